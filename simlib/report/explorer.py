"""The data behind a sweep's explorer, which the scripts in `js/` draw with plotly.js.

The report embeds what `table` and `arrays` return, and `simlib view` asks for it as it is needed.
A point's *position* is its number in the store's order. Datasets come from `along_time`.
"""

import importlib.util
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simlib.report import style, variables
from simlib.storage import kept_files
from simlib.storage.store import DONE, FAILED
from simlib.storage.time_axis import along_time
from simlib.study.inherit import fit_in

# How many values a browser gets: in a table, of one array, and in all of a report.
VALUES_PER_TABLE = 200_000
VALUES_PER_ARRAY = 20_000
VALUES_PER_REPORT = 1_000_000
# The name of a coordinate that the viewer adds. No parameter can have it.
RUN_TIME = "run time"
_FIRST_ROWS = 500
_LONGEST_TEXT = 60
_LONGEST_ERROR = 300
_MOST_ERRORS = 1000
# An output that is larger than this is read point by point, and at few points.
_WHOLE_BYTES, _MOST_READS = 32_000_000, 400
_STATUS = np.array(["not run", "done", "failed"], dtype=object)
_SCRIPTS = ("common", "plot", "views", "point", "explorer")


def library() -> bytes:
    """Return plotly.js as the package `plotly` ships it. Importing the package is not needed."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        return b""
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def script(page: Path) -> str:
    """Return the explorer's scripts, followed by that of the `page` which gives them their data."""
    paths = [*(Path(__file__).with_name("js") / f"{name}.js" for name in _SCRIPTS), page]
    return "\n".join(['"use strict";', *(path.read_text(encoding="utf-8") for path in paths)])


def embedded(datasets: Mapping[str, xr.Dataset], room: int = VALUES_PER_REPORT) -> dict[str, Any]:
    """Return, by name, the data of the stores that have something to draw: `room` values at most.

    Single values come first, and arrays share the rest. What a small one leaves goes to the larger.
    """
    found, waiting = {}, []
    in_order = sorted(datasets, key=lambda name: datasets[name]["status"].size)
    for number, name in enumerate(in_order):
        dataset = along_time(datasets[name])
        data = table(dataset, min(VALUES_PER_TABLE, room // (len(in_order) - number)))
        if data["arrays"] or (data["dims"] and "output" in _roles(dataset).values()):
            found[name] = data
            room -= len(data["positions"]) * (len(data["columns"]) + 1)
            waiting += [(dataset, data["positions"], array) for array in data["arrays"]]
    waiting.sort(key=lambda item: item[0][item[2]["name"]].size)
    for number, (dataset, positions, array) in enumerate(waiting):
        array["held"] = arrays(dataset, array["name"], positions, room // (len(waiting) - number))
        room -= array["held"]["size"]
    return found


def table(dataset: xr.Dataset, room: int, query: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Return the single values of all points, or if those exceed `room`, of evenly spaced ones.

    These are then taken from the points that match the `query`. Its `at` holds dimensions at an
    index, and its `filters` list what each column may be: words, ranges, or None for no value.
    With `sort`, a column and a sign, the first points in that order are among them.
    """
    roles, status = _roles(dataset), dataset["status"].to_numpy()
    most = max(1, room // (len(roles) + 1))
    complete = status.size <= most
    matches = np.ones(status.shape, bool) if complete else _matching(dataset, query)
    positions = _sample(matches, most)
    if "sort" in query and not complete:
        positions = np.union1d(positions, _first(dataset, matches, *query["sort"]))
    names = variables.outputs(dataset, 1) + variables.outputs(dataset, 2)
    spikes = _spikes(dataset) if names else {}
    return {
        "dims": list(dataset.attrs["sweep_dims"]),
        "shape": status.shape,
        "complete": complete,
        "matching": int(matches.sum()),
        "ranked": _FIRST_ROWS,
        "positions": positions.tolist(),
        "columns": [_column(dataset, name, role, positions) for name, role in roles.items()],
        "arrays": [_describe_array(dataset, name, spikes) for name in names],
        "spikes": spikes,
        **_errors(dataset, positions[status.ravel()[positions] == FAILED]),
        "first": _first_view(dataset),
    }


def arrays(dataset: xr.Dataset, name: str, positions: Sequence[int], room: int) -> dict[str, Any]:
    """Return an array output at those points that are done, or at as many as fit into `room`.

    Each of its `axes` has its distinct `values`, and says which of them each point has.
    """
    wanted = np.zeros(dataset["status"].shape, bool)
    wanted.flat[list(positions)] = True
    wanted &= dataset["status"].to_numpy() == DONE
    output, axes = dataset[name], _own_axes(dataset, name)
    steps = _steps(output.shape[wanted.ndim :])
    size = math.prod(-(-axis.shape[-1] // step) for axis, step in zip(axes, steps, strict=True))
    each = size + len(axes) + 1
    most = min(room // each, _MOST_READS if output.nbytes > _WHOLE_BYTES else wanted.size)
    while True:
        chosen = _sample(wanted, most)
        along = [_axis(dataset, axis, step, chosen) for axis, step in zip(axes, steps, strict=True)]
        used = each * len(chosen) + sum(len(row) for axis in along for row in axis["values"])
        if used <= room or not len(chosen):
            break
        most = len(chosen) * room // used
    extremes = max(steps) > 1 and _is_trace(name, steps, _spikes(dataset))
    values = [_listed(_shortened(r, steps, extremes), 6) for r in _rows(dataset, output, chosen)]
    found = {"positions": chosen.tolist(), "values": values, "axes": along}
    return found | {"size": used, "note": _note(steps, extremes)}


def _roles(dataset: xr.Dataset) -> dict[str, str]:
    """Return the columns of the table, and what each is to the explorer."""
    dims, roles = set(dataset.attrs["sweep_dims"]), {}
    coordinates = [str(n) for n, c in dataset.coords.items() if c.dims and set(c.dims) <= dims]
    for name in sorted(coordinates, key=lambda name: (name == "seed", name not in dims)):
        roles[name] = "axis" if dataset[name].ndim == 1 else "note"
    for name in variables.outputs(dataset, 0) + variables.outputs(dataset, 0, variables.TEXT + "M"):
        is_folder = dataset[name].attrs.get("long_name") == kept_files.LONG_NAME
        roles[name] = "files" if is_folder else "output"
    if score := _score(dataset):
        roles[score] = "output"
    roles["status"] = "note"
    if RUN_TIME in dataset.coords:
        roles.pop(RUN_TIME, None)
        roles[RUN_TIME] = "note"
    return roles


def _read(dataset: xr.Dataset, name: str) -> tuple[np.ndarray, list[str] | None]:
    """Return a column as floats, in a shape that broadcasts to the sweep's. NaN is no value.

    For text these are places in its sorted words, which are returned too.
    """
    dims, status = dataset.attrs["sweep_dims"], dataset["status"].to_numpy()
    # What is read through an index does not stay in memory with the Dataset.
    variable = xr.DataArray(dataset.variables[name][...].load().set_dims(dims), name=name)
    kind, words = variable.dtype.kind, None
    if (
        name == "status"
        or kind not in variables.NUMBERS
        or (kind == "b" and name in dataset.coords)
    ):
        codes, distinct = pd.factorize(variable.to_numpy().ravel(), use_na_sentinel=False)
        texts = np.array(
            list(map(_text, _STATUS[distinct] if name == "status" else distinct)), object
        )
        in_order, places = np.unique(texts, return_inverse=True)
        values, words = places[codes].reshape(variable.shape).astype(float), in_order.tolist()
    else:
        values = variables.real(variable).to_numpy()
    if name in dataset.data_vars and name != "status":
        values = np.where(status == DONE, values, np.nan)
    return np.broadcast_to(values, status.shape), words


def _column(dataset: xr.Dataset, name: str, role: str, positions: np.ndarray) -> dict[str, Any]:
    variable, (whole, words) = dataset[name], _read(dataset, name)
    taken = whole.flat[positions]
    if words is None:
        values = _listed(taken, _digits(variable, role))
    else:
        longest = None if role == "files" else _LONGEST_TEXT
        values = [None if math.isnan(i) else words[int(i)][:longest] for i in taken.tolist()]
    return _described(variable) | {"role": role, "text": words is not None, "values": values}


def _digits(variable: xr.DataArray, role: str | None) -> int:
    """Parameters keep more digits, since refined points lie close together."""
    exact = role == "axis" or variable.dtype.kind in "iu"
    return 3 if variable.name == RUN_TIME else 12 if exact else 6


def _between(values: np.ndarray, low: float, high: float, digits: int) -> np.ndarray:
    """Say which values lie in a range once they are rounded, as the page has them."""
    values = values.astype(float)
    for end in filter(math.isfinite, (low, high)):
        margin = abs(end) * 10.0 ** (1 - digits)
        near = (values > end - margin) & (values < end + margin)
        distinct, places = np.unique(values[near], return_inverse=True)
        values[near] = np.array(_listed(distinct, digits))[places]
    return (values >= low) & (values <= high)


def _described(variable: xr.DataArray) -> dict[str, Any]:
    blank = xr.DataArray(np.empty(0, variable.dtype), name=variable.name, attrs=variable.attrs)
    text = variable.dtype.kind not in variables.NUMBERS
    label = style.label(blank if text else variables.real(blank))
    return {"name": str(variable.name), "label": label, "dims": list(variable.dims), "text": text}


def _matching(dataset: xr.Dataset, query: Mapping[str, Any]) -> np.ndarray:
    status = dataset["status"]
    matches = np.ones(status.shape, bool)
    for dim, index in zip(status.dims, np.indices(status.shape, sparse=True), strict=True):
        if dim in query.get("at", ()):
            matches &= index == query["at"][dim]
    for name, allowed in query.get("filters", {}).items():
        if name not in dataset.variables:  # The model has been edited since the filter was set.
            continue
        values, words = _read(dataset, name)
        passes = np.isnan(values) & (None in allowed)
        if words is not None:
            named = set(allowed)
            passes |= np.isin(
                values, [i for i, w in enumerate(words) if w[:_LONGEST_TEXT] in named]
            )
        for low, high in filter(None, allowed if words is None else ()):
            digits = _digits(dataset[name], _roles(dataset).get(name))
            passes |= _between(values, float(low), float(high), digits)
        matches &= passes
    return matches


def _first(dataset: xr.Dataset, matches: np.ndarray, name: str | None, sign: int) -> np.ndarray:
    positions = np.flatnonzero(matches)
    if name is None or name not in dataset.variables:
        return positions[:_FIRST_ROWS]
    order = np.argsort(sign * _read(dataset, name)[0][matches], kind="stable")
    return positions[order[:_FIRST_ROWS]]


def _sample(matches: np.ndarray, most: int) -> np.ndarray:
    """Return the positions of up to `most` matches: a coarser grid, with the ends of this one."""
    count, axes = int(matches.sum()), range(matches.ndim)
    if count <= most or not most:
        return np.flatnonzero(matches)[:most]
    used = [np.flatnonzero(matches.any(tuple(a for a in axes if a != axis))) for axis in axes]
    sizes = list(map(len, used))
    allowed = max(1, math.prod(sizes) * most // count)
    while math.prod(sizes) > allowed:
        sizes[sizes.index(max(sizes))] -= max(1, max(sizes) // 50)
    coarse = np.zeros_like(matches)
    coarse[np.ix_(*(u[variables.spread(len(u), n)] for u, n in zip(used, sizes, strict=True)))] = 1
    found = np.flatnonzero(matches & coarse)
    if 4 * len(found) < most:  # The matches lie between the lines of that grid.
        found = np.flatnonzero(matches)
    return found[variables.spread(len(found), most)]


def _own_axes(dataset: xr.Dataset, name: str) -> list[xr.DataArray]:
    dims = dataset[name].dims[len(dataset.attrs["sweep_dims"]) :]
    return [variables.axis_of(dataset, name, str(dim)) for dim in dims]


def _spikes(dataset: xr.Dataset) -> dict[str, str]:
    from simlib.report.spike_plots import spike_outputs  # It imports Matplotlib.

    return spike_outputs(dataset)


def _is_trace(name: str, steps: Sequence[int], spikes: Mapping[str, str]) -> bool:
    return len(steps) == 1 and name not in (*spikes, *spikes.values())


def _describe_array(dataset: xr.Dataset, name: str, spikes: Mapping[str, str]) -> dict[str, Any]:
    axes = _own_axes(dataset, name)
    steps = _steps([axis.shape[-1] for axis in axes])
    described = [
        _described(axis) | {"dims": axis.dims[-1:], "own": own, "size": -(-axis.shape[-1] // step)}
        for own, (axis, step) in enumerate(zip(axes, steps, strict=True))
    ]
    is_trace = _is_trace(name, steps, spikes)
    # How many samples of a trace each of its values stands for.
    step = steps[0] if is_trace else 1
    note = _note(steps, is_trace)
    return _described(dataset[name]) | {"axes": described, "note": note, "step": step}


def _note(steps: Sequence[int], is_trace: bool) -> str:
    if max(steps) == 1:
        return ""
    if is_trace:
        return f"Of each {2 * steps[0]:,} samples, the lowest and the highest are drawn."
    return f"One of each {' × '.join(map(str, steps))} values is drawn."


def _steps(shape: Sequence[int]) -> list[int]:
    """Return how many items along each axis of an array become one, so that a browser can cope."""
    steps = [1] * len(shape)
    while math.prod(sizes := [-(-n // step) for n, step in zip(shape, steps, strict=True)]) > (
        VALUES_PER_ARRAY * len(shape) ** 2
    ):
        longest = sizes.index(max(sizes))
        steps[longest] += max(1, steps[longest] // 10)
    return steps


def _shortened(values: np.ndarray, steps: Sequence[int], extremes: bool) -> np.ndarray:
    """Return fewer values. A trace keeps its `extremes`, or its spikes would be lost."""
    if not extremes:
        return values[tuple(slice(None, None, step) for step in steps)]
    starts = np.arange(0, len(values), 2 * steps[0])
    pairs = np.stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], axis=1)
    size = -(-len(values) // steps[0])
    short = pairs.ravel()[:size]
    short[-1] = pairs[-1, 1]
    return short


def _rows(dataset: xr.Dataset, array: xr.DataArray, positions: np.ndarray) -> Iterator[np.ndarray]:
    """Yield an array at each of some points, as floats unless it is text."""
    shape, variable = dataset["status"].shape, array.variable

    def plain(values: xr.Variable) -> np.ndarray:
        if values.dtype.kind not in variables.NUMBERS:
            return values.to_numpy()
        return variables.real(xr.DataArray(values.load()), padded=True).to_numpy()

    if variable.nbytes <= _WHOLE_BYTES and len(positions) > 1:
        yield from plain(variable[...]).reshape(-1, *variable.shape[len(shape) :])[positions]
    else:
        yield from (plain(variable[np.unravel_index(p, shape)]) for p in positions.tolist())


def _axis(
    dataset: xr.Dataset, axis: xr.DataArray, step: int, positions: np.ndarray
) -> dict[str, Any]:
    if axis.ndim == 1 and axis.dtype.kind in variables.NUMBERS:
        axis = variables.real(axis)
    rows = [axis.to_numpy()] if axis.ndim == 1 else _rows(dataset, axis, positions)
    known: dict[bytes, int] = {}
    values: list[list[Any]] = []
    which = []
    for row in (row[::step] for row in rows if len(positions)):
        which.append(known.setdefault(row.tobytes(), len(known)))
        if len(known) > len(values):
            values.append(_listed(row, 12))
    return {"values": values, "which": which * (len(positions) if axis.ndim == 1 else 1)}


def _listed(values: np.ndarray, digits: int) -> list[Any]:
    """Return rounded numbers for JSON, which has no NaN or infinity; or text."""
    values = values.ravel()
    if values.dtype.kind != "f":
        return [_text(value)[:_LONGEST_TEXT] for value in values]
    found: list[Any] = [float(f"{value:.{digits}g}") for value in values.tolist()]
    for place in np.flatnonzero(~np.isfinite(values)).tolist():
        found[place] = None if np.isnan(values[place]) else str(values[place])
    return found


def _text(value: object) -> str:
    return str(np.datetime_as_string(value, "auto") if isinstance(value, np.datetime64) else value)


def _errors(dataset: xr.Dataset, failed: np.ndarray) -> dict[str, Any]:
    """Return the distinct messages, and which of them the failed point at each position has."""
    messages: dict[str, int] = {"see the store's variable 'error'": 0}
    texts = dataset["error"].to_numpy().ravel()[failed].tolist() if len(failed) else []
    places = {}
    for place, text in zip(failed.tolist(), texts, strict=True):
        if len(messages) <= _MOST_ERRORS:
            messages.setdefault(text[:_LONGEST_ERROR], len(messages))
        places[place] = messages.get(text[:_LONGEST_ERROR], 0)
    return {"messages": list(messages), "errors": places}


def _first_view(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the output and the axes to begin with, where the kind of sweep suggests them."""
    if refine := dataset.attrs.get("refine"):
        return {"output": refine["output"], "axes": refine["parameters"]}
    if "infer" in dataset.attrs:
        return {"output": _score(dataset), "axes": dataset.attrs["infer"]["parameters"][:1]}
    return {"output": _score(dataset), "axes": ["point"] if _score(dataset) else []}


def _score(dataset: xr.Dataset) -> str:
    """Return the coordinate that says how good a fit's candidates are, or ""."""
    names = fit_in(dataset.attrs).get("coordinates", {})
    return str(names.get("objective") or names.get("log_likelihood") or "")
