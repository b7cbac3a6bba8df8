"""What points printed, their tracebacks and their run times, under results/logs.

A log is one line of JSON. Run times differ from run to run, so they are kept here, and not in a
block or a store.
"""

import json
import math
import re
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simlib.storage.cache import PointCache
from simlib.storage.index import Index
from simlib.study.points import KEY_TYPE, Keys, Points, Positions, describe_position
from simlib.study.sweep import Sweep
from simlib.utils.messages import say

if TYPE_CHECKING:
    from simlib.scheduling.request import Request
    from simlib.worker.messages import BatchResult

# What one run keeps for one sweep, of its successful points and again of its failed ones.
SWEEP_BYTES = 50_000_000
_TIME = np.dtype([("key", KEY_TYPE), ("time_s", "<f4")])
# A model's output must not steer the terminal.
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Entry(NamedTuple):
    """One point's log. `title` is the sweep's name, or says that the point was an input to it."""

    key: str
    sweep: str
    title: str
    place: str
    error: str
    text: str

    def shown(self) -> str:
        """Return the log under a heading, without control characters."""
        end = f"failed: {self.error}" if self.error else "done"
        return _plain(f"== {self.title} at {self.place}: {end}\n{self.text.rstrip()}")

    def plain_text(self) -> str:
        """Return the log alone, likewise."""
        return _plain(self.text)


def _plain(text: str) -> str:
    return _CONTROLS.sub("", text.replace("\r", "\n")).rstrip()


def log_folder(results_dir: Path, cache_folder: Path) -> Path:
    """Return the folder for the logs of one version of a model."""
    return results_dir / "logs" / "points" / cache_folder.name


class LogWriter:
    """Appends to files that no other run writes."""

    def __init__(self) -> None:
        self._run = f"{time.time_ns():020}-{uuid.uuid4().hex[:8]}"
        self._bytes: dict[tuple[str, bool], int] = {}

    def write(self, request: "Request", positions: Positions, result: "BatchResult") -> None:
        """Keep what the points of a result printed, and how long they took."""
        sweep, lines = request.options.sweep, []
        for place in sorted(result.printed.keys() | result.errors.keys()):
            position, error = int(positions[place]), result.errors.get(place, "")
            if (used := self._bytes.get((sweep, bool(error)), 0)) > SWEEP_BYTES:
                continue
            key, text = request.keys[position].hex(), result.printed.get(place, "")
            entry = Entry(
                key, sweep, request.title, describe_position(request.points, position), error, text
            )
            lines.append(json.dumps(entry) + "\n")
            self._bytes[sweep, bool(error)] = used = used + len(lines[-1])
            if used > SWEEP_BYTES:
                say(f"{sweep}: its points have printed so much that no more of it is kept.")
        name = re.sub(r"\W", "_", sweep)[:60]
        _append(request.options.log_folder / f"{self._run}-{name}.jsonl", "".join(lines).encode())
        times = np.empty(len(result.times_s), _TIME)
        times["key"] = request.keys[positions[list(result.times_s)]]
        times["time_s"] = list(result.times_s.values())
        # An input's log goes with the sweep that needed it, but its time with its own model.
        folder = request.options.log_folder.with_name(request.state.cache.folder.name)
        _append(folder / f"{self._run}.times", times.tobytes())


def _append(path: Path, content: bytes) -> None:
    if content:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(content)


def run_times_s(folder: Path, keys: Keys) -> np.ndarray:
    """Return how long each point's last try took, from a `log_folder`; NaN if that is not known."""
    index, times_s = Index(), []
    for path in sorted(folder.glob("*.times"), reverse=True):
        # A killed run may leave part of a record.
        records = np.fromfile(path, _TIME, path.stat().st_size // _TIME.itemsize)[::-1]
        index.add(records["key"])
        times_s.append(records["time_s"])
    starts = np.cumsum([0, *map(len, times_s)])
    file, row = index.find(keys)
    return np.concatenate([*times_s, [np.nan]])[np.where(file < 0, -1, starts[file] + row)]


def log_of(folder: Path, key: bytes) -> Entry | None:
    """Return one point's last log, from a `log_folder`."""
    entries = _latest(folder, start=f'["{key.hex()}"')
    return max(entries, key=entries.__getitem__, default=None)


def logs_of(sweep: Sweep, results_dir: Path) -> list[Entry]:
    """Return the logs of a sweep's points, in its order, and then those of their inputs."""
    cache = PointCache(results_dir, sweep.model.code, sweep.policy.isolate)
    entries = _latest(log_folder(results_dir, cache.folder))
    keys = np.array([bytes.fromhex(entry.key) for entry in entries], dtype=KEY_TYPE)
    cached = cache.locate(keys).block >= 0
    positions = {}
    if not sweep.is_adaptive:
        mine = Points.of_sweep(sweep).keys()
        positions = {mine[p].hex(): p for p in np.flatnonzero(np.isin(mine, keys)).tolist()}
    found = []
    for entry, is_cached in zip(entries, cached, strict=True):
        is_input = entry.title != entry.sweep
        if entry.error and is_cached and not is_input:
            continue  # It has since succeeded, and printed nothing.
        by_name = is_input or sweep.is_adaptive
        if entry.sweep == sweep.name if by_name else entry.key in positions:
            found.append(entry)
    return sorted(found, key=lambda entry: positions.get(entry.key, math.inf))


def last_failures(cache: PointCache, results_dir: Path, keys: Keys) -> dict[int, str]:
    """Return, by position, the errors of those points whose last try failed."""
    logged = _latest(log_folder(results_dir, cache.folder))
    failed = {bytes.fromhex(e.key): (e.error, time_s) for e, time_s in logged.items() if e.error}
    positions = np.flatnonzero(np.isin(keys, np.array(list(failed), dtype=KEY_TYPE)))
    positions = positions[cache.locate(keys[positions]).block < 0]
    # A success that printed nothing is not in the logs, and its result may be out of date by now.
    found = zip(positions.tolist(), cache.outdated_times_s(keys[positions]), strict=True)
    return {p: failed[keys[p]][0] for p, saved_s in found if saved_s < failed[keys[p]][1]}


def _latest(folder: Path, start: str = "") -> dict[Entry, float]:
    """Return each point's last log among the lines with this `start`, with the time of its file."""
    entries = {}
    for path in sorted(folder.glob("*.jsonl")):
        with path.open() as lines:
            time_s = path.stat().st_mtime
            for line in (line for line in lines if line.startswith(start)):
                with suppress(ValueError, TypeError):  # A killed run may leave half a line.
                    entry = Entry(*json.loads(line))
                    entries[entry.key, entry.title.removeprefix(entry.sweep)] = entry, time_s
    return dict(entries.values())
