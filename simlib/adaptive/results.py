"""What a finished search or inference says of its best point and its draws."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from simlib.adaptive.scoring import Scorer, Values
from simlib.adaptive.trials import Trials
from simlib.study.infer import Infer
from simlib.study.sampling import Span
from simlib.study.search import Search, plain
from simlib.study.sweep import Sweep, library

# A best value within this share of an end of its range is said to lie on the edge.
_EDGE = 0.01


def with_description(
    sweep: Sweep, fit: Search | Infer, trials: Trials, found: Mapping[str, Any]
) -> Sweep:
    """Return the sweep of a fit's candidates, with its settings and what it `found` in `attrs`."""
    name, version = library(fit)
    described = fit.describe() | {name: version, **found}
    described["warnings"] = [*trials.warnings, *found.get("warnings", ())]
    if trials.unfinished:
        described["unfinished"] = True
    key = "infer" if isinstance(fit, Infer) else "search"
    return dataclasses.replace(sweep, attrs=sweep.attrs | {key: described})


def describe_best(
    fit: Search | Infer, sweep: Sweep, point: int, scorer: Scorer, outputs: Values
) -> dict[str, Any]:
    """Return the best point's parameters, its mean outputs, and how they miss the targets."""
    values, edges = values_at(sweep, point), {}
    for name, span in fit.ranges.items():
        if isinstance(span, Span):
            share = span.share(values[name])
            if share < _EDGE or values[name] == span.low:
                edges[name] = "low"
            elif share > 1 - _EDGE or values[name] == span.high:
                edges[name] = "high"
    return {
        "point": point,
        "parameters": plain(values),
        "outputs": {name: np.mean(seeds, axis=0).tolist() for name, seeds in outputs.items()},
        "misses": scorer.typical_misses(outputs),
        "edges": edges,
    }


def describe_draws(sweep: Sweep, points: list[int]) -> dict[str, Any] | None:
    """Return the candidates that `fixed_from` takes its draws from, in that order."""
    if not points:
        return None
    rows = [plain(values_at(sweep, point)) for point in points]
    return {
        "points": points,
        "fixed": {name: value for name, value in rows[0].items() if name in sweep.fixed},
        "varied": {
            name: [row[name] for row in rows] for name in rows[0] if name not in sweep.fixed
        },
    }


def values_at(sweep: Sweep, point: int) -> dict[str, Any]:
    """Return the parameters that the study sets at one candidate of a finished fit."""
    values = sweep.fixed | {name: column[point] for name, column in sweep.axes["point"].items()}
    for name, (dims, column) in sweep.derived.items():
        values[name] = column[point * len(column) // sweep.shape["point"] if "point" in dims else 0]
    return {name: values[name] for name in sweep.given}


def candidate_of(fit: Search | Infer, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the candidate whose parameters a store holds as plain values."""
    candidate: dict[str, Any] = {}
    for name, span in fit.ranges.items():
        value = stored[name]
        if isinstance(span, Span):  # A quantity is stored as text, such as "5.0 ms".
            candidate[name] = float(value.split()[0]) if isinstance(value, str) else value
        else:
            texts = [json.dumps(plain(choice)) for choice in span.choices]
            candidate[name] = span.choices[texts.index(json.dumps(value))]
    return candidate
