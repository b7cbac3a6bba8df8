"""Judge a claim again at other values of the parameters, none of which the paper gives.

The sweeps that end in `_choices` have one choice at each `point`, named by the label `choice`.
"""

import json
from collections.abc import Callable
from typing import Any

import xarray as xr

from simlib.analysis.verdicts import across_choices
from simlib.paper import Finding, NotRun


def with_choices(
    judge: Callable[[xr.Dataset], Finding], store: xr.Dataset, choices: xr.Dataset | None
) -> Finding:
    """Judge the store, and hold that verdict against the same judgement of each choice."""
    others = {name: judge(runs).verdict for name, runs in each_choice(choices).items()}
    return across_choices(judge(store), others)


def each_choice(choices: xr.Dataset | None) -> dict[str, xr.Dataset]:
    """Return each point by name, as the store that a sweep with its values fixed would give."""
    if choices is None:
        return {}
    if "choice" not in choices.coords:
        raise NotRun("needs the label choice at each point")
    choices = choices.compute()
    columns = [name for name, column in choices.coords.items() if column.dims == ("point",)]
    stores = {}
    for index in range(choices.sizes["point"]):
        runs = choices.isel(point=index)
        values = {name: _decoded(runs[name].item()) for name in columns}
        given = choices.attrs["parameters"] | values
        # A choice with fewer synapses than another is padded.
        synapses = slice(len(given.get("gamma") or given["rates"]))
        runs = runs.drop_vars(columns).isel(synapse=synapses)
        stores[str(values["choice"])] = runs.assign_attrs(parameters=given)
    return stores


def _decoded(value: Any) -> Any:
    """Return a coordinate as a parameter. A store keeps lists and null as JSON."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return value
