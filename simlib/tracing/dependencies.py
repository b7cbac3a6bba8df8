"""What points depended on besides their code and parameters, and whether it is still the same.

Dependencies are a mapping of names to states. A name is a kind and a subject:

    file PATH        the hash of a file that was opened
    module PATH      the hash of a Python file's syntax tree
    status PATH      `status_of` a file that was only asked about
    assumed PATH     the same, of a file that a program may have read unseen
    listing PATTERN  a hash of the names that match
    variable NAME    a hash of an environment variable
    package NAME     its release
    place HASH       where the model with this fingerprint lay; a copy may have other files
    source HASH      `Sources.wider_digest` of the model with this fingerprint
    writer MODEL     what this model's points did to the files is no change; see `ledger`
    private PATH     no dependency: the points wrote there, in place of a link of their sandbox
    isolation off    the points ran with `isolate: false`
    process reused   the points ran after others in one process

Paths start from the working folder, so a project can be moved. After the state of an absolute path
comes its relative form, since in a copy of the project the model might mean either.
"""

import functools
import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

from simlib.source.ast_hash import summarise
from simlib.source.code import Code
from simlib.source.packages import release
from simlib.tracing.ledger import Ledger
from simlib.utils.hashing import MISSING, digest, digest_file, stat_key, status_of
from simlib.utils.ownership import is_installed

UNISOLATED, REUSED = "isolation off", "process reused"
PRIVATE = "private "
# A point may not have used these at all, so a change during its own run does not compute it again.
INDIRECT = ("status ", "assumed ", "listing ")
# A queue, a shell or simlib sets these anew for each job.
PER_JOB_VARIABLES = re.compile(
    r"(SLURM|PBS|SGE|LSB|LSF|SIMLIB|DASK|OMPI|PMIX?)_.*|.*_NUM_THREADS|JOB_ID|NSLOTS|HOSTNAME"
    r"|TMPDIR|PWD|OLDPWD|PYTHONHASHSEED|NUMBA_CACHE_DIR|CUDA_VISIBLE_DEVICES|VECLIB_MAXIMUM_THREADS"
)
UNSET = "unset"


def suits(dependencies: Mapping[str, str], isolate: bool | None) -> bool:
    """Say whether points were isolated as well as a sweep asks. None stands for "auto"."""
    if UNISOLATED in dependencies:
        return isolate is False
    return not (isolate and REUSED in dependencies)


def state_of(kind: str, path: str) -> str:
    """Return the present state of a file or a listing."""
    if kind == "listing":
        return _listing(path)
    if kind in ("status", "assumed"):
        return status_of(path)
    if not stat_key(path):
        return MISSING
    try:
        return digest_file(Path(path)) if kind == "file" else module_state(Path(path).read_bytes())
    except OSError:
        return "unreadable"


def module_state(content: bytes) -> str:
    """Return the state of a Python file with this content."""
    found = summarise(content)
    return found.wider_digest or found.digest


def variable_states() -> dict[str, str]:
    """Return the state of each environment variable of this process."""
    return {name: digest(os.fsencode(f"{name}={value}")) for name, value in os.environ.items()}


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


def writer_name(code: Code) -> str:
    """Return the name of a model in the ledger, which stays when the model is edited."""
    return re.sub(r"[^\w.]", "_", f"{code.module}.{code.function}")[-200:]


class DependencyChecker:
    """Compares dependencies with the present, looking at each thing once.

    `variables` stand in for the states of this process's environment variables.
    """

    def __init__(
        self, code: Code, results_dir: Path, variables: Mapping[str, str] | None = None
    ) -> None:
        self._code, self._working_dir = code, code.working_dir
        self._ledger, self._variables = Ledger(results_dir / ".simlib"), variables
        self._state = functools.cache(state_of)
        self._release = functools.cache(release)
        self._compare = functools.cache(self._difference)
        self._found_by = functools.cache(self._look_up)

    def changed(self, dependencies: Mapping[str, str]) -> list[str]:
        """Name what differs now, in words for the user."""
        writers = tuple(name[7:] for name in dependencies if name.startswith("writer "))
        found = (self._compare(*item, writers) for item in dependencies.items())
        return sorted(set(filter(None, found)))

    def _difference(self, name: str, state: str, writers: tuple[str, ...]) -> str:
        code, (kind, subject) = self._code, name.split(" ", 1)
        if name in (UNISOLATED, REUSED) or kind in ("writer", "private"):
            return ""
        if kind == "place":
            same = subject != code.fingerprint or state == model_location(code, self._working_dir)
            return "" if same else "the way from the working folder to the model"
        if kind == "source":
            same = subject != code.fingerprint or state == code.sources.wider_digest
            return "" if same else "a docstring or a function that the model may use"
        if kind == "variable":
            self._variables = self._variables or variable_states()
            same = self._variables.get(subject, UNSET) == state
            return "" if same else f"the environment variable {subject}"
        if kind == "package":
            now = self._release(subject)
            versions = " to ".join(dict.fromkeys((state.split()[0], now.split()[0])))
            return "" if now == state else f"the package {subject} ({versions})"
        state, _, relative = state.partition(" ")
        start = glob.escape(self._working_dir) if kind == "listing" else self._working_dir
        paths = {
            os.path.normpath(os.path.join(start, path)) for path in (subject, relative) if path
        }
        states = {
            state
            if self._state(kind, path) != state
            and any(state in self._found_by(writer, path) for writer in writers)
            else self._state(kind, path)
            for path in paths
        }
        if (states - {MISSING} or {MISSING}) == {state}:
            return ""
        name = relative if relative and not relative.startswith("..") else subject
        return f"the list of files {name}" if kind == "listing" else name

    def _look_up(self, writer: str, path: str) -> list[str]:
        self._ledger.refresh()
        return self._ledger.found_by(writer, os.path.realpath(path))
