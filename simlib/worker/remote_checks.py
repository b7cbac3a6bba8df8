"""Refuse a worker that could give other results than the machine that sends it batches."""

import functools
import socket
import sys
from collections.abc import Mapping
from pathlib import Path

from simlib.errors import RunError
from simlib.source.code import Code
from simlib.source.packages import library_version, versions
from simlib.source.snapshot import locate
from simlib.tracing.path_arguments import ChangedMeanwhile, PathArguments
from simlib.utils.hashing import digest
from simlib.utils.ownership import SIMLIB_FOLDER, is_simlib
from simlib.worker.messages import Batch, BatchResult

# The packages whose code runs on a worker.
_WORKER_PACKAGES = ("parameters", "outputs", "source", "tracing", "adapters", "storage", "worker")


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
    """Follows one batch on a worker without the shared disk, whose files are not the user's.

    It collects the state of each file that the points used, failed points included. The main
    process compares those with its own files before it believes the results.
    """

    def __init__(self, batch: Batch) -> None:
        self._dependencies: dict[str, str] = {}
        try:
            PathArguments().check([batch.fixed, batch.varied])
        except ChangedMeanwhile:
            raise refusal(
                "it does not share this disk, and a file that is given as a Path parameter is "
                "missing or different there. Copy the file to the same path on the workers"
            ) from None

    def note(self, dependencies: Mapping[str, str]) -> None:
        """Add what a chunk has used."""
        self._dependencies |= dependencies

    def add_to(self, result: BatchResult) -> None:
        """Put all that, and this machine's name, into a result."""
        result.remote_host, result.dependencies = socket.gethostname(), dict(self._dependencies)
