"""A private mirror of the working folder, which every point finds in the same state.

Small files are copied into it. Everything else is a link to the real file, and so is *shared*
with other points.
"""

import os
import shutil
import stat
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from simlib.tracing.access import without_dots
from simlib.tracing.ledger import Ledger
from simlib.utils import files
from simlib.utils.hashing import MISSING, StatKey, digest_as_file, same_content, stat_key
from simlib.utils.scratch import scratch_dir

# Past these limits, files and folders are linked and not copied.
LARGEST_COPY_BYTES = 1_000_000
_MOST_ENTRIES = 500
_MOST_BYTES = 16_000_000
_MOST_ABOVE = 2000
_MOST_LINKS_IN_A_PATH = 40
_OUR_RESULTS = ("cache", "figures", "logs", "report.html", "claims.csv")
_SQLITE_HEADER = b"SQLite format 3\0"
# Folders get this time, so that a new or deleted name shows however coarse the clock is.
_LONG_AGO_NS = 10**18
_RECENT_NS = 2 * 10**9
# Starts the target of each link that we make. It survives `mv` and `cp -r`, and gives them away.
_LINK_MARK = "/."

FOLDER, COPY, LINK = range(3)


class Item(NamedTuple):
    """How a path is mirrored. A copy comes with its content, permissions and time."""

    kind: int
    content: bytes = b""
    mode: int = 0
    modified_ns: int = 0


def survey(
    working_dir: str, results_dir: str, ledger: Ledger, model: str, private: Collection[str] = ()
) -> dict[str, Item]:
    """Return what a model's sandbox is to hold, by real path, parents first.

    The folders above are there too, so that "../data" is found. A file that the model itself has
    written is as it was before that, unless someone has changed it since. The folders of the
    `private` files are mirrored wherever they lie, so that those files can be written there.

    Other workers write back files meanwhile, and tell the ledger first. So it is asked last.
    """

    def source_of(path: str) -> str:
        """Return the file that has a path's content for this model, or "" if none has."""
        entry = ledger.settled_entry(path)
        if not entry or entry.hidden_from != model:
            return path
        if entry.original == MISSING:
            return path if entry.is_folder and visible(path) else ""
        return str(kept) if (kept := ledger.originals / entry.original).is_file() else path

    def visible(folder: str) -> list[tuple[os.DirEntry[str], str]]:
        listed = _listing(folder)
        ledger.refresh()
        return [(item, source) for item in listed if (source := source_of(item.path))]

    def copy_of(path: str, source: str) -> Item:
        copy = _copy_of(source)
        ledger.refresh()
        return copy if (now := source_of(path)) in (source, "") else _copy_of(now)

    chain = [str(folder) for folder in (*reversed(Path(working_dir).parents), working_dir)]
    items = dict.fromkeys(chain, Item(FOLDER))
    for folder in chain[:-1]:
        for item, _ in visible(folder)[:_MOST_ABOVE]:
            items.setdefault(item.path, Item(LINK))
    ours = {str(scratch_dir()), *(f"{results_dir}/{name}" for name in _OUR_RESULTS)}
    pending = deque([visible(working_dir)])
    room, room_bytes, copies = _MOST_ENTRIES - len(pending[0]), _MOST_BYTES, 0
    while pending:
        for item, source in pending.popleft():
            items[item.path] = Item(LINK)
            # A program may look for its libraries beside the file that a link leads to.
            if item.path in ours or item.is_symlink():
                continue
            with suppress(OSError):
                if item.is_dir() and _is_workspace(item):
                    if room >= 0 and len(inside := visible(item.path)) <= room:
                        items[item.path], room = Item(FOLDER), room - len(inside)
                        pending.append(inside)
                elif item.is_file() and copies < _MOST_ENTRIES:
                    if os.stat(source).st_size > min(LARGEST_COPY_BYTES, room_bytes):
                        continue
                    copy = copy_of(item.path, source)
                    # A database has further files beside it, and locks that must be shared.
                    if not copy.content.startswith(_SQLITE_HEADER):
                        items[item.path] = copy
                        copies, room_bytes = copies + 1, room_bytes - len(copy.content)
    for name in private:
        for folder in map(str, reversed(Path(os.path.normpath(f"{working_dir}/{name}")).parents)):
            if items.get(folder) != Item(FOLDER):
                items[folder] = Item(FOLDER)
                items.update((item.path, Item(LINK)) for item, _ in visible(folder))
    return items


def is_database(path: str) -> bool:
    """Say whether a file is in SQLite's format."""
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    return False


@dataclass
class Changes:
    """How a sandbox differs from its first state, by real path."""

    # New files and folders, parents first, and files with another content.
    written: list[str] = field(default_factory=list)
    # All else that must be made again: what was deleted, or has only another time or mode.
    disturbed: list[str] = field(default_factory=list)


class Sandbox:
    """The real path `/a/b` is mirrored at `root/a/b`. Methods take real paths."""

    def __init__(self, root: Path, surveyed: dict[str, Item]) -> None:
        self.root = str(root)
        # What was found in the real folder; and what `reset` returns to, which has gained what
        # the model's import wrote, open logs, and links to files that have proved to be shared.
        self.surveyed, self.items = surveyed, dict(surveyed)
        self._spellings = {files.folded(path): path for path in surveyed}
        self._keys: dict[str, StatKey] = {}
        self._brief_links: set[str] = set()
        # The paths given to `make_private` since the last reset.
        self.made_private: set[str] = set()
        self._recent_ns = time.time_ns() - _RECENT_NS
        for path in surveyed:
            self._make(path)
        self._mark_folders()

    def real_path(self, path: str) -> str:
        """Return the real path that one in the sandbox stands for; any other stays as it is."""
        if path == self.root:
            return os.sep
        return path[len(self.root) :] if path.startswith(self.root + os.sep) else path

    def as_spelled(self, path: str) -> str:
        """Return the surveyed path that a disk which ignores letter case takes this one for."""
        if path in self.surveyed or path == (folder := os.path.dirname(path)):
            return path
        with suppress(OSError, KeyError):
            known = self._spellings[files.folded(path)]
            # A file that the point has made itself would be listed as it spelled it.
            listed = os.listdir(self.root + folder)
            if os.path.basename(path) not in listed and os.path.lexists(self.root + path):
                return known
        return os.path.join(self.as_spelled(folder), os.path.basename(path))

    def first_state(self, path: str) -> str:
        """Return the hash of a file as it was copied, or MISSING."""
        item = self.surveyed.get(path)
        return digest_as_file(item.content) if item and item.kind == COPY else MISSING

    def is_copy(self, path: str) -> bool:
        """Say whether the sandbox starts with a copy of a file."""
        return self.items.get(path, Item(LINK)).kind == COPY

    def copies_in(self, folder: str) -> list[str]:
        """Return the copies that the sandbox starts with under a folder."""
        return [
            path for path in self.items if path.startswith(folder + os.sep) and self.is_copy(path)
        ]

    def has_own_version(self, path: str) -> bool:
        """Like `is_written`, for a path that may lead through a link."""
        return self.is_written(path) and self._is_mirrored(os.path.dirname(path))

    def is_untouched(self, path: str) -> bool:
        """Say whether a copy has the time that it was given."""
        return path in self._keys and same_content(stat_key(self.root + path), self._keys[path])

    def is_written(self, path: str) -> bool:
        """Say whether the sandbox has a file or folder of its own there, with a new content."""
        try:
            status = os.lstat(self.root + path)
        except OSError:
            return False
        item = self.items.get(path)
        if stat.S_ISLNK(status.st_mode):
            return os.readlink(self.root + path) != _LINK_MARK + path
        if item is None or item.kind == LINK:
            return True
        if item.kind == FOLDER or not stat.S_ISREG(status.st_mode):
            return (item.kind == FOLDER) != stat.S_ISDIR(status.st_mode)
        if not self._may_differ(path):
            return False
        same_size = status.st_size == len(item.content)
        return not (same_size and Path(self.root + path).read_bytes() == item.content)

    def share(self, path: str, *, for_good: bool) -> None:
        """Put a link to the real file in the sandbox, if its folder is mirrored.

        Unless `for_good`, it goes at the next reset if it leads nowhere then.
        """
        if not self._is_mirrored(os.path.dirname(path)) or self._is_mirrored(path):
            return
        if for_good:
            for folder in map(str, reversed(Path(path).parents)):
                self.items.setdefault(folder, Item(FOLDER))
            self._brief_links.discard(path)
        elif path not in self.items:
            self._brief_links.add(path)
        self.items[path] = Item(LINK)
        self._make(path)

    def make_private(self, path: str, *, content: bool = True) -> None:
        """Until the next reset, let no write to a path reach the real folder through our links.

        A linked folder above it becomes a folder of links. A linked file becomes a copy, which
        is empty unless its `content` is needed.
        """
        self.made_private.add(path)
        for real in map(str, (*reversed(Path(path).parents), path)):
            inside = self.root + real
            if not os.path.islink(inside) or os.readlink(inside) != _LINK_MARK + real:
                continue
            new = files.temporary(Path(inside))
            if os.path.isdir(real):
                new.mkdir()
                for entry in _listing(real):
                    os.symlink(_LINK_MARK + entry.path, new / entry.name)
                os.unlink(inside)
            elif os.path.isfile(real):
                shutil.copyfile(real if content else os.devnull, new)
                shutil.copystat(real, new)
            else:
                return
            os.replace(new, inside)

    def behind_new_links(self, path: str) -> tuple[str, bool]:
        """Follow the links in a path that the point has made or moved, and no others.

        Say too whether the path still starts from the working folder, and so moves with it.
        """
        for _ in range(_MOST_LINKS_IN_A_PATH):
            parts = map(str, (*reversed(Path(path).parents), path))
            link = next((part for part in parts if os.path.islink(self.root + part)), "")
            if not (link and self.is_written(link)):
                break
            text, rest = os.readlink(self.root + link), path[len(link) :]
            followed = without_dots(os.path.join(self.root + os.path.dirname(link), text) + rest)
            if (path := self.real_path(followed)) == followed:
                return path, text.startswith(_LINK_MARK + os.sep) or not os.path.isabs(text)
        return path, True

    def copy_moved_link(self, path: str) -> str:
        """If a point has moved or copied one of our links to `path`, put its content there.

        Return the real file or folder that was copied, or "".
        """
        with suppress(OSError):
            target = os.readlink(inside := self.root + path)
            is_moved = target.startswith(_LINK_MARK + os.sep) and target != _LINK_MARK + path
            if is_moved and self._is_mirrored(os.path.dirname(path)):
                os.unlink(inside)
                (shutil.copytree if os.path.isdir(target) else shutil.copy2)(target, inside)
                return target.removeprefix(_LINK_MARK)
        return ""

    def scan(self) -> Changes:
        """Compare the sandbox with its first state. No link is followed."""
        changes = Changes()
        gone: tuple[str, ...] = ()
        for path, item in self.items.items():
            if gone and path.startswith(gone):
                changes.disturbed.append(path)
            elif item.kind == FOLDER:
                try:
                    status = os.lstat(self.root + path)
                except OSError:
                    status = None
                if not (status and stat.S_ISDIR(status.st_mode)):
                    (changes.written if status else changes.disturbed).append(path)
                    gone += (path + os.sep,)
                elif status.st_mtime_ns != _LONG_AGO_NS:
                    changes.disturbed.append(path)
                    self._add_new_names(path, changes)
            elif item.kind == COPY and self._may_differ(path):
                is_written = self.is_written(path)
                if is_written or stat_key(self.root + path) != self._keys[path]:
                    (changes.written if is_written else changes.disturbed).append(path)
        changes.written.sort()
        return changes

    def reset(self, logs: Collection[str]) -> None:
        """Return to the first state. A process may hold `logs` open, so these stay, emptied."""
        changes = self.scan()
        for path in reversed(changes.written):
            inside = self.root + path
            is_new_log = path in logs and path not in self.items and stat_key(inside)
            if is_new_log and os.path.dirname(path) in self.items:
                self.items[path] = _copy_of(inside)._replace(content=b"")
            if not (self.is_copy(path) and stat_key(inside)):
                files.remove(Path(inside))
        for path in self._brief_links:
            if not os.path.lexists(path) or os.path.dirname(path) not in self.items:
                self.items.pop(path, None)
                if self._is_mirrored(os.path.dirname(path)):
                    files.remove(Path(self.root + path))
        self._brief_links.clear()
        self.made_private.clear()
        again = {*changes.written, *changes.disturbed}
        folders = {path for path in again if self.items.get(path, Item(LINK)).kind == FOLDER}
        for path, item in self.items.items() if again else ():
            is_link = item.kind == LINK and os.path.dirname(path) in folders
            if path in again or (is_link and not os.path.lexists(self.root + path)):
                with suppress(FileNotFoundError):
                    self._make(path)
        self._mark_folders()

    def adopt(self, written: Collection[str]) -> None:
        """Make what the model's import wrote part of the first state."""
        for path in [path for path in self.items if not os.path.lexists(self.root + path)]:
            del self.items[path]
        for path in written:
            inside = self.root + path
            if os.path.islink(inside):  # The real folder has this link too by now.
                self.items = {
                    k: v for k, v in self.items.items() if not k.startswith(path + os.sep)
                }
                self.share(path, for_good=True)
            elif os.path.isdir(inside):
                self.items[path] = Item(FOLDER)
            elif stat_key(inside):
                self.items[path], self._keys[path] = _copy_of(inside), stat_key(inside)
        self._mark_folders()

    def _mark_folders(self) -> None:
        for path, item in self.items.items():
            if item.kind == FOLDER:
                os.utime(self.root + path, ns=(_LONG_AGO_NS, _LONG_AGO_NS))

    def _make(self, path: str) -> None:
        item, inside = self.items[path], self.root + path
        if item.kind == FOLDER:
            os.makedirs(inside, exist_ok=True)
            return
        # A copy is written in place, since a process may hold it open; but never through a link.
        if item.kind == LINK or os.path.islink(inside) or not os.access(inside, os.W_OK):
            files.remove(Path(inside))
        if item.kind == LINK:
            os.symlink(_LINK_MARK + path, inside)
            return
        if stat_key(inside) and os.stat(inside).st_nlink > 1:
            os.unlink(inside)
        Path(inside).write_bytes(item.content)
        os.chmod(inside, stat.S_IMODE(item.mode))
        os.utime(inside, ns=(item.modified_ns, item.modified_ns))
        self._keys[path] = stat_key(inside)

    def _is_mirrored(self, folder: str) -> bool:
        inside = (self.root + folder).rstrip(os.sep)
        return os.path.isdir(inside) and os.path.realpath(inside) == inside

    def _may_differ(self, path: str) -> bool:
        """Within the second of a file's last change, a coarse clock shows no new change."""
        is_recent = self.items[path].modified_ns >= self._recent_ns
        return is_recent or stat_key(self.root + path) != self._keys[path]

    def _add_new_names(self, folder: str, changes: Changes) -> None:
        for entry in _listing(self.root + folder):
            path = os.path.join(folder, entry.name)
            if self.items.get(path, Item(LINK)).kind == LINK and self.is_written(path):
                changes.written.append(path)
                if entry.is_dir(follow_symlinks=False):
                    self._add_new_names(path, changes)


def _copy_of(path: str) -> Item:
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        return Item(COPY, file.read(), status.st_mode, status.st_mtime_ns)


def _listing(folder: str) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            found = [entry for entry in entries if not entry.name.startswith(files.UNFINISHED)]
    except OSError:
        return []
    return sorted(found, key=lambda entry: entry.name)


def _is_workspace(folder: os.DirEntry[str]) -> bool:
    """Say whether to mirror a folder's files one by one, as opposed to a store or environment."""
    return not (
        folder.name.startswith((".", "__pycache__"))
        or folder.name.endswith(".zarr")
        or any(os.path.exists(f"{folder.path}/{mark}") for mark in ("pyvenv.cfg", "conda-meta"))
    )
