"""Start simlib's own Python processes, and end processes with all that they started."""

import os
import signal
import subprocess
import sys
import uuid
from collections.abc import Collection
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from simlib.utils import system
from simlib.utils.ownership import PACKAGE_ROOT

_PACKAGE_PARENT = str(PACKAGE_ROOT)
# Matrix products round differently on more threads, and every core has a worker of its own.
_ONE_THREAD = dict.fromkeys(system.THREAD_VARIABLES, "1")
# Open MPI, versions 4 and 5, would pin the ranks of all points to the same first cores, and takes a
# queue job of one task for one core.
_FREE_RANKS = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
# Otherwise glibc returns freed memory at once, and each point would fault its arrays in anew.
_KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
# Otherwise importing pandas starts a thread in pyarrow's allocator, which rules out forking.
_NO_ALLOCATOR_THREAD = {"JE_ARROW_MALLOC_CONF": "background_thread:false"}
# Sets of text then have the same order in every process.
_HASH_SEED = {"PYTHONHASHSEED": "6640"}
# A launched process or a supervisor, and all that it starts, have the same value of this variable.
MARK = "SIMLIB_SUPERVISOR"
_BOOT = """
import gc, sys
gc.disable()
modules, descriptor, home, *path = sys.argv[1:]
del sys.argv[1:]
sys.path.insert(0, home)
import simlib
del sys.path[0]
first, *_ = [__import__(name, fromlist=["_"]) for name in modules.split()]
sys.path[:] = path
gc.freeze()
gc.enable()
first.main(int(descriptor))
"""


ProcessEnvironment = tuple[dict[str, str], list[str]]


def process_environment() -> ProcessEnvironment:
    """Return the environment and the module search path that a process started now would get."""
    defaults = _HASH_SEED | _NO_ALLOCATOR_THREAD
    environment = defaults | dict(os.environ) | _ONE_THREAD | _KEEP_FREED_MEMORY
    environment.pop("NUMBA_CACHE_DIR", None)  # Set for each model.
    path = [os.path.abspath(folder) for folder in sys.path]
    return environment, [folder for folder in path if "/.snakemake/" not in folder]


def variables_for(cores: int) -> dict[str, str]:
    """Return the environment variables that let a point use so many cores, as threads or ranks."""
    return dict.fromkeys(system.THREAD_VARIABLES, str(cores)) | (_FREE_RANKS if cores > 1 else {})


def launch(
    module: str, given: ProcessEnvironment | None = None, preloaded: Collection[str] = ()
) -> tuple["subprocess.Popen[bytes]", Connection]:
    """Run `module.main(descriptor)` in a new interpreter; return it and the socket's other end.

    The process has a group of its own. So it outlives Ctrl-C or a kill of its parent's group for
    long enough to clean up, which it does when the socket closes. It imports `preloaded` before
    it takes over the search path, on which a user's file may have the name of a library.
    """
    environment, path = given or process_environment()
    ours, theirs = Pipe()
    with theirs:
        arguments = [" ".join([module, *preloaded]), str(theirs.fileno()), _PACKAGE_PARENT, *path]
        process = subprocess.Popen(
            [sys.executable, "-u", "-P", "-c", _BOOT, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=environment | {MARK: uuid.uuid4().hex},
            process_group=0,
        )
    return process, ours


def kill_marked(mark: str, spared: Collection[int] = ()) -> None:
    """Kill all other processes that carry a mark, but for the groups `spared`."""
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            is_spared = process.pid == os.getpid() or os.getpgid(process.pid) in spared
            if not is_spared and process.environ().get(MARK) == mark:
                process.kill()


def kill_group(leader: int, *, may_have_children: bool = True) -> None:
    """Kill a process and those in its group. Call `kill_orphans` for those that have left it."""
    if may_have_children and not system.IS_LINUX:  # Nobody would adopt them.
        import psutil

        with suppress(psutil.Error):
            for child in psutil.Process(leader).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
    for kill in (os.kill, os.killpg):
        with suppress(ProcessLookupError, PermissionError):
            kill(leader, signal.SIGKILL)


def kill_orphans(spared: Collection[int] = ()) -> None:
    """In a launched process: kill all that descends from it, but for the groups `spared`."""
    if not system.IS_LINUX:  # They were not adopted, and only their environment gives them away.
        kill_marked(os.environ[MARK], spared)
    while system.has_children():
        import psutil

        orphans = [child.pid for child in psutil.Process().children()]
        orphans = [pid for pid in orphans if _group_of(pid) not in spared]
        if not orphans:
            return
        for pid in orphans:
            try:
                os.kill(pid, signal.SIGKILL)
            except PermissionError:
                return
            os.waitpid(pid, 0)


def _group_of(pid: int) -> int:
    try:
        return os.getpgid(pid)
    except ProcessLookupError:  # macOS does not tell that of a process which has ended.
        return pid


def describe_end(status: int) -> str:
    """Return a wait status in words."""
    code = os.waitstatus_to_exitcode(status)
    if code >= 0:
        return f"exit status {code}"
    hint = ", perhaps out of memory" if -code == signal.SIGKILL else ""
    return f"{signal.strsignal(-code) or 'a signal'}{hint}".lower()
