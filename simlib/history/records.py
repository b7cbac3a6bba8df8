"""The records of a study's runs, under `.simlib/history/` in the results folder.

`runs/N.json` is a `Run` with the key `format`; a further study has its suffix after `runs`.
`objects/` holds what records refer to, each under the hash of its content and so only once: source
files, the manifests of stores, and each `Version` of a sweep as JSON.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from simlib.errors import StudyError
from simlib.history.studies import suffix_of
from simlib.utils import files
from simlib.utils.hashing import digest

FORMAT = 1


class Unavailable(StudyError):
    """A run's record, or its results, cannot be had."""


@dataclass(frozen=True)
class Run:
    """One run of a study. Files are named from the study's folder, and given by their hashes.

    `sweeps` has the hash of each sweep's `Version`. For those in `unfinished`, which the run did
    not bring up to date, that is the one of the run before; it was not asked for those in
    `skipped`. Likewise `verdicts` are of an earlier run unless `judged`. They have the verdict and
    the measured value, by claim. `report_key` changes with the code of figures and claims, whose
    own files are in `report_files`.
    """

    number: int
    date: str = ""
    study: str = ""
    study_text: str = ""
    commit: str = ""
    uncommitted: list[str] = field(default_factory=list)
    sweeps: dict[str, str] = field(default_factory=dict)
    unfinished: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    report_key: str = ""
    report_files: dict[str, str] = field(default_factory=dict)
    verdicts: dict[str, list[str]] = field(default_factory=dict)
    judged: bool = True

    @property
    def finished(self) -> dict[str, str]:
        """Those of `sweeps` that were up to date when the run ended."""
        return {name: each for name, each in self.sweeps.items() if name not in self.unfinished}

    def line(self) -> str:
        """Return the words by which a report or a figure names this run."""
        commit = f", commit {self.commit[:12]}" if self.commit else ""
        edits = " with uncommitted changes" if self.uncommitted else ""
        return f"Run {self.number} of {self.study}{commit}{edits}"


@dataclass(frozen=True)
class Version:
    """A sweep as one run resolved and stored it.

    `files` has the hash of each file that its points came from. `settings` has, for each parameter
    and each other thing that they depend on, a hash and words for its state. `manifest` is the hash
    of the store's manifest, and `cache` names the cache's folders that this refers to.
    """

    files: dict[str, str]
    settings: dict[str, list[str]]
    packages: dict[str, str]
    manifest: str
    cache: list[str]
    points: int
    failed: int


class History:
    """The runs of the study that has this suffix."""

    def __init__(self, results_dir: Path, suffix: str = "") -> None:
        self.results_dir = results_dir
        self.folder = results_dir / ".simlib" / "history" / f"runs{suffix}"
        self._objects = self.folder.with_name("objects")

    @classmethod
    def of(cls, results_dir: Path, study: Path) -> "History":
        """Return the history of a study file."""
        return cls(results_dir, suffix_of(results_dir, study))

    @classmethod
    def all_in(cls, results_dir: Path) -> list["History"]:
        """Return the history of each study that has used a results folder."""
        folders = sorted(cls(results_dir).folder.parent.glob("runs*"))
        return [cls(results_dir, folder.name.removeprefix("runs")) for folder in folders]

    def numbers(self) -> list[int]:
        """Return the numbers of the runs, in order."""
        return sorted(int(p.stem) for p in self.folder.glob("*.json") if p.stem.isdecimal())

    def run(self, number: int) -> Run:
        """Return a run, or raise `Unavailable`."""
        path = self.folder / f"{number}.json"
        if not path.is_file():
            numbers = self.numbers()
            known = f"the last is {numbers[-1]}" if numbers else "none is recorded"
            raise Unavailable(f"there is no run {number!r} in {self.results_dir}; {known}")
        try:
            entries = json.loads(path.read_bytes())
            if (found := entries.pop("format")) == FORMAT:
                return Run(**entries)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise Unavailable(f"the record {path} is damaged") from None
        raise Unavailable(f"the record {path} has format {found}, which needs a newer simlib")

    def latest_first(self) -> Iterator[Run]:
        """Yield the runs whose records can be read."""
        for number in reversed(self.numbers()):
            with suppress(Unavailable):
                yield self.run(number)

    def last(self) -> Run | None:
        """Return the last run whose record can be read."""
        return next(self.latest_first(), None)

    def last_with(self, sweep: str, before: int) -> Run | None:
        """Return the last run before this number that has a sweep as finished."""
        runs = (run for run in self.latest_first() if run.number < before)
        return next((run for run in runs if sweep in run.finished), None)

    def save(self, run: Run) -> None:
        """Write a run's record, unless it is there already."""
        path = self.folder / f"{run.number}.json"
        content = json.dumps({"format": FORMAT, **asdict(run)}, indent=1).encode()
        if not path.is_file() or path.read_bytes() != content:
            files.write(path, content)

    def put(self, content: bytes) -> str:
        """Keep an object, and return its hash."""
        name = digest(content)
        if self.get(name) is None:
            files.write(self._objects / name, content)
        return name

    def has(self, name: str) -> bool:
        """Say whether an object was kept."""
        return (self._objects / name).is_file()

    def get(self, name: str) -> bytes | None:
        """Return an object, or None if it was not kept or is damaged."""
        try:
            content = (self._objects / name).read_bytes()
        except OSError:
            return None
        return content if digest(content) == name else None

    def put_version(self, version: Version) -> str:
        """Keep a version of a sweep, and return its hash."""
        return self.put(json.dumps(vars(version), sort_keys=True).encode())

    def version(self, name: str) -> Version:
        """Return a version of a sweep, or raise `Unavailable`."""
        entries: dict[str, Any] = json.loads(self.required(name))
        return Version(**entries)

    def files_of(self, run: Run) -> dict[str, str]:
        """Return the hash of each file that a run's record names."""
        used = run.report_files | ({run.study: run.study_text} if run.study_text else {})
        for version in (*run.sweeps.values(), *run.finished.values()):
            with suppress(Unavailable):
                used |= self.version(version).files
        return used

    def required(self, name: str) -> bytes:
        """Return an object, or raise `Unavailable`."""
        if (content := self.get(name)) is None:
            raise Unavailable(f"{self._objects / name}, a part of the record, is lost or damaged")
        return content
