"""For drawn signatures, values and return values, the store equals the direct call."""

import dataclasses
import enum
import functools
import inspect
import json
import random
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simlib import StudyError
from simlib.outputs.arrays import Unstorable
from simlib.storage.store import open_store
from tests.storage.sweeping import keys_of, returning, swept

Kind = enum.Enum("Kind", "FAST SLOW")
FLOATS = [-65.0, 0.1, 2.0, 0.9999999999999999, 1e-300, 3e20]
INTS = [0, 1, -3, 2**53 + 1]
TEXTS = ["a", "1", "null", "true", "", "é b"]


def draw_type(rng, depth=0):
    """Return an annotation, and a function that draws values that fit it."""

    def one_of(values):
        return lambda: rng.choice(values)

    simple = [
        (float, one_of(FLOATS)),
        (int, one_of(INTS)),
        (bool, one_of([False, True])),
        (str, one_of(TEXTS)),
        (int | float | bool | str | None, one_of([*FLOATS, *INTS, *TEXTS, False, True, None])),
        (Literal[0, False, "0"], one_of([0, False, "0"])),
        (Kind, one_of(list(Kind))),
        (np.ndarray, lambda: np.array([rng.randrange(3)] * 2, rng.choice(["i8", "f8", "f4", "?"]))),
    ]
    if depth > 1 or rng.random() < 0.45:
        return rng.choice(simple)
    (first, draw), (second, other) = draw_type(rng, depth + 1), draw_type(rng, depth + 1)

    def some():
        return [draw() for _ in range(rng.randrange(3))]

    def mapping(keys):
        return lambda: dict(zip(rng.sample(keys, 2), some(), strict=False))

    defaults = [dataclasses.field(default_factory=lambda v=v: v) for v in (draw(), other())]
    names = [f"{letter}{rng.randrange(3)}" for letter in "uv"]
    record = dataclasses.make_dataclass(
        "Record", zip(names, (first, second), defaults, strict=True)
    )
    return rng.choice(
        [
            (list[first], some),
            (Sequence[first], lambda: rng.choice([list, tuple])(some())),
            (tuple[first, second], lambda: (draw(), other())),
            (list[first] | tuple[second, ...], lambda: rng.choice([some(), (other(),)])),
            (dict[str, first], mapping(TEXTS)),
            (dict[int, first], mapping(INTS)),
            (first | None, lambda: rng.choice([draw(), None])),
            (record, lambda: record(draw(), other())),
            (Any, lambda: {"z": draw(), "a": (other(),)}),
        ]
    )


def draw_model(rng):
    """Return a model that reports all that it gets, and a function that draws each argument."""
    parameters, draws = [], {}
    for name in "abc"[: rng.randint(1, 3)]:
        hint, draws[name] = draw_type(rng)
        default = draws[name]() if rng.random() < 0.8 else inspect.Parameter.empty
        # Without an annotation, a float, a truth value or text stands for its own type.
        typed = rng.random() < 0.7 or type(default) in (float, bool, str)
        parameters.append((name, hint if typed else None, default))

    names = {}
    exec(
        f"def simulate(*, {', '.join(draws)}, seed=0): return repr(({', '.join(draws)}, seed))",
        names,
    )
    simulate = names["simulate"]
    simulate.__annotations__ = {name: hint for name, hint, _ in parameters if hint is not None}
    defaults = {name: d for name, _, d in parameters if d is not inspect.Parameter.empty}
    simulate.__kwdefaults__ = defaults | {"seed": 0}
    required = [name for name in draws if name not in defaults]
    wrapped = [
        simulate,
        simulate,
        lambda *args, **kwargs: simulate(*args, **kwargs),
        functools.wraps(simulate)(lambda **kwargs: simulate(**dict(kwargs))),
    ]
    if "a" in simulate.__annotations__:
        wrapped.append(functools.partial(simulate, a=draws["a"]()))
    return rng.choice(wrapped), draws, required


@pytest.mark.slow
def test_arguments():
    refused = []
    for seed in range(400):
        rng = random.Random(seed)
        function, draws, required = draw_model(rng)
        fixed = {n: draw() for n, draw in draws.items() if n in required or rng.random() < 0.5}
        varied = rng.choice(list(draws))
        fixed.pop(varied, None)
        values = list({repr(value): value for value in (draws[varied]() for _ in "123")}.values())
        design = rng.choice(
            [{"grid": {varied: values}}, {"points": [{varied: value} for value in values]}]
        )
        try:
            ds = swept(function, fixed=fixed, seeds=[7], **design)
        except StudyError as error:
            refused.append(str(error))
            continue
        direct = [function(**fixed, **{varied: value}, seed=7) for value in values]
        assert ds["value"].values.ravel().tolist() == direct, seed
        assert len(set(keys_of(function, fixed=fixed, **design))) == len(values), seed
        json.dumps(ds.attrs, allow_nan=False)
    assert len(refused) < 80, refused


def draw_output(rng):
    """Return a function that draws an output, and its values by their path, labels and places."""
    dtype = rng.choice([float, np.float32, int, np.uint8, np.uint64, bool, str, complex])

    def numbers(count):
        return np.array([rng.choice([0, 1, 7]) for _ in range(count)]).astype(dtype)

    def scalar():
        value = rng.choice([numbers(1)[0], None, 2**53 + 1, 0.5])
        return value, {} if value is None else {(): value}

    def array():
        values = numbers(rng.randrange(4))
        return rng.choice([values, values.tolist()]), {(i,): v for i, v in enumerate(values)}

    def trains():
        rows = [numbers(rng.randrange(3)) for _ in range(2)]
        return rows, {(i, j): v for i, row in enumerate(rows) for j, v in enumerate(row)}

    def labelled():
        labels = rng.sample("wxyz", rng.randint(1, 3))
        values = numbers(len(labels))
        series = pd.Series(values, pd.Index(labels, name="cell"))
        value = rng.choice([series, xr.DataArray(values, {"cell": labels})])
        return value, {(label,): v for label, v in zip(labels, values, strict=True)}

    return rng.choice([scalar, array, trains, labelled, labelled])


def stored_at(ds, name, place):
    variable = ds[name]
    if "cell" in variable.dims:
        return variable.sel(cell=place[0]).item()
    return variable.values[place] if place else variable.item()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_return_values(tmp_path):
    points = done = 0
    for seed in range(60):
        rng = random.Random(seed)
        draws = {name: draw_output(rng) for name in ("y", "exc.y", "exc.z")}
        drawn = [{name: draw() for name, draw in draws.items()} for _ in range(3)]
        exc = rng.choice([dict, dataclasses.make_dataclass("Part", "yz")])
        returned = [{"y": p["y"][0], "exc": exc(y=p["exc.y"][0], z=p["exc.z"][0])} for p in drawn]
        points += len(drawn)
        store = tmp_path / f"{seed}" if seed % 10 == 0 else None
        try:
            ds = returning(*returned, batch=rng.choice([1, 3]), store=store)
        except Unstorable:
            continue
        if store:
            xr.testing.assert_identical(ds, open_store(store).load())
        for k, point in enumerate(drawn):
            at = ds.sel(k=k)
            assert (at.status == 2) == bool(at.error.item()), seed
            done += int(at.status == 1)
            for name, (value, expected) in point.items() if at.status == 1 else ():
                for place, item in expected.items():
                    assert np.array(stored_at(at, name, place)).item() == np.array(item).item(), (
                        seed
                    )
                if value is None and name in at:
                    assert at[name].isnull() or at[name] == "", seed
    assert done > 0.8 * points
