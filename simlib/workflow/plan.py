"""The jobs of a study, and the stamps that say which of them are out of date.

Each job leaves a stamp whose file name is the hash of all that the job depends on. A change gives
a new name, so the stamp is missing and the job is due, whatever has become of `.snakemake/`.
"""

import functools
import itertools
import json
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simlib.history.records import History
from simlib.history.studies import suffix_of
from simlib.models.catalog import papers
from simlib.paper import Figure
from simlib.parameters.canonical import FileValue, leaves, token
from simlib.report.contents import FIGURE_FORMATS, Section, sections
from simlib.study.study import Study
from simlib.study.sweep import Sweep
from simlib.tracing.dependencies import DependencyChecker, suits
from simlib.utils import files
from simlib.utils.hashing import digest

# On a cluster, a sweep gets another job for each so many points, up to the profile's limit.
_POINTS_PER_SHARE = 32


@dataclass(frozen=True)
class JobFiles:
    """The files of a job that are known from its name, which is that of its rule in simlib."""

    name: str
    results_dir: Path

    @property
    def stamps(self) -> Path:
        """The folder of the job's stamp."""
        return self.results_dir / ".simlib" / "done" / self.name

    @property
    def log(self) -> Path:
        """The job's log file."""
        return self.results_dir / "logs" / f"{self.name}.log"

    def last_record(self) -> dict[str, Any]:
        """Return what the job's stamp says, whatever its key; nothing if there is none."""
        return next(filter(None, map(_read_stamp, self.stamps.glob("[!.]*"))), {})


@dataclass(frozen=True)
class SweepFiles(JobFiles):
    """The same, of a sweep's job."""

    @classmethod
    def named(cls, sweep: str, results_dir: Path) -> "SweepFiles":
        """Return the files of the sweep with this name."""
        return SweepFiles(f"sweep_{sweep}", results_dir)

    @property
    def store(self) -> Path:
        """The sweep's store."""
        return self.results_dir / f"{self.name.removeprefix('sweep_')}.zarr"

    def made_later(self) -> list[str]:
        """Return the files that a user's rules are known to make from the store."""
        return list((_read_stamp(self._later) or {}).get("files", ()))

    def note_made_later(self, paths: Iterable[str]) -> None:
        """Save those for the sweep's jobs, whose own Snakemake knows of no later job."""
        if (paths := sorted(paths)) != self.made_later():
            with suppress(OSError):
                files.write(self._later, json.dumps({"files": paths}).encode())

    @property
    def _later(self) -> Path:
        return self.results_dir / ".simlib" / "later" / f"{self.name}.json"


@dataclass(frozen=True)
class Job(JobFiles):
    """A rule's single job. It reads the stores of the jobs in `reads`."""

    key: str
    reads: tuple["SweepJob", ...] = field(default=(), kw_only=True)

    @property
    def stamp(self) -> Path:
        """The file that is there once the job is done."""
        return self.stamps / self.key

    def stores_state(self) -> str:
        """Return a hash that changes whenever a store that the job reads is written anew."""
        return digest(repr([job.record() for job in self.reads]).encode())

    def is_due(self) -> bool:
        """Say whether the job has to run, even if no other does."""
        return (self.record() or {}).get("stores") != self.stores_state()

    def record(self) -> dict[str, Any] | None:
        """Return what the stamp says, or None if the job is not done."""
        return _read_stamp(self.stamp)


@dataclass(frozen=True)
class SweepJob(Job, SweepFiles):
    """Computes a sweep and writes its store."""

    sweep: Sweep

    @classmethod
    def of(cls, sweep: Sweep, results_dir: Path) -> "SweepJob":
        """Return the job of a sweep."""
        return cls(SweepFiles.named(sweep.name, results_dir).name, results_dir, sweep.key, sweep)

    @property
    def upstream(self) -> "SweepJob | None":
        """The job of the search whose best point the sweep takes."""
        return SweepJob.of(self.sweep.upstream, self.results_dir) if self.sweep.upstream else None

    def seal(self) -> str:
        """Return a hash of the store's metadata and file sizes, which a lost chunk changes."""
        try:
            metadata = (self.store / ".zmetadata").read_bytes()
        except OSError:
            return ""
        sizes = sorted(item for item in files.sizes(self.store).items() if "/" in item[0])
        if self.sweep.policy.keep:
            sizes += sorted(files.sizes(self.results_dir / "files" / self.sweep.name).items())
        return digest(metadata + repr(sizes).encode())

    def is_whole(self) -> bool:
        """Say whether the store is up to date and as it was written."""
        record, search = self.record(), self.sweep.search
        if record is None or (search and search.save_to and not search.save_to.is_file()):
            return False
        upstream = self.upstream
        checker = DependencyChecker(self.sweep.model.code, self.results_dir)
        return (
            record.get("seal") == self.seal()
            # The stores of earlier releases may hold points that are no longer trusted.
            and "dependencies" in record
            and suits(record["dependencies"], self.sweep.policy.isolate)
            and not checker.changed(record["dependencies"])
            and (upstream is None or upstream.is_whole())
        )

    def is_due(self) -> bool:
        """Say whether the store is out of date, unrecorded, or has failed points to try again."""
        version = (self.record() or {}).get("version")
        recorded = version and History(self.results_dir).get(version)
        return bool(self.failed()) or not recorded or not self.is_whole()

    def files_read(self) -> set[str]:
        """Return the files that the points are known to depend on."""
        code = self.sweep.model.code
        templates = code.adapter.invocation.templates.values() if code.adapter else ()
        own = (*code.sources.modules.values(), *code.sources.data.values(), *templates)
        paths = {str(file.path) for file in own}
        paths |= {value for value in leaves(self.sweep.values) if isinstance(value, FileValue)}
        seen = (name.partition(" ") for name in (self.record() or {}).get("dependencies", ()))
        read = (path for kind, _, path in seen if kind in ("file", "module", "status"))
        return paths | {os.path.join(code.working_dir, path) for path in read}

    def failed(self) -> int:
        """Return the number of failed points in the store."""
        return int((self.record() or {}).get("failed", 0))

    def shares(self, most: int) -> list["ShareJob"]:
        """Return the cluster jobs that the sweep is split into; none if one job will do."""
        sweep = self.sweep
        if sweep.is_adaptive:
            return []
        count = sweep.resources.get("jobs", min(most, math.ceil(sweep.size / _POINTS_PER_SHARE)))
        if sweep.model.signature.input_names and "seed" in sweep.sizes:
            count = min(count, sweep.sizes["seed"])
        count = min(count, sweep.size)
        if most == 1 or count == 1:
            return []
        return [
            ShareJob(
                f"share_{i + 1}_of_{count}_{sweep.name}",
                self.results_dir,
                self.key,
                sweep,
                i,
                count,
            )
            for i in range(count)
        ]


@dataclass(frozen=True)
class ShareJob(Job):
    """Brings part `share` of `shares` of a sweep into the cache."""

    sweep: Sweep
    share: int
    shares: int


@dataclass(frozen=True)
class FigureJob(Job):
    """Draws one figure."""

    section: Section
    figure: Figure

    @property
    def paths(self) -> list[Path]:
        """The figure's files, the PNG first."""
        stem = self.section.stem(self.figure)
        return [self.results_dir / "figures" / f"{stem}.{ending}" for ending in FIGURE_FORMATS]

    def is_due(self) -> bool:
        """Say whether the figure is out of date, or lacks a file."""
        return super().is_due() or not all(path.exists() for path in self.paths)


class Plan:
    """All jobs of a study. `suffix` sets its files apart from another study's in the folder."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.results_dir = folder = study.results_dir
        self.suffix = suffix = suffix_of(folder, study.path)
        self.history = History(folder, suffix)
        self.sections = sections(study, papers())
        self.sweeps = {name: SweepJob.of(sweep, folder) for name, sweep in study.sweeps.items()}
        self.figures = [
            FigureJob(
                f"figure_{s.stem(f)}",
                folder,
                self._key(f.sweeps, s),
                s,
                f,
                reads=self._jobs(f.sweeps),
            )
            for s in self.sections
            for f in s.figures
        ]
        judging = [section for section in self.sections if section.authored]
        judged = list(dict.fromkeys(name for section in judging for name in section.sweeps))
        key = self._key(judged, *judging)
        self.claims = Job(f"claims{suffix}", folder, key, reads=self._jobs(judged))
        described = [repr(job.sweep.model.signature.parameters) for job in self.sweeps.values()]
        parts = [self._key(self.sweeps), self.claims.key, study.path.name, *described]
        parts.append(study.settings.caveat)
        parts += [job.key for job in self.figures] + [section.key for section in self.sections]
        key = digest(repr(parts).encode())
        self.report = Job(f"report{suffix}", folder, key, reads=self._jobs(self.sweeps))
        self.table, self.page = folder / f"claims{suffix}.csv", folder / f"report{suffix}.html"

    @functools.cached_property
    def due_sweeps(self) -> list[str]:
        """The sweeps that were due when this was first asked."""
        return [name for name, job in self.sweeps.items() if job.is_due()]

    def to_wait_for(self, job: SweepJob) -> list[SweepJob]:
        """Return the earlier sweeps, still to run, that may share points with `job`.

        Side by side on a cluster, both would compute those points.
        """
        if job.sweep.name not in self.due_sweeps:
            return []
        earlier = itertools.takewhile(lambda name: name != job.sweep.name, self.sweeps)
        due = self._jobs(filter(self.due_sweeps.__contains__, earlier))
        return [other for other in due if _may_share(other.sweep, job.sweep)]

    def _jobs(self, sweeps: Iterable[str]) -> tuple[SweepJob, ...]:
        return tuple(self.sweeps[name] for name in sweeps)

    def _key(self, sweeps: Iterable[str], *sections: Section) -> str:
        code = [section.key for section in sections]
        return digest(repr([code, [(name, self.sweeps[name].key) for name in sweeps]]).encode())


def _read_stamp(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


def _may_share(one: Sweep, other: Sweep) -> bool:
    first, second = one.model, other.model
    if first.signature.input_names or second.signature.input_names:
        return not first.code.sources.modules.keys().isdisjoint(second.code.sources.modules)
    if first.code.fingerprint != second.code.fingerprint:
        return False
    if one.is_adaptive or other.is_adaptive:
        return False
    mine, theirs = one.values, other.values
    return all(
        set(map(token, mine[name])) & set(map(token, theirs[name]))
        for name in mine.keys() & theirs.keys()
    )
