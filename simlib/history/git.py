"""Ask git for the commit and for the files that differ from it. Nothing of git's is written."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from simlib.utils.ownership import SIMLIB_FOLDER, is_installed

_TIMEOUT_S = 10


class Checkout(NamedTuple):
    """`edited` and `untracked` name files and folders from `root`; "." if git did not say which."""

    commit: str = ""
    root: str = ""
    edited: tuple[str, ...] = ()
    untracked: tuple[str, ...] = ()

    def uncommitted(self, folder: Path, code: Iterable[str], data: Iterable[str]) -> list[str]:
        """Return those files, named from `folder`, that the commit does not have as they are.

        Data are often kept out of git, so they count only if git tracks them. In a checkout of
        simlib itself, all its edited files count.
        """
        edited = {Path(self.root, name) for name in self.edited}
        absent = {Path(self.root, name) for name in self.untracked}
        found = {name for name in self.edited if f"{self.root}/{name}".startswith(SIMLIB_FOLDER)}
        for name, is_code in (dict.fromkeys(data, False) | dict.fromkeys(code, True)).items():
            path = Path(os.path.realpath(folder / name))
            if name.startswith("simlib/") or is_installed(str(path)):
                continue
            places = {path, *path.parents}
            is_tracked = path.is_relative_to(self.root) and not places & absent
            if places & edited or (is_code and not is_tracked):
                found.add(name)
        return sorted(found)


def checkout_of(folder: Path) -> Checkout:
    """Return the state of the repository around a folder; an empty one if there is none."""
    found = _git(folder, "rev-parse", "--show-toplevel", "HEAD")
    if found is None:
        return Checkout()
    root, _, commit = found.rstrip("\n").rpartition("\n")
    status = _git(folder, "status", "--porcelain", "-z", "--no-renames", "-unormal", "--ignored")
    lines = list(filter(None, (" M ." if status is None else status).split("\0")))
    edited = tuple(line[3:] for line in lines if line[0] not in "?!")
    untracked = tuple(line[3:] for line in lines if line[0] in "?!")
    return Checkout(commit, os.path.realpath(root), edited, untracked)


def _git(folder: Path, *words: str) -> str | None:
    # Without the first option, `status` rewrites the index, and may get in the way of a commit.
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", *words]
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_S,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return os.fsdecode(done.stdout)
