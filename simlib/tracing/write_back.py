"""Copy what a point wrote in its sandbox to the real folder, and harm nothing there."""

import os
import shutil
import stat
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from simlib.tracing.ledger import Entry, Ledger
from simlib.tracing.locks import WriteLocks
from simlib.tracing.sandbox import COPY, LARGEST_COPY_BYTES, LINK, Item, Sandbox
from simlib.utils import files
from simlib.utils.hashing import MISSING, StatKey, may_be_newer, size_and_time, stat_key, status_of

_BESIDE = ".from-simlib"
# How the note begins that a point's file was put beside the user's.
CONFLICT = "someone changed"


class WriteBack:
    """Writes back the files of one sandbox. The tracer tells it how each was opened.

    `notes` gets what the user should be told.
    """

    def __init__(
        self, sandbox: Sandbox, ledger: Ledger, locks: WriteLocks, model: str, notes: list[str]
    ) -> None:
        self._sandbox, self._ledger, self._locks = sandbox, ledger, locks
        self._model, self._notes = model, notes
        # The files that were ever opened for appending, and those that points read and wrote.
        self.logs: set[str] = set()
        self.inputs: set[str] = set()
        # The files that simlib itself writes for each point, which stay in the sandbox.
        self.withheld: set[str] = set()
        # Since the last reset: the files that were begun anew, and where the rows start in each
        # log that was begun with a header because it was missing.
        self.rewritten: set[str] = set()
        self.headers: dict[str, int] = {}
        self._sent: dict[str, int] = {}
        self._copied: dict[str, StatKey] = {}
        self._previewed: set[str] = set()
        self._finished: set[str] = set()
        self._new_shares: set[str] = set()
        self._made_s = time.time()

    def preview(self) -> None:
        """Let the user see the logs and the small new files of a point that still runs."""
        with suppress(OSError):
            for path in self._sandbox.scan().written:
                inside = self._sandbox.root + path
                is_small = stat_key(inside) and os.path.getsize(inside) <= LARGEST_COPY_BYTES
                is_new = path in self._previewed or not os.path.lexists(path)
                is_new &= not self._stays_inside(path)
                if self._is_log(path):
                    self._write(path, unseen=False)
                elif is_new and (is_small or os.path.isdir(inside)) and not os.path.islink(inside):
                    self._previewed.add(path)
                    self._write(path, unseen=False)

    def copy_moved_links(self, written: Collection[str]) -> None:
        """Call this before `finish`, which may replace the real files that such links lead to."""
        for path in written:
            self._sandbox.copy_moved_link(path)

    def share(self, path: str, *, for_good: bool) -> None:
        """Have a private path lead to the real file, making its real folder if need be."""
        self._write_folders_above(path)
        if not (for_good or os.path.lexists(path)):
            self._new_shares.add(path)
        self._sandbox.share(path, for_good=for_good)

    def remove_deleted_shares(self) -> None:
        """Delete each real file that the point made through `share` and has deleted since."""
        while self._new_shares:
            path = self._new_shares.pop()
            if not os.path.islink(self._sandbox.root + path):
                Path(path).unlink(missing_ok=True)

    def finish(self, written: Collection[str], *, unseen: bool = False) -> None:
        """Write back a point's files. With `unseen`, it may have opened some without a report."""
        for path in written:
            with suppress(FileNotFoundError):
                self._write(path, unseen)
            if path in self._copied and path in self._finished:
                self._notes.append(
                    f"several points write {path}; each has its own while it runs, and the last "
                    "one is kept"
                )
        self._previewed.difference_update(written)

    def write_now(self, path: str) -> None:
        """Write back one file of a point that still runs, with the folders that it has made."""
        self._write_folders_above(path)
        self._write(path, unseen=False)

    def reset(self) -> None:
        """Forget the last point, and take back the previews of files that it has deleted."""
        for path in sorted(self._previewed, reverse=True):
            with suppress(OSError):
                if os.path.isdir(path):
                    os.rmdir(path)
                elif size_and_time(stat_key(path)) == size_and_time(self._copied.get(path, ())):
                    os.unlink(path)
        self._finished.update(self._copied)
        for each in (self.rewritten, self.headers, self._sent, self._copied, self._previewed):
            each.clear()

    def _write_folders_above(self, path: str) -> None:
        for folder in map(str, reversed(Path(path).parents)):
            if not os.path.lexists(folder):
                self._previewed.add(folder)
                self._write(folder, unseen=False)

    def _stays_inside(self, path: str) -> bool:
        return path in self.withheld or "__pycache__" in path.split(os.sep)

    def _is_log(self, path: str) -> bool:
        return path in self.headers or (path in self.logs and path not in self.rewritten)

    def _write(self, path: str, unseen: bool) -> None:
        if self._stays_inside(path):
            return
        inside = self._sandbox.root + path
        mode = os.lstat(inside).st_mode
        if stat.S_ISDIR(mode):
            if not os.path.lexists(path):
                self._ledger.record(
                    path, None, self._model, [MISSING], like=inside, original=MISSING
                )
                os.makedirs(path, exist_ok=True)
        elif stat.S_ISREG(mode) or stat.S_ISLNK(mode):
            with self._locks.briefly(path):
                self._ledger.refresh()
                if stat.S_ISREG(mode) and (start := self._appended_from(path, unseen)) is not None:
                    self._append(path, start)
                elif self._copied.get(path) != (key := stat_key(inside)) or not key:
                    self._copied[path] = key
                    self._replace(path)

    def _appended_from(self, path: str, unseen: bool) -> int | None:
        """Return where the new part of a file starts, if it was only added to."""
        if path in self._sent:
            return self._sent[path] if self._is_log(path) else None
        if path in self.headers:
            return self.headers[path] if os.path.exists(path) else 0
        first = self._sandbox.items.get(path, Item(LINK)).content
        if path in self.rewritten or not (path in self.logs or first.endswith(b"\n")):
            return None
        with open(self._sandbox.root + path, "rb") as file:
            if file.read(len(first)) != first:
                return None
        if unseen and path not in self.logs:
            self._notes.append(
                f"a program made {path} longer, and simlib cannot see here whether it appended. "
                "The new lines of every point are kept"
            )
        return len(first)

    def _append(self, path: str, start: int) -> None:
        before, state = self._ledger.entry(path), self._sandbox.first_state(path)
        # If it is neither as this sandbox found it nor as a point left it, someone has edited it.
        is_ours = before or (path in self.inputs and self._is_as_found(path))
        with open(self._sandbox.root + path, "rb") as source, open(path, "ab") as target:
            source.seek(start)
            shutil.copyfileobj(source, target)
            self._sent[path] = source.tell()
        if is_ours:
            self._ledger.record(path, before, self._model, [state] * (path in self.inputs))

    def _replace(self, path: str) -> None:
        inside, before = self._sandbox.root + path, self._ledger.entry(path)
        is_free = before or not os.path.lexists(path) or self._is_as_found(path)
        if not is_free or os.path.isdir(path):
            theirs, path = path, path + _BESIDE
            while not (before := self._ledger.entry(path)) and os.path.lexists(path):
                path += _BESIDE
            self._notes.append(
                f"{CONFLICT} {theirs} during the run, so it is left as it is; what a point "
                f"wrote there is in {os.path.basename(path)}"
            )
        found = [self._sandbox.first_state(path)]
        if self._sandbox.surveyed.get(path) == Item(LINK) and not before:
            found = [status_of(path)]
        with self._ledger.replacing(path), files.replacing(Path(path)) as new:
            if os.path.islink(inside):
                new.symlink_to(self._sandbox.real_path(os.readlink(inside)))
            else:
                shutil.copyfile(inside, new)
                with suppress(OSError):  # Some file systems have no permissions.
                    shutil.copystat(inside, new)
            original = self._keep_original(path, before)
            self._ledger.record(path, before, self._model, found, like=str(new), original=original)

    def _is_as_found(self, path: str) -> bool:
        item = self._sandbox.surveyed.get(path)
        if item is None and path not in self._sandbox.made_private:
            return not os.path.lexists(path)
        if item and item.kind == COPY:
            return status_of(path) == self._sandbox.first_state(path)
        return not may_be_newer(stat_key(path), self._made_s)

    def _keep_original(self, path: str, before: Entry | None) -> str | None:
        """Save the file as the sandbox found it, and return its name; None if it is too large."""
        if (item := self._sandbox.surveyed.get(path)) is None:
            return None if path in self._sandbox.made_private else MISSING
        if item.kind != COPY:
            return None
        name = self._sandbox.first_state(path)
        if not (before and before.original == name):
            with files.replacing(self._ledger.originals / name) as kept:
                kept.write_bytes(item.content)
                kept.chmod(stat.S_IMODE(item.mode))
                os.utime(kept, ns=(item.modified_ns, item.modified_ns))
        return name
