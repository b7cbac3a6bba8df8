"""How a sweep's points are run: their limits, further tries, isolation, cores and kept files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simlib.errors import StudyError, brief, within
from simlib.parameters.signature import CORES, KEEP
from simlib.source.code import Code
from simlib.study import limits
from simlib.study.axes import field
from simlib.utils.ownership import is_simlib

POLICY_KEYS = (
    "timeout_s", "retries", "isolate", "keep", "max_keep_mb", "cores_per_point", "mem_mb_per_point"
)  # fmt: skip
MOST_RETRIES = 100


@dataclass(frozen=True)
class Policy:
    """`isolate` is None for "auto". `mem_mb` is 0 if it is not known."""

    timeout_s: float | None = None
    retries: int = 0
    isolate: bool | None = None
    keep: tuple[str, ...] = ()
    max_keep_mb: float = limits.KEEP_MB
    cores: int = 1
    mem_mb: int = 0

    @property
    def keyed(self) -> dict[str, Any]:
        """What of this enters a point's key. Sums round differently on more threads."""
        entries = {KEEP: list(self.keep), CORES: self.cores if self.cores > 1 else 0}
        return {name: value for name, value in entries.items() if value}


def parse_policy(spec: Mapping[str, Any], code: Code) -> Policy:
    """Check those of a sweep's keys that are in `POLICY_KEYS`."""
    timeout_s = field(spec, "timeout_s", float | None, None)
    if timeout_s is not None and timeout_s <= 0:
        raise StudyError(f"timeout_s: {timeout_s:g} is out of range (allowed: above 0)")
    retries = field(spec, "retries", int, 0)
    if not 0 <= retries <= MOST_RETRIES:
        raise StudyError(f"retries: {retries} is out of range (allowed: 0 to {MOST_RETRIES})")
    given = spec.get("isolate", "auto")
    try:
        isolate = None if str(given).strip() == "auto" else field(spec, "isolate", bool)
    except StudyError:
        raise StudyError(f"isolate: {brief(given)} is not auto, true or false") from None
    with within("keep"):
        keep = _patterns(spec.get("keep"))
        if keep and is_simlib(code.module):
            raise StudyError("a built-in model writes no files")
    if isolate is False and (keep or code.adapter):
        what = "'keep'" if keep else "a script, a command or another Python"
        raise StudyError(f"isolate: false does not go with {what}, which needs a sandbox")
    max_keep_mb = _positive(spec, "max_keep_mb", float, limits.KEEP_MB)
    isolate = True if code.adapter else isolate
    return Policy(timeout_s, retries, isolate, keep, max_keep_mb, *point_size(spec))


def point_size(spec: Mapping[str, Any]) -> tuple[int, int]:
    """Return the cores of one point of a sweep, and its memory or 0."""
    return _positive(spec, "cores_per_point", int, 1), _positive(spec, "mem_mb_per_point", int, 0)


def relative_name(text: str) -> str:
    """Return the name of a file in or under the folder that a model runs in."""
    name = os.path.normpath(text)
    if not text or "\0" in text or name.split(os.sep)[0] in ("", "..", "~"):
        raise StudyError(f"{text!r} is not allowed (allowed: a path inside the model's folder)")
    return name


def _patterns(spec: Any) -> tuple[str, ...]:
    patterns = spec if isinstance(spec, list | tuple) else [spec] * (spec is not None)
    if not all(isinstance(pattern, str | os.PathLike) for pattern in patterns):
        raise StudyError(f'{brief(spec)} is not a list of patterns, such as ["*.png"]')
    return tuple(sorted({relative_name(str(pattern)) for pattern in patterns}))


def _positive(spec: Mapping[str, Any], key: str, kind: type, default: float) -> Any:
    if spec.get(key) is None:
        return default
    if (value := field(spec, key, kind)) <= 0:
        raise StudyError(f"{key}: {value:g} is out of range (allowed: above 0)")
    return value
