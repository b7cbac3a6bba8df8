"""Say why points that a sweep had before are computed again."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.parameters.canonical import FileValue, leaves, show, token
from simlib.source.snapshot import CELLS
from simlib.storage.cache import PointCache
from simlib.study.points import Keys
from simlib.tracing.dependencies import DependencyChecker
from simlib.utils import files
from simlib.utils.hashing import digest

if TYPE_CHECKING:
    from simlib.study.sweep import Sweep

_MOST_NAMED = 5
_LONGEST_SHOWN = 30
# For each part of a sweep: its hash, and its value if that is short enough to show.
_Parts = dict[str, list[str]]


def why(
    results_dir: Path, sweep: "Sweep", cache: PointCache, missing: Keys, remember: bool = False
) -> str:
    """Return a sentence such as "helper.py changed", or "" if nothing is known to have.

    `missing` has the keys of the points that are not in the cache. A run passes `remember`, so
    that the next one is compared with it.
    """
    path = _record(results_dir, "last", sweep)
    now, before = _parts(sweep), _read(path)
    if remember:
        _write(path, now)
    if not len(missing):
        return ""
    # The cache has the points of all earlier runs, and so also names what changed between those.
    if changes := cache.changes(missing):
        changes = _changed_since_last_run(results_dir, sweep) or changes
    names = list(dict.fromkeys([*(_differences(before, now) if before else ()), *changes]))
    return f"{_listed(names)} changed" if names else ""


def doubt(results_dir: Path, sweep: "Sweep") -> str:
    """Return a sentence on the changed files that were only assumed to be inputs, or ""."""
    if not (names := _changed_since_last_run(results_dir, sweep, "assumed ")):
        return ""
    return (
        f"simlib cannot see whether the model's programs or compiled code read {_listed(names)}. "
        f"Keep files that they do not read in {results_dir}, or outside the working folder"
    )


def remember_dependencies(
    results_dir: Path, sweep: "Sweep", dependencies: Mapping[str, str]
) -> None:
    """Note what the points of a finished sweep depend on, for the next run to compare."""
    record = {sweep.model.code.fingerprint: dependencies} if dependencies else {}
    _write(_record(results_dir, "used", sweep), record)


def _changed_since_last_run(results_dir: Path, sweep: "Sweep", kind: str = "") -> list[str]:
    used = _read(_record(results_dir, "used", sweep)).get(sweep.model.code.fingerprint, {})
    checker = DependencyChecker(sweep.model.code, results_dir)
    return checker.changed({k: v for k, v in used.items() if k.startswith((kind, "writer "))})


def _record(results_dir: Path, folder: str, sweep: "Sweep") -> Path:
    return results_dir / ".simlib" / folder / f"{sweep.name}.json"


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _write(path: Path, record: Mapping[str, Any]) -> None:
    if record != _read(path):
        with suppress(OSError):
            files.write(path, json.dumps(record).encode())


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _parts(sweep: "Sweep") -> _Parts:
    sources = sweep.model.code.sources
    parts = {"the model": [sweep.model.name] * 2}
    for name, file in sources.modules.items():
        if name != CELLS:
            depth = name.count(".") + 1 + (file.path.stem == "__init__")
            parts["/".join(file.path.parts[-depth:])] = [file.digest, ""]
    parts |= {name: [file.digest, ""] for name, file in sources.data.items()}
    parts |= {f"the package {name}": [version] * 2 for name, version in sources.libraries.items()}
    parts |= {f"`{name}`": [state, ""] for name, state in sources.from_caller.items()}
    parts |= {f"the key {name[1:-1]!r}": [show(v)] * 2 for name, v in sweep.policy.keyed.items()}
    for name, value in sweep.fixed.items():
        shown = show(value)
        state = digest(token(value).encode(errors="backslashreplace"))
        parts[f"the parameter {name}"] = [state, shown if len(shown) <= _LONGEST_SHOWN else ""]
    for name in (name for axis in sweep.axes.values() for name in axis):
        if name not in sweep.labels:
            parts[f"the parameter {name}"] = ["varied", "varied"]
    for name, values in sweep.values.items():
        for file_value in (each for each in leaves(values) if isinstance(each, FileValue)):
            shown = str(file_value).removeprefix(os.path.join(os.getcwd(), ""))
            parts[f"{shown} (the parameter {name})"] = [file_value.digest, ""]
    return parts


def _differences(before: _Parts, now: _Parts) -> list[str]:
    names = [name for name in now | before if before.get(name, [""])[0] != now.get(name, [""])[0]]
    in_both = before.keys() & now.keys()
    # A file or a package that the sweep has begun or ceased to use has not changed itself.
    edited = [n for n in names if n in in_both or n.startswith(("the key ", "the parameter "))]
    names = edited or [name for name in names if "(the parameter " not in name]
    names = [name for name in names if not any(each.endswith(f"({name})") for each in names)]
    found = []
    for name in ["the model"] if "the model" in names else names:
        old, new = (parts.get(name, ["", ""])[1] for parts in (before, now))
        found.append(f"{name} ({old} to {new})" if old and new and old != new else name)
    return found
