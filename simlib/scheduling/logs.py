"""What points printed, and their tracebacks: one line of JSON for each, under results/logs."""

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
from simlib.study.points import KEY_TYPE, Points, Positions, describe_position
from simlib.study.sweep import Sweep
from simlib.utils.messages import say

if TYPE_CHECKING:
    from simlib.scheduling.request import Request
    from simlib.worker.messages import BatchResult

# What one run keeps for one sweep, of its successful points and again of its failed ones.
SWEEP_BYTES = 50_000_000


class Entry(NamedTuple):
    """One point's log. `title` is the sweep's name, or says that the point was an input to it."""

    key: str
    sweep: str
    title: str
    place: str
    error: str
    text: str


def log_folder(results_dir: Path, cache_folder: Path) -> Path:
    """Return the folder for the logs of one version of a model."""
    return results_dir / "logs" / "points" / cache_folder.name


class LogWriter:
    """Appends to files that no other run writes."""

    def __init__(self) -> None:
        self._run = f"{time.time_ns():020}-{uuid.uuid4().hex[:8]}"
        self._bytes: dict[tuple[str, bool], int] = {}

    def write(self, request: "Request", positions: Positions, result: "BatchResult") -> None:
        """Keep what the points of a result printed."""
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
        if lines:
            name = re.sub(r"\W", "_", sweep)[:60]
            with suppress(OSError):
                request.options.log_folder.mkdir(parents=True, exist_ok=True)
                with (request.options.log_folder / f"{self._run}-{name}.jsonl").open("a") as file:
                    file.writelines(lines)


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


def _latest(folder: Path) -> list[Entry]:
    entries = {}
    for path in sorted(folder.glob("*.jsonl")):
        with path.open() as lines:
            for line in lines:
                with suppress(ValueError, TypeError):  # A killed run may leave half a line.
                    entry = Entry(*json.loads(line))
                    entries[entry.key, entry.title.removeprefix(entry.sweep)] = entry
    return list(entries.values())
