"""Say why points that a sweep had before are computed again."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from simlib.parameters.canonical import show, token
from simlib.source.snapshot import CELLS
from simlib.storage.cache import PointCache
from simlib.study.points import Keys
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
    path = results_dir / ".simlib" / "last" / f"{sweep.name}.json"
    now, before = _parts(sweep), {}
    with suppress(OSError, ValueError):
        before = json.loads(path.read_bytes())
    if remember and now != before:
        with suppress(OSError):
            files.write(path, json.dumps(now).encode())
    if not len(missing):
        return ""
    names = [*(_differences(before, now) if before else ()), *cache.changes(missing)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    listed = " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
    return f"{listed} changed" if names else ""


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
    return parts


def _differences(before: _Parts, now: _Parts) -> list[str]:
    names = [name for name in now | before if before.get(name, [""])[0] != now.get(name, [""])[0]]
    found = []
    for name in ["the model"] if "the model" in names else names:
        old, new = (parts.get(name, ["", ""])[1] for parts in (before, now))
        found.append(f"{name} ({old} to {new})" if old and new and old != new else name)
    return found
