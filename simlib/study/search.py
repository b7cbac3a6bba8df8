"""The `search` entry of a sweep: what to vary, what to aim at, and how to begin."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from simlib.errors import StudyError, brief, within
from simlib.parameters.annotations import split_type
from simlib.parameters.canonical import show, token
from simlib.parameters.parameter import Parameter
from simlib.parameters.signature import Signature
from simlib.study import limits
from simlib.study.axes import axis_values, field, is_number, mapping_of, names_of, whole_number
from simlib.study.inherit import Inherited
from simlib.study.sampling import Span, parse_span
from simlib.study.targets import Target, check_output, parse_targets
from simlib.study.textfile import path_of

GOALS = ("minimize", "maximize", "targets")
SEARCH_KEYS = (
    "ranges", *GOALS, "budget", "seed", "start", "spread", "population", "fresh_seeds", "save_best",
)  # fmt: skip
_NOT_FOR_A_FRONT = ("spread", "fresh_seeds", "save_best")
_FRONT_POPULATION = 40
_SPREAD = 0.25
SMALLEST_POPULATION = 4


@dataclass(frozen=True)
class Choices:
    """The values of a parameter that have no order."""

    choices: list[Any]


@dataclass(frozen=True)
class Search:
    """A checked search. `start` has only the parameters for which the study gives a start.

    It has either `targets` or `objectives`, which say of outputs "minimize" or "maximize".
    """

    ranges: dict[str, Span | Choices]
    objectives: dict[str, str]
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
    def outputs(self) -> tuple[str, ...]:
        """The outputs that steer the search."""
        return tuple(self.targets or self.objectives)

    @property
    def goal(self) -> str:
        """One of `GOALS`, or "front" for several objectives."""
        goals = list(self.objectives.values())
        return "targets" if self.targets else "front" if len(goals) > 1 else goals[0]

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

    def shares_of(self, point: Mapping[str, Any]) -> dict[str, float]:
        """Return how far through each range a point lies."""
        return {
            name: span.share(point[name])
            if isinstance(span, Span)
            else (list(map(token, span.choices)).index(token(point[name])) + 0.5)
            / len(span.choices)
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
            "targets": {name: target.describe() for name, target in self.targets.items()},
            **({"objectives": self.objectives} if self.goal == "front" else {}),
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
    objectives, targets = _parse_goal(spec, signature, folder)
    budget, seed = whole_number(spec, "budget", 1), whole_number(spec, "seed", 0, 2**32 - 1, 0)
    usual = 4 + math.floor(3 * math.log(len(ranges)))
    usual = _FRONT_POPULATION if len(objectives) > 1 else max(6, usual + usual % 2)
    population = whole_number(spec, "population", SMALLEST_POPULATION, limits.POPULATION, usual)
    with within("start"):
        start = _parse_start(spec.get("start", {}), ranges, signature, folder, inherited)
    spread = _parse_spread(spec, ranges)
    fresh_seeds = field(spec, "fresh_seeds", bool, False)
    with within("save_best"):
        saving = _parse_saving(spec.get("save_best"), signature, folder)
    return Search(
        ranges, objectives, targets, budget, seed, start, spread, population, fresh_seeds, *saving
    )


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
    spec: Mapping[str, Any], signature: Signature, folder: Path
) -> tuple[dict[str, str], dict[str, Target]]:
    if ("targets" in spec) == ("minimize" in spec or "maximize" in spec):
        raise StudyError("give either 'targets', or one or both of 'minimize' and 'maximize'")
    if "targets" in spec:
        return {}, parse_targets(spec["targets"], signature, folder)
    objectives: dict[str, str] = {}
    for goal in (goal for goal in GOALS if goal in spec):
        listed = isinstance(spec[goal], list | tuple)
        names = field(spec, goal, list[str]) if listed else [field(spec, goal, str)]
        with within(goal):
            for name in map(str.strip, names):
                check_output(name, signature)
                if name in objectives:
                    raise StudyError(f"{name!r} is an objective twice; each may appear once")
                objectives[name] = goal
    if not 0 < len(objectives) <= limits.OBJECTIVES:
        raise StudyError(
            f"there are {len(objectives)} objectives (allowed: 1 to {limits.OBJECTIVES})"
        )
    for key in _NOT_FOR_A_FRONT if len(objectives) > 1 else ():
        if spec.get(key):
            raise StudyError(
                f"{key!r} is for a search with one objective, and this one has several"
            )
    return dict(sorted(objectives.items())), {}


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
