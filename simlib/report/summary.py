"""Sweeps and stores in words, for the report and the command line."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simlib.parameters.canonical import show
from simlib.study.findings import rounded
from simlib.study.inherit import fit_in
from simlib.study.study import Study
from simlib.study.sweep import Sweep, describe_point

if TYPE_CHECKING:
    import xarray as xr

_FROM_SEARCH = "from a search"
_SAVED_BY_SEARCH = b"# The best point of the search "


class ParameterRow(NamedTuple):
    """A parameter of a sweep. `set_here` says that the sweep varies it or changes its default."""

    name: str
    value: str
    unit: str
    source: str
    description: str
    set_here: bool


class ValueFile(NamedTuple):
    """A file that sweeps name under `fixed_from`, and which of its `rows` each has `taken`.

    It is `fitted` if it begins as those do that a search saves.
    """

    name: str
    fitted: bool
    rows: dict[str, ParameterRow]
    taken: dict[str, list[str]]


class Outline(NamedTuple):
    """What the page says beyond the stores. `parameters` lacks those of `value_files`."""

    name: str
    caveat: str
    parameters: dict[str, list[ParameterRow]]
    value_files: list[ValueFile]


def outline_of(study: Study) -> Outline:
    """Return the outline, which unlike the study can be sent to another process."""
    parameters: dict[str, list[ParameterRow]] = {}
    files: dict[Path, ValueFile] = {}
    for name, sweep in study.sweeps.items():
        rows = parameters[name] = parameter_rows(sweep)
        if not ((path := sweep.values_file) and sweep.from_file):
            continue
        if path not in files:
            shown = os.path.relpath(path, study.path.resolve().parent)
            files[path] = ValueFile(shown, path.read_bytes().startswith(_SAVED_BY_SEARCH), {}, {})
        file = files[path]
        file.taken[name] = list(sweep.from_file)
        for row in (row for row in rows if row.name in sweep.from_file):
            value = rounded(sweep.fixed[row.name]) if file.fitted else row.value
            source = "Fitted" if file.fitted else path.name
            file.rows.setdefault(row.name, row._replace(value=value, source=source))
        parameters[name] = [row for row in rows if row.name not in sweep.from_file]
    return Outline(study.path.name, study.settings.caveat, parameters, list(files.values()))


def list_values(values: list[Any], most: int = 12) -> str:
    """Return the distinct values, or the first and last of many."""
    texts = list(dict.fromkeys(map(show, values)))
    if len(texts) <= most:
        return ", ".join(texts)
    if all(isinstance(value, int | float) for value in values):
        return f"{len(texts):,} values from {min(values):g} to {max(values):g}"
    return f"{', '.join(texts[:3])}, …, {texts[-1]} ({len(texts):,} values)"


def parameter_rows(sweep: Sweep) -> list[ParameterRow]:
    """Return every parameter of a sweep, those that the sweep sets first."""
    rows, values, signature = [], sweep.values, sweep.model.signature
    for name in signature.ordered(values.keys() - {"seed"}):
        parameter = signature.parameter(name)
        set_here = name not in sweep.fixed or name in sweep.open
        set_here = set_here or (name in sweep.given and sweep.fixed[name] != parameter.default)
        value = _describe_values(sweep, name, values[name])
        source = "this study" if set_here else parameter.info.source
        unit = "" if parameter.unit == "1" else parameter.unit
        rows.append(ParameterRow(name, value, unit, source, parameter.info.description, set_here))
    seeds = list_values(values["seed"])
    rows.append(ParameterRow("seed", seeds, "", "this study", "Seed", "seed" not in sweep.fixed))
    return sorted(rows, key=lambda row: not row.set_here)


def _describe_values(sweep: Sweep, name: str, values: list[Any]) -> str:
    steered = sweep.steered
    if steered and name in steered.ranges:
        span = steered.describe()["ranges"][name]
        if "choices" in span:
            return f"one of {list_values(span['choices'])}"
        notes = ", logarithmic" * span["log"] + ", whole numbers" * span["whole"]
        return f"{span['low']:g} to {span['high']:g}{notes}"
    if name in sweep.axes.get("draw", ()) and sweep.draws:
        return f"{sweep.draws:,} draws" if sweep.upstream else list_values(values, 0)
    if name in sweep.open:
        return _FROM_SEARCH
    if sweep.is_adaptive and name in sweep.derived:
        return "derived"
    return list_values(values)


def inherited(rows: list[ParameterRow], sweep_attributes: dict[str, Any]) -> list[ParameterRow]:
    """Fill in the values that a sweep took from a search, which only its store knows."""
    fixed, search = sweep_attributes["parameters"], sweep_attributes.get("fixed_from")
    return [
        row._replace(value=rounded(fixed[row.name]), source=f"search {search}")
        if row.value == _FROM_SEARCH and row.name in fixed
        else row
        for row in rows
    ]


def failed_points(dataset: "xr.Dataset", most: int) -> tuple[int, list[tuple[str, str]]]:
    """Return how many points failed, and the place and message of the first `most`."""
    import numpy as np

    from simlib.storage.store import FAILED

    status = dataset["status"]
    places = np.argwhere(status.to_numpy() == FAILED)
    steered = fit_in(dataset.attrs) or dataset.attrs.get("refine") or {}
    notes, failures = steered.get("coordinates", {}).values(), []
    for place in places[:most]:
        point = dataset["error"].isel(dict(zip(status.dims, place, strict=True))).load()
        values = {str(name): c.item() for name, c in point.coords.items() if name not in notes}
        failures.append((describe_point(values) or "the only point", str(point.to_numpy())))
    return len(places), failures
