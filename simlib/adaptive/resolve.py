"""Find the points of a sweep that depend on results: `search`, `refine` and `fixed_from`.

No state is kept but the point cache. A sweep that was interrupted, or has a larger budget now,
takes the same steps again from the start, and finds their results there.
"""

import dataclasses
import json
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

import yaml

from simlib.adaptive.trials import Fill, Trials, Unfinished
from simlib.errors import RunError
from simlib.parameters.canonical import FileValue
from simlib.storage.cache import Located, PointCache
from simlib.study.points import Points
from simlib.study.search import Search, plain
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.messages import say

_NO_BEST = (
    "has no best point, since every candidate failed, was excluded, or gave NaN or an array of "
    "another length than its target"
)
# Importing the same large packages from two threads at once can deadlock.
_importing = threading.Lock()


def resolve(sweep: Sweep, fill: Fill, results_dir: Path | None = None) -> Sweep:
    """Return a plain sweep, with the same key, of the points that `sweep` comes to.

    A search's best point is also written to its `save_best` file. With `results_dir`, a search
    that has its store there is not asked for its failed candidates again.
    """
    if sweep.upstream and results_dir and (finished := _as_stored(sweep.upstream, results_dir)):
        sweep = _settled(sweep, finished)
    resolved = replay(sweep, fill, _progress(sweep.name))
    if sweep.search and not resolved.attrs["search"]["best"]:
        say(f"Warning: the search {sweep.name!r} {_NO_BEST}.")
    elif sweep.search and sweep.search.save_to:
        _save_best(sweep.search, sweep.search.save_to, resolved)
    return resolved


def replay(sweep: Sweep, fill: Fill, tell: Callable[[str], None] = lambda _: None) -> Sweep:
    """Do as `resolve` does, but write nothing. `tell` gets a line of progress after each round."""
    if sweep.upstream:
        sweep = _settled(sweep, replay(sweep.upstream, fill))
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
            caches[code.fingerprint] = PointCache(
                results_dir, code, unisolated=of.policy.isolate is False
            )
        located = caches[code.fingerprint].locate(points.keys())
        # Failures are not cached, so a point that is missing among others may have failed.
        if of.shape["point"] > 1 and (located.block < 0).all():
            raise Unfinished
        return located, {}

    try:
        return replay(sweep, look_up)
    except (Unfinished, RunError):
        return None


def _as_stored(search: Sweep, results_dir: Path) -> Sweep | None:
    """Replay a search from the cache alone, if that leads to the best point in its store."""
    try:
        attrs = json.loads((results_dir / f"{search.name}.zarr" / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return None
    if attrs.get("sweep_hash") != search.key or not (known := so_far(search, results_dir)):
        return None
    best = json.loads(json.dumps(known.attrs["search"]["best"]))
    return known if known.size == search.size and best == attrs["search"]["best"] else None


def _settled(sweep: Sweep, finished: Sweep) -> Sweep:
    """Return a sweep with the best point of its `upstream`, of which `finished` is the outcome."""
    from simlib.adaptive.search import values_at

    upstream = sweep.upstream
    assert upstream
    assert sweep.with_best
    if finished.shape["point"] < upstream.sizes["point"]:
        raise Unfinished
    if (best := finished.attrs["search"]["best"]) is None:
        raise RunError(f"fixed_from: the search {upstream.name!r} {_NO_BEST}")
    settled = sweep.with_best(values_at(finished, best["point"]))
    attrs = settled.attrs | {"fixed_from": upstream.name}
    return dataclasses.replace(settled, declared_key=sweep.key, attrs=attrs)


def _save_best(search: Search, path: Path, finished: Sweep) -> None:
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
    if not path.is_file() or path.read_bytes() != text.encode():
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
