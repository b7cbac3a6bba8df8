"""Watch what a point writes and starts, and make points take turns at files that they share.

A private folder separates what is written by relative path. For all other files, and for programs
started in another folder, a point takes a lock that it holds until it ends.
"""

import errno
import fcntl
import os
import re
import stat
import sys
import time
import zlib
from contextlib import suppress
from typing import Any

from simlib.worker.messages import PointClock

# The exit status of a point that gave way in a deadlock, and is to be run again.
GAVE_WAY = 113
_CHANGES = frozenset(
    f"os.{name}" for name in ("mkdir", "rmdir", "rename", "remove", "link", "symlink", "truncate")
)
_STARTS = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.fork", "os.forkpty"})
_EVENTS = _CHANGES | _STARTS | {"open", "os.chdir", "os.putenv", "shutil.copyfile"}
_APPENDED = re.compile(r""">>\s*("[^"]+"|'[^']+'|[^\s;&|<>]+)""")
_ABSOLUTE = re.compile(r""""(/[^"]+)"|'(/[^']+)'|(?<![^\s=<>])(/[^\s;&|<>"']+)""")
# Devices, and caches such as ~/.cython, whose owners see to their own locking.
_NOT_DATA = re.compile(r"^/(dev|proc|sys)/|/\.|/__pycache__/|\.lock$")


class Guard:
    """Lives in a model process. `root` is the top of its private folder."""

    def __init__(
        self, root: str, scratch: str, locks: int, clock: PointClock, since_ns: int
    ) -> None:
        self.root, self._scratch = root + os.sep, scratch + os.sep
        self._locks, self._clock, self._since_ns = locks, clock, since_ns
        self._owner = 0
        self.touched = self.started = False
        self.appended: set[str] = set()
        self.waited_for = ""
        self._named: dict[str, int] = {}
        self._holding = False
        sys.addaudithook(self._hook)

    def begin(self) -> None:
        """Watch this process, but not the ones that it forks."""
        self._owner = os.getpid()
        self.touched = self.started = False

    def end(self) -> bool:
        """Let go of all locks; say whether a program wrote a shared file without its lock."""
        self._owner = 0
        raced = any(_modified_ns(path) != before for path, before in self._named.items())
        self._named.clear()
        if self._holding:
            fcntl.lockf(self._locks, fcntl.LOCK_UN)
            self._holding = False
        return raced

    def _hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or self._owner != os.getpid():
            return
        with suppress(OSError, TypeError, ValueError):
            if event == "open":
                self._opened(arguments[0], arguments[2])
                return
            self.touched = True
            if event in _STARTS:
                self.started = True
                if event == "subprocess.Popen":
                    self._starting(arguments[1], arguments[2])
                elif event == "os.system":
                    self._starting(arguments[0], None)

    def _opened(self, path: Any, flags: int) -> None:
        if isinstance(path, int) or not flags & (os.O_WRONLY | os.O_RDWR):
            return
        spelled = os.path.abspath(os.fsdecode(path))
        if spelled.startswith(self.root):
            self.touched = True
            if flags & os.O_APPEND:
                self.appended.add(spelled)
        if not flags & (os.O_APPEND | os.O_EXCL) and not os.path.isdir(spelled):
            self._take_turn(os.path.realpath(spelled))

    def _starting(self, command: Any, folder: Any) -> None:
        folder = os.path.realpath(os.fsdecode(folder or "."))
        self._take_turn(folder)
        words = command if isinstance(command, list | tuple) else [command]
        for word in map(os.fsdecode, words):
            for target in _APPENDED.findall(word):
                self.appended.add(os.path.normpath(os.path.join(folder, target.strip("\"'"))))
            if word.startswith("/") and os.path.isdir(os.path.dirname(word)):
                self._named_to_program(word)
                continue
            for found in _ABSOLUTE.findall(_APPENDED.sub("", word)):
                self._named_to_program("".join(found))

    def _named_to_program(self, path: str) -> None:
        """Lock what may be the program's output: a file that is new, or not there yet."""
        path = os.path.realpath(path)
        if not self._is_shared(path):
            return
        try:
            status = os.stat(path)
        except FileNotFoundError:
            self._take_turn(path)
            return
        if stat.S_ISREG(status.st_mode) and status.st_mtime_ns >= self._since_ns:
            self._take_turn(path)
        elif stat.S_ISREG(status.st_mode):
            self._named[path] = status.st_mtime_ns

    def _is_shared(self, path: str) -> bool:
        return not (path.startswith((self.root, self._scratch)) or _NOT_DATA.search(path))

    def _take_turn(self, path: str) -> None:
        if not self._is_shared(path):
            return
        self.touched = self._holding = True
        self._named.pop(path, None)
        byte = zlib.crc32(os.fsencode(path))
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
            return
        except (BlockingIOError, PermissionError):
            start = time.monotonic()
        try:
            with self._clock.paused():
                fcntl.lockf(self._locks, fcntl.LOCK_EX, 1, byte)
        except OSError as error:
            if error.errno == errno.EDEADLK:
                os._exit(GAVE_WAY)
        if time.monotonic() - start > 0.1:
            self.waited_for = path


def _modified_ns(path: str) -> int:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return 0
