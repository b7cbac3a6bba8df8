"""What points were seen to depend on besides their code, and whether it is still the same.

It is a mapping of names to states. A name is a kind and a subject:

    file PATH        the hash of its bytes
    module PATH      the hash of its syntax tree
    listing PATTERN  a hash of the names that match
    package NAME     its release
    place HASH       where the model with this fingerprint lay; its twin may have other files
    source HASH      `Sources.wider_digest` of the model with this fingerprint
    isolation off    the points ran with `isolate: false`, so only such sweeps may use them

Paths start from the working folder, so a project can be moved. After the state of an absolute path
comes its relative form, since in a copy of the project the model might mean either.
"""

import glob
import os
from collections.abc import Mapping
from pathlib import Path

from simlib.source.ast_hash import summarise
from simlib.source.code import Code
from simlib.source.packages import release
from simlib.utils.hashing import MISSING, digest, digest_file, stat_key
from simlib.utils.ownership import is_installed

UNISOLATED = "isolation off"


def state_of(kind: str, path: str) -> str:
    """Return the present state of a file, a module or a listing."""
    if kind == "listing":
        return _listing(path)
    if not stat_key(path):
        return MISSING
    try:
        return digest_file(Path(path)) if kind == "file" else _module(Path(path).read_bytes())
    except OSError:
        return "unreadable"


def _module(content: bytes) -> str:
    found = summarise(content)
    return found.wider_digest or found.digest


def _listing(pattern: str) -> str:
    parts = pattern.split(os.sep)
    fixed = next((n for n, part in enumerate(parts) if "*" in part or "?" in part), len(parts) - 1)
    found = (path for path in glob.glob(pattern, recursive=True) if "__pycache__" not in path)
    names = sorted(path.split(os.sep)[fixed:] for path in found)
    return digest(repr(names).encode()) if names else MISSING


def model_location(code: Code, working_dir: str) -> str:
    """Return the way from the working folder to the model's file."""
    path = code.sources.modules[code.module].path
    return "installed" if is_installed(str(path)) else os.path.relpath(path.parent, working_dir)


def plainly_read(code: Code) -> dict[str, str]:
    """Return the present state of the files that a model reads by the look of its source."""
    return {f"file {os.path.relpath(p)}": state_of("file", str(p)) for p in code.named_files()}


class DependencyChecker:
    """Compares with the present, looking at each thing once."""

    def __init__(self, code: Code) -> None:
        self._code, self._working_dir = code, os.getcwd()
        self._now: dict[tuple[str, str], str] = {}

    def changed(self, dependencies: Mapping[str, str]) -> list[str]:
        """Name what differs now, in words for the user."""
        found = (self._difference(name, state) for name, state in dependencies.items())
        return sorted(set(filter(None, found)))

    def _difference(self, name: str, state: str) -> str:
        code, (kind, subject) = self._code, name.split(" ", 1)
        if name == UNISOLATED:
            return ""
        if kind == "place":
            same = subject != code.fingerprint or state == model_location(code, self._working_dir)
            return "" if same else "the way from the working folder to the model"
        if kind == "source":
            same = subject != code.fingerprint or state == code.sources.wider_digest
            return "" if same else "a docstring or a function that the model may use"
        if kind == "package":
            now = self._state(kind, subject)
            versions = " to ".join(dict.fromkeys((state.split()[0], now.split()[0])))
            return "" if now == state else f"the package {subject} ({versions})"
        state, _, relative = state.partition(" ")
        paths = [os.path.join(self._working_dir, path) for path in (subject, relative) if path]
        states = {self._state(kind, os.path.normpath(path)) for path in paths}
        if (states - {MISSING} or {MISSING}) == {state}:
            return ""
        name = relative if relative and not relative.startswith("..") else subject
        return f"the list of files {name}" if kind == "listing" else name

    def _state(self, kind: str, subject: str) -> str:
        if (kind, subject) not in self._now:
            now = release(subject) if kind == "package" else state_of(kind, subject)
            self._now[kind, subject] = now
        return self._now[kind, subject]


def changed(dependencies: Mapping[str, str], code: Code) -> list[str]:
    """Name what differs now from what points of `code` were seen to depend on."""
    return DependencyChecker(code).changed(dependencies) if dependencies else []
