"""Have Linux report each file that a process and its descendants use. See seccomp_unotify(2).

The process installs a filter, and hands the filter's listener to its supervisor. From then on each
system call in `_CALLS` waits until the supervisor has read its path and let it go on.
"""

import ctypes
import fcntl
import glob
import os
import re
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from simlib.tracing.access import Access, CannotTrace, Op, op_of_open
from simlib.utils import system

SWITCH = "SIMLIB_TRACE_FILES"


class _Path(NamedTuple):
    """A path among a call's arguments: which one it is, and which is its folder's descriptor.

    `op` is None for a call that opens the file, and does what its `flags` argument says.
    """

    op: Op | None
    argument: int
    folder: int | None = None
    flags: int | None = None


def _moves(source: tuple[int, int | None], target: tuple[int, int | None]) -> list[_Path]:
    return [_Path(Op.READ, *source), _Path(Op.REPLACE, *source), _Path(Op.REPLACE, *target)]


# Each call's number on x86-64 and on AArch64, which lacks the older ones, and its paths.
_CALLS: dict[str, tuple[int, int | None, list[_Path]]] = {
    "open": (2, None, [_Path(None, 0, flags=1)]),
    "openat": (257, 56, [_Path(None, 1, 0, flags=2)]),
    "openat2": (437, 437, [_Path(None, 1, 0, flags=2)]),
    "creat": (85, None, [_Path(None, 0)]),
    "truncate": (76, 45, [_Path(None, 0)]),
    "stat": (4, None, [_Path(Op.STAT, 0)]),
    "lstat": (6, None, [_Path(Op.STAT, 0)]),
    "newfstatat": (262, 79, [_Path(Op.STAT, 1, 0, flags=3)]),
    "statx": (332, 291, [_Path(Op.STAT, 1, 0, flags=2)]),
    "access": (21, None, [_Path(Op.STAT, 0)]),
    "faccessat": (269, 48, [_Path(Op.STAT, 1, 0)]),
    "faccessat2": (439, 439, [_Path(Op.STAT, 1, 0)]),
    "readlink": (89, None, [_Path(Op.STAT, 0)]),
    "readlinkat": (267, 78, [_Path(Op.STAT, 1, 0)]),
    "execve": (59, 221, [_Path(Op.RUN, 0)]),
    "execveat": (322, 281, [_Path(Op.RUN, 1, 0)]),
    "rename": (82, None, _moves((0, None), (1, None))),
    "renameat": (264, 38, _moves((1, 0), (3, 2))),
    "renameat2": (316, 276, _moves((1, 0), (3, 2))),
    "link": (86, None, [_Path(Op.READ, 0), _Path(Op.REPLACE, 1)]),
    "linkat": (265, 37, [_Path(Op.READ, 1, 0), _Path(Op.REPLACE, 3, 2)]),
    "symlink": (88, None, [_Path(Op.REPLACE, 1)]),
    "symlinkat": (266, 36, [_Path(Op.REPLACE, 2, 1)]),
    "unlink": (87, None, [_Path(Op.REPLACE, 0)]),
    "unlinkat": (263, 35, [_Path(Op.REPLACE, 1, 0)]),
    "rmdir": (84, None, [_Path(Op.REPLACE, 0)]),
    "mkdir": (83, None, [_Path(Op.MKDIR, 0)]),
    "mkdirat": (258, 34, [_Path(Op.MKDIR, 1, 0)]),
    # Files can then be opened with no system call of their own.
    "io_uring_setup": (425, 425, []),
    # Only for SIGCHLD; see `_spare_shell`.
    "rt_sigaction": (13, 134, []),
}
_MAY_BE_ROUTINE = (Op.STAT, Op.READ)
_FIXED_FLAGS = {"creat": os.O_WRONLY | os.O_CREAT | os.O_TRUNC, "truncate": os.O_WRONLY}
# The calls by which 32-bit programs open files. They are reported, but not understood.
_FOREIGN_OPENS = (5, 295, 322)
# For each processor: its column in `_CALLS`, its AUDIT_ARCH, and the number of seccomp(2).
_MACHINES = {"x86_64": (0, 0xC000003E, 317), "aarch64": (1, 0xC00000B7, 277)}
_COLUMN, _ARCH, _SECCOMP = _MACHINES.get(os.uname().machine, (0, 0, 0))
_BY_NUMBER = {
    number: (name, paths)
    for name, (x86, arm, paths) in _CALLS.items()
    if (number := (x86, arm)[_COLUMN])
}

# From linux/seccomp.h, linux/filter.h, linux/prctl.h and linux/fcntl.h.
_LOAD, _IF_EQUAL, _IF_SET, _RETURN = 0x20, 0x15, 0x45, 0x06
_ALLOW, _NOTIFY = 0x7FFF0000, 0x7FC00000
_SET_MODE_FILTER, _SPEC_ALLOW, _NEW_LISTENER, _WAIT_KILLABLE = 1, 4, 8, 32
_RECEIVE, _SEND, _SET_FLAGS = 0xC0502100, 0xC0182101, 0x40082104
_CONTINUE = _SYNC_WAKE_UP = 1
_SET_NO_NEW_PRIVS = 38
_SIGCHLD, _SA_RESTART = 17, 0x10000000
_AT_FDCWD, _AT_EMPTY_PATH, _O_PATH, _O_TMPFILE = -100, 0x1000, 0o10000000, 0o20000000
_NOTIFICATION, _RESPONSE = struct.Struct("=QIIiIQ6Q"), struct.Struct("=QqiI")
_EMPTY_NOTIFICATION = bytes(_NOTIFICATION.size)


def obstacle() -> str:
    """Return why the kernel will not report, as far as can be told without trying; or ""."""
    if os.environ.get(SWITCH, "1").strip().lower() in ("0", "off", "no", "false"):
        return f"{SWITCH} is off"
    if not system.IS_LINUX or not _ARCH or sys.maxsize < 2**32:
        return "this system cannot report them"
    if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (5, 5):
        return "Linux before 5.5 cannot report them"
    return ""


def install() -> int:
    """Install the filter in this process, for good, and return its listener."""
    libc, code = ctypes.CDLL(None, use_errno=True), _filter()
    buffer = ctypes.create_string_buffer(code)
    program = struct.pack("HP", len(code) // 8, ctypes.addressof(buffer))
    libc.prctl(_SET_NO_NEW_PRIVS, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    # SPEC_ALLOW spares the model a slowdown. Before Linux 5.19 there is no WAIT_KILLABLE.
    for flags in (_WAIT_KILLABLE, 0):
        words = map(
            ctypes.c_long, (_SECCOMP, _SET_MODE_FILTER, flags | _NEW_LISTENER | _SPEC_ALLOW)
        )
        if (listener := libc.syscall(*words, program)) >= 0:
            return int(listener)
    raise CannotTrace(f"the kernel refuses to report them ({os.strerror(ctypes.get_errno())})")


def _filter() -> bytes:
    """Return the program that the kernel runs on each system call, in classic BPF."""
    allow, notify = (_RETURN, 0, 0, _ALLOW), (_RETURN, 0, 0, _NOTIFY)
    load_number, load_arch = (_LOAD, 0, 0, 0), (_LOAD, 0, 0, 4)
    foreign = [load_number]
    for number in _FOREIGN_OPENS:
        foreign += [(_IF_EQUAL, 0, 1, number), notify]
    code = [load_arch, (_IF_EQUAL, len(foreign) + 1, 0, _ARCH), *foreign, allow, load_number]
    for number, (name, paths) in _BY_NUMBER.items():
        body = [notify]
        if name == "rt_sigaction":
            body = [(_LOAD, 0, 0, 16), (_IF_EQUAL, 1, 0, _SIGCHLD), allow, notify]
        elif paths and paths[0].op is Op.STAT and paths[0].flags:  # With that flag, it is fstat.
            load_flags = (_LOAD, 0, 0, 16 + 8 * paths[0].flags)
            body = [load_flags, (_IF_SET, 0, 1, _AT_EMPTY_PATH), allow, notify]
        code += [(_IF_EQUAL, 0, len(body), number), *body]
    return b"".join(struct.pack("=HBBI", *instruction) for instruction in [*code, allow])


class Listener:
    """The supervisor's end of a filter, which `pid` has installed.

    `is_routine` picks out, from its bare path, a read that needs no further look.
    """

    def __init__(self, descriptor: int, pid: int, is_routine: Callable[[str, bool], bool]) -> None:
        self.descriptor, self._is_routine = descriptor, is_routine
        try:
            os.close(os.open(f"/proc/{pid}/mem", os.O_RDONLY))
        except OSError as error:
            os.close(descriptor)
            raise CannotTrace(f"/proc/PID/mem cannot be read ({error.strerror})") from None
        with suppress(OSError):  # Since Linux 6.6, the two processes can take turns on one core.
            fcntl.ioctl(descriptor, _SET_FLAGS, _SYNC_WAKE_UP)

    def serve(self, model_pid: int, handle: Callable[[Access], None]) -> None:
        """Pass one waiting call to `handle`, and let it go on. If `handle` raises, it waits on."""
        try:
            notification = fcntl.ioctl(self.descriptor, _RECEIVE, _EMPTY_NOTIFICATION)
        except OSError:  # Its process has ended.
            return
        key, thread, _, number, arch, _, *arguments = _NOTIFICATION.unpack(notification)
        name, paths = _BY_NUMBER[number] if arch == _ARCH else ("", [])
        try:
            accesses = [*self._decode(name, paths, thread, model_pid, arguments)]
        except PermissionError:  # The program has made itself unreadable.
            paths, accesses = [], []
        except OSError:  # The thread has ended, or the call has a bad argument and will fail.
            accesses = []
        if name == "rt_sigaction":
            _spare_shell(thread, arguments[1])
        elif not paths:
            handle(Access(Op.UNSEEN))
        for access in accesses:
            handle(access)
        try:  # noqa: SIM105 (`suppress` would add a tenth to the time of a call)
            fcntl.ioctl(self.descriptor, _SEND, _RESPONSE.pack(key, 0, 0, _CONTINUE))
        except OSError:
            pass

    def _decode(
        self, name: str, paths: list[_Path], thread: int, model_pid: int, arguments: list[int]
    ) -> Iterator[Access]:
        for op, argument, folder, flags_argument in paths:
            flags = _FIXED_FLAGS.get(name, 0)
            if op is None:
                if flags_argument:
                    flags = arguments[flags_argument]
                if name == "openat2":  # Its argument points to the flags.
                    flags = int.from_bytes(_read(thread, flags, 8), sys.byteorder)
                op = Op.STAT if flags & (_O_PATH | _O_TMPFILE) else op_of_open(flags)
            path = _string(thread, arguments[argument])
            if not path or (op in _MAY_BE_ROUTINE and self._is_routine(path, thread != model_pid)):
                continue
            if not path.startswith("/"):
                descriptor = _AT_FDCWD if folder is None else ctypes.c_int(arguments[folder]).value
                link = "cwd" if descriptor == _AT_FDCWD else f"fd/{descriptor}"
                path = os.path.join(os.readlink(f"/proc/{thread}/{link}"), path)
            by_program = thread != model_pid and not os.path.exists(
                f"/proc/{model_pid}/task/{thread}"
            )
            if op is Op.READ and flags & os.O_DIRECTORY:
                # For Python's own listings, the audit hook knows the pattern and the reason.
                if by_program and _program_of(thread) == "rm":
                    yield Access(Op.EMPTY, path, 0, True)
                if by_program:
                    yield Access(Op.LIST, os.path.join(glob.escape(path), "*"), 0, True)
            else:
                yield Access(op, path, flags & 0xFFFFFFFF, by_program)


def _program_of(thread: int) -> str:
    return os.path.basename(os.readlink(f"/proc/{thread}/exe"))


def _spare_shell(thread: int, action: int) -> None:
    """Add SA_RESTART to the handler of SIGCHLD that a shell is about to set.

    A signal interrupts a call that waits for the supervisor. Some shells would then take a file for
    missing, just because a background job has ended. Other programs may rely on being interrupted.
    """
    with suppress(OSError):
        if action and _program_of(thread) in ("dash", "busybox"):
            flags = int.from_bytes(_read(thread, action + 8, 8), sys.byteorder) | _SA_RESTART
            with open(f"/proc/{thread}/mem", "r+b", buffering=0) as memory:
                os.pwrite(memory.fileno(), flags.to_bytes(8, sys.byteorder), action + 8)


def _read(thread: int, address: int, size: int) -> bytes:
    memory = os.open(f"/proc/{thread}/mem", os.O_RDONLY)
    try:
        return os.pread(memory, size, address) if address < 2**63 else b""
    finally:
        os.close(memory)


def _string(thread: int, address: int) -> str:
    text, end, _ = _read(thread, address, 256).partition(b"\0")
    return os.fsdecode(text if end else _read(thread, address, 4096).partition(b"\0")[0])
