"""Ask git for the commit and for the files that differ from it. Nothing of git's is written."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from simlib.utils.ownership import SIMLIB_FOLDER, is_installed

_TIMEOUT_S = 10


class Checkout(NamedTuple):
    """`differing` has files and folders from `root`; "." if git did not say which."""

    commit: str = ""
    root: str = ""
    differing: tuple[str, ...] = ()

    def uncommitted(self, folder: Path, names: Iterable[str]) -> list[str]:
        """Return those files, named from `folder`, that the commit does not have as they are."""
        if not self.commit:
            return []
        differing, found = {Path(self.root, name) for name in self.differing}, []
        for name in sorted(names):
            path = Path(os.path.realpath(folder / name))
            if is_installed(str(path)):
                continue
            if path.is_relative_to(self.root):
                found += [name] * (not differing.isdisjoint((path, *path.parents)))
            elif not path.is_relative_to(SIMLIB_FOLDER):
                found.append(name)
        return found


def checkout_of(folder: Path) -> Checkout:
    """Return the state of the repository around a folder; an empty one if there is none."""
    found = _git(folder, "rev-parse", "--show-toplevel", "HEAD")
    if found is None:
        return Checkout()
    root, _, commit = found.rstrip("\n").rpartition("\n")
    status = _git(folder, "status", "--porcelain", "-z", "--no-renames", "-unormal", "--ignored")
    names = ["."] if status is None else [line[3:] for line in status.split("\0") if line]
    return Checkout(commit, os.path.realpath(root), tuple(names))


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
