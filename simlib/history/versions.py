"""Describe a sweep for the record of a run: its files, its parameters and its packages."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.history.records import History, Version
from simlib.parameters.canonical import FileValue, leaves, show, token
from simlib.report.summary import list_values
from simlib.source.snapshot import SourceFile
from simlib.study.sweep import Sweep
from simlib.tracing.dependencies import state_of
from simlib.utils.hashing import MISSING, digest
from simlib.utils.ownership import SIMLIB_FOLDER

if TYPE_CHECKING:
    from simlib.storage.manifest import Manifest

# Of other files that points read, only the hash is kept: they may be large, or private.
_SOURCE_ENDINGS = tuple(
    f".{ending}"
    for ending in "py hoc mod sli c cc cpp h hpp f f90 m jl R sh awk".split()  # noqa: SIM905
)
_LARGEST_SOURCE_BYTES = 1_000_000
_LONGEST_SHOWN = 200


def save_version(
    history: History,
    folder: Path,
    sweep: Sweep,
    manifest: "Manifest",
    dependencies: Mapping[str, str],
    errors: Mapping[int, str],
) -> str:
    """Keep the version of a sweep whose study lies in `folder`, and return its hash."""
    code = sweep.model.code
    templates = code.adapter.invocation.templates.values() if code.adapter else ()
    given = (value for value in leaves(sweep.values) if isinstance(value, FileValue))
    files = {_name(value, folder): value.digest for value in given}
    files |= {_name(file.path, folder): file.digest for file in code.sources.data.values()}
    packages, settings = dict(manifest.attributes["versions"]), _settings(sweep)
    for name, state in dependencies.items():
        kind, _, subject = name.partition(" ")
        state = state.partition(" ")[0]
        if kind == "package":
            packages[subject] = state
        elif kind in ("variable", "listing"):
            noun = "environment variable" if kind == "variable" else "list of files"
            settings[f"the {noun} {subject}"] = [state, ""]
        elif kind in ("file", "module", "status", "assumed") and state not in (MISSING, "folder"):
            path = Path(code.working_dir, subject)
            files[_name(path, folder)] = _kept_if_source(history, kind, path, state)
    files |= save_sources(history, folder, [*code.sources.modules.values(), *templates])
    return history.put_version(
        Version(
            files,
            settings,
            packages,
            history.put(manifest.encode(history.results_dir)),
            sorted({block.path.parent.name for block in manifest.blocks()}),
            len(manifest.errors) + int((manifest.located.block >= 0).sum()),
            len(errors),
        )
    )


def save_sources(history: History, folder: Path, sources: Iterable[SourceFile]) -> dict[str, str]:
    """Keep source files, and return their hashes by name."""
    return {
        _name(file.path, folder): history.put(file.content)
        if file.summary or len(file.content) <= _LARGEST_SOURCE_BYTES
        else file.digest
        for file in sources
    }


def _name(path: str | Path, folder: Path) -> str:
    """A built-in model is named alike wherever simlib is installed."""
    start = Path(SIMLIB_FOLDER).parent if str(path).startswith(SIMLIB_FOLDER) else folder.resolve()
    return os.path.relpath(path, start)


def _kept_if_source(history: History, kind: str, path: Path, state: str) -> str:
    with suppress(OSError):
        if path.name.endswith(_SOURCE_ENDINGS) and path.stat().st_size <= _LARGEST_SOURCE_BYTES:
            content = path.read_bytes()
            if state_of(kind, str(path)) == state:  # It may have been edited during the run.
                return history.put(content)
    return state


def _settings(sweep: Sweep) -> dict[str, list[str]]:
    def state(value: Any, words: str) -> list[str]:
        hashed = digest(token(value).encode(errors="backslashreplace"))
        return [hashed, words if len(words) <= _LONGEST_SHOWN else ""]

    found = {"the model": [sweep.model.name] * 2}
    found |= {f"`{name}`": [s, ""] for name, s in sweep.model.code.sources.from_caller.items()}
    found |= {f"the key {k[1:-1]!r}": state(v, show(v)) for k, v in sweep.policy.keyed.items()}
    chosen = {*sweep.open, *(sweep.steered.ranges if sweep.steered else ())}
    for name, values in sweep.values.items():
        if name not in chosen and not (sweep.is_adaptive and name in sweep.derived):
            found[f"the parameter {name}"] = state(values, list_values(values))
    found |= {f"the parameter {n}": state("open", "from a fit") for n in sweep.open}
    design = dict(sweep.rules.describe()) if sweep.rules else {}
    if sweep.steered:
        design |= sweep.steered.describe()
        design |= {f"ranges: {name}": span for name, span in design.pop("ranges", {}).items()}
    for key, value in design.items():
        words = json.dumps(value, default=str, ensure_ascii=False)
        found[f"the key {key!r}"] = state(words, words)
    return found
