"""The values along one axis of a grid, from a list or a range."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.annotations import split_type
from simlib.parameters.canonical import show, token
from simlib.parameters.parameter import Parameter
from simlib.parameters.values import coerce
from simlib.study import limits

Columns = dict[str, list[Any]]


def mapping_of(value: Any, allowed: Collection[str] | None = None) -> Mapping[str, Any]:
    """Return `value` if it is a mapping that has no keys but `allowed`."""
    if not isinstance(value, Mapping):
        keys = f" with keys among {', '.join(allowed)}" if allowed else ""
        raise StudyError(f"{'null' if value is None else brief(value)} is not a mapping{keys}")
    for key in value:
        if allowed is not None and key not in allowed:
            raise unknown("key", key, allowed)
    return value


def field(spec: Mapping[str, Any], key: str, kind: Any, default: Any = ...) -> Any:
    """Return the value of one key as type `kind`. Without a `default` the key must be there."""
    if key not in spec and default is ...:
        raise StudyError(f"the key {key!r} is missing")
    with within(key):
        return coerce(spec[key], kind) if key in spec else default


def whole_number(
    spec: Mapping[str, Any], key: str, low: int, high: int | None = None, default: Any = ...
) -> int:
    """Return the value of one key, which must be a whole number within these ends."""
    value: int = field(spec, key, int, default)
    if value < low or (high is not None and value > high):
        allowed = f"at least {low:,}" if high is None else f"{low:,} to {high:,}"
        raise StudyError(f"{key}: {value} is out of range (allowed: {allowed})")
    return value


def names_of(value: Any) -> list[str]:
    """Return a list of names, for which one name or null may stand."""
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise StudyError(f"{brief(value)} is not a list of names")
    return [str(name).strip() for name in names]


def is_number(value: Any) -> bool:
    """Say whether a canonical value is a number or a quantity."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def seed_of(value: Any) -> int:
    """Return a seed that every generator takes."""
    seed: int = coerce(value, int)
    if not 0 <= seed < 2**32:
        raise StudyError(f"seed {seed} is out of range (allowed: 0 to {2**32 - 1})")
    return seed


def rows_of(axes: Sequence[Columns]) -> Iterator[dict[str, Any]]:
    """Yield the values at each point of some dimensions, the last one running fastest."""
    along = [
        [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for columns in axes
    ]
    for parts in itertools.product(*along):
        yield {name: value for part in parts for name, value in part.items()}


def describe_point(values: Mapping[str, Any]) -> str:
    """Return a point as "a=1, b=2"."""
    return ", ".join(f"{name}={show(value)}" for name, value in values.items())


def refuse_too_many(count: int, what: str = "points") -> None:
    """Raise `StudyError` if `count` is past the limit on points."""
    if count > limits.POINTS:
        shown = f"{count:,}" if count < 10**18 else f"about 1e{len(str(count)) - 1}"
        raise StudyError(f"{shown} {what} are more than the limit of {limits.POINTS:,} points")


def axis_length(spec: Any) -> int:
    """Return the number of values on an axis without making them."""
    if isinstance(spec, Mapping):
        return _Range(spec).count
    if isinstance(spec, str) or not hasattr(spec, "__len__"):
        raise StudyError(
            f"{'null' if spec is None else brief(spec)} is not a list or a range such as "
            "{start: 0, stop: 1, step: 0.1}; a single value goes under 'fixed'"
        )
    if len(spec) == 0:
        raise StudyError("the axis is empty; it needs at least one value")
    return len(spec)


def axis_values(spec: Any, parameter: Parameter, folder: Path) -> list[Any]:
    """Return the canonical values of an axis, each of which must be there once."""
    axis_length(spec)
    raw = _Range(spec).values() if isinstance(spec, Mapping) else _snapped(spec)
    if isinstance(spec, Mapping) and "log" in spec and split_type(parameter.type)[0] is int:
        raw = [round(value) if field(spec, "log", bool) else value for value in raw]
    values = [parameter.convert(value, folder) for value in raw]
    seen = set()
    for value in values:
        if (text := token(value)) in seen:
            raise StudyError(f"duplicate value {brief(value)}; each may appear once on an axis")
        seen.add(text)
    return values


def round_value(value: float) -> float:
    """Round a computed axis value to 12 digits, so that it can be typed and selected."""
    return float(f"{value:.12g}")


def _snapped(values: Any) -> Any:
    """Remove last-bit errors, as in 3 * 0.1, from an evenly spaced array. Lists stay as written."""
    if getattr(values, "ndim", 0) != 1 or str(values.dtype) != "float64" or len(values) < 3:
        return values
    if type(values).__name__ != "ndarray":  # It may carry a unit.
        return values
    numbers = values.tolist()
    pairs = list(itertools.pairwise(numbers))
    for steps in ([b - a for a, b in pairs], [b / a if a else math.nan for a, b in pairs]):
        if all(math.isclose(step, steps[0], rel_tol=1e-6) for step in steps):
            near = [(round_value(number), number) for number in numbers]
            snapped = [r if abs(r - n) <= 4 * math.ulp(n) else n for r, n in near]
            return snapped if len(set(snapped)) == len(snapped) else values
    return values


class _Range:
    """`start` to `stop` inclusive, in exact arithmetic, so a finer range keeps shared values."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        mapping_of(spec, ("start", "stop", "step", "num", "log"))
        self.start, self.stop = (Fraction(repr(field(spec, k, float))) for k in ("start", "stop"))
        self.log = field(spec, "log", bool, False)
        written = (spec[key] for key in ("start", "stop", "step") if key in spec)
        self.whole = all(re.fullmatch(r"\s*[+−-]?\d+\s*", str(number)) for number in written)
        if ("step" in spec) == ("num" in spec):
            raise StudyError("a range needs either 'step' or 'num'")
        if self.log and ("step" in spec or self.start <= 0 or self.stop <= 0):
            raise StudyError("a range with 'log' needs 'num', and 'start' and 'stop' above 0")
        span = self.stop - self.start
        if "num" in spec:
            self.count = field(spec, "num", int)
            if self.count < 1 or (self.count == 1 and span):
                raise StudyError(f"num: {self.count} values cannot reach from 'start' to 'stop'")
            self.step = span / max(self.count - 1, 1)
        else:
            self.step = Fraction(repr(field(spec, "step", float)))
            if self.step == 0:
                raise StudyError("step: 0 never reaches 'stop'; the step must not be zero")
            if span / self.step < 0:
                raise StudyError(f"step: {float(self.step):g} leads away from 'stop'")
            self.count = math.floor(span / self.step + Fraction(1, 10**9)) + 1
        refuse_too_many(self.count, "values")

    def values(self) -> list[Any]:
        """Return integers if the range was written in them and gives nothing else."""
        values = self._floats()
        whole = self.whole and all(value.is_integer() and abs(value) < 2**53 for value in values)
        return [int(value) for value in values] if whole else values

    def _floats(self) -> list[float]:
        if self.log:
            low, high = math.log(self.start), math.log(self.stop)
            step = (high - low) / max(self.count - 1, 1)
            return [round_value(math.exp(low + i * step)) for i in range(self.count)]
        # Whole numbers over one denominator are exact, and much faster than fractions.
        scale = self.start.denominator * self.step.denominator
        first, stride = int(self.start * scale), int(self.step * scale)
        return [(first + i * stride) / scale for i in range(self.count)]
