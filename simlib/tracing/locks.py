"""Locks by which the points of all workers take turns at a file."""

import errno
import fcntl
import os
import signal
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simlib.tracing.access import RetryChunk
from simlib.utils import files, system
from simlib.utils.scratch import scratch_dir

_CHECK_S = 0.1


class WriteLocks:
    """A supervisor's locks on names. Each name has one byte of a file in `folder`.

    `check` is called now and then during a wait, and may raise to give up.
    """

    def __init__(self, folder: Path) -> None:
        self._descriptor = _open(folder / "turns")
        # What these locks cannot do, in words for the user; and whether that has mattered.
        self.limit, self.has_written = "", False
        if not self._descriptor:
            name = f"simlib-{os.getuid()}.turns"
            local = (Path(place, name) for place in (scratch_dir(), system.MEMORY_DISK, "/tmp"))
            self._descriptor = next(filter(None, map(_open, local)), None)
            turns = "turns only within one machine" if self._descriptor else "no turns"
            self.limit = (
                f"the disk of {folder.parent} has no locks, so points that write the same file "
                f"outside their sandbox take {turns}"
            )
        self._held: set[int] = set()
        self.check: Callable[[], None] = lambda: None
        # A name for which a point has had to wait noticeably.
        self.waited_for = ""

    def acquire(self, name: str, *, shared: bool = False) -> None:
        """Hold a lock until `release_all`. Raises `RetryChunk` to end a deadlock."""
        self.has_written |= not shared
        if (byte := _byte(name)) not in self._held:
            if self._lock(byte, fcntl.LOCK_SH if shared else fcntl.LOCK_EX) > _CHECK_S:
                self.waited_for = name
            self._held.add(byte)

    @contextmanager
    def briefly(self, name: str, *, shared: bool = False) -> Iterator[None]:
        """Hold a lock inside the block."""
        if (byte := _byte(name)) in self._held:
            yield
            return
        self._lock(byte, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
        try:
            yield
        finally:
            self._lock(byte, fcntl.LOCK_UN)

    def release_all(self) -> None:
        """Let go of all locks."""
        if self._held and self._descriptor:
            fcntl.lockf(self._descriptor, fcntl.LOCK_UN)
        self._held.clear()

    def close(self) -> None:
        """Close the file."""
        if self._descriptor:
            os.close(self._descriptor)

    def _lock(self, byte: int, mode: int) -> float:
        """Return the seconds that it took."""
        if not self._descriptor:
            return 0.0
        with suppress(BlockingIOError, PermissionError):
            at_once = mode if mode == fcntl.LOCK_UN else mode | fcntl.LOCK_NB
            fcntl.lockf(self._descriptor, at_once, 1, byte)
            return 0.0
        start, usual = time.monotonic(), signal.signal(signal.SIGALRM, lambda *_: self.check())
        signal.setitimer(signal.ITIMER_REAL, _CHECK_S, _CHECK_S)
        try:
            fcntl.lockf(self._descriptor, mode, 1, byte)
        except OSError as error:
            if error.errno == errno.EDEADLK:
                raise RetryChunk("two points were waiting for each other's files") from None
            raise
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, usual)
        return time.monotonic() - start


def _open(path: Path) -> int | None:
    """Return a lock file, or None if it cannot be made or locked."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, 0)
            fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, 0)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor
    return None


def _byte(name: str) -> int:
    return 1 + zlib.crc32(os.fsencode(files.folded(name)))
