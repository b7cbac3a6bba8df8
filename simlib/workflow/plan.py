"""The jobs of a study, and the stamps that tell Snakemake which of them are out of date.

Each job leaves a stamp whose file name is the hash of all that the job depends on. A change gives
a new name, so the stamp is missing and the job runs, whatever has become of `.snakemake/`.
"""

import itertools
import json
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.models.catalog import papers
from simlib.paper import Figure
from simlib.parameters.canonical import token
from simlib.report.contents import FIGURE_FORMATS, Section, sections
from simlib.study.study import Study
from simlib.study.sweep import Sweep
from simlib.tracing.dependencies import DependencyChecker, suits
from simlib.utils import files
from simlib.utils.hashing import digest

# On a cluster, a sweep gets another job for each so many points, up to the profile's limit.
_POINTS_PER_SHARE = 32


@dataclass(frozen=True)
class Job:
    """A rule's single job. `name` is the rule's name."""

    name: str
    key: str
    results_dir: Path

    @property
    def stamp(self) -> Path:
        """The file that is there once the job is done."""
        return self.results_dir / ".simlib" / "done" / self.name / self.key

    @property
    def log(self) -> Path:
        """The job's log file."""
        return self.results_dir / "logs" / f"{self.name}.log"

    def record(self) -> dict[str, Any] | None:
        """Return what the stamp says, or None if the job is not done."""
        try:
            record = json.loads(self.stamp.read_bytes())
        except (OSError, ValueError):
            return None
        return record if isinstance(record, dict) else None


@dataclass(frozen=True)
class SweepJob(Job):
    """Computes a sweep and writes its store."""

    sweep: Sweep

    @classmethod
    def of(cls, sweep: Sweep, results_dir: Path) -> "SweepJob":
        """Return the job of a sweep."""
        return cls(f"sweep_{sweep.name}", sweep.key, results_dir, sweep)

    @property
    def upstream(self) -> "SweepJob | None":
        """The job of the search whose best point the sweep takes."""
        return SweepJob.of(self.sweep.upstream, self.results_dir) if self.sweep.upstream else None

    @property
    def store(self) -> Path:
        """The sweep's store."""
        return self.results_dir / f"{self.sweep.name}.zarr"

    def seal(self) -> str:
        """Return a hash of the store's metadata and file sizes, which a lost chunk changes."""
        try:
            metadata = (self.store / ".zmetadata").read_bytes()
        except OSError:
            return ""
        sizes = sorted(item for item in files.sizes(self.store).items() if "/" in item[0])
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
                self.key,
                self.results_dir,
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


class Plan:
    """All jobs of a study."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.results_dir = folder = study.results_dir
        self.sections = sections(study, papers())
        self.sweeps = {name: SweepJob.of(sweep, folder) for name, sweep in study.sweeps.items()}
        self.figures = [
            FigureJob(f"figure_{s.stem(f)}", self._key(f.sweeps, s), folder, s, f)
            for s in self.sections
            for f in s.figures
        ]
        judging = [section for section in self.sections if section.authored]
        self.judged = list(dict.fromkeys(name for section in judging for name in section.sweeps))
        self.claims = Job("claims", self._key(self.judged, *judging), folder)
        described = [repr(job.sweep.model.signature.parameters) for job in self.sweeps.values()]
        parts = [self._key(self.sweeps), self.claims.key, study.path.name, *described]
        parts += [job.key for job in self.figures] + [section.key for section in self.sections]
        self.report = Job("report", digest(repr(parts).encode()), folder)
        self._jobs = [*self.sweeps.values(), *self.figures, self.claims, self.report]
        self._mark = folder / ".simlib" / "outdated"

    def mark_outdated(self) -> None:
        """Write a file that is newer than all results, if any job is still to do."""
        if self.results_dir.is_dir() and not all(job.stamp.exists() for job in self._jobs):
            with suppress(OSError):
                files.write(self._mark, str(time.time_ns()).encode())

    def if_outdated(self, job: Job) -> list[Path]:
        """Return that file as an input for a job that lacks its stamp.

        Asked for one store or figure by name, Snakemake would not look for the stamp beside it.
        """
        return [self._mark] if not job.stamp.exists() and self._mark.exists() else []

    def stamps_of(self, sweeps: Iterable[str]) -> list[Path]:
        """Return the stamps of some sweeps."""
        return [self.sweeps[name].stamp for name in sweeps]

    def needed_by(self, job: SweepJob) -> list[Path]:
        """Return the stamp of the search whose best point a sweep takes, if there is one."""
        return [job.upstream.stamp] if job.upstream else []

    def to_wait_for(self, job: SweepJob) -> list[Path]:
        """Return the stamps of earlier sweeps, still to run, that may share points with `job`.

        Side by side on a cluster, both would compute those points.
        """
        if job.stamp.exists():
            return []
        earlier = itertools.takewhile(lambda other: other is not job, self.sweeps.values())
        return [o.stamp for o in earlier if not o.stamp.exists() and _may_share(o.sweep, job.sweep)]

    def targets(self) -> list[Path]:
        """Return every file that the study makes."""
        paths = [self.results_dir / "report.html", self.results_dir / "claims.csv"]
        paths += [job.store for job in self.sweeps.values()]
        paths += [path for job in self.figures for path in job.paths]
        return paths + [job.stamp for job in self._jobs]

    def _key(self, sweeps: Iterable[str], *sections: Section) -> str:
        code = [section.key for section in sections]
        return digest(repr([code, [(name, self.sweeps[name].key) for name in sweeps]]).encode())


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
