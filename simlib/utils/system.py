"""All that differs between Linux and macOS, but for the reports of files in `tracing.kernel`.

Linux has a quicker way than psutil's for what is asked at every point. The other branches are
tested through tests/as_macos/, which takes Linux's own calls away.
"""

import ctypes
import functools
import math
import os
import re
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from simlib.errors import SimlibError

if sys.platform == "win32":
    raise SimlibError(
        "simlib needs Linux or macOS. On Windows, run it in WSL: https://learn.microsoft.com/windows/wsl"
    )

IS_LINUX = sys.platform == "linux"
# Each sets the number of threads of a numerical library. The last is for Apple's Accelerate.
THREAD_VARIABLES = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "MKL", "OPENBLAS", "BLIS", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",
)
SYSTEM_FOLDERS = (
    *("/proc", "/sys", "/dev", "/etc", "/usr", "/bin", "/sbin", "/lib", "/lib64", "/run"),
    *("/var/cache", "/var/run", "/var/db", "/System", "/Library", "/opt/homebrew", "/opt/local"),
    "/Applications/Xcode.app",
)
MEMORY_DISK = "/dev/shm"
_LIBRARY_PATHS = ("LD_LIBRARY_PATH", "LIBRARY_PATH", "DYLD_LIBRARY_PATH")
# From linux/prctl.h and linux/nsfs.h.
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36
_FIRST_PID_NAMESPACE = 0xEFFFFFFC
_libc = ctypes.CDLL(None)


def available_cores() -> int:
    """Return the number of cores that this process may use, within any quota of its container."""
    if not IS_LINUX:
        return os.cpu_count() or 1
    cores = len(os.sched_getaffinity(0))
    for folder in _control_groups("cpu"):
        words = _words(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdecimal():
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


def available_memory() -> int:
    """Return the bytes of memory of this machine, or of this container or job if it has fewer."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for folder in _control_groups("memory") if IS_LINUX else ():
        words = _words(folder, "memory.max", "memory.limit_in_bytes")
        limits += map(int, filter(str.isdecimal, words))
    return int(min(limits))


def process_memory_limit() -> float:
    """Return the bytes that `ulimit -v` and `ulimit -d` allow one process."""
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min(math.inf if limit == resource.RLIM_INFINITY else limit for limit in limits)


def _control_groups(controller: str, own: Path = Path("/proc/self")) -> Iterator[Path]:
    """Yield the folders of this process's control group and of those above it. See cgroups(7)."""
    with suppress(OSError):
        lines = (line.split(":", 2) for line in (own / "cgroup").read_text().splitlines())
        # The one group of version 2 names no controller.
        groups = {name: Path(path) for _, names, path in lines for name in names.split(",")}
        for mount in map(str.split, (own / "mountinfo").read_text().splitlines()):
            (root, place), (kind, _, options) = mount[3:5], mount[-3:]
            has_controller = kind == "cgroup" and controller in options.split(",")
            group = groups.get(controller) if has_controller else groups.get("")
            if group and (has_controller or kind == "cgroup2"):
                inside = group.relative_to(root) if group.is_relative_to(root) else Path()
                yield from (place / folder for folder in (inside, *inside.parents))


def _words(folder: Path, *names: str) -> list[str]:
    words = []
    for name in names:
        with suppress(OSError):
            words += (folder / name).read_text().split()
    return words


def node_name() -> str:
    """Return a name that tells the nodes of a cluster apart. A Mac's changes with the network."""
    return re.sub(r"[^\w.-]", "_", socket.gethostname()) if IS_LINUX else "local"


@functools.cache
def pid_space() -> str:
    """Return a name that only those processes share which see each other's process ids."""
    with suppress(OSError):
        if IS_LINUX and (number := os.stat("/proc/self/ns/pid").st_ino) != _FIRST_PID_NAMESPACE:
            return f"{socket.gethostname()}-{number}"
    return socket.gethostname()


def adopt_orphans() -> None:
    """On Linux, become the parent of any descendant whose own parent ends."""
    if IS_LINUX:
        _libc.prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def die_with_parent() -> None:
    """On Linux, have this process killed when its parent ends."""
    if IS_LINUX:
        _libc.prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL), 0, 0, 0)


def has_children() -> bool:
    """Say whether this process has any child, running or ended."""
    if not IS_LINUX:  # macOS has no `waitid` before Python 3.13.
        import psutil

        return bool(psutil.Process().children())
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def thread_count() -> int:
    """Return the number of this process's threads, with those of compiled code."""
    if IS_LINUX:
        return len(os.listdir("/proc/self/task"))
    import psutil

    return int(psutil.Process().num_threads())


def loaded_libraries() -> set[str]:
    """Return the paths of the shared libraries in this process."""
    if IS_LINUX:
        names = re.findall(rb" r-xp [^/\n]*(/.*)", Path("/proc/self/maps").read_bytes())
    else:  # psutil has no memory maps on macOS. See dyld(3).
        name_of = _libc._dyld_get_image_name
        name_of.restype = ctypes.c_char_p
        names = [name_of(number) for number in range(_libc._dyld_image_count())]
    return {os.path.abspath(os.fsdecode(name)) for name in names if name}


def site_library_folders() -> list[str]:
    """Return the folders of libraries that the site has installed, as for environment modules.

    They are on the linker's search path, and neither open to the user's writing nor in a home.
    """
    import pwd

    found = []
    for folder in (f for name in _LIBRARY_PATHS for f in os.environ.get(name, "").split(":")):
        if os.path.isabs(folder) and os.path.isdir(folder) and not os.access(folder, os.W_OK):
            home = None
            with suppress(KeyError):
                home = pwd.getpwuid(os.stat(folder).st_uid).pw_dir
            if not (home and Path(folder).is_relative_to(home)):
                found.append(os.path.normpath(folder))
    return found
