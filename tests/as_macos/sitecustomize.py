"""With this folder on PYTHONPATH, simlib finds a Python like that of macOS, in every process.

It takes its macOS branches, and fails if it uses a call or a file that only Linux has. psutil keeps
/proc, as it has other means on a Mac, but loses the methods that it lacks there.
"""

import ctypes
import errno
import os
import re
import select
import sys
from importlib.machinery import PathFinder
from multiprocessing import reduction
from types import SimpleNamespace

ONLY_ON_LINUX = {
    os: "waitid pidfd_open memfd_create eventfd pipe2 O_PATH O_TMPFILE copy_file_range splice",
    select: "epoll",
}
for module, names in ONLY_ON_LINUX.items():
    for name in names.split():
        vars(module).pop(name, None)
reduction.ACKNOWLEDGE = True
real_getpgid = os.getpgid


def is_simlibs(frame):
    while frame and frame.f_globals.get("__name__", "").startswith(("pathlib", "glob")):
        frame = frame.f_back
    return frame and frame.f_globals.get("__name__", "").startswith("simlib.")


def refuse_linux(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and is_simlibs(sys._getframe().f_back):
        assert not str(arguments[0]).startswith(("/proc/", "/sys/")), "macOS has no such file"
    elif event == "ctypes.dlsym":
        assert arguments[1] != "prctl", "macOS has no prctl"


def getpgid(pid):
    """macOS does not find a process that has ended."""
    group = real_getpgid(pid)
    with open(f"/proc/{pid}/stat") as file:
        if file.read().rpartition(")")[2].split()[0] == "Z":
            raise ProcessLookupError(errno.ESRCH, "No such process")
    return group


def dyld():
    """Return what stands in for the C library: the two functions of dyld(3) that list libraries."""
    images = []

    def count():
        with open("/proc/self/maps", "rb") as file:
            images[:] = re.findall(rb" r-xp [^/\n]*(/.*)", file.read())
        return len(images)

    return SimpleNamespace(_dyld_image_count=count, _dyld_get_image_name=lambda n: images[n])


def run_on_darwin(run, module):
    usual = sys.platform, ctypes.CDLL
    sys.platform, ctypes.CDLL = "darwin", lambda name: dyld()
    try:
        run(module)
    finally:
        sys.platform, ctypes.CDLL = usual
    module.os = SimpleNamespace(**{k: v for k, v in vars(os).items() if "sched_" not in k})


def run_psutil(run, module):
    run(module)
    for name in ("memory_maps", "rlimit", "ionice", "io_counters", "cpu_num"):
        delattr(module.Process, name)


class Finder:
    def find_spec(self, name, path=None, target=None):
        wrapper = {"simlib.utils.system": run_on_darwin, "psutil": run_psutil}.get(name)
        if wrapper and (spec := PathFinder.find_spec(name, path)):
            run = spec.loader.exec_module
            spec.loader.exec_module = lambda module: wrapper(run, module)
            return spec
        return None


os.getpgid = getpgid
sys.addaudithook(refuse_linux)
sys.meta_path.insert(0, Finder())
