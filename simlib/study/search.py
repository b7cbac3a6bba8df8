"""The `search` entry of a sweep: what to vary, what to aim at, and how to begin."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.annotations import split_type
from simlib.parameters.canonical import show, token
from simlib.parameters.parameter import Parameter
from simlib.parameters.signature import Signature
from simlib.study import limits
from simlib.study.axes import axis_values, field, is_number, mapping_of, names_of
from simlib.study.inherit import Inherited
from simlib.study.sampling import Span, parse_span
from simlib.study.textfile import path_of

GOALS = ("minimize", "maximize", "targets")
SEARCH_KEYS = (
    "ranges", *GOALS, "budget", "seed", "start", "spread", "population", "fresh_seeds", "save_best",
)  # fmt: skip
TARGET_KEYS = ("value", "at_least", "at_most", "tolerance")
_SPREAD = 0.25
SMALLEST_POPULATION = 4


@dataclass(frozen=True)
class Choices:
    """The values of a parameter that have no order."""

    choices: list[Any]


@dataclass(frozen=True)
class Target:
    """An output should be `value`, or within bounds. A miss by `tolerance` adds 1 to the score."""

    value: Any
    at_least: float | None
    at_most: float | None
    tolerance: float


@dataclass(frozen=True)
class Search:
    """A checked search. `start` has only the parameters for which the study gives a start."""

    ranges: dict[str, Span | Choices]
    goal: str
    outputs: tuple[str, ...]
    targets: dict[str, Target]
    budget: int
    seed: int
    start: dict[str, Any]
    spread: dict[str, float]
    population: int
    fresh_seeds: bool
    save_to: Path | None
    save_without: tuple[str, ...]

    @property
    def first(self) -> dict[str, Any]:
        """The start, with the middle of each range for which there is none."""
        return self.at(dict.fromkeys(self.ranges, 0.5)) | self.start

    def at(self, shares: Mapping[str, float]) -> dict[str, Any]:
        """Return the point that lies so far through each range."""
        return {
            name: span.at(shares[name])
            if isinstance(span, Span)
            else span.choices[min(int(shares[name] * len(span.choices)), len(span.choices) - 1)]
            for name, span in self.ranges.items()
        }

    def describe(self) -> dict[str, Any]:
        """Return all that decides the candidates, as plain values."""
        return {
            "parameters": list(self.ranges),
            "ranges": {
                name: asdict(span)
                if isinstance(span, Span)
                else {"choices": [plain(choice) for choice in span.choices]}
                for name, span in self.ranges.items()
            },
            "goal": self.goal,
            "outputs": list(self.outputs),
            "targets": {name: asdict(target) for name, target in self.targets.items()},
            "start": {name: plain(value) for name, value in self.start.items()},
            **{k: getattr(self, k) for k in ("budget", "seed", "spread", "population")},
            "fresh_seeds": self.fresh_seeds,
        }


def plain(value: Any) -> Any:
    """Return a canonical value as one that JSON and YAML can hold."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    return value if value is None or type(value) in (bool, int, float) else str(show(value))


def parse_search(spec: Any, signature: Signature, folder: Path, inherited: Inherited) -> Search:
    """Check the `search` entry of a sweep."""
    mapping_of(spec, SEARCH_KEYS)
    ranges = {}
    with within("ranges"):
        for name, span in mapping_of(spec.get("ranges")).items():
            parameter = signature.parameter(name)
            with within(name):
                ranges[name] = _parse_range(span, parameter, folder)
        if not 0 < len(ranges) <= limits.SEARCHED_PARAMETERS:
            raise StudyError(
                f"there are {len(ranges)} parameters (allowed: 1 to {limits.SEARCHED_PARAMETERS})"
            )
    # By name, so that neither the file's order nor the model's changes the candidates.
    ranges = dict(sorted(ranges.items()))
    goal, outputs, targets = _parse_goal(spec, signature)
    budget, seed = field(spec, "budget", int), field(spec, "seed", int, 0)
    if budget < 1:
        raise StudyError(f"budget: {budget} is out of range (allowed: at least 1)")
    if not 0 <= seed < 2**32:
        raise StudyError(f"seed: {seed} is out of range (allowed: 0 to {2**32 - 1})")
    usual = 4 + math.floor(3 * math.log(len(ranges)))
    population = field(spec, "population", int, max(6, usual + usual % 2))
    if not SMALLEST_POPULATION <= population <= limits.POPULATION:
        raise StudyError(
            f"population: {population} is out of range "
            f"(allowed: {SMALLEST_POPULATION} to {limits.POPULATION:,})"
        )
    with within("start"):
        start = _parse_start(spec.get("start", {}), ranges, signature, folder, inherited)
    spread = _parse_spread(spec, ranges)
    fresh_seeds = field(spec, "fresh_seeds", bool, False)
    with within("save_best"):
        saving = _parse_saving(spec.get("save_best"), signature, folder)
    return Search(
        ranges,
        goal,
        outputs,
        targets,
        budget,
        seed,
        start,
        spread,
        population,
        fresh_seeds,
        *saving,
    )


def check_output(name: str, signature: Signature) -> None:
    """Refuse an output that a model does not declare, if it declares any."""
    declared = signature.declaration.outputs
    if declared and name not in declared and name.partition(".")[0] not in declared:
        hint = "; if the model returns it, add it to @model(outputs=...)"
        raise StudyError(f"{unknown('output', name, declared)}{hint}")


def _parse_range(spec: Any, parameter: Parameter, folder: Path) -> Span | Choices:
    if isinstance(spec, Mapping) and "choices" in spec:
        spec = mapping_of(spec, ("choices",))["choices"]
        if not isinstance(spec, list | tuple):
            raise StudyError(f"choices: {brief(spec)} is not a list")
    elif not isinstance(spec, list | tuple) or _are_numbers(spec, parameter, folder):
        return parse_span(spec, parameter)
    choices = axis_values(spec, parameter, folder)
    if len(choices) < 2:
        raise StudyError("there must be at least two choices; a single value goes under 'fixed'")
    return Choices(choices)


def _are_numbers(values: Any, parameter: Parameter, folder: Path) -> bool:
    return split_type(parameter.type)[0] is not Literal and all(
        is_number(parameter.convert(value, folder)) for value in values
    )


def _parse_goal(
    spec: Mapping[str, Any], signature: Signature
) -> tuple[str, tuple[str, ...], dict[str, Target]]:
    goals = [key for key in GOALS if key in spec]
    if len(goals) != 1:
        raise StudyError("give exactly one of 'minimize', 'maximize' and 'targets'")
    goal, targets = goals[0], {}
    if goal == "targets":
        with within(goal):
            for name in sorted(mapping_of(spec[goal])):
                with within(name):
                    targets[name] = _parse_target(spec[goal][name])
            if not targets:
                raise StudyError("there must be at least one target")
    outputs = tuple(targets) or (field(spec, goal, str).strip(),)
    with within(goal):
        for name in outputs:
            check_output(name, signature)
    return goal, outputs, targets


def _parse_target(spec: Any) -> Target:
    mapping_of(spec, TARGET_KEYS)
    given = spec.get("value")
    listed = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
    value = field(spec, "value", list[float] if listed else float, None)
    if value == []:
        raise StudyError("value: the list is empty; it needs a number for each element")
    low, high = (field(spec, key, float, None) for key in ("at_least", "at_most"))
    if (value is None) == (low is None and high is None):
        raise StudyError("give either 'value', or one or both of 'at_least' and 'at_most'")
    if low is not None and high is not None and low > high:
        raise StudyError(f"at_least ({low:g}) must not be above at_most ({high:g})")
    tolerance = field(spec, "tolerance", float, 1.0)
    if tolerance <= 0:
        raise StudyError(f"tolerance: {tolerance:g} is out of range (allowed: above 0)")
    return Target(value, low, high, tolerance)


def _parse_start(
    spec: Any,
    ranges: Mapping[str, Span | Choices],
    signature: Signature,
    folder: Path,
    inherited: Inherited,
) -> dict[str, Any]:
    given = signature.convert(mapping_of(spec, ranges), folder)
    start = {}
    for name, span in ranges.items():
        if name not in given and (name not in inherited.values or name in inherited.open):
            continue
        value = given[name] if name in given else inherited.values[name]
        if isinstance(span, Choices):
            inside = token(value) in map(token, span.choices)
        elif inside := is_number(value):
            nearest = min(max(round(value) if span.whole else float(value), span.low), span.high)
            inside, value = name not in given or nearest == value, nearest
        if inside:
            start[name] = value
        elif name in given:
            raise StudyError(f"{name}: {brief(given[name])} is outside its range")
    return start


def _parse_spread(spec: Mapping[str, Any], ranges: Mapping[str, Any]) -> dict[str, float]:
    if isinstance(spec.get("spread"), Mapping):
        with within("spread"):
            given = mapping_of(spec["spread"], ranges)
            spread = {name: field(given, name, float, _SPREAD) for name in ranges}
    else:
        spread = dict.fromkeys(ranges, field(spec, "spread", float, _SPREAD))
    for share in spread.values():
        if not 1e-6 <= share <= 1:
            raise StudyError(f"spread: {share:g} is out of range (allowed: 1e-6 to 1)")
    return spread


def _parse_saving(
    spec: Any, signature: Signature, folder: Path
) -> tuple[Path | None, tuple[str, ...]]:
    if spec is None:
        return None, ()
    spec = mapping_of(spec, ("file", "without")) if isinstance(spec, Mapping) else {"file": spec}
    file = spec.get("file")
    if not isinstance(file, str | Path) or not str(file).endswith((".yaml", ".yml")):
        raise StudyError(f"{brief(file)} is not the path of a file that ends in .yaml or .yml")
    with within("without"):
        without = tuple(signature.parameter(name).name for name in names_of(spec.get("without")))
    path = path_of(file, folder).resolve()
    nearest = next(parent for parent in path.parents if os.path.exists(parent))
    if os.path.isdir(path) or not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise StudyError(f"{brief(file)} cannot be written (allowed: a file in a writable folder)")
    return path, without
