"""Keep account of the files that a model process reads, and tell its inputs from its outputs."""

import fnmatch
import os
import re
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from simlib.source.code import Code
from simlib.tracing import named_files
from simlib.tracing.dependencies import model_location, state_of
from simlib.tracing.path_arguments import ChangedMeanwhile, PathArguments
from simlib.utils.hashing import MISSING, StatKey, stat_key
from simlib.utils.ownership import PACKAGE_ROOT, is_installed
from simlib.utils.scratch import scratch_dir

OURS = os.path.join(PACKAGE_ROOT, "simlib", "")
_SYSTEM = tuple(
    os.path.join(folder, "")
    for folder in (
        *("/proc", "/sys", "/dev", "/etc", "/usr", "/bin", "/sbin", "/lib", "/lib64", "/run"),
        *("/var/cache", "/System", "/Library", sys.prefix, sys.base_prefix),
    )
)
_NEVER = re.compile(r"/\.simlib/|/__pycache__/|/cache/\w*-[0-9a-f]{32}/|\.lock$")


class _Read(NamedTuple):
    """`path` is as the process names it. A `guessed` file may be an output instead."""

    kind: str
    path: str
    state: str
    stat_key: StatKey
    relative: bool
    guessed: bool


class Reads:
    """The real path /a/b lies at `mirror`/a/b, and `folders` are where relative names may start.

    `blind` is set once compiled code or a program may be opening files unseen.
    """

    def __init__(self, code: Code, real_path: Callable[[str], str], given: PathArguments) -> None:
        self._code, self._given, self.real_path = code, given, real_path
        self.working_dir = real_path(os.getcwd())
        self.mirror = os.getcwd().removesuffix(self.working_dir)
        self.blind, self._place = False, model_location(code, self.working_dir)
        self._snapshot = code.file_digests
        folders = (self.working_dir, str(code.sources.modules[code.module].path.parent))
        self.folders = [self.mirror + folder for folder in dict.fromkeys(folders)]
        self._home = os.path.join(os.path.expanduser("~"), "")
        homes = (os.sep, self._home, *_SYSTEM)
        self._project = tuple(f + os.sep for f in folders if os.path.join(f, "") not in homes)
        self._scratch = os.path.join(scratch_dir().resolve(), "")
        # By real path: the reads since the last `settle`, the names in `_dependencies`, and the outputs.
        self._reads: dict[str, _Read] = {}
        self._names: dict[str, str] = {}
        self._written: set[str] = set()
        self._dependencies: dict[str, str] = {}
        self._born_ns = self._since_ns = _file_time_ns()

    def knows(self, real: str) -> bool:
        """Say whether a file has been found read."""
        return real in self._names or (real in self._reads and not self._reads[real].guessed)

    def settle(self) -> dict[str, str]:
        """Return the state of all inputs so far. Call this when no point is running."""
        reads, self._reads, self._since_ns = self._reads, {}, _file_time_ns()
        for real, read in reads.items():
            self._settle(real, read)
        if not self._dependencies:
            return {}
        return self._dependencies | {f"place {self._code.fingerprint}": self._place}

    def wrote(self, path: str) -> None:
        """Note that a file is an output."""
        real = self.real_path(os.path.abspath(path))
        if not self._is_ignored(real, by_user=True):
            self._written.update((real, os.path.dirname(real)))
            self._dependencies.pop(self._names.pop(real, ""), None)

    def _is_ignored(self, real: str, by_user: bool) -> bool:
        if real.startswith((self._scratch, OURS)) or is_installed(real) or _NEVER.search(real):
            return True
        if real.startswith(self._project):
            return real.startswith(tuple(f for f in _SYSTEM if f.startswith(self._project)))
        return real.startswith(_SYSTEM) or (not by_user and real.startswith(self._home + "."))

    def read(
        self, spelled: str, kind: str = "file", *, guessed: bool = False, by_user: bool = False
    ) -> bool:
        """Note the state of a file as it is opened; say whether that is news."""
        path = os.path.realpath(spelled) if ".." in spelled.split(os.sep) else spelled
        path = os.path.abspath(path)
        real = self.real_path(path)
        if real in self._written or self._is_ignored(real, by_user):
            return False
        if self._given.files and os.path.realpath(real) in self._given.files:
            return False
        now = stat_key(path)
        if earlier := self._reads.get(real):
            if earlier.guessed and not guessed and earlier.stat_key == now:
                self._reads[real] = earlier._replace(guessed=False)
            return False
        if not now and kind != "listing" and (os.path.lexists(path) or not by_user):
            return False
        if now and self._is_output(path, real, now, guessed):
            self.wrote(path)
            return False
        if real in self._snapshot and state_of("file", path) == self._snapshot[real]:
            return False
        state = state_of(kind, real if kind == "listing" else path)
        relative = path != real or (not os.path.isabs(spelled) and os.getcwd() == self.working_dir)
        self._reads[real] = _Read(kind, path, state, now, relative, guessed)
        return True

    def _is_output(self, path: str, real: str, now: StatKey, guessed: bool) -> bool:
        """Say whether a file was made by compiled code or by a program, as far as one can tell."""
        private = path != real and os.path.realpath(path).startswith(self.mirror)
        if private:
            return now[2::2] != stat_key(real)[2::2] and self._born_ns <= now[-1] <= time.time_ns()
        since_ns = self._born_ns if guessed else self._since_ns
        return self.blind and since_ns <= now[-1] <= time.time_ns()

    def read_with_its_files(self, path: str, guessed: bool) -> None:
        """Note a file that Python did not open, and those that it may load in turn."""
        if self.read(path, guessed=guessed):
            for other in named_files.files_loaded_by(path, self.folders[0]):
                self.read_with_its_files(other, guessed=True)

    def _settle(self, real: str, read: _Read) -> None:
        """Record a file that was read, unless it proved to be the point's own."""
        if real in self._written:
            return
        if read.kind == "listing":
            has_outputs = fnmatch.filter(self._written, real.replace("**/", "*"))
            if has_outputs or state_of("listing", read.path) != read.state:
                return
        elif (now := stat_key(read.path))[1:3] + now[4:] != read.stat_key[1:3] + read.stat_key[4:]:
            private = read.path != real and os.path.realpath(read.path).startswith(self.mirror)
            if read.guessed or private or not now or not read.stat_key:
                self.wrote(read.path)
                return
            raise ChangedMeanwhile(f"the file {real} was changed while the model read it")
        elif not stat_key(real) and read.state != MISSING:
            return  # The model's import made it, and it has not been passed on.
        elif read.state == MISSING and os.path.lexists(real):
            return  # An output of an earlier point, which the mirror leaves out.
        relative = os.path.relpath(real, self.working_dir)
        name = f"{read.kind} {relative if read.relative else real}"
        state = read.state if read.relative else f"{read.state} {relative}"
        if self._dependencies.get(name, state) != state:
            if read.guessed:
                self.wrote(read.path)
                return
            raise ChangedMeanwhile(f"the file {real} was changed between two reads of the model")
        self._dependencies[name], self._names[real] = state, name


def _file_time_ns() -> int:
    """Return the time by the coarse clock that stamps files."""
    return time.clock_gettime_ns(5) if sys.platform == "linux" else time.time_ns()
