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

_compiled_folders: set[Path] = set()


@functools.cache
def scratch_dir() -> Path:
    """Return `$SIMLIB_SCRATCH`, or a private folder in the system's temporary directory."""
    default = Path(tempfile.gettempdir(), f"simlib-{os.getuid()}")
    folder = Path(os.environ.get("SIMLIB_SCRATCH") or default)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Code is loaded from here, so a folder that someone else made will not do.
        if folder.lstat().st_uid == os.getuid() and os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="simlib-"))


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
