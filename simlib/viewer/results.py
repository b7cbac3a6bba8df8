"""The results of one sweep as they are now, for the explorer. Nothing is computed."""

import functools
import glob
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlib.adaptive.resolve import so_far
from simlib.errors import SimlibError
from simlib.models.catalog import built_in_models
from simlib.reading import from_cache
from simlib.report import explorer
from simlib.scheduling import logs
from simlib.storage import kept_files, outdated
from simlib.storage.block import FILE_NAME, Block, DamagedBlock
from simlib.storage.cache import PointCache, cache_folder
from simlib.storage.reasons import why
from simlib.storage.store import DONE, FAILED, NOT_RUN, open_store
from simlib.storage.time_axis import along_time
from simlib.study.points import Keys, Points
from simlib.study.study import Study, read_study
from simlib.study.sweep import Sweep
from simlib.tracing.dependencies import state_of
from simlib.utils.hashing import digest
from simlib.workflow.plan import SweepJob

_ANY_CHANGE = "the study, its model or a file that it reads has changed"


class Results:
    """Follows a sweep through runs and edits. Use it from one thread."""

    def __init__(self, path: Path, overrides: Mapping[str, Any], name: str) -> None:
        self._path, self._overrides, self._name = path, overrides, name
        self._study: Study | None = None
        self._edits = ""
        self._needs: list[Path] = []
        self._snapshot: Snapshot | None = None
        self._written = ""
        self._read = _FilesRead()

    def version(self) -> str:
        """Return a text that changes whenever the results may have."""
        study = self._current_study()
        paths: list[Path] = []
        jobs = [SweepJob.of(s, study.results_dir) for s in _with_upstream(study.sweeps[self._name])]
        for job in jobs:
            cache = cache_folder(study.results_dir, job.sweep.model.code)
            paths += [job.stamps, job.store / ".zmetadata", cache]
            paths += sorted(logs.log_folder(study.results_dir, cache).glob("*"))
        if (written := self._edits + _state(paths)) != self._written:
            for job in jobs:
                self._read.add(job.sweep, (job.record() or {}).get("dependencies", {}))
            self._written = written
        return written + self._read.state()

    def now(self) -> "Snapshot":
        """Return the results, which are read anew if they have changed."""
        version = self.version()
        if self._snapshot is None or self._snapshot.version != version:
            assert self._study
            self._snapshot = None  # Or both would be in memory.
            self._snapshot = Snapshot(self._study, self._name, version)
            if not self._snapshot.is_whole:
                for sweep in _with_upstream(self._study.sweeps[self._name]):
                    self._read.add_cached(sweep, self._study.results_dir)
        return self._snapshot

    def _current_study(self) -> Study:
        if self._study is None or _state(self._sources(self._study)) != self._edits:
            spec = read_study(self._path, self._overrides)
            if self._name not in spec.sweeps:
                raise SimlibError(f"{self._path} no longer has the sweep {self._name!r}")
            self._study = spec.load(built_in_models(), only=[self._name])
            self._needs = spec.needs(self._name)
            self._edits = _state(self._sources(self._study))
        return self._study

    def _sources(self, study: Study) -> Iterator[Path]:
        yield from (self._path, *self._needs)
        for sweep in study.sweeps.values():
            sources = sweep.model.code.sources
            yield from (Path(f.path) for f in (*sources.modules.values(), *sources.data.values()))


class _FilesRead:
    """The files and listings that points depend on. Watching them opens no file."""

    def __init__(self) -> None:
        self._paths: dict[str, Path] = {}
        self._patterns: dict[str, None] = {}
        self._blocks: set[Path] = set()

    def add(self, sweep: Sweep, dependencies: Mapping[str, str]) -> None:
        start = sweep.model.code.working_dir
        for name, state in dependencies.items():
            kind, _, subject = name.partition(" ")
            for path in filter(None, (subject, state.partition(" ")[2])):
                if kind == "listing":
                    self._patterns[os.path.join(glob.escape(start), path)] = None
                elif kind in ("file", "module", "status", "assumed") and path not in self._paths:
                    self._paths[path] = Path(start, path)

    def add_cached(self, sweep: Sweep, results_dir: Path) -> None:
        """Add those of all blocks, since an edit may also bring one back into use."""
        for path in set(cache_folder(results_dir, sweep.model.code).glob("*")) - self._blocks:
            self._blocks.add(path)
            if FILE_NAME.fullmatch(path.name):
                with suppress(DamagedBlock):
                    self.add(sweep, Block(path).dependencies())

    def state(self) -> str:
        listings = [state_of("listing", pattern) for pattern in self._patterns]
        return digest(repr([_state(self._paths.values()), listings]).encode())


class Snapshot:
    """A sweep's store if that is up to date, and otherwise the points that the cache has so far.

    If the cache has nothing new, an older store is shown. A `notice` says so, and what changed.
    """

    def __init__(self, study: Study, name: str, version: str) -> None:
        self.version, self.notice = version, ""
        self._sweep, self._results_dir = study.sweeps[name], study.results_dir
        job = SweepJob.of(self._sweep, study.results_dir)
        has_store = inside(study.results_dir, job.store / ".zmetadata")
        self.is_whole, self._is_old = has_store and job.is_whole(), False
        if self.is_whole:
            dataset = open_store(job.store)
        else:
            dataset = from_cache(self._sweep, study, lazy=True)
            if has_store and not (dataset["status"].to_numpy() == DONE).any():
                old = open_store(job.store)
                # A failure is remembered through an edit to a data file, and is then no news.
                if _failures(dataset) <= _failures(old):
                    dataset, self._is_old = old, True
        self._dataset = along_time(dataset)
        if self._is_old:
            self.notice = f"This store is out of date: {self._why() or _ANY_CHANGE}."
        elif has_store and not (self.is_whole or outdated.is_marked(job.store)):
            reason = self._why()
            self.notice = reason and f"Some points have yet to be run: {reason}."

    def _why(self) -> str:
        sweep = so_far(self._sweep, self._results_dir) or self._sweep
        keys = np.delete(Points.of_sweep(sweep).keys(), np.array(sweep.excluded, dtype=int))
        return why(self._results_dir, sweep, self._cache, keys[self._cache.locate(keys).block < 0])

    def table(self, query: Mapping[str, Any]) -> dict[str, Any]:
        """Return `explorer.table`. Run times are read only if the query asks for `times`."""
        dataset, status = self._dataset, self._dataset["status"]
        if query.get("times") and explorer.RUN_TIME not in dataset.variables:
            times_s = self._times_s.reshape(status.shape)
            described = {"units": "s", "long_name": "Run time"}
            dataset = dataset.assign_coords({explorer.RUN_TIME: (status.dims, times_s, described)})
        found = explorer.table(dataset, explorer.VALUES_PER_TABLE, query)
        return found | {
            "version": self.version,
            "notice": self.notice,
            "progress": self._progress(),
        }

    def arrays(self, name: str, positions: list[int], window: Sequence[int] = ()) -> dict[str, Any]:
        """Return `explorer.arrays`; of a trace, perhaps only a `window` from a start to a stop."""
        dataset, dim = self._dataset, self._dataset[name].dims[-1]
        if window:
            samples = np.arange(dataset.sizes[dim])[slice(*window)]
            dataset = dataset.isel({dim: slice(*window)})
            dataset = dataset if dim in dataset.coords else dataset.assign_coords({dim: samples})
        return explorer.arrays(dataset, name, positions, explorer.VALUES_PER_TABLE)

    def point(self, position: int) -> dict[str, Any]:
        """Return a point's error, log and run time, and its kept files from the results folder."""
        place = np.unravel_index(position, self._dataset["status"].shape)
        failed = self._dataset["status"].to_numpy()[place] == FAILED
        entry, time_s = None, math.nan
        if self._logs:
            entry, time_s = self._logs.log(position), float(self._times_s[position])
        return {
            "error": str(self._dataset["error"].to_numpy()[place]),
            # A point that has since succeeded without a word still has the log of its failure.
            "log": entry.plain_text() if entry and bool(entry.error) == failed else "",
            "time_s": None if math.isnan(time_s) else time_s,
            "files": self._kept_files(place),
        }

    def _progress(self) -> str:
        waiting, done, failed = np.bincount(self._dataset["status"].values.ravel(), minlength=3)
        is_store = self.is_whole or self._is_old
        excluded = waiting if is_store else self._sweep.left_out
        text = f"{done:,} of {waiting + done + failed - excluded:,} points are done"
        text += " so far" * bool(self._sweep.steered and not is_store)
        text += f", and {failed:,} failed" * bool(failed)
        return f"{text}." + f" Excluded: {excluded:,}." * bool(excluded)

    def _kept_files(self, place: tuple[Any, ...]) -> list[dict[str, str]]:
        folders = self._dataset.get("files")
        if folders is None or folders.attrs.get("long_name") != kept_files.LONG_NAME:
            return []
        if not (folder := str(folders.to_numpy()[place])):
            return []
        root = self._results_dir
        return [
            {"name": str(path.relative_to(root / folder)), "path": str(path.relative_to(root))}
            for path in sorted((root / folder).rglob("*"))
            if inside(root, path)
        ]

    @functools.cached_property
    def _keys(self) -> Keys | None:
        """The points' keys in the cache, if they are known. A fit is replayed for them."""
        known = None if self._is_old else so_far(self._sweep, self._results_dir)
        if known is None or known.size != self._dataset["status"].size:
            return None
        return Points.of_sweep(known).keys()

    @functools.cached_property
    def _cache(self) -> PointCache:
        return PointCache(self._results_dir, self._sweep.model.code, self._sweep.policy.isolate)

    @functools.cached_property
    def _logs(self) -> logs.PointLogs | None:
        keys = self._keys
        return None if keys is None else logs.PointLogs(self._cache, self._results_dir, keys)

    @functools.cached_property
    def _times_s(self) -> np.ndarray:
        status = self._dataset["status"].to_numpy().ravel()
        if self._logs is None:
            return np.full(status.size, np.nan)
        return np.where(status == NOT_RUN, np.nan, self._logs.times_s())


def inside(results_dir: Path, path: Path) -> bool:
    """Say whether a path leads to a file in the results folder, wherever its links go."""
    real = Path(os.path.realpath(path))
    return real.is_relative_to(os.path.realpath(results_dir)) and real.is_file()


def _failures(dataset: xr.Dataset) -> Counter[str]:
    return Counter(dataset["error"].to_numpy()[dataset["status"].to_numpy() == FAILED].tolist())


def _with_upstream(sweep: Sweep) -> list[Sweep]:
    return [sweep, *(_with_upstream(sweep.upstream) if sweep.upstream else ())]


def _state(paths: Iterable[Path]) -> str:
    found = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            # A folder may gain two files within one tick of the clock.
            size = len(os.listdir(path)) if path.is_dir() else status.st_size
            found.append((str(path), status.st_mtime_ns, size))
    return digest(repr(found).encode())
