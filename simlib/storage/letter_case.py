"""Find the names that are one file on a disk that ignores letter case, as a Mac's does."""

import os
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from simlib.utils import files


def alike(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield each name that some disk would take for an earlier one, after that earlier one."""
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(files.folded(name), name)) != name:
            yield first, name


def substitutes(names: Collection[str], folder: Path) -> dict[str, str]:
    """Return a free name, such as `t_2`, for each that is an earlier one's file in `folder`.

    The disk is asked, and only if names are alike. The folder need not exist.
    """
    if not any(alike(names)):
        return {}
    existing = next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
    trial = files.temporary(existing / "names")
    found: dict[str, str] = {}
    taken = set(map(files.folded, names))
    trial.mkdir()
    try:
        for name in dict.fromkeys(names):
            try:
                (trial / name).mkdir()
            except FileExistsError:
                numbered = (f"{name}_{number}" for number in range(2, len(taken) + 2))
                found[name] = next(new for new in numbered if files.folded(new) not in taken)
                taken.add(files.folded(found[name]))
    finally:
        files.remove(trial)
    return found


def other_spelling(path: Path) -> str:
    """Return the name of the file that `path` leads to, if it is spelled otherwise; or ""."""
    listed = os.listdir(path.parent) if path.exists() else []
    # Some disks list an accented letter in another form than it was given in.
    forms = {unicodedata.normalize("NFD", name): name for name in listed}
    if unicodedata.normalize("NFD", path.name) in forms:
        return ""
    return next((name for name in listed if files.folded(name) == files.folded(path.name)), "")
