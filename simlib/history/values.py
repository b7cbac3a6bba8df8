"""Compare two results of a sweep: which outputs moved, by how much and where.

Points are matched by the values of their parameters, so the two need not have the same axes.
"""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from simlib.report.summary import list_values
from simlib.storage.store import DONE, FAILED, NOT_RUN
from simlib.study.findings import findings
from simlib.study.sweep import describe_point
from simlib.utils.messages import count

# What a store has past the end of a shorter array, by the kind of its dtype.
_PADDING = {"i": -1, "u": 2**64 - 1, "b": False, "O": ""}


class Side(NamedTuple):
    """A run's Dataset, and those of its coordinates that the sweep varies directly."""

    run: int
    dataset: xr.Dataset
    given: Collection[str]


class Difference(NamedTuple):
    """A line for the user. `moved` says that a value differs, and not only that there are more."""

    line: str
    moved: bool


def compare(old: Side, new: Side) -> Iterator[Difference]:
    """Yield what differs."""
    names = [
        name
        for name in dict.fromkeys([*new.given, *old.given])
        if all(_has(side.dataset, name) for side in (old, new))
    ]
    tables = [_points(side.dataset, names) for side in (old, new)]
    shared = tables[1].merge(tables[0], on=[*range(len(names)), "repeat"], suffixes=("", "_old"))
    alone = [len(table) - len(shared) for table in tables]
    for side, number in zip((old, new), alone, strict=True):
        if number:
            yield Difference(f"{count(number, 'point')} only in run {side.run}", all(alone))
    found = [findings(side.dataset.attrs) for side in (old, new)]
    for side, lines in zip((old, new), found, strict=True) if found[0] != found[1] else ():
        yield from (Difference(f"run {side.run}: {line}", False) for line in lines)
    points = shared[[*range(len(names))]].set_axis(names, axis=1)
    before, after = shared["status_old"].to_numpy(), shared["status"].to_numpy()
    for turned, words in (
        ((before == DONE) & (after == FAILED), f"failed only in run {new.run}"),
        ((before == FAILED) & (after == DONE), f"failed only in run {old.run}"),
    ):
        if turned.any():
            line = f"{count(int(turned.sum()), 'point')} {words}{_where(points, turned)}"
            yield Difference(line, True)
    done = (before == DONE) & (after == DONE)
    if done.any():
        places = [shared[key].to_numpy()[done] for key in ("position_old", "position")]
        yield from _outputs(old, new, places, points[done])


def _has(dataset: xr.Dataset, name: str) -> bool:
    return name in dataset["status"].coords or np.isscalar(dataset.attrs["parameters"].get(name))


def _points(dataset: xr.Dataset, names: list[str]) -> pd.DataFrame:
    """Return a row for each point that was run. Columns of parameters are named by number."""
    status = dataset["status"]
    table = pd.DataFrame({"position": np.arange(status.size), "status": status.values.ravel()})
    for number, name in enumerate(names):
        if name in status.coords:
            values = status[name].variable.set_dims(dict(status.sizes)).values.ravel()
        else:
            values = np.full(status.size, dataset.attrs["parameters"][name])
        table[number] = pd.Series(values.astype(object), dtype=object)
    table = table[table["status"] != NOT_RUN]
    # Points with equal values, such as replicates or repeated rows, are matched in their order.
    groups = table.groupby([*range(len(names))], dropna=False, sort=False) if names else None
    return table.assign(repeat=np.arange(len(table)) if groups is None else groups.cumcount())


def _outputs(
    old: Side, new: Side, places: list[np.ndarray], points: pd.DataFrame
) -> Iterator[Difference]:
    same = []
    for name in dict.fromkeys([*new.dataset.data_vars, *old.dataset.data_vars]):
        if name in ("status", "error"):
            continue
        if name not in old.dataset or name not in new.dataset:
            side = old if name in old.dataset else new
            yield Difference(f"{name} is only in run {side.run}", side is old)
        elif change := _change(_rows(old, name, places[0]), _rows(new, name, places[1]), points):
            yield Difference(f"{name} {change}", True)
        else:
            same.append(str(name))
    if same:
        yield Difference(f"equal at {count(len(points), 'point')}: {', '.join(same)}", False)


def _rows(side: Side, name: Any, positions: np.ndarray) -> xr.DataArray:
    """Return an output at some points, which lie along its first dimension."""
    output, status = side.dataset[name], side.dataset["status"]
    own = output.dims[status.ndim :]
    values = output.values.reshape(status.size, *output.shape[status.ndim :])
    if not np.array_equal(positions, np.arange(status.size)):
        values = values[positions]
    coords = {dim: output[dim].values for dim in own if dim in output.indexes}
    return xr.DataArray(values, coords, (" point", *own), attrs=output.attrs)


def _change(old: xr.DataArray, new: xr.DataArray, points: pd.DataFrame) -> str:
    """Return how an output differs, or ""."""
    if old.attrs["units"] != new.attrs["units"]:
        return f"has another unit: {old.attrs['units']} -> {new.attrs['units']}"
    numbers = all(each.dtype.kind in "biufc" for each in (old, new))
    if old.dims != new.dims or not (numbers or old.dtype.kind == new.dtype.kind):
        return "has other dimensions or another type"
    for dim in new.dims[1:]:
        labels = [each.indexes[dim] for each in (old, new) if dim in each.indexes]
        if len(labels) < 2 or all(a == b for a, b in zip(*labels, strict=False)):
            continue
        if not all(each.is_unique and each.inferred_type == "string" for each in labels):
            return f"has other values of {dim}"
        # A store has the names that any of its points has, and so more of them with more points.
        both, gap = {dim: labels[0].union(labels[1])}, "" if new.dtype == object else np.nan
        old, new = (each.reindex(both, fill_value=gap) for each in (old, new))
    longer = [(old if old.sizes[dim] > new.sizes[dim] else new)[dim].values for dim in new.dims]
    a, b = (_padded(each.values, tuple(map(len, longer))) for each in (old, new))
    differs = np.asarray((a != b) & ((a == a) | (b == b)))
    moved = np.asarray(differs.any(axis=tuple(range(1, differs.ndim))))
    if not moved.any():
        return ""
    head = f"moved at {moved.sum():,} of {count(len(moved), 'point')}{_where(points, moved)}"
    amount, size = "for example", 0.0
    place = np.unravel_index(differs.argmax(), differs.shape)
    if numbers:
        with np.errstate(all="ignore"):
            sizes = np.abs(b.astype(np.result_type(a, b, float)) - a)
        sizes[~(differs & np.isfinite(sizes))] = 0
        if size := float(sizes.max()):
            place = np.unravel_index(sizes.argmax(), sizes.shape)
            unit = "" if new.attrs["units"] == "1" else f" {new.attrs['units']}"
            share = f" ({100 * size / abs(a[place].item()):.3g} %)" if a[place] else ""
            amount = f"most by {size:.4g}{unit}{share}"
    at = {name: points[name].iloc[int(place[0])] for name in points}
    at |= {dim: longer[n][place[n]] for n, dim in enumerate(new.dims) if n}
    spot = f" at {describe_point({k: _plain(v) for k, v in at.items()})}" if at else ""
    return f"{head}\n{amount}{spot}: {_from_to(a[place], b[place])}"


def _plain(value: Any) -> Any:
    return np.asarray(value).item() if np.asarray(value).dtype.kind in "biuf" else str(value)


def _padded(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape == shape:
        return values
    fill = "NaT" if values.dtype.kind in "mM" else _PADDING.get(values.dtype.kind, np.nan)
    whole = np.full(shape, fill, values.dtype)
    whole[tuple(map(slice, values.shape))] = values
    return whole


def _where(points: pd.DataFrame, chosen: np.ndarray) -> str:
    """Name the parameters of which the chosen points have only some values."""
    parts = []
    for name in points:
        some = points[name][chosen].unique().tolist()
        if len(some) < points[name].nunique(dropna=False):
            parts.append(f"{name} is {list_values(some, 6)}")
    return f", where {' and '.join(parts[:3])}" if parts else ""


def _from_to(old: Any, new: Any) -> str:
    """Show as many digits as it takes to tell the two apart."""
    if not isinstance(old, np.inexact) or not isinstance(new, np.inexact):
        return f"{old} -> {new}"
    digits = next((n for n in range(6, 17) if f"{old:.{n}g}" != f"{new:.{n}g}"), 17)
    return f"{old:.{digits}g} -> {new:.{digits}g}"
