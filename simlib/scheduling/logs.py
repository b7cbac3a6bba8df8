"""What points printed, their tracebacks and their run times, under results/logs.

A log is one line of JSON. Run times differ from run to run, so they are kept here, and not in a
block or a store. The cache may have several results of a point, for several states of a file
that it reads, so each log and each time names the block of its result.
"""

import functools
import json
import math
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simlib.storage.block import Block, DamagedBlock, file_name
from simlib.storage.cache import PointCache
from simlib.storage.index import Index
from simlib.study.points import KEY_TYPE, Keys, Points, Positions, describe_position
from simlib.study.sweep import Sweep
from simlib.tracing.dependencies import DependencyChecker
from simlib.utils.hashing import digest
from simlib.utils.messages import say

if TYPE_CHECKING:
    from simlib.scheduling.request import Request
    from simlib.worker.messages import BatchResult

# What one run keeps for one sweep, of its successful points and again of its failed ones.
SWEEP_BYTES = 50_000_000
# The records of the files *.times.
TIME_RECORD = np.dtype([("key", KEY_TYPE), ("time_s", "<f4"), ("block", "<u4")])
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
    # The result's file, from the folder of the cache. Failures and earlier releases name none.
    block: str = ""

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
        model = request.state.cache.folder.name
        blocks: dict[int, str] = {}
        tags = np.zeros(len(positions), TIME_RECORD["block"])
        for saved in result.saved:
            block = f"{model}/{Path(saved.path).name or file_name(saved.content)}"
            blocks |= dict.fromkeys(saved.indices, block)
            tags[saved.indices] = _tag(block)
        for place in sorted(result.printed.keys() | result.errors.keys()):
            position, error = int(positions[place]), result.errors.get(place, "")
            if (used := self._bytes.get((sweep, bool(error)), 0)) > SWEEP_BYTES:
                continue
            key, text = request.keys[position].hex(), result.printed.get(place, "")
            where = describe_position(request.points, position)
            entry = Entry(key, sweep, request.title, where, error, text, blocks.get(place, ""))
            lines.append(json.dumps(entry) + "\n")
            self._bytes[sweep, bool(error)] = used = used + len(lines[-1])
            if used > SWEEP_BYTES:
                say(f"{sweep}: its points have printed so much that no more of it is kept.")
        name = re.sub(r"\W", "_", sweep)[:60]
        _append(request.options.log_folder / f"{self._run}-{name}.jsonl", "".join(lines).encode())
        times = np.empty(len(result.times_s), TIME_RECORD)
        times["key"] = request.keys[positions[list(result.times_s)]]
        times["time_s"] = list(result.times_s.values())
        times["block"] = tags[list(result.times_s)]
        # An input's log goes with the sweep that needed it, but its time with its own model.
        folder = request.options.log_folder.with_name(model)
        _append(folder / f"{self._run}.times", times.tobytes())


def _append(path: Path, content: bytes) -> None:
    if content:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(content)


def _tag(block: str) -> int:
    """Return a number other than 0 that stands for a block."""
    return int(digest(block.encode())[:8], 16) or 1


class PointLogs:
    """The logs and run times of the results that the cache now gives for some points.

    A point without a result has those of its failure.
    """

    def __init__(self, cache: PointCache, results_dir: Path, keys: Keys) -> None:
        self._folder, self._keys = log_folder(results_dir, cache.folder), keys
        located = cache.locate(keys)
        self._numbers = located.block
        self._blocks = [*(f"{b.path.parent.name}/{b.path.name}" for b in located.blocks), ""]
        # What names no block may be of another result, unless it is later than all of those.
        self._others_s = cache.outdated_times_s(keys)

    def owns(self, position: int, entry: Entry, path: Path) -> bool:
        """Say whether a log of a point, from this file, is of its present result."""
        block, others_s = self._blocks[self._numbers[position]], self._others_s[position]
        if entry.error:
            return not block and bool(others_s < path.stat().st_mtime)
        return entry.block == block if entry.block else bool(others_s <= _began_s(path))

    def log(self, position: int) -> Entry | None:
        """Return one point's log."""
        logged = _entries(self._folder, start=f'["{self._keys[position].hex()}"')
        return next((e for e, path in reversed(list(logged)) if self.owns(position, e, path)), None)

    def times_s(self) -> np.ndarray:
        """Return how long each point took; NaN if that is not known."""
        index, found = Index(), np.full(len(self._keys), np.nan)
        index.add(self._keys)
        tags = np.array([_tag(block) if block else 0 for block in self._blocks])[self._numbers]
        for path in sorted(self._folder.glob("*.times")):
            # A killed run may leave part of a record.
            records = np.fromfile(path, TIME_RECORD, path.stat().st_size // TIME_RECORD.itemsize)
            rows = index.find(records["key"])[1]
            records, rows = records[rows >= 0], rows[rows >= 0]
            owned = records["block"] == tags[rows]
            found[rows[owned]] = records["time_s"][owned]
        return found[index.find(self._keys)[1]]


def _began_s(path: Path) -> float:
    """Return when the run that wrote a file began."""
    began_ns = path.name.partition("-")[0]
    return int(began_ns) / 1e9 if began_ns.isdecimal() else 0.0


def logs_of(sweep: Sweep, results_dir: Path) -> list[Entry]:
    """Return the logs of a sweep's points, in its order, and then those of their inputs."""
    cache = PointCache(results_dir, sweep.model.code, sweep.policy.isolate)
    logged = list(_entries(log_folder(results_dir, cache.folder)))
    keys = np.array([bytes.fromhex(entry.key) for entry, _ in logged], dtype=KEY_TYPE)
    points = PointLogs(cache, results_dir, keys)
    checker = DependencyChecker(sweep.model.code, results_dir)

    @functools.cache
    def is_current(block: str) -> bool:
        path = cache.folder.parent / block
        with suppress(DamagedBlock):
            return path.is_file() and not checker.changed(Block(path).dependencies())
        return False

    positions = {}
    if not sweep.is_adaptive:
        mine = Points.of_sweep(sweep).keys()
        positions = {mine[p].hex(): p for p in np.flatnonzero(np.isin(mine, keys)).tolist()}
    latest = {}
    for number, (entry, path) in enumerate(logged):
        if entry.title == entry.sweep:
            is_owned = points.owns(number, entry, path)
        else:  # An input's result lies with its own model.
            is_owned = not entry.block or is_current(entry.block)
        if is_owned:
            latest[entry.key, entry.title.removeprefix(entry.sweep)] = entry
    found = [
        entry
        for (key, as_input), entry in latest.items()
        if (entry.sweep == sweep.name if as_input or sweep.is_adaptive else key in positions)
    ]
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


def _latest(folder: Path) -> dict[Entry, float]:
    """Return each point's last log, with the time of its file."""
    time_s = functools.cache(lambda path: path.stat().st_mtime)
    last = {(e.key, e.title.removeprefix(e.sweep)): (e, path) for e, path in _entries(folder)}
    return {entry: time_s(path) for entry, path in last.values()}


def _entries(folder: Path, start: str = "") -> Iterator[tuple[Entry, Path]]:
    """Yield the logs whose lines have this `start`, oldest first, each with its file."""
    for path in sorted(folder.glob("*.jsonl")):
        with path.open() as lines:
            for line in (line for line in lines if line.startswith(start)):
                with suppress(ValueError, TypeError):  # A killed run may leave half a line.
                    yield Entry(*json.loads(line)), path
