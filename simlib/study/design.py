"""The keys of a sweep that say what varies, and the dimensions that they give its store."""

import itertools
import math
import random
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, within
from simlib.parameters.signature import Signature
from simlib.parameters.values import coerce
from simlib.study import limits
from simlib.study.axes import (
    Columns,
    axis_length,
    axis_values,
    field,
    mapping_of,
    refuse_too_many,
    seed_of,
)
from simlib.study.infer import Infer, parse_infer
from simlib.study.inherit import Inherited
from simlib.study.refine import Refine, parse_refine
from simlib.study.rows import Rows, columns_of, parse_labels, read_rows
from simlib.study.rules import Rules
from simlib.study.sampling import Sample, parse_sample
from simlib.study.search import Search, parse_search

DESIGNS = ("grid", "points", "sample", "search", "infer", "refine")
RESOURCES = ("threads", "mem_mb", "runtime", "jobs")
_TRIAL_POINTS = 10_000

# The designs whose points depend on results.
Steered = Search | Infer | Refine


@dataclass
class Design:
    """What varies in a sweep. `Sweep` explains the fields."""

    axes: dict[str, Columns]
    labels: dict[str, str]
    sample: Sample | None = None
    steered: Steered | None = None


def parse_design(
    spec: Mapping[str, Any],
    signature: Signature,
    folder: Path,
    fixed: Mapping[str, Any],
    inherited: Inherited,
) -> Design:
    """Check those keys of a sweep that are in `DESIGNS`, and its `labels` and `seeds`."""
    kinds = [key for key in DESIGNS if key in spec]
    if len(kinds) > 1 and kinds != ["grid", "points"]:
        raise StudyError(
            f"{' and '.join(map(repr, kinds))} exclude each other; keep one "
            "(only 'points' and 'grid' combine)"
        )
    with within("seeds"):
        seeds = _parse_seeds(spec["seeds"]) if "seeds" in spec else None
    with within("labels"):
        design = Design({}, parse_labels(spec.get("labels"), signature))
        if design.labels and "points" not in spec:
            raise StudyError("they name columns of 'points', which this sweep does not have")
    count = len(seeds or [0]) * max(1, inherited.draws)
    refuse_too_many(count)
    for kind in reversed(kinds):
        with within(kind):
            if kind == "grid":
                axes = _parse_grid(spec[kind], signature, folder, count)
            elif kind == "points":
                rows, table = read_rows(spec[kind], signature, folder, design.labels)
                with within(str(table or "")):
                    refuse_too_many(count := count * len(rows))
                    _check_all_or_none_set(rows, inherited.drawn.keys() - fixed.keys())
                    base, values = table.parent if table else folder, {**inherited.values, **fixed}
                    columns = columns_of(rows, signature, base, values, fixed, design.labels)
                axes = {"point": columns}
            elif kind == "sample":
                design.sample = parse_sample(spec[kind], signature)
                refuse_too_many(design.sample.size * count)
                axes = {"point": converted(design.sample.draw(), signature)}
            else:
                if inherited.draws:
                    raise StudyError("it cannot run across the 'draws' of 'fixed_from'; keep one")
                if kind == "search":
                    design.steered = parse_search(spec[kind], signature, folder, inherited)
                elif kind == "infer":
                    design.steered = parse_infer(spec[kind], signature, folder)
                else:
                    design.steered = parse_refine(spec[kind], signature)
                refuse_too_many(design.steered.budget * count)
                axes = {"point": columns_from([design.steered.first], signature)}
        for name in (name for axis in axes.values() for name in axis):
            if name in fixed and kind != "points":
                raise StudyError(f"{name!r} is under both 'fixed' and {kind!r}; keep one")
            if name in design.axes.get("point", ()):
                raise StudyError(f"{name!r} is under both 'points' and 'grid'; keep one")
        design.axes |= axes
    if seeds is not None:
        if "seed" in design.axes.get("point", ()):
            raise StudyError("the points have a 'seed' of their own, so leave out 'seeds'")
        design.axes["seed"] = {"seed": seeds}
    if any("seed" in axis for axis in design.axes.values()):
        signature.check_seeds()
    return design


def columns_from(points: list[dict[str, Any]], signature: Signature) -> Columns:
    """Return computed points by column, as canonical values."""
    names = signature.ordered(points[0])
    return converted({name: [point[name] for point in points] for name in names}, signature)


def converted(columns: Columns, signature: Signature) -> Columns:
    """Give computed numbers the types of their parameters."""
    result = dict(columns)
    for name, values in columns.items():
        parameter = signature.parameter(name)
        numbers = all(type(value) in (int, float) for value in values)
        if numbers and type(parameter.convert(values[0])) is not type(values[0]):
            result[name] = [parameter.convert(value) for value in values]
    return result


def check_rules_leave_points(
    rules: Rules, fixed: Mapping[str, Any], axes: Mapping[str, Columns], steered: Steered
) -> None:
    """Refuse rules that leave no point, as far as random jumps and steps towards one can tell."""
    generator, seeds = random.Random(0), axes.get("seed", {}).get("seed", [0])
    lowest, nearest, step = math.inf, dict.fromkeys(steered.ranges, 0.5), 0.25
    point = steered.first
    for number in range(_TRIAL_POINTS):
        jump = number % 2 == 0
        if number:
            shares = {
                name: generator.random() if jump else min(max(generator.gauss(share, step), 0), 1)
                for name, share in nearest.items()
            }
            point = steered.at(shares)
        if (violation := rules.violation({**fixed, **point}, seeds)) is None:
            return
        if number and not jump:  # The step size settles where one step in five succeeds.
            step = min(step * (1.5 if violation < lowest else 1.5**-0.25), 0.5)
            step = 0.25 if step < 1e-9 else step
        if number and violation < lowest:
            lowest, nearest = violation, shares
    rules.apply(fixed, axes, strict=True)
    raise StudyError(
        f"exclude: it holds for all of {_TRIAL_POINTS:,} points that were tried in the ranges, and "
        "so leaves nothing to run"
    )


def parse_resources(spec: Any) -> dict[str, int]:
    """Check what a sweep asks of a cluster."""
    resources = {key: field(spec, key, int) for key in mapping_of(spec, RESOURCES)}
    for key, value in resources.items():
        if value < 1:
            raise StudyError(f"{key}: {value} is out of range (allowed: at least 1)")
    return resources


def _check_all_or_none_set(rows: Rows, drawn: Collection[str]) -> None:
    for name in sorted(drawn):
        if 0 < sum(isinstance(row, Mapping) and name in row for _, row in rows) < len(rows):
            raise StudyError(f"only some points set {name!r}, which the draws vary; set it in all")


def _parse_seeds(spec: Any) -> list[int]:
    if isinstance(spec, Mapping):
        raise StudyError("give a number of seeds, or a list of seeds")
    if isinstance(spec, str) or not hasattr(spec, "__len__"):
        count = coerce(spec, int)
        if count < 1:
            raise StudyError(f"{count} is out of range (allowed: at least 1, or a list of seeds)")
        refuse_too_many(count, "seeds")
        return list(range(count))
    refuse_too_many(axis_length(spec), "seeds")
    seeds = [seed_of(value) for value in spec]
    if len(set(seeds)) < len(seeds):
        twice = next(a for a, b in itertools.pairwise(sorted(seeds)) if a == b)
        raise StudyError(f"duplicate seed {twice}; each may appear once")
    return seeds


def _parse_grid(spec: Any, signature: Signature, folder: Path, count: int) -> dict[str, Columns]:
    if not mapping_of(spec) or len(spec) > limits.AXES:
        raise StudyError(f"there are {len(spec)} axes (allowed: 1 to {limits.AXES})")
    for name, axis in spec.items():
        signature.parameter(name)
        with within(name):
            count *= axis_length(axis)
    refuse_too_many(count)
    axes = {}
    for name in signature.ordered(spec):
        with within(name):
            axes[name] = {name: axis_values(spec[name], signature.parameter(name), folder)}
    return axes
