"""Find the points of a sweep that depend on results: `search`, `infer`, `refine`, `fixed_from`.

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

from simlib.adaptive.results import candidate_of, values_at
from simlib.adaptive.trials import Fill, Place, Trials, Unfinished, fill_sweep, places_of
from simlib.errors import RunError
from simlib.parameters.canonical import FileValue
from simlib.storage.cache import Located, PointCache
from simlib.storage.outdated import is_marked
from simlib.study.design import Steered
from simlib.study.findings import findings, warnings_of
from simlib.study.infer import Infer
from simlib.study.inherit import Fit, fit_in, stored_points
from simlib.study.points import Points
from simlib.study.search import Search, plain
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.hashing import digest
from simlib.utils.importing import importing
from simlib.utils.messages import count, say

Tell = Callable[[str], None]

_NO_BEST = (
    "has no best point, since every candidate failed, or gave NaN or an array of "
    "another length than its target"
)
# Importing the same large packages from two threads at once can deadlock.
_import_lock = threading.Lock()


class Resolver:
    """Finds the points of sweeps. It takes a sweep's steps again only if their results changed."""

    def __init__(self, results_dir: Path) -> None:
        self._results_dir = results_dir
        # By name and key: the points that a steered sweep came to, and where it read their results.
        self._known: dict[tuple[str, str], tuple[Sweep, list[Place]]] = {}
        self._said: set[str] = set()

    def resolve(self, sweep: Sweep, fill: Fill) -> Sweep:
        """Return a plain sweep, with the same key, of the points that `sweep` comes to.

        What a fit has found is printed, and a search's best point written to its `save_best` file.
        """
        resolved = self.replay(sweep, fill, _progress(sweep.name))
        lines, warnings = findings(resolved.attrs), warnings_of(resolved.attrs)
        if sweep.search and not lines:
            warnings.append(f"the search {_NO_BEST}")
        elif sweep.search and sweep.search.save_to:
            _save_best(sweep.search, sweep.search.save_to, resolved, self._results_dir)
        if resolved.draws < sweep.draws:
            lines.append(f"the front has only {count(resolved.draws, 'different point')} to draw")
        lines = [f"{sweep.name}: {line}" for line in lines]
        for line in lines + [f"Warning: {sweep.name}: {warning}." for warning in warnings]:
            if line not in self._said:
                self._said.add(line)
                say(line)
        return resolved

    def replay(self, sweep: Sweep, fill: Fill, tell: Tell = lambda _: None) -> Sweep:
        """Do as `resolve` does, but write nothing. `tell` gets a line of progress each round."""
        sweep = self._with_fit(sweep, fill)
        if not sweep.steered:
            return sweep
        name = sweep.name, dataclasses.replace(sweep, declared_key="").key
        if name in self._known:
            resolved, places = self._known[name]
            if places_of(fill_sweep(resolved, fill)[0]) == places:
                return resolved
        trials = Trials(sweep, fill)
        resolved = _run_rounds(sweep.steered, trials, tell)
        self._known[name] = resolved, trials.places
        return resolved

    def _with_fit(self, sweep: Sweep, fill: Fill) -> Sweep:
        """Return a sweep with the values of the fit that it takes them from, if any."""
        if not (sweep.upstream and sweep.with_fit):
            return sweep
        settled = sweep.with_fit(self._fit(sweep.upstream, sweep.draws, fill))
        attrs = settled.attrs | {"fixed_from": sweep.upstream.name}
        return dataclasses.replace(settled, declared_key=sweep.key, attrs=attrs)

    def _fit(self, source: Sweep, draws: int, fill: Fill) -> Fit:
        """Go by a fit's store if it has one: a replay on another processor may take another way."""
        store = self._results_dir / f"{source.name}.zarr"
        try:
            stored = {} if is_marked(store) else json.loads((store / ".zattrs").read_bytes())
        except (OSError, ValueError):
            stored = {}
        if stored.get("sweep_hash") != source.key or not stored_points(fit_in(stored), draws):
            stored = self.replay(source, fill).attrs
        if (fit := fit_in(stored)).get("unfinished"):
            raise Unfinished
        if not (points := stored_points(fit, draws)):
            kind = "search" if source.search else "inference"
            raise RunError(f"fixed_from: the {kind} {source.name!r} {_NO_BEST}")
        assert isinstance(source.steered, Search | Infer)
        candidates = [candidate_of(source.steered, point) for point in points]
        taken = Trials(self._with_fit(source, fill), fill).sweep_of(candidates, [0] * len(points))
        values = [values_at(taken, number) for number in range(len(points))]
        return Fit(fit, [*values], values[0].keys() - taken.fixed.keys())


def _run_rounds(steered: Steered, trials: Trials, tell: Tell) -> Sweep:
    """Import the library that this kind of sweep needs, and no other."""
    run: Callable[[Any, Trials, Tell], Sweep]
    with _import_lock, importing():
        if isinstance(steered, Infer):
            from simlib.adaptive.infer import run_infer as run
        elif not isinstance(steered, Search):
            from simlib.adaptive.refine import run_refine as run
        elif steered.goal == "front":
            from simlib.adaptive.front import run_front as run
        else:
            from simlib.adaptive.search import run_search as run
    return run(steered, trials, tell)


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
        return Resolver(results_dir).replay(sweep, look_up)
    except (Unfinished, RunError):
        return None


def _save_best(search: Search, path: Path, finished: Sweep, results_dir: Path) -> None:
    """Write the best point. A file that is not as simlib wrote it is moved aside."""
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


def _progress(name: str) -> Tell:
    start = time.monotonic()
    due = start + 3

    def tell(line: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            say(f"{name}: {line}")
            due = now + min(max(5.0, (now - start) / 10), 120.0)

    return tell
