"""Remember which files are as points left them, and what those points had found there.

That has two uses. A model's later points find the file as it was before, as its first did. And a
point that read a file and then changed it stays in the cache until someone else changes the file.
"""

import json
import os
import stat
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from simlib.compat.old_ledger import files_made
from simlib.tracing.locks import WriteLocks
from simlib.utils import files
from simlib.utils.hashing import MISSING, status_of

# In place of a size.
_FOLDER, _ABSENT, _BEING_WRITTEN, _FORGOTTEN = -1, -2, -3, -4
_SPARE_LINES = 10_000


class Entry(NamedTuple):
    """The last change that a point made to a file. The first three fields identify the result."""

    size: int
    modified_ns: int
    status: str
    # For each model that has written the file, the states in which its points found it.
    found: dict[str, list[str]]
    # The model whose sandboxes get the file `original` in its place, or none if that is MISSING.
    hidden_from: str = ""
    original: str = MISSING

    @property
    def is_folder(self) -> bool:
        """Whether the point made a folder."""
        return self.size == _FOLDER


class Ledger:
    """A file of JSON lines in `folder`, which all workers share. Paths in it start from there.

    Only a ledger with `locks` can be added to.
    """

    def __init__(self, folder: Path, locks: WriteLocks | None = None) -> None:
        self._folder, self._locks = os.path.realpath(folder), locks
        self._path, self.originals = Path(self._folder, "written.jsonl"), folder / "originals"
        self._entries: dict[str, Entry] = {}
        self._inode, self._offset, self._lines = -1, 0, 0

    def refresh(self) -> None:
        """Read what has been added."""
        try:
            status = os.stat(self._path)
            inode, size = status.st_ino, status.st_size
        except OSError:
            inode = size = 0
        if inode != self._inode or size < self._offset:
            self._inode, self._offset, self._lines = inode, 0, 0
            self._entries = {
                path: Entry(length, modified_ns, "", {model: [MISSING]}, model)
                for model, path, length, modified_ns in files_made(Path(self._folder))
            }
        if size > self._offset:
            with suppress(OSError), self._path.open("rb") as file:
                file.seek(self._offset)
                whole, end, _ = file.read().rpartition(b"\n")
                self._offset += len(whole) + len(end)
                for line in filter(None, whole.splitlines()):
                    self._lines += 1
                    with suppress(ValueError, TypeError):  # A killed run may leave half a line.
                        path, *fields = json.loads(line)
                        path = os.path.normpath(os.path.join(self._folder, path))
                        self._entries[path] = Entry(*fields)

    def entry(self, path: str) -> Entry | None:
        """Return the entry of a file that is still as a point left it. Links must be resolved."""
        if (entry := self._entries.get(path)) is None or entry.size == _BEING_WRITTEN:
            return entry
        size, modified_ns = _size_and_time(path)
        if size != entry.size:
            return None
        # A time in whole seconds does not show an edit within the same second.
        same_time = modified_ns == entry.modified_ns and (modified_ns % 10**9 or not entry.status)
        return entry if size < 0 or same_time or status_of(path) == entry.status else None

    def settled_entry(self, path: str) -> Entry | None:
        """Like `entry`, for a file that was just listed, and that other workers may be `replacing`.

        Call `refresh` first. A file that has gone since keeps its last entry.
        """
        entry = self.entry(path)
        if entry or path not in self._entries:
            return entry
        with self.replacing(path, shared=True):
            self.refresh()
            return self.entry(path) if os.path.lexists(path) else self._entries.get(path)

    def replacing(self, path: str, *, shared: bool = False) -> AbstractContextManager[None]:
        """Hold this while a file's new entry is recorded and the file is not yet in place."""
        # A point may hold the lock of the path itself for as long as it runs.
        return self._locks.briefly(f"entry {path}", shared=shared) if self._locks else nullcontext()

    def found_by(self, model: str, path: str) -> list[str]:
        """Return the states in which a model found a file that only points have changed since."""
        entry = self.entry(path)
        return entry.found.get(model, []) if entry else []

    def written_by(self, model: str) -> list[str]:
        """Return all files that a model has written."""
        return [path for path, entry in self._entries.items() if model in entry.found]

    def record(
        self,
        path: str,
        before: Entry | None,
        model: str,
        found: Iterable[str],
        *,
        like: str | None = "",
        original: str | None = None,
    ) -> None:
        """Note a change to a file, whose entry was `before`. `found` are states of it before that.

        The file is about to be as the file `like` is, or is being written if that is None.
        With an `original`, it is hidden from the model.
        """
        states = dict(before.found) if before else {}
        states[model] = list(dict.fromkeys([*states.get(model, ()), *found]))
        size, modified_ns = (_BEING_WRITTEN, 0) if like is None else _size_and_time(like or path)
        status = status_of(like or path) if size >= 0 else ""
        hidden = ("", MISSING) if original is None else (model, original)
        self._add(path, Entry(size, modified_ns, status, states, *hidden))

    def forget(self, path: str) -> None:
        """Note that a file which was said to be being written has stayed as it was."""
        self._add(path, Entry(_FORGOTTEN, 0, "", {}))

    def _add(self, path: str, entry: Entry) -> None:
        self._entries[path] = entry
        assert self._locks is not None
        with self._locks.briefly(""), suppress(OSError):
            with self._path.open("a") as file:
                file.write("\n" + self._line(path, entry))
            self.refresh()
            if self._lines > 4 * len(self._entries) + _SPARE_LINES:
                lines = (self._line(*item) for item in self._entries.items())
                files.write(self._path, "".join(lines).encode())

    def _line(self, path: str, entry: Entry) -> str:
        return json.dumps([os.path.relpath(path, self._folder), *entry]) + "\n"


def _size_and_time(path: str) -> tuple[int, int]:
    try:
        status = os.lstat(path)
    except OSError:
        return _ABSENT, 0
    return (_FOLDER, 0) if stat.S_ISDIR(status.st_mode) else (status.st_size, status.st_mtime_ns)
