"""Small stores of cheap models, built in this process so that tests need no workers."""

import io
import itertools
import json

import numpy as np
import xarray as xr

from simlib.models.catalog import paper_function
from simlib.parameters.signature import Signature
from simlib.report import style


def small_store(function, grid=None, seeds=0, **fixed):
    signature = Signature(function)
    axes = dict(grid or {}) | ({"seed": list(range(seeds))} if seeds else {})
    runs = []
    for values in itertools.product(*axes.values()):
        point = fixed | dict(zip(axes, values, strict=True))
        seed = point.pop("seed", 0)
        runs.append(function(**signature.arguments(point, seed)))
    variables = {
        name: [json.dumps(value) if isinstance(value, list) else value for value in values]
        for name, values in axes.items()
    }
    for name in runs[0]:
        dims = signature.declaration.outputs[name].dims
        values = [np.asarray(run[name]) for run in runs]
        if dims == (name,):
            variables[name] = values[0]
            continue
        if len({value.shape for value in values}) > 1:
            longest = max(map(len, values))
            values = [np.append(value, [np.nan] * (longest - len(value))) for value in values]
        shape = (*map(len, axes.values()), *values[0].shape)
        variables[name] = ((*axes, *dims), np.reshape(values, shape))
    parameters = signature.with_defaults(signature.convert(fixed), omit=axes)
    return xr.Dataset(variables, attrs={"parameters": parameters})


def choice_store(function, choices, grid, seeds=0, **fixed):
    """Return the store of a sweep with one of `choices` at each point, labelled by its key."""
    stores = [small_store(function, grid, seeds, **fixed | values) for values in choices.values()]
    # Arrays of different lengths are padded, which takes an index.
    ragged = [dim for dim in stores[0].dims if dim not in stores[0].coords]
    stores = [s.assign_coords({dim: range(s.sizes[dim]) for dim in ragged}) for s in stores]
    columns = {
        name: ("point", [json.dumps(store.attrs["parameters"][name]) for store in stores])
        for values in choices.values()
        for name in values
    }
    joined = xr.concat(stores, "point", join="outer").drop_vars(ragged)
    return joined.assign_coords(columns | {"choice": ("point", list(choices))})


def judge(paper, number, stores):
    (claim,) = (claim for claim in paper.claims if claim.number == number)
    return paper_function(paper, claim.judge)(*map(stores.get, claim.sweeps))


def altered(stores, sweep, variable, change):
    """Return the stores with one variable of one sweep replaced by `change` of itself."""
    store = stores[sweep]
    return stores | {sweep: store.assign({variable: change(store[variable])})}


def draw(paper, name, stores):
    (figure,) = (figure for figure in paper.figures if figure.name == name)
    with style.styled():
        canvas = paper_function(paper, figure.draw)(*(stores[sweep] for sweep in figure.sweeps))
        canvas.savefig(io.BytesIO(), format="raw", dpi=30)
    return canvas
