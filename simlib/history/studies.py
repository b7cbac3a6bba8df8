"""Tell apart the studies that share a results folder, by a suffix for the names of their files.

The first has none, and writes report.html. One in `other.yaml` then writes report-other.html.
"""

import itertools
import json
import os
import re
from contextlib import suppress
from pathlib import Path

from simlib.errors import RunError
from simlib.utils import files

# The path of a study that stands in a module's `config`, and has no file.
_NO_FILE = Path("config")
# The studies of this process's workflow, by results folder, which may not have run yet.
_reserved: dict[Path, dict[str, str]] = {}


def suffix_of(results_dir: Path, study: Path) -> str:
    """Return a study's suffix. It takes the place of a first study whose file is gone."""
    taken, name = suffixes(results_dir), _name(results_dir, study)
    if name in taken:
        return taken[name]
    if not any(_exists(results_dir, other) for other in taken if not taken[other]):
        return ""
    stem = "-" + re.sub(r"[^\w-]", "_", study.stem)[:40]
    used = set(map(files.folded, taken.values()))
    choices = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(choice for choice in choices if files.folded(choice) not in used)


def suffixes(results_dir: Path) -> dict[str, str]:
    """Return the suffix of each study, by its path from the results folder."""
    return _reserved.get(results_dir.resolve(), {}) | _saved(results_dir)


def reserve(results_dir: Path, study: Path) -> None:
    """Keep a study's suffix from the later modules of this workflow, without writing a file."""
    suffix = suffix_of(results_dir, study)
    _reserved.setdefault(results_dir.resolve(), {})[_name(results_dir, study)] = suffix


def register(results_dir: Path, study: Path, suffix: str) -> None:
    """Give a study its suffix for good. Call this under the folder's lock."""
    saved, name = _saved(results_dir), _name(results_dir, study)
    if saved.get(name) == suffix:
        return
    if any(_exists(results_dir, other) for other in saved if saved[other] == suffix):
        raise RunError(f"another study has just begun to use {results_dir}; run again")
    saved = {other: its for other, its in saved.items() if its != suffix} | {name: suffix}
    files.write(_path(results_dir), json.dumps(saved).encode())


def _saved(results_dir: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return dict(json.loads(_path(results_dir).read_bytes()))
    return {}


def _path(results_dir: Path) -> Path:
    return results_dir / ".simlib" / "studies.json"


def _name(results_dir: Path, study: Path) -> str:
    return "" if study == _NO_FILE else os.path.relpath(study.resolve(), results_dir.resolve())


def _exists(results_dir: Path, name: str) -> bool:
    return not name or os.path.exists(os.path.normpath(results_dir.resolve() / name))
