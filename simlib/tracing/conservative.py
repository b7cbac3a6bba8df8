"""What programs and compiled code may be doing with files, where the kernel does not tell.

All files of the working folder then count as inputs, and so do those elsewhere that a command, a
script or the model's source names. One too many only computes a point again when it changes.
"""

import glob
import itertools
import json
import os
import re
import shlex
import shutil
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from simlib.source.code import Code
from simlib.source.snapshot import collect
from simlib.tracing.access import Access, Op, RetryChunk, without_dots
from simlib.tracing.files import File, FileTracker, Use
from simlib.tracing.sandbox import COPY, FOLDER, Item, is_database
from simlib.utils.hashing import clock_lag_s, may_be_newer, stat_key, status_of
from simlib.utils.messages import count
from simlib.utils.ownership import is_simlib

NOTICE = (
    "simlib cannot see which files programs and compiled code open, since {cause}. So every file "
    "of the working folder counts as an input of a model that uses them. What they read or write "
    "elsewhere, or in a folder of over 500 files, under a name that they compute stays unseen: an "
    "edit of such a file is missed, and points that write it side by side may mix their results"
)
# Kinds of text file that name other files which they load.
_SCRIPTS = frozenset(
    """.hoc .ses .tem .mod .inc .g .sli .ode .sh .bash .m .jl .r .pl .lua .tcl .c .cpp .h .f90
    .xml .nml .inp .in .cfg .conf .ini .mk .cmake .awk""".split()  # noqa: SIM905
)
_MAKEFILES = ("Makefile", "makefile", "GNUmakefile")
_LARGEST_SCRIPT_BYTES = 1_000_000
_MOST_MATCHES = 200
_NAME = re.compile(r"[\w./~+-]*\w\.[A-Za-z]\w{0,9}\b")
_CREATE = os.O_WRONLY | os.O_CREAT
_REDIRECTIONS = {">": _CREATE | os.O_TRUNC, ">>": _CREATE | os.O_APPEND}
# Points hold this lock while unseen code runs: together, or alone if it writes a shared file.
_LOCK = "unseen"


class Assumptions:
    """Tells a `FileTracker` what unseen code may have done. `notes` gets what to tell the user."""

    def __init__(self, code: Code, files: FileTracker, notes: list[str]) -> None:
        self._files, self._notes = files, notes
        modules = [file for name, file in code.sources.modules.items() if not is_simlib(name)]
        self._names = [name for file in modules if file.summary for name in file.summary.file_names]
        self._root = files.sandbox.root if files.sandbox else ""
        self._folders = [self._root + files.working_dir, self._root + files.model_dir]
        self._snapshot = frozenset(code.file_digests)
        self._own = self._snapshot
        self._named: set[str] | None = None
        self._project: dict[bool, list[Use]] = {}
        self._began_s, self._run_alone = 0.0, False

    def leave_out(self, study_files: Collection[str]) -> None:
        """Do not count the files that define the run or are made from it, unless they are named."""
        if (own := self._snapshot.union(study_files)) != self._own:
            self._own, self._project = own, {}

    def begin(self, *, unseen: bool) -> None:
        """Note the time from which a chunk can have written files, with `unseen` code or not."""
        if unseen:
            self._files.locks.acquire(_LOCK, shared=not self._run_alone)
        self._began_s = time.time()

    def start_program(self, access: Access) -> None:
        """Act as if a program were doing all that its command suggests."""
        folder = self._files.locate(access._replace(op=Op.STAT))
        if folder and not folder.private and self._root:
            self._files.locks.acquire(folder.target)
        if not self._files.writes_back:
            self._warn_of_links()
        for each in accesses_of_command(access.command, access.path):
            self._files.handle(each)

    def add_inputs(self, *, programs: bool) -> None:
        """Count the project's files, and those that the source, arguments and scripts name."""
        files, folders = self._files, self._folders
        if self._named is None:
            scripts = [self._root + use.file.name for use in self._project_files(programs=False)]
            loaded = with_loaded_files(scripts, folders[0])
            self._named = {path for path in loaded if not path.startswith(folders[0] + os.sep)}
            self._named -= {
                p for p in self._named if _is_among(self._files.real_path(p), self._own)
            }
            self._named |= with_loaded_files(files_named(self._names, folders), folders[0])
        texts = [text for text in files.arguments.texts if "*" not in text and len(text) < 4096]
        given = with_loaded_files(files_named(texts, folders), folders[0])
        for path in self._named | given:
            if stat_key(path) and not files.is_log(files.real_path(os.path.realpath(path))):
                files.handle(Access(Op.READ, path))
        for use in self._project_files(programs=programs):
            files.uses.setdefault(use.file.name, use)
        if files.copy_of_model:  # What is missing on this worker may be on the user's machine.
            for _, path in paths_named([*self._names, *texts], folders):
                if "*" not in path and not os.path.lexists(path):
                    files.handle(Access(Op.STAT, path))

    def check_shared_files(self) -> None:
        """Take a shared input that may have been written during the chunk for an output.

        Another point may have written it too, unless this one ran alone. So points do from now on.
        """
        for use in self._files.shared_reads():
            target, key = use.file.target, stat_key(use.file.on_disk)
            if not may_be_newer(key, self._began_s):
                continue
            if self._run_alone or not self._root or is_database(target):
                self._files.unseen_outputs.add(target)
                continue
            self._run_alone = True
            self._notes.append(
                f"points run one at a time, as their programs or compiled code may all write "
                f"{target}. To run them side by side, write in the working folder"
            )
            time.sleep(clock_lag_s(key))  # An input that is merely new then no longer looks so.
            raise RetryChunk(f"{target} may have been written by another point")

    def _warn_of_links(self) -> None:
        uses = self._project_files(programs=True)
        if linked := [use.file.name for use in uses if not use.file.private]:
            self._notes.append(
                f"the sandbox only has links to {count(len(linked), 'file')} of yours, such as "
                f"{linked[0]}. If a program writes such a file, it changes yours; move any that "
                "it writes out of the folder"
            )

    def _project_files(self, *, programs: bool) -> list[Use]:
        sandbox = self._files.sandbox
        if not sandbox or self._files.copy_of_model:
            return []
        if programs not in self._project:
            paths = project_files(
                sandbox.surveyed, self._files.working_dir, self._own, programs=programs
            )
            uses = self._project[programs] = []
            for path in paths:
                private = sandbox.surveyed[path].kind == COPY
                file = File(path, path if private else os.path.realpath(path), path, private, True)
                uses.append(
                    Use(file, "assumed", sandbox.first_state(path) if private else status_of(path))
                )
        return self._project[programs]


def accesses_of_command(words: Sequence[str], folder: str) -> Iterator[Access]:
    """Yield what a command may read and write. This is simlib's one parser of command lines."""
    parts: list[str] = []
    for word in words:
        with suppress(ValueError):
            line = shlex.shlex(word, posix=True, punctuation_chars=True)
            line.whitespace_split = True
            parts += line
    written = {
        name: _REDIRECTIONS[sign]
        for sign, name in itertools.pairwise(parts)
        if sign in _REDIRECTIONS
    }
    names = {*words, *parts, *(part.rpartition("=")[2] for part in parts)} - {"", *written}
    # The program may stand behind "sh -c".
    programs = {*parts[:1], *(parts[2:3] if parts[1:2] == ["-c"] else ())}
    names.update(filter(None, (shutil.which(name) for name in programs if os.sep not in name)))
    for path in with_loaded_files(
        files_named((n for n in names if "*" not in n), [folder]), folder
    ):
        yield Access(Op.READ, path, by_program=True)
    for name in names:
        is_new = os.path.isabs(name) and not os.path.lexists(name)
        if is_new and os.path.dirname(name) != os.sep and os.path.isdir(os.path.dirname(name)):
            written[name] = _REDIRECTIONS[">"]
    for name, flags in sorted(written.items()):
        yield Access(Op.WRITE, os.path.join(folder, name), flags, by_program=True)


def files_named(names: Iterable[str], folders: Sequence[str]) -> Iterator[str]:
    """Yield the files that names, which may hold *, stand for in any of some folders."""
    for spelling, path in paths_named(names, folders):
        if "*" not in path:
            yield from filter(stat_key, [path])
        elif not spelling.startswith(("*.", ".")):
            matches = glob.glob(glob.escape(path).replace("[*]", "*"))
            yield from filter(stat_key, matches[:_MOST_MATCHES])


def paths_named(names: Iterable[str], folders: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each way to read each name, with the path that it gives."""
    for name in map(os.path.expanduser, filter(str.isprintable, names)):
        # In f"{HERE}/cell.hoc" and HERE + "/cell.hoc", what comes first is one of the folders.
        for spelling in {name, name.removeprefix("*").lstrip("/")}:
            for path in {without_dots(os.path.join(folder, spelling)) for folder in folders}:
                yield spelling, path


def with_loaded_files(paths: Iterable[str], working_dir: str) -> set[str]:
    """Return some files, and all that the scripts among them name or import."""
    found, pending = set(), list(paths)
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            with suppress(OSError):
                pending += _loaded_by(path, working_dir)
    return found


def _loaded_by(path: str, working_dir: str) -> Iterable[str]:
    folder, suffix = os.path.dirname(path), os.path.splitext(path)[1].lower()
    if suffix == ".py":
        modules = collect({"script": Path(path)}, [folder]).modules
        own = [file for name, file in modules.items() if not is_simlib(name)]
        names = [name for file in own if file.summary for name in file.summary.file_names]
        return [*(str(file.path) for file in own), *files_named(names, [folder, working_dir])]
    if suffix in {*_SCRIPTS, ""} and os.path.getsize(path) <= _LARGEST_SCRIPT_BYTES:
        content = Path(path).read_bytes()
        if suffix or content.startswith(b"#!") or os.path.basename(path) in _MAKEFILES:
            names = _NAME.findall(content.decode(errors="replace"))
            return files_named(set(names), [folder, working_dir])
    return []


def project_files(
    surveyed: Mapping[str, Item], working_dir: str, own: Collection[str], *, programs: bool
) -> Iterator[str]:
    """Yield the files of the working folder that count, leaving out results and simlib's `own`.

    Python's files matter only to `programs`, since the audit hook sees the model's own imports.
    """
    start = os.path.join(working_dir, "")
    homes = [os.path.dirname(path) for path in surveyed if path.endswith("/.simlib")]
    results = tuple(f"{home}/" for home in homes if home.startswith(start))
    pages = _pages_in(working_dir) if working_dir in homes else ()
    for path, item in surveyed.items():
        if item.kind == FOLDER or not path.startswith(start) or path.startswith(results):
            continue
        name = os.path.basename(path)
        # An editor saves notebooks and hidden files all the time. They count if they are named.
        unnamed = name.startswith(".") or name.endswith((".ipynb", *[".py"] * (not programs)))
        if not (name in pages or unnamed or _is_among(path, own)) and stat_key(path):
            yield path


def _pages_in(results_dir: str) -> set[str]:
    """Return the names of the report and the claims of each study; see `history.studies`."""
    suffixes = [""]
    with suppress(OSError, ValueError):
        suffixes += json.loads(Path(results_dir, ".simlib", "studies.json").read_bytes()).values()
    return {name for end in suffixes for name in (f"report{end}.html", f"claims{end}.csv")}


def _is_among(path: str, places: Collection[str]) -> bool:
    """Say whether a file, or a folder around it, is one of some places."""
    return path in places or any(str(folder) in places for folder in Path(path).parents)
