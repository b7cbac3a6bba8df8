"""Find the points of a sweep that depend on results: `search`, `refine` and `fixed_from`.

No state is kept but the point cache. A sweep that was interrupted, or has a larger budget now,
takes the same steps again from the start, and finds their results there.
"""

import dataclasses
import itertools
import json
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from simlib.adaptive.trials import Fill, Trials, Unfinished
from simlib.errors import RunError
from simlib.parameters.canonical import FileValue
from simlib.storage.cache import Located, PointCache
from simlib.study.points import Points
from simlib.study.search import Search, plain
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.hashing import digest
from simlib.utils.messages import say

_NO_BEST = (
    "has no best point, since every candidate failed, was excluded, or gave NaN or an array of "
    "another length than its target"
)
# Importing the same large packages from two threads at once can deadlock.
_importing = threading.Lock()


def resolve(sweep: Sweep, fill: Fill, results_dir: Path) -> Sweep:
    """Return a plain sweep, with the same key, of the points that `sweep` comes to.

    A search's best point is also written to its `save_best` file.
    """
    resolved = replay(sweep, fill, results_dir, _progress(sweep.name))
    if sweep.search and not resolved.attrs["search"]["best"]:
        say(f"Warning: the search {sweep.name!r} {_NO_BEST}.")
    elif sweep.search and sweep.search.save_to:
        _save_best(sweep.search, sweep.search.save_to, resolved, results_dir)
    return resolved


def replay(
    sweep: Sweep, fill: Fill, results_dir: Path, tell: Callable[[str], None] = lambda _: None
) -> Sweep:
    """Do as `resolve` does, but write nothing. `tell` gets a line of progress after each round."""
    sweep = _with_best_point(sweep, fill, results_dir)
    if search := sweep.search:
        with _importing:
            from simlib.adaptive.search import run_search

        return run_search(search, Trials(sweep, search.outputs, fill, search.fresh_seeds), tell)
    if refine := sweep.refine:
        from simlib.adaptive.refine import run_refine

        return run_refine(refine, Trials(sweep, refine.outputs, fill), tell)
    return sweep


def so_far(sweep: Sweep, results_dir: Path) -> Sweep | None:
    """Return a plain sweep of the rounds that the cache holds, computing and writing nothing.

    Its last round may be partly done. None means that not even the first points are known yet.
    """
    caches: dict[str, PointCache] = {}

    def look_up(of: Sweep, points: Points) -> tuple[Located, dict[int, str]]:
        code = of.model.code
        if code.fingerprint not in caches:
            caches[code.fingerprint] = PointCache(results_dir, code, of.policy.isolate)
        located = caches[code.fingerprint].locate(points.keys())
        # Failures are not cached, so a point that is missing among others may have failed.
        if of.shape["point"] > 1 and (located.block < 0).all():
            raise Unfinished
        return located, {}

    try:
        return replay(sweep, look_up, results_dir)
    except (Unfinished, RunError):
        return None


def _with_best_point(sweep: Sweep, fill: Fill, results_dir: Path) -> Sweep:
    """Return a sweep with the best point of the search that it takes its values from, if any."""
    if not (sweep.upstream and sweep.with_best):
        return sweep
    settled = sweep.with_best(_best_point(sweep.upstream, fill, results_dir))
    attrs = settled.attrs | {"fixed_from": sweep.upstream.name}
    return dataclasses.replace(settled, declared_key=sweep.key, attrs=attrs)


def _best_point(search: Sweep, fill: Fill, results_dir: Path) -> dict[str, Any]:
    """Go by a search's store if it has one: a replay on another processor may take another way."""
    with _importing:
        from simlib.adaptive.search import stored_best, values_at

    try:
        stored = json.loads((results_dir / f"{search.name}.zarr" / ".zattrs").read_bytes())
    except (OSError, ValueError):
        stored = {}
    if stored.get("sweep_hash") == search.key and (best := stored["search"]["best"]):
        return stored_best(_with_best_point(search, fill, results_dir), best["parameters"], fill)
    finished = replay(search, fill, results_dir)
    if finished.shape["point"] < search.sizes["point"]:
        raise Unfinished
    if (best := finished.attrs["search"]["best"]) is None:
        raise RunError(f"fixed_from: the search {search.name!r} {_NO_BEST}")
    return values_at(finished, best["point"])


def _save_best(search: Search, path: Path, finished: Sweep, results_dir: Path) -> None:
    """Write the best point. A file that is not as simlib wrote it is moved aside."""
    from simlib.adaptive.search import values_at

    best = finished.attrs["search"]["best"]
    values = {
        name: os.path.relpath(value, path.parent) if isinstance(value, FileValue) else value
        for name, value in values_at(finished, best["point"]).items()
        if name not in search.save_without
    }
    text = (
        f"# The best point of the search {finished.name!r}: objective {best['objective']:.6g}, "
        f"of {search.budget:,} candidates.\n"
    ) + yaml.safe_dump(plain(values), allow_unicode=True, default_flow_style=False)
    old = path.read_bytes() if path.is_file() else None
    # A mark for each content that was written tells simlib's files from the user's.
    marks = results_dir / ".simlib" / "saved"
    if old and old != text.encode() and not (marks / digest(old)).exists():
        names = (f"{path.stem}.kept-{number}{path.suffix}" for number in itertools.count(1))
        kept = next(each for each in map(path.with_name, names) if not os.path.lexists(each))
        path.rename(kept)
        say(f"{finished.name}: {path.name} was not as simlib wrote it, and is now {kept.name}.")
    files.write(marks / digest(text.encode()), b"")
    if old != text.encode():
        files.write(path, text.encode())


def _progress(name: str) -> Callable[[str], None]:
    start = time.monotonic()
    due = start + 3

    def tell(line: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            say(f"{name}: {line}")
            due = now + min(max(5.0, (now - start) / 10), 120.0)

    return tell
