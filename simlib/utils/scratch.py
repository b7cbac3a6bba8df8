"""Disposable files local to one machine: compiled kernels and copies of users' models."""

import fcntl
import functools
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simlib.utils import files, processes, system
from simlib.utils.messages import say

_compiled_folders: set[Path] = set()
# Someone else may have taken a name.
_ENDINGS = ("", "-2", "-3")


@functools.cache
def scratch_dir() -> Path:
    """Return this node's private folder in `$SIMLIB_SCRATCH`, or else in the temporary folder.

    Nodes may share either, and yet not see each other's locks.
    """
    asked, name = os.environ.get("SIMLIB_SCRATCH"), f"simlib-{os.getuid()}-{system.node_name()}"
    found = asked and _private_folder(asked, name)
    if asked and not found and processes.MARK not in os.environ:
        say(f"SIMLIB_SCRATCH: no private folder can be made in {asked}; it is not used.")
    found = found or _private_folder(tempfile.gettempdir(), name) or _private_folder("/tmp", name)
    return (found or Path(tempfile.mkdtemp(prefix="simlib-"))).resolve()


def _private_folder(parent: str, name: str) -> Path | None:
    """Code is loaded from there, so nobody else may be able to write in it."""
    for folder in (Path(parent, name + ending).expanduser() for ending in _ENDINGS):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
            is_private = status.st_uid == os.getuid() and not status.st_mode & 0o022
            if is_private and not folder.is_symlink() and os.access(folder, os.W_OK):
                return folder
    return None


def new_folder() -> Path:
    """Make a folder in scratch for this process, and clear away those of processes that died."""
    (parent := scratch_dir() / "homes").mkdir(parents=True, exist_ok=True)
    files.clear_unfinished(parent, long_lived=True, prefix="")
    (folder := parent / files.owned_name("")).mkdir()
    return folder


def scratch_time_ns() -> int:
    """Return the time that a file gets which is written to a sandbox now."""
    with tempfile.TemporaryFile(dir=scratch_dir()) as file:
        return os.fstat(file.fileno()).st_mtime_ns


def stand_in_for_home() -> None:
    """Send the caches of Snakemake and Matplotlib to scratch if HOME cannot be written."""
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = str(scratch_dir() / "cache")
        if not os.path.isdir(os.path.expanduser("~/.config/matplotlib")):
            os.environ.setdefault("MPLCONFIGDIR", str(scratch_dir() / "matplotlib"))


def _point_numba_at(folder: str) -> None:
    os.environ["NUMBA_CACHE_DIR"] = folder
    if config := getattr(sys.modules.get("numba"), "config", None):
        config.CACHE_DIR = folder


@contextmanager
def compiled_code_in(fingerprint: str) -> Iterator[None]:
    """Cache the numba functions defined inside the block in a folder named `fingerprint`."""
    before = os.environ.get("NUMBA_CACHE_DIR", "")
    folder = scratch_dir() / "compiled" / fingerprint
    _compiled_folders.add(folder)
    _point_numba_at(str(folder))
    try:
        yield
    finally:
        _point_numba_at(before)


@contextmanager
def one_process_at_a_time(name: str) -> Iterator[None]:
    """Wait for other processes to leave their block of this name. It only saves work."""
    with ExitStack() as stack:
        with suppress(OSError):
            (scratch_dir() / "locks").mkdir(exist_ok=True)
            file = stack.enter_context((scratch_dir() / "locks" / name).open("a"))
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def discard_compiled_code() -> None:
    """Delete the compiled code that this process has used, after it proved damaged."""
    for folder in _compiled_folders:
        shutil.rmtree(folder, ignore_errors=True)
