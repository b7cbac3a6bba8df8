"""Act on each access of a point, and work out what the point depended on."""

import os
import stat
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from simlib.source.code import Code
from simlib.source.packages import release
from simlib.tracing.access import Access, CannotTrace, Op
from simlib.tracing.conservative import NOTICE, Assumptions
from simlib.tracing.dependencies import (
    INDIRECT,
    PER_JOB_VARIABLES,
    UNSET,
    model_location,
    writer_name,
)
from simlib.tracing.files import FileTracker
from simlib.tracing.path_arguments import ChangedMeanwhile


@dataclass
class ProcessRecord:
    """What is known about one model process. A fork starts with a copy of its parent's."""

    dependencies: dict[str, str] = field(default_factory=dict)
    has_started_others: bool = False
    has_written: bool = False
    # It uses compiled code, or also programs, whose accesses are not reported.
    unseen: bool = False
    unseen_programs: bool = False

    @property
    def may_have_children(self) -> bool:
        """Whether it has started other processes, or could have done so unseen."""
        return self.has_started_others or self.unseen

    def copy(self) -> "ProcessRecord":
        """Return the record of a fork."""
        return replace(self, dependencies=dict(self.dependencies))


class Tracer:
    """Follows the processes of one model on one worker, one chunk of points at a time.

    Call `begin`, then `handle` for each access, `dependencies`, `end` and `reset`. Files are the
    job of its `FileTracker`. The sandbox is made at `root`, unless that is None.
    """

    def __init__(self, code: Code, results_dir: str, root: Path | None, *, remote: bool) -> None:
        self._code = code
        # What the user should be told.
        self.notes: list[str] = []
        self.files = FileTracker(code, results_dir, root, self.notes, remote=remote)
        self._assumptions = Assumptions(code, self.files, self.notes)
        # Why the kernel does not report, or "" if it does.
        self.obstacle = ""
        self._variables: Mapping[str, str] = {}
        self._record = ProcessRecord()
        self._is_in_chunk = self._has_started = False

    @property
    def has_side_effects(self) -> bool:
        """Whether the present chunk has written a file or started a process."""
        return self._has_started or self.files.has_written

    def new_run(self, variables: Mapping[str, str], study_files: Collection[str]) -> None:
        """Take the states of a run's environment variables, and the files that define it."""
        self._variables = variables
        self._assumptions.leave_out(study_files)

    def begin(self, record: ProcessRecord) -> None:
        """Put the accesses from now on down to the process with this record."""
        self._record = record
        if not self._is_in_chunk:
            self._is_in_chunk, self._has_started = True, False
            self._assumptions.begin(unseen=record.unseen)

    def handle(self, access: Access) -> None:
        """Get ready for an access. Raises `RetryChunk` or `CannotTrace` if it must not happen."""
        record, op = self._record, access.op
        record.has_started_others |= access.by_program or op is Op.START
        if op is Op.VARIABLE:
            if not PER_JOB_VARIABLES.fullmatch(name := access.path):
                record.dependencies[f"variable {name}"] = self._variables.get(name, UNSET)
        elif op is Op.UNSEEN:
            self._note_unseen(programs=not self.obstacle)
        elif op is Op.START:
            self._has_started = True
            if self.obstacle and access.command:
                self._note_unseen(programs=True)
                self._assumptions.start_program(access)
        elif op is Op.RUN and _needs_privileges(access.path):
            program = self.files.real_path(access.path)
            raise CannotTrace(f"that would take its privileges from {program}")
        else:
            self.files.handle(access)
        record.has_written |= self.files.has_written

    def written(self) -> list[str]:
        """Return what the process has written in the sandbox."""
        sandbox = self.files.sandbox
        return sandbox.scan().written if sandbox and self._may_have_written() else []

    def dependencies(self, packages: Iterable[str], *, points: bool) -> dict[str, str]:
        """Return all that the process has depended on so far, given the packages that it imported.

        Raises `ChangedMeanwhile` or `RetryChunk` if its results cannot be trusted. Unless it has
        run `points`, it has only imported the model.
        """
        code, record = self._code, self._record
        found = record.dependencies
        for package in {*packages, *self.files.scope.take_packages()}:
            if f"package {package}" not in found:
                found[f"package {package}"] = release(package)
        if record.unseen:
            self._assumptions.add_inputs(programs=record.unseen_programs)
            if points:
                self._assumptions.check_shared_files()
        for name, state in (of_files := self.files.dependencies()).items():
            if found.setdefault(name, state) != state and not name.startswith(INDIRECT):
                raise ChangedMeanwhile(f"the {name} was changed between two reads of the model")
        if of_files:
            found[f"place {code.fingerprint}"] = model_location(code, self.files.working_dir)
            found[f"writer {writer_name(code)}"] = ""
        if code.sources.wider_digest:
            found[f"source {code.fingerprint}"] = code.sources.wider_digest
        return dict(found)

    def preview(self) -> None:
        """Let the user see what a point that still runs has written."""
        if self._may_have_written():
            self.files.preview()

    def end(self, written: Collection[str]) -> None:
        """End a chunk, and write back these of its files."""
        self._is_in_chunk = False
        locks = self.files.locks
        if os.path.isabs(locks.waited_for):
            self.notes.append(
                f"points take turns, as each may write {locks.waited_for}. To run them side by "
                "side, open it only for reading, or give each point a file of its own"
            )
        if locks.limit and locks.has_written:
            self.notes.append(f"{locks.limit}. If they disturb each other, run them on one core")
        locks.waited_for, locks.has_written = "", False
        self.files.end(written, unseen=self._record.unseen)

    def reset(self) -> None:
        """Make the sandbox as it was before the point."""
        if self._may_have_written():
            self.files.reset()

    def _may_have_written(self) -> bool:
        """A process can write to a file that it, or the import, opened long before."""
        return self._record.has_written or self._record.unseen

    def _note_unseen(self, *, programs: bool) -> None:
        if not self._record.unseen:
            cause = self.obstacle or "this model hides them from the kernel"
            self.notes.append(NOTICE.format(cause=cause))
            self._assumptions.begin(unseen=True)
        self._record.unseen = True
        self._record.unseen_programs |= programs


def _needs_privileges(path: str) -> bool:
    """Say whether a program is setuid or setgid, which has no effect under the kernel's filter."""
    with suppress(OSError):
        status = os.stat(path)
        as_user = status.st_mode & stat.S_ISUID and status.st_uid != os.geteuid()
        return bool(as_user or (status.st_mode & stat.S_ISGID and status.st_gid != os.getegid()))
    return False
