"""Guess the files that compiled code and other programs read, which Python cannot see them open.

A guess too many only computes a point again when that file changes.
"""

import glob
import os
import re
import shlex
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from simlib.source.snapshot import collect
from simlib.utils.hashing import stat_key
from simlib.utils.ownership import is_simlib

# Kinds of text file that name other files which they load.
_SCRIPTS = frozenset(
    """.hoc .ses .tem .mod .inc .g .sli .ode .sh .bash .m .jl .r .pl .lua .tcl .c .cpp .h .f90
    .xml .nml .inp .in .cfg .conf .ini""".split()  # noqa: SIM905
)
_LARGEST_SCRIPT_BYTES = 1_000_000
_MOST_MATCHES = 200
_NAME = re.compile(r"[\w./~+-]*\w\.[A-Za-z]\w{0,9}\b")


def files_named(names: Iterable[str], folders: Sequence[str]) -> Iterator[str]:
    """Yield the files that names, which may hold *, stand for in any of some folders."""
    for name in names:
        name = os.path.expanduser(name)
        # In f"{HERE}/cell.hoc" and HERE + "/cell.hoc", what comes first is one of the folders.
        for spelling in {name, name.removeprefix("*").lstrip("/")}:
            for path in {os.path.normpath(os.path.join(folder, spelling)) for folder in folders}:
                if "*" not in path:
                    yield from filter(stat_key, [path])
                elif not spelling.startswith("*.") and not spelling.startswith("."):
                    matches = glob.glob(glob.escape(path).replace("[*]", "*"))
                    yield from filter(stat_key, matches[:_MOST_MATCHES])


def files_of_command(command: Any, folder: str) -> Iterator[str]:
    """Yield the program that a command starts and the files among its arguments."""
    given = command if isinstance(command, list | tuple) else [command]
    words = [os.fsdecode(word) for word in given]
    parts: list[str] = []
    for word in words:
        with suppress(ValueError):
            line = shlex.shlex(re.sub(r">>?\s*\S+", "", word), posix=True, punctuation_chars=True)
            line.whitespace_split = True
            parts += line
    # The command may stand behind "sh -c".
    for program in {*parts[:1], *(parts[2:3] if parts[1:2] == ["-c"] else ())}:
        yield from filter(None, [os.sep not in program and shutil.which(program)])
    names = {*words, *parts, *(part.rpartition("=")[2] for part in parts)}
    yield from files_named((name for name in names if name and "*" not in name), [folder])


def files_loaded_by(path: str, working_dir: str) -> list[str]:
    """Return the files that a script names or imports."""
    folder, suffix = os.path.dirname(path), os.path.splitext(path)[1].lower()
    with suppress(OSError):
        if os.path.basename(path).startswith("libnrnmech"):  # NEURON's, in x86_64 or x86_64/.libs.
            above = os.path.dirname(folder.removesuffix("/.libs"))
            return glob.glob(os.path.join(glob.escape(above), "*.mod"))
        if suffix == ".py":
            modules = collect({"script": Path(path)}, [folder]).modules
            own = [file for name, file in modules.items() if not is_simlib(name)]
            names = [name for file in own if file.summary for name in file.summary.file_names]
            return [*(str(file.path) for file in own), *files_named(names, [folder, working_dir])]
        if suffix in {*_SCRIPTS, ""} and os.path.getsize(path) <= _LARGEST_SCRIPT_BYTES:
            content = Path(path).read_bytes()
            if suffix or content.startswith(b"#!"):
                names = _NAME.findall(content.decode(errors="replace"))
                return list(files_named(set(names), [folder, working_dir]))
    return []


def mapped_libraries() -> set[str]:
    """Return the shared libraries that this process has loaded; none where there is no /proc."""
    try:
        with open("/proc/self/maps", "rb") as file:
            found = set(re.findall(rb" r-xp [^/\n]*(/.*)", file.read()))
    except OSError:
        return set()
    return set(map(os.fsdecode, found))
