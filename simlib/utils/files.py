"""Write files and folders so that a reader sees the old one or the whole new one."""

import glob
import os
import shutil
import time
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simlib.utils.system import pid_space

UNFINISHED = ".unfinished+"
_DAY_S = 86_400


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def temporary(path: Path) -> Path:
    """Return a free name beside `path`, which `clear_unfinished` clears if this process dies."""
    return path.with_name(owned_name(UNFINISHED))


def owned_name(prefix: str) -> str:
    """Return a new name that tells which process it belongs to."""
    return f"{prefix}{pid_space()}+{os.getpid()}+{uuid.uuid4().hex[:8]}"


def withdraw(path: Path) -> None:
    """Delete a folder in one step, as far as readers can tell."""
    aside = temporary(path)
    with suppress(FileNotFoundError):
        path.rename(aside)
    remove(aside)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a free name, and move what the block writes there to `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new, old = temporary(path), temporary(path)
    try:
        yield new
        if path.is_dir():
            with suppress(FileNotFoundError):
                path.rename(old)
        new.replace(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        remove(new)
        remove(old)  # Last, since a large folder takes a while.


def write(path: Path, content: bytes) -> None:
    """Replace a file in one step."""
    with replacing(path) as new:
        new.write_bytes(content)


def clear_unfinished(folder: Path, *, long_lived: bool = False, prefix: str = UNFINISHED) -> None:
    """Delete what killed processes left in `folder` under a `temporary` name, or an `owned_name`.

    Whether a process on another machine still runs cannot be told. What it left is deleted after a
    day, unless such files are `long_lived`.
    """
    for path in folder.glob(f"{prefix}*+*+*"):
        space, pid, _ = path.name.removeprefix(prefix).rsplit("+", 2)
        with suppress(OSError, ValueError):
            if space == pid_space():
                unused = not _is_running(int(pid))
            else:
                unused = not long_lived and time.time() - path.stat().st_mtime > _DAY_S
            if unused:
                remove(path)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def folded(name: str) -> str:
    """Return what names have in common that are the same on a Mac's disk."""
    return unicodedata.normalize("NFD", name).upper().casefold()


def written_since(pattern: str, time_ns: int) -> list[Path]:
    """Return the files that match a pattern, or lie in a folder that does, and are so new."""
    found = []
    for path in map(
        Path, [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
    ):
        for file in path.rglob("*") if path.is_dir() else [path]:
            with suppress(OSError):
                status = file.stat()
                # A link leads to another disk, whose clock may be coarser or behind.
                lag_ns = 2 * 10**9 * (file.resolve() != Path(os.path.abspath(file)))
                if (
                    file.is_file()
                    and min(status.st_mtime_ns, status.st_ctime_ns) >= time_ns - lag_ns
                ):
                    found.append(file)
    return sorted(set(found))


def sizes(folder: Path) -> dict[str, int]:
    """Return the size in bytes of each file under `folder`, by relative path."""
    found = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                path = os.path.join(parent, name)
                found[path[len(str(folder)) + 1 :]] = os.stat(path).st_size
    return found


def format_bytes(size: float) -> str:
    """Return a size such as "1.5 MB"."""
    for unit in ("B", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}" if size < 999 else f"{size:.0f} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
