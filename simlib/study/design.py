"""The keys of a sweep that say what varies, and the dimensions that they give its store."""

import itertools
import math
import random
from collections.abc import Mapping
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
from simlib.study.inherit import Inherited
from simlib.study.refine import Refine, parse_refine
from simlib.study.rows import columns_of, parse_labels, read_rows
from simlib.study.rules import Rules
from simlib.study.sampling import Sample, parse_sample
from simlib.study.search import Search, parse_search

DESIGNS = ("grid", "points", "sample", "search", "refine")
RESOURCES = ("threads", "mem_mb", "runtime", "jobs")
_TRIAL_POINTS = 5000


@dataclass
class Design:
    """What varies in a sweep. `Sweep` explains the fields."""

    axes: dict[str, Columns]
    labels: dict[str, str]
    sample: Sample | None = None
    search: Search | None = None
    refine: Refine | None = None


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
    count = len(seeds or [0])
    for kind in reversed(kinds):
        with within(kind):
            if kind == "grid":
                axes = _parse_grid(spec[kind], signature, folder, count)
            elif kind == "points":
                rows, table = read_rows(spec[kind], signature, folder, design.labels)
                with within(str(table or "")):
                    refuse_too_many(count := count * len(rows))
                    base, values = table.parent if table else folder, {**inherited.values, **fixed}
                    columns = columns_of(rows, signature, base, values, fixed, design.labels)
                axes = {"point": columns}
            elif kind == "sample":
                design.sample = parse_sample(spec[kind], signature)
                refuse_too_many(design.sample.size * count)
                axes = {"point": converted(design.sample.draw(), signature)}
            else:
                steered: Search | Refine
                if kind == "search":
                    steered = design.search = parse_search(spec[kind], signature, folder, inherited)
                else:
                    steered = design.refine = parse_refine(spec[kind], signature)
                refuse_too_many(steered.budget * count)
                axes = {"point": columns_from([steered.first], signature)}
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
    rules: Rules, fixed: Mapping[str, Any], axes: Mapping[str, Columns], steered: Search | Refine
) -> None:
    """Refuse rules that neither the first point nor any of many random ones in the ranges pass."""
    draw = random.Random(0).random
    for count in (20, _TRIAL_POINTS):
        points = [steered.at({name: draw() for name in steered.ranges}) for _ in range(count)]
        first = axes["point"]
        trial = {**axes, "point": {k: [*first[k], *(p[k] for p in points)] for k in first}}
        size = math.prod(len(next(iter(axis.values()))) for axis in trial.values())
        if len(rules.apply(fixed, trial, strict=False).excluded) < size:
            return
    rules.apply(fixed, trial, strict=True)
    raise StudyError(
        f"exclude: it holds for all of {_TRIAL_POINTS:,} random points in the ranges, and so "
        "leaves nothing to run"
    )


def parse_resources(spec: Any) -> dict[str, int]:
    """Check what a sweep asks of a cluster."""
    resources = {key: field(spec, key, int) for key in mapping_of(spec, RESOURCES)}
    for key, value in resources.items():
        if value < 1:
            raise StudyError(f"{key}: {value} is out of range (allowed: at least 1)")
    return resources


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
