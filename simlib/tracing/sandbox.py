"""A private mirror of the working folder, which every point finds in the same state.

What a point writes there is passed on to the real folder, and then taken out of the mirror.
"""

import json
import os
import shutil
import stat
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from simlib.utils import files
from simlib.utils.scratch import scratch_dir

# Folders get this time and files this access time, so that any change or read shows at once.
_LONG_AGO_NS = 10**18
# Past these limits, files and folders are linked and not copied.
MOST_ENTRIES = 500
LARGEST_COPY_BYTES = 1_000_000
MOST_BYTES = 16_000_000
_MOST_ABOVE = 2000
_OUR_RESULTS = ("cache", "figures", "logs", "report.html", "claims.csv")

FOLDER, COPY, WATCHED_LINK, LINK = range(4)


@dataclass
class Changes:
    """Real paths. `written` has new folders too, parents first; `raced` are links written to."""

    read: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    raced: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.written or self.removed or self.raced)


class Sandbox:
    """The real path `/a/b` is mirrored at `root/a/b`."""

    def __init__(self, root: Path, working_dir: str, results_dir: str, ledger: Path) -> None:
        self.root, self._ledger = str(root), ledger
        self._place = (working_dir, results_dir, ledger)
        self._surveyed = survey(*self._place)
        self._entries = dict(self._surveyed)
        self._originals: dict[str, tuple[bytes | Path, int]] = {}
        self._sent: dict[str, int] = {}
        self._previewed: dict[str, int] = {}
        self._published: set[str] = set()
        self.overwritten = ""
        for path, entry in self._surveyed.items():
            try:
                if entry.kind == COPY:
                    content = Path(path).read_bytes()
                    self._originals[path] = (content, os.stat(path).st_mode)
                    # If it has grown since the survey, the copy must not look written to.
                    self._entries[path] = entry._replace(size=len(content))
                self._make(path)
            except FileNotFoundError:
                del self._entries[path]
        self._index()

    def real_path(self, path: str) -> str:
        """Return the real path that one in the mirror stands for; any other stays as it is."""
        return path[len(self.root) :] if path.startswith(self.root + os.sep) else path

    def is_current(self) -> bool:
        """Say whether the real working folder is still as it was mirrored."""
        inside = self._place[0]
        now, then = (
            {path: entry for path, entry in entries.items() if path.startswith(inside)}
            for entries in (survey(*self._place), self._surveyed)
        )
        return now == then

    def lacks_files(self) -> bool:
        """Say whether the real working folder has gained files that this model did not make."""
        inside = self._place[0]
        return any(p.startswith(inside) for p in survey(*self._place).keys() - self._entries.keys())

    def scan(self, appended: Collection[str] = ()) -> Changes:
        """Compare the mirror with its first state. `appended` are paths in the mirror."""
        changes = Changes()
        for path, entry in self._watched:
            try:
                status = os.lstat(self.root + path)
            except (FileNotFoundError, NotADirectoryError):
                changes.removed.append(path)
                continue
            if entry.kind == FOLDER:
                if status.st_mtime_ns != _LONG_AGO_NS:
                    changes.folders.append(path)
                    self._compare_listing(path, changes)
            elif entry.kind == WATCHED_LINK and stat.S_ISLNK(status.st_mode):
                if self.root + path in appended:
                    continue
                if _size_and_time(path) != entry[1:]:
                    changes.raced.append(path)
                elif status.st_atime_ns != _LONG_AGO_NS:
                    changes.read.append(path)
            elif (status.st_size, status.st_mtime_ns) != entry[1:]:
                changes.written.append(path)
            elif status.st_atime_ns != _LONG_AGO_NS:
                changes.read.append(path)
        return changes

    def publish(self, changes: Changes, appended: Collection[str], *, final: bool = True) -> None:
        """Pass on what was written. While the point still runs, only logs and small files go."""
        for path in changes.written:
            with suppress(FileNotFoundError):  # A running point may delete what was just seen.
                self._publish(path, self.root + path in appended, final)
        if final:
            for path in sorted(self._previewed.keys() - {*changes.written}, reverse=True):
                with suppress(OSError):
                    (os.rmdir if os.path.isdir(path) else os.unlink)(path)
            self._previewed.clear()

    def preview(self, appended: Collection[str]) -> None:
        """Let the user see what a point that still runs has written."""
        with suppress(OSError):
            self.publish(self.scan(appended), appended, final=False)

    def reset(self, changes: Changes, appended: Collection[str] = ()) -> None:
        """Bring the mirror back to its first state."""
        for path in reversed(changes.written):
            inside = self.root + path
            # A process may hold a log open, so that one is emptied and stays.
            if path not in self._entries and inside in appended and os.path.isfile(inside):
                self._originals[path] = (b"", os.stat(inside).st_mode)
                if os.path.dirname(path) in self._entries:
                    self._entries[path] = Entry(COPY, 0, _LONG_AGO_NS)
            if path not in self._originals or path not in self._entries:
                files.remove(Path(inside))
        for path in changes.raced:
            self._stop_linking(path)
        for path in sorted({*changes.removed, *changes.written, *changes.raced}):
            if path in self._entries:
                self._make(path)
        self._sent.clear()
        if changes or changes.folders:
            self._index()

    def keep(self, changes: Changes) -> None:
        """Make what the model's import wrote part of the first state."""
        for path in changes.removed:
            del self._entries[path]
        for path in changes.written:
            status = os.lstat(self.root + path)
            if stat.S_ISREG(status.st_mode):
                self._originals[path] = (Path(self.root + path).read_bytes(), status.st_mode)
                self._entries[path] = Entry(COPY, status.st_size, status.st_mtime_ns)
            else:
                self._entries[path] = Entry(FOLDER if stat.S_ISDIR(status.st_mode) else LINK)
        self._sent.clear()
        self.forget_reads(path for path in changes.written if path in self._originals)
        self._index()

    def forget_reads(self, paths: "Collection[str] | Iterator[str]") -> None:
        """Mark files as unread again."""
        for path in paths:
            with suppress(OSError):
                times = (_LONG_AGO_NS, self._entries[path].modified_ns)
                os.utime(self.root + path, ns=times, follow_symlinks=False)

    def _index(self) -> None:
        self._watched = [item for item in self._entries.items() if item[1].kind != LINK]
        for path, entry in self._watched:
            if entry.kind == FOLDER:
                os.utime(self.root + path, ns=(_LONG_AGO_NS, _LONG_AGO_NS))

    def _make(self, path: str) -> None:
        entry, inside = self._entries[path], self.root + path
        if entry.kind == FOLDER:
            os.makedirs(inside, exist_ok=True)
            return
        if entry.kind != COPY or os.path.islink(inside) or not os.access(inside, os.W_OK):
            with suppress(FileNotFoundError):
                os.unlink(inside)
        if entry.kind == COPY:
            content, mode = self._originals[path]
            if isinstance(content, Path):
                shutil.copyfile(content, inside)
            else:
                Path(inside).write_bytes(content)
            os.chmod(inside, stat.S_IMODE(mode))
        else:
            os.symlink(path, inside)
        if entry.kind != LINK:
            self.forget_reads([path])

    def _stop_linking(self, path: str) -> None:
        """Give the mirror its own copy of a large file that is being written."""
        spare = Path(f"{self.root}-spare", str(len(self._originals)))
        spare.parent.mkdir(exist_ok=True)
        try:
            shutil.copy2(path, spare)
        except FileNotFoundError:
            del self._entries[path]
            os.unlink(self.root + path)
            return
        self._originals[path] = (spare, spare.stat().st_mode)
        self._entries[path] = Entry(COPY, *_size_and_time(str(spare)))

    def _compare_listing(self, folder: str, changes: Changes) -> None:
        with (
            suppress(FileNotFoundError, NotADirectoryError),
            os.scandir(self.root + folder) as items,
        ):
            for item in items:
                path = os.path.join(folder, item.name)
                entry = self._entries.get(path)
                if entry is None or (entry.kind == LINK and not item.is_symlink()):
                    changes.written.append(path)
                    if item.is_dir(follow_symlinks=False):
                        self._compare_listing(path, changes)

    def _publish(self, path: str, is_log: bool, final: bool) -> None:
        inside = self.root + path
        status = os.lstat(inside)
        if not final and (path in self._previewed or not os.path.lexists(path)) and not is_log:
            if self._previewed.get(path) == status.st_mtime_ns:
                return
            self._previewed[path] = status.st_mtime_ns
        if stat.S_ISDIR(status.st_mode):
            if not os.path.lexists(path):
                record_made(self._ledger, path, status)
            os.makedirs(path, exist_ok=True)
        elif stat.S_ISLNK(status.st_mode) and final:
            with files.replacing(Path(path)) as temporary:
                temporary.symlink_to(self.real_path(os.readlink(inside)))
        elif not stat.S_ISREG(status.st_mode):
            return
        elif (start := self._appended_from(path, is_log, status)) is not None:
            with open(inside, "rb") as source, open(path, "ab") as target:
                source.seek(start)
                shutil.copyfileobj(source, target)
                self._sent[path] = source.tell()
        elif final or (path in self._previewed and status.st_size <= LARGEST_COPY_BYTES):
            if path not in self._surveyed:
                record_made(self._ledger, path, status)
            if final and path in self._published:
                self.overwritten = self.overwritten or path
            with files.replacing(Path(os.path.realpath(path))) as temporary:
                shutil.copy2(inside, temporary)
            self._published.update([path] * final)

    def _appended_from(self, path: str, is_log: bool, status: os.stat_result) -> int | None:
        """Return where the new part of a file starts if it was only added to."""
        original = self._originals.get(path, (b"", 0))[0]
        if isinstance(original, Path):
            return self._sent.get(path, original.stat().st_size) if is_log else None
        if not is_log and not (original.endswith(b"\n") and status.st_size > len(original)):
            return None
        with open(self.root + path, "rb") as file:
            intact = file.read(len(original)) == original
        return self._sent.get(path, len(original)) if intact else None


def _size_and_time(path: str) -> tuple[int, int]:
    try:
        status = os.stat(path)
    except OSError:
        return -1, 0
    return status.st_size, status.st_mtime_ns


class Entry(NamedTuple):
    """How a path is mirrored, and for a file its size and time when it was looked at."""

    kind: int
    size: int = 0
    modified_ns: int = 0


def survey(working_dir: str, results_dir: str, ledger: Path) -> dict[str, Entry]:
    """Return the entries by real path, parents first.

    The folders above are there too, so that "../data" is found. Files that this model itself made
    earlier are left out, unless someone has changed them since.
    """
    made = _read_ledger(ledger)
    chain = [str(folder) for folder in (*reversed(Path(working_dir).parents), working_dir)]
    entries = dict.fromkeys(chain, Entry(FOLDER))
    for folder in chain[:-1]:
        for item in _listing(folder)[:_MOST_ABOVE]:
            entries.setdefault(item.path, Entry(LINK))
    ours = {os.path.join(results_dir, name) for name in _OUR_RESULTS}
    ours.add(str(scratch_dir().resolve()))
    pending, room_bytes = deque([(working_dir, _not_made(working_dir, made))]), MOST_BYTES
    room, watched = MOST_ENTRIES - len(pending[0][1]), 0
    while pending:
        for item in pending.popleft()[1]:
            entries[item.path] = Entry(LINK)
            if item.path in ours:
                continue
            with suppress(OSError):
                status = item.stat()
                size, modified_ns = status.st_size, status.st_mtime_ns
                if stat.S_ISDIR(status.st_mode) and _is_workspace(item):
                    if room >= 0 and len(inside := _not_made(item.path, made)) <= room:
                        entries[item.path], room = Entry(FOLDER), room - len(inside)
                        pending.append((item.path, inside))
                elif stat.S_ISREG(status.st_mode) and watched < MOST_ENTRIES:
                    small = size <= min(LARGEST_COPY_BYTES, room_bytes)
                    # A program may look for its libraries beside the file that a link leads to.
                    copy = small and not item.is_symlink() and os.access(item.path, os.R_OK)
                    entries[item.path] = Entry(COPY if copy else WATCHED_LINK, size, modified_ns)
                    watched, room_bytes = watched + 1, room_bytes - size * copy
    return entries


def _not_made(folder: str, made: set[tuple[str, int, int]]) -> list[os.DirEntry[str]]:
    def is_made(item: os.DirEntry[str]) -> bool:
        try:
            identity = _identity(item.path, item.stat(follow_symlinks=False))
        except OSError:
            return False
        return identity in made and not (item.is_dir() and _not_made(item.path, made))

    return [item for item in _listing(folder) if not (made and is_made(item))]


def _identity(path: str, status: os.stat_result) -> tuple[str, int, int]:
    return (
        (path, -1, 0)
        if stat.S_ISDIR(status.st_mode)
        else (path, status.st_size, status.st_mtime_ns)
    )


def record_made(ledger: Path, path: str, status: os.stat_result) -> None:
    """Note that the model made a file or a folder."""
    with suppress(OSError):
        ledger.parent.mkdir(parents=True, exist_ok=True)
        with ledger.open("a") as file:
            file.write(json.dumps(_identity(path, status)) + "\n")


def _read_ledger(ledger: Path) -> set[tuple[str, int, int]]:
    made = set()
    with suppress(OSError), ledger.open() as lines:
        for line in lines:
            with suppress(ValueError):
                made.add(tuple(json.loads(line)))
    return made


def _listing(folder: str) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as items:
            found = [item for item in items if not item.name.startswith(".unfinished+")]
    except OSError:
        return []
    return sorted(found, key=lambda item: item.name)


def _is_workspace(folder: os.DirEntry[str]) -> bool:
    """Say whether a model might write in a folder, as opposed to a store or an environment."""
    return not (
        folder.is_symlink()
        or folder.name.startswith((".", "__pycache__"))
        or folder.name.endswith(".zarr")
        or any(os.path.exists(f"{folder.path}/{mark}") for mark in ("pyvenv.cfg", "conda-meta"))
    )
