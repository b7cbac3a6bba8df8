"""Refuse a worker that could give other results than the machine that sends it batches."""

import functools
import os
import socket
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from simlib.errors import RunError
from simlib.source.code import Code
from simlib.source.packages import library_version, versions
from simlib.source.snapshot import locate
from simlib.tracing.path_arguments import ChangedMeanwhile, PathArguments
from simlib.utils.hashing import MISSING, digest
from simlib.utils.ownership import SIMLIB_FOLDER, is_simlib
from simlib.utils.scratch import scratch_dir
from simlib.worker.messages import Batch, BatchResult, ChunkResult

# The packages whose code runs on a worker.
_WORKER_PACKAGES = ("parameters", "outputs", "source", "tracing", "storage", "worker")
_LONGEST_NAME = 255


@functools.cache
def environment() -> dict[str, str]:
    """Return what a worker must have in common with the process that sends it batches."""
    paths = [
        p for name in _WORKER_PACKAGES for p in sorted(Path(SIMLIB_FOLDER, name).rglob("*.py"))
    ]
    return versions() | {"simlib's sweep code": digest(b"".join(map(Path.read_bytes, paths)))}


def check_environment(expected: Mapping[str, str]) -> None:
    """Compare the versions of Python, simlib and the general libraries."""
    _refuse_differences(expected, environment())


def check_code(code: Code, *, libraries: bool) -> None:
    """Compare what the worker imports by itself: built-in models and, if asked, libraries."""
    expected = dict(code.sources.libraries) if libraries else {}
    expected |= {
        n: digest(file.content) for n, file in code.sources.modules.items() if is_simlib(n)
    }
    _refuse_differences(expected, {name: _installed(name) for name in expected})


def refusal(cause: str) -> RunError:
    """Return the error that turns this worker away."""
    return RunError(f"refused the worker on {socket.gethostname()}: {cause}")


@functools.cache  # Once imported, a module stays as it was when it was first looked at.
def _installed(name: str) -> str:
    path = locate(name, sys.path)
    if path is None:
        return "missing"
    return digest(path.read_bytes()) if is_simlib(name) else library_version(name, path)


def _refuse_differences(expected: Mapping[str, str], found: Mapping[str, str]) -> None:
    differences = [
        f"{name} is {found.get(name, 'missing')} there and {value} here"
        for name, value in expected.items()
        if found.get(name) != value
    ]
    if differences:
        raise refusal(f"{'; '.join(differences)}. Install the same code and restart the workers")


class RemoteFileCheck:
    """Follows one batch. `given` remembers the files that earlier batches have checked."""

    def __init__(self, batch: Batch, code: Code, given: PathArguments) -> None:
        self._batch, self._code = batch, code
        self._dependencies: dict[str, str] = {}
        # Compiled code or a program may have looked for a file unseen.
        self._blind = False
        try:
            given.check(batch.fixed | batch.varied)
            given.clear()
        except ChangedMeanwhile:
            raise refusal(
                "it does not share this disk, and a file that is given as a Path parameter is "
                "missing or different there. Copy the file to the same path on the workers"
            ) from None

    def note(self, ran: ChunkResult) -> None:
        """Add what a chunk has used."""
        self._dependencies |= ran.dependencies
        self._blind |= ran.started or any(name.startswith("package ") for name in ran.dependencies)

    def sign(self, result: BatchResult) -> None:
        """Put the account into an result."""
        absent = {f"file {path}": MISSING for path in self._absent()} if self._blind else {}
        result.remote_host, result.dependencies = socket.gethostname(), absent | self._dependencies

    def _absent(self) -> Iterator[str]:
        """Yield the paths that the source or an argument may mean, and that lead nowhere here."""
        sources = self._code.sources
        own = [file for name, file in sources.modules.items() if not is_simlib(name)]
        sent = {os.path.basename(file.path) for file in (*own, *sources.data.values())}
        names = {name for file in own if file.summary for name in file.summary.file_names}
        names.update(_texts([self._batch.fixed, self._batch.varied]))
        folder = sources.modules[self._code.module].path.parent
        for name in names | {name.removeprefix("*").lstrip("/") for name in names}:
            if "*" not in name and name.isprintable() and os.path.basename(name) not in sent:
                paths = (name, os.path.join(folder, name))
                yield from (path for path in paths if not os.path.lexists(path))


def seeing_through_the_copy(real_path: Callable[[str], str], code: Code) -> Callable[[str], str]:
    """Make a path beside the scratch copy of a model stand for the one beside the original."""
    copy = str(scratch_dir() / "models" / code.fingerprint)
    return lambda path: real_path(path).removeprefix(copy)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from [value] * (len(value) <= _LONGEST_NAME)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
