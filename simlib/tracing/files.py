"""Follow a point's use of files: note its inputs, and keep its outputs apart from other points'.

A file is *private* if the point's path leads to the sandbox's own copy, and otherwise *shared*.

    access             a private file                      a shared file
    read               a dependency, as it was copied      a dependency; wait for any writer
    write anew         written back when the point ends    take turns
    append             the new lines are written back      nothing
    update in place    becomes shared                      take turns

What a point reads after writing it anew is its own output, and no dependency.

The private files of a script or a command are not written back and do not become shared. Where it
is about to write through one of the sandbox's links, it gets a private file instead.
"""

import fnmatch
import glob
import os
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from simlib.source.code import Code
from simlib.tracing.access import Access, Op, RetryChunk, without_dots
from simlib.tracing.dependencies import (
    PRIVATE,
    module_state,
    state_of,
    writer_name,
)
from simlib.tracing.ledger import Entry, Ledger
from simlib.tracing.locks import WriteLocks
from simlib.tracing.path_arguments import ChangedMeanwhile, PathArguments
from simlib.tracing.sandbox import COPY, Item, Sandbox, is_database, survey
from simlib.tracing.scope import Scope
from simlib.tracing.write_back import WriteBack
from simlib.utils.hashing import MISSING, StatKey, clock_lag_s, may_be_newer, same_content, stat_key
from simlib.utils.scratch import scratch_dir

_LOOKS = (Op.STAT, Op.READ, Op.RUN)
# SQLite keeps these beside a database. Only the first holds data that the database itself lacks.
_SQLITE_FILES = ("-wal", "-shm", "-journal")


class File(NamedTuple):
    """One file under three paths."""

    # As the point names it, but outside the sandbox. Dependencies have this name.
    name: str
    # With all links resolved. Locks, the sandbox and the ledger go by this.
    target: str
    # Where the bytes are.
    on_disk: str
    private: bool
    # The point's path led through the working folder, so the name is saved as a relative one.
    relative: bool


class Use(NamedTuple):
    """A dependency in the making. `key` is that of a shared file when it was looked at."""

    file: File
    kind: str
    state: str
    key: StatKey | None = None


@dataclass
class _SharedWrite:
    """A shared file whose lock is held, and how it was before."""

    key: StatKey
    entry: Entry | None
    since_s: float = field(default_factory=time.time)
    anew: bool = False
    # The ledger says that it is being written.
    announced: bool = False


class FileTracker:
    """Follows the files of one model's points on one worker. The `Tracer` drives it.

    The sandbox is made at `root`, unless that is None. `notes` gets what the user should be told.
    """

    def __init__(
        self, code: Code, results_dir: str, root: Path | None, notes: list[str], *, remote: bool
    ) -> None:
        self._code, self._model, self._notes = code, writer_name(code), notes
        self.writes_back = not code.adapter or code.adapter.writes_back
        self.working_dir, self._results_dir = os.getcwd(), os.path.realpath(results_dir)
        self.model_dir = str(code.sources.modules[code.module].path.parent)
        self.scope = Scope(
            [self.working_dir, self.model_dir], code.adapter.library_folders if code.adapter else ()
        )
        # A worker without the shared disk imports the model from under this folder.
        self.copy_of_model = str(scratch_dir() / "models" / code.fingerprint) if remote else ""
        state = Path(results_dir, ".simlib")
        state = state if os.access(state, os.W_OK) else scratch_dir()
        self.locks = WriteLocks(state)
        self._ledger = Ledger(state, self.locks)
        self.sandbox = Sandbox(root, self._survey()) if root else None
        self._write_back = self.sandbox and WriteBack(
            self.sandbox, self._ledger, self.locks, self._model, notes
        )
        if self._write_back:
            paths = (os.path.join(self.working_dir, name) for name in code.written_files)
            self._write_back.withheld.update(map(os.path.normpath, paths))
        self.arguments = PathArguments()
        # Of the present chunk: what it has read, by name; and the shared files that it has locked.
        self.uses: dict[str, Use] = {}
        self._writes: dict[str, _SharedWrite] = {}
        self._tried_to_update: set[str] = set()
        self.has_written = self.has_updated = False
        # Learnt from earlier chunks: what the import wrote, and the shared files that points
        # append to, that they read and then write, and that unseen code writes.
        self._generated: set[str] = set()
        self._shared_logs: set[str] = set()
        self._read_then_written: set[str] = set()
        self.unseen_outputs: set[str] = set()

    def real_path(self, path: str) -> str:
        """Return the path in the user's folders that a point's path stands for."""
        path = self.sandbox.real_path(path) if self.sandbox else path
        return path.removeprefix(self.copy_of_model) or os.sep

    def is_log(self, target: str) -> bool:
        """Say whether points append to a file."""
        back = self._write_back
        return target in self._shared_logs or bool(back and target in back.logs)

    def is_current(self) -> bool:
        """Say whether a new sandbox would be the same as this one."""
        surveyed = self.sandbox and self._in_project(self.sandbox.surveyed)
        return not self.sandbox or self._in_project(self._survey()) == surveyed

    def lacks_files(self) -> bool:
        """Say whether the working folder has gained files that this model did not make."""
        return bool(self.sandbox and self._in_project(self._survey()).keys() - self.sandbox.items)

    def handle(self, access: Access) -> None:
        """Get ready for an access to a file. Raises `RetryChunk` if it must not happen yet."""
        if access.op is Op.LIST:
            self._list(access)
        elif access.op is Op.EMPTY:
            if not self.writes_back and (file := self.locate(access)) and not file.private:
                self.has_written = True
                self._made_private(file, access._replace(op=Op.REPLACE))
        elif file := self.locate(access):
            if not (self.writes_back or file.private or access.op in _LOOKS):
                file = self._made_private(file, access)
            self._use(file, access)

    def locate(self, access: Access) -> File | None:
        """Return the file that an access leads to, or None if it does not matter."""
        path = without_dots(access.path)
        name = self.real_path(path)
        if self.scope.ignores(name, access.by_user):
            return None
        if access.op in (Op.REPLACE, Op.MKDIR):
            on_disk = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
        else:
            on_disk = os.path.realpath(path)
        target = self.real_path(on_disk)
        private = bool(self.sandbox and self.sandbox.real_path(on_disk) != on_disk)
        if self.sandbox and private and (spelled := self.sandbox.as_spelled(target)) != target:
            name = spelled if name == target else name
            target, on_disk = spelled, self.sandbox.root + spelled
        # A write must not reach a real file through a link that stands for a copy of it.
        if self.sandbox and not private and name != path and access.op not in _LOOKS:
            links = [*reversed(Path(name).parents), *[name] * (access.op is not Op.REPLACE)]
            for link in links:
                if source := self.sandbox.copy_moved_link(str(link)):
                    self._read_copied(source)
                    return self.locate(access)
        if target != name and self.scope.ignores(target, by_user=True):
            return None
        inside = not self.sandbox and name.startswith(os.path.join(self.working_dir, ""))
        relative = inside or bool(self.sandbox and self.sandbox.real_path(path) != path)
        # A link that is thrown away with the sandbox cannot name a dependency.
        if self.sandbox and relative and name != target and not self.writes_back:
            kept = os.path.basename(name) * (access.op in (Op.REPLACE, Op.MKDIR))
            name, relative = self.sandbox.behind_new_links(os.path.dirname(name) if kept else name)
            name = os.path.join(name, kept) if kept else name
        return File(name, target, on_disk, private, relative)

    def shared_reads(self) -> list[Use]:
        """Return the uses of shared files that this chunk is not known to have written."""
        reads = (
            use for use in self.uses.values() if use.kind != "listing" and not use.file.private
        )
        return [use for use in reads if use.file.target not in self._writes and self._is_input(use)]

    def dependencies(self) -> dict[str, str]:
        """Return the files that this chunk depended on; raise if one changed while it was open."""
        for use in self.shared_reads():
            now = stat_key(use.file.on_disk)
            if use.kind in ("file", "module") and use.key and not same_content(now, use.key):
                message = f"the file {use.file.name} was changed while the model read it"
                raise ChangedMeanwhile(message)
        self.arguments.check_again()
        found = dict(map(self._as_dependency, filter(self._is_input, self.uses.values())))
        paths = self.sandbox.made_private if self.sandbox else ()
        return found | {PRIVATE + os.path.relpath(path, self.working_dir): "" for path in paths}

    def preview(self) -> None:
        """Let the user see what a point that still runs has written."""
        if self._write_back and self.writes_back:
            self._write_back.preview()

    def end(self, written: Collection[str], *, unseen: bool) -> None:
        """End a chunk: let go of its shared files, and write back these private ones."""
        back = self._write_back
        if not self.writes_back:
            self._say_what_is_lost(written)
            written = ()
        if back:
            back.copy_moved_links(written)
            read = {use.file.target for use in self.uses.values() if use.kind != "status"}
            back.inputs.update(read.intersection(written))
            self._notes += [
                f"points read and then replace {use.file.target}; each finds it as you last left "
                "it, in later runs too, and not as another point did"
                for use in self.uses.values()
                if use.kind == "file" and use.state != MISSING
                if use.file.target in written and not self.is_log(use.file.target)
            ]
        for target, write in self._writes.items():
            # A coarse clock would not show a change to a file that is so new.
            is_new = may_be_newer(write.key, write.since_s) and clock_lag_s(write.key) > 1
            is_same = same_content(stat_key(target), write.key) and not is_new
            if is_same and not write.entry:
                if write.announced:
                    self._ledger.forget(target)
            else:
                self._ledger.record(target, write.entry, self._model, self._found(target))
            if not (is_same or self.writes_back) and target.startswith(self.working_dir + os.sep):
                self._notes.append(
                    f"points change your own {target}, since it is a database or they reach it "
                    "from outside their sandbox, as by its full path or after 'cd' into a link"
                )
        if back:
            back.remove_deleted_shares()
        self.locks.release_all()
        for each in (self.uses, self._writes, self._tried_to_update, self.arguments):
            each.clear()
        self.has_written = self.has_updated = False
        if back:
            back.finish(written, unseen=unseen)

    def reset(self) -> None:
        """Make the sandbox as it was before the point."""
        if self.sandbox and self._write_back:
            self._write_back.reset()
            self.sandbox.reset(self._write_back.logs)

    def keep_import(self, written: Collection[str]) -> None:
        """In place of `reset`: let all points find what the model's import has written."""
        if self.sandbox and self._write_back:
            self._generated.update({*written, *self._write_back.rewritten} - self._write_back.logs)
            self._write_back.reset()
            self.sandbox.adopt({*written, *filter(self.sandbox.is_copy, self._generated)})

    def _made_private(self, file: File, access: Access) -> File:
        """Give the point a file of its own, if only the sandbox's links lead to the real one."""
        target, op = file.target, access.op
        is_linked = file.relative and file.name == target and target not in self._writes
        if not (self.sandbox and is_linked) or (op is Op.MKDIR and os.path.lexists(target)):
            return file
        content = op is Op.REPLACE or not access.flags & os.O_TRUNC
        if content and op is not Op.REPLACE:
            if os.path.isfile(target) and is_database(target):
                return file
            self._read(file, access._replace(op=Op.READ))
        self.sandbox.make_private(target, content=content)
        return self.locate(access) or file

    def _read_copied(self, source: str) -> None:
        """Depend on a real file, or on all in a real folder, of which the point has got a copy."""
        inside = [os.path.join(top, name) for top, _, names in os.walk(source) for name in names]
        if os.path.isdir(source):
            self._list(Access(Op.LIST, os.path.join(glob.escape(source), "**/*"), by_user=True))
        for name in inside or [source]:
            if not self.scope.ignores(name, by_user=True):
                real = os.path.realpath(name)
                self._read(File(name, real, real, False, True), Access(Op.READ, name))

    def _say_what_is_lost(self, written: Collection[str]) -> None:
        adapter, back = self._code.adapter, self._write_back
        if adapter and back and self.sandbox and not adapter.invocation.uses_files:
            paths = set(written) - back.withheld
            if any(stat_key(self.sandbox.root + p) and "__pycache__" not in p for p in paths):
                self._notes.append(
                    "the files that points write are thrown away; to have them, name them under "
                    "'keep'"
                )

    def _use(self, file: File, access: Access) -> None:
        op, flags = access.op, access.flags
        # After `mv a b`, b leads to the real a, and not to what the point then writes as a.
        is_moved = file.relative and file.name == file.target and not self.writes_back
        if not (file.private or is_moved):
            self._write_back_early(file.target)
        if op in _LOOKS:
            self._read(file, access)
            return
        if op is Op.DATABASE:
            op, flags = Op.WRITE, os.O_RDWR | os.O_CREAT
        exists = os.path.lexists(file.on_disk)
        # A file that the sandbox lacks may be in the real folder, to be updated there.
        can_open = exists or flags & os.O_CREAT or self._is_there_to_update(file, flags)
        if op is Op.WRITE and (not can_open or (exists and flags & os.O_EXCL)):  # It will fail.
            self._tried_to_update.update([file.target] * bool(flags & os.O_RDWR))
            self._read(file, access._replace(op=Op.STAT))
            return
        self.has_written = True
        if op is Op.MKDIR:
            self._make_folder(file, exists)
        elif op is Op.REPLACE or flags & os.O_TRUNC:
            self._write_anew(file)
        elif file.private and not self.writes_back:
            self._read(file, access._replace(op=Op.READ))
            if not exists:
                self._write_anew(file)
        elif flags & os.O_APPEND:
            self._append(file, access)
        # HDF5 tries to open a file for an update, and creates it if that fails.
        elif flags & os.O_RDWR and (not flags & os.O_EXCL or file.target in self._tried_to_update):
            self._update(file, access)
        elif exists:
            self._read(file, access._replace(op=Op.READ))
            if not file.private:
                self._take_turn(file.target)
        else:
            self._write_anew(file)

    def _read(self, file: File, access: Access) -> None:
        if (kind := self._kind_of_read(file, access)) is None:
            return
        earlier = self.uses.get(file.name)
        if earlier and (earlier.kind not in ("status", "assumed") or kind == "status"):
            return
        if use := (self._read_private if file.private else self._read_shared)(file, kind):
            self.uses[file.name] = use
        if os.path.basename(file.name).startswith("libnrnmech") and access.op is not Op.STAT:
            # NEURON's mechanisms, in x86_64 or x86_64/.libs. Users edit their sources.
            above = os.path.dirname(os.path.dirname(access.path).removesuffix("/.libs"))
            for path in glob.glob(os.path.join(glob.escape(above), "*.mod")):
                self.handle(Access(Op.READ, path))

    def _kind_of_read(self, file: File, access: Access) -> str | None:
        """Return the kind of dependency, or None if the point's key covers the file."""
        if file.target in self.arguments.targets or file.target.endswith(_SQLITE_FILES[1:]):
            return None
        in_snapshot = self._code.file_digests.get(file.target)
        if file.name.endswith(".py"):
            if in_snapshot and not access.by_program:
                return None
            is_import = in_snapshot or not access.by_program
            return "module" if is_import else "status" if access.op is Op.STAT else "file"
        if in_snapshot and (access.op is Op.STAT or state_of("file", file.on_disk) == in_snapshot):
            return None
        return "status" if access.op is Op.STAT else "file"

    def _read_private(self, file: File, kind: str) -> Use | None:
        sandbox, back, target = self.sandbox, self._write_back, file.target
        if not (sandbox and back):
            return None
        if os.path.isdir(file.on_disk):
            # It may be about to be renamed, after which its files cannot be told from outputs.
            for path in sandbox.copies_in(target) if kind == "file" else ():
                self.handle(Access(Op.READ, sandbox.root + path))
            return None
        if target in self._generated or (
            target in back.rewritten and not sandbox.is_untouched(target)
        ):
            return None
        if target in back.logs and target not in back.rewritten:
            return Use(file, "status" if kind == "status" else "file", sandbox.first_state(target))
        first = sandbox.surveyed.get(target)
        if sandbox.is_written(target) or (first and first.kind != COPY):
            return None
        if first and kind == "module":
            return Use(file, kind, module_state(first.content))
        return Use(file, kind, sandbox.first_state(target))

    def _read_shared(self, file: File, kind: str) -> Use | None:
        target, write = file.target, self._writes.get(file.target)
        if os.path.isdir(file.on_disk) or (write and write.anew and stat_key(target) != write.key):
            return None
        if kind != "status" and not write:
            if target in self._read_then_written or target in self._shared_logs:
                self._take_turn(target)
            with self.locks.briefly(target, shared=True):
                self._ledger.refresh()
        found = self._ledger.found_by(self._model, target)
        key = stat_key(file.on_disk)
        if found and key and kind != "status":
            self._notes.append(
                f"points read {target} as other points left it, so their results may depend on "
                "the order in which they ran; if they do, give each point a copy of its own"
            )
        return Use(file, kind, found[-1] if found else state_of(kind, file.on_disk), key)

    def _write_anew(self, file: File) -> None:
        if file.private and self._write_back:
            self._write_back.rewritten.add(file.target)
            self._write_back.headers.pop(file.target, None)
        elif not os.path.isdir(file.on_disk):
            self._take_turn(file.target, anew=True)

    def _append(self, file: File, access: Access) -> None:
        target, back = file.target, self._write_back
        uses = [use for use in self.uses.values() if use.file.target == target]
        if not (file.private and back):
            self._shared_logs.add(target)
            if any(use.kind != "status" for use in uses) or access.flags & os.O_RDWR:
                self._take_turn(target)
            elif self.sandbox:
                self.sandbox.share(target, for_good=False)
        elif target not in back.rewritten:
            back.logs.add(target)
        elif any(use.state == MISSING for use in uses) and stat_key(file.on_disk):
            back.logs.add(target)
            back.headers.setdefault(target, os.path.getsize(file.on_disk))
        if access.flags & os.O_RDWR:
            self._read(file, access._replace(op=Op.READ))

    def _update(self, file: File, access: Access) -> None:
        """Have the point change the real file, as it may be a database, and take turns at that."""
        sandbox, back, target = self.sandbox, self._write_back, file.target
        is_new = not os.path.lexists(file.on_disk)
        if file.private and sandbox and back:
            database = target.rpartition("-")[0] if target.endswith(_SQLITE_FILES) else target
            is_own = database in back.rewritten | back.withheld | self._generated
            if is_own or sandbox.is_written(database):
                back.rewritten.update([target] * is_new)
                return  # It is the point's own.
            self.locks.acquire(target)
            is_stale = any(
                use.file.target == target and use.state != state_of(use.kind, target)
                for use in self.uses.values()
            ) or (access.flags & os.O_EXCL and os.path.lexists(target))
            must_repeat = is_stale or access.flags & os.O_NOFOLLOW
            back.share(target, for_good=bool(must_repeat))
            if must_repeat:
                raise RetryChunk(f"{target} is updated in place, and is now the real file")
            file = file._replace(on_disk=target, private=False)
        self.has_updated = True
        self._take_turn(target, announce=False)
        self._read(file, access._replace(op=Op.READ))
        self._take_turn(target)
        if access.op is Op.DATABASE:
            self.handle(
                Access(Op.WRITE, target + _SQLITE_FILES[0], os.O_RDWR | os.O_CREAT, by_user=True)
            )

    def _is_there_to_update(self, file: File, flags: int) -> bool:
        if not (file.private and flags & os.O_RDWR and stat_key(file.target)):
            return False
        self._ledger.refresh()
        entry = self._ledger.entry(file.target)
        return entry is None or entry.hidden_from != self._model

    def _make_folder(self, file: File, exists: bool) -> None:
        if not exists:
            self.uses.pop(file.name, None)
            sandbox = None if file.private else self.sandbox
            if sandbox and not os.path.lexists(sandbox.root + file.target):
                sandbox.share(file.target, for_good=False)

    def _take_turn(self, target: str, *, anew: bool = False, announce: bool = True) -> None:
        """Lock a shared file until the point ends, and have both of its paths lead to it."""
        uses = [use for use in self.uses.values() if use.file.target == target]
        if (write := self._writes.get(target)) is None:
            self.locks.acquire(target)
            self._ledger.refresh()
            write = _SharedWrite(stat_key(target), self._ledger.entry(target))
            relied_on = [use for use in uses if use.kind != "status" or not anew]
            self._read_then_written.update([target] * bool(relied_on))
            if any(
                use.key is not None and not same_content(use.key, write.key) for use in relied_on
            ):
                raise RetryChunk(f"another point has changed {target} since this one read it")
            self._writes[target] = write
            if self.sandbox:
                self.sandbox.share(target, for_good=False)
        write.anew |= anew
        if announce and not write.announced and (uses or write.entry):
            write.announced = True
            self._ledger.record(target, write.entry, self._model, self._found(target), like=None)

    def _found(self, target: str) -> list[str]:
        """Return the states in which this point found a shared file that it writes."""
        write = self._writes[target]
        states = [use.state for use in self.uses.values() if use.file.target == target]
        known = write.entry and self._model in write.entry.found
        return states or ([] if known else ["unread" if write.key else MISSING])

    def _write_back_early(self, target: str) -> None:
        """If the point has written a file in its sandbox, and now takes its real path, move it."""
        if self.sandbox and self._write_back and self.sandbox.has_own_version(target):
            if target in self._write_back.withheld:
                return
            if os.path.isdir(self.sandbox.root + target):
                self._write_back.write_now(target)
                return
            self.locks.acquire(target)
            self._write_back.write_now(target)
            self._take_turn(target, anew=True)
            self._writes[target].key = ()

    def _list(self, access: Access) -> None:
        path, root = os.path.normpath(access.path), self.sandbox.root if self.sandbox else ""
        name = path.removeprefix(glob.escape(root))
        folder = os.path.dirname(name).removesuffix("/**")
        # Everything in the working folder would take in the results too.
        everything = name.endswith("/*") and folder == glob.escape(self.working_dir)
        routine = access.by_program and self.scope.is_searched(folder)
        if not (everything or routine or self.scope.ignores(name, access.by_user)):
            file = File(
                name, name, path, False, name != path or folder.startswith(self.working_dir)
            )
            if name not in self.uses:
                self.uses[name] = Use(file, "listing", state_of("listing", path))

    def _is_input(self, use: Use) -> bool:
        """Say whether a use is a dependency, now that the chunk's writes are known."""
        target, back = use.file.target, self._write_back
        if use.kind == "listing":
            self._ledger.refresh()
            outputs = {*self._writes, *self.unseen_outputs, *self._shared_logs, *self._generated}
            outputs.update(
                self._ledger.written_by(self._model), *[back.logs | back.rewritten] if back else []
            )
            return not fnmatch.filter(outputs, target.replace("**/", "*"))
        if target in self.unseen_outputs:
            return False
        if use.kind not in ("status", "assumed"):
            return True
        # Programs ask about the files that they are going to write. That matters only if the
        # file was missing, since the point may then be making a default for its input.
        write = self._writes.get(target)
        is_replaced = target in self._generated or bool(back and target in back.rewritten)
        if is_replaced or (write and write.anew):
            is_default = use.state == MISSING and bool(stat_key(use.file.on_disk))
            return is_default and not self.is_log(target)
        return not self.is_log(target)

    def _as_dependency(self, use: Use) -> tuple[str, str]:
        """Return a use as an item of the dependencies."""
        file, kind, state = use.file, use.kind, use.state
        if (
            kind == "module"
            and file.private
            and self.sandbox
            and self.sandbox.is_written(file.target)
        ):
            kind, state = "file", self.sandbox.first_state(file.target)  # As the ledger has it.
        start = glob.escape(self.working_dir) if kind == "listing" else self.working_dir
        relative = os.path.relpath(file.name, start)
        if file.relative:
            return f"{kind} {relative}", state
        return f"{kind} {file.name}", f"{state} {relative}"

    def _survey(self) -> dict[str, Item]:
        private = self._code.written_files
        return survey(self.working_dir, self._results_dir, self._ledger, self._model, private)

    def _in_project(self, items: Mapping[str, Item]) -> dict[str, Item]:
        return {path: item for path, item in items.items() if path.startswith(self.working_dir)}
