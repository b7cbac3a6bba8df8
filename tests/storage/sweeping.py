"""A sweep of any function in this process, through cache files to a Dataset, with no workers."""

import dataclasses
import functools
import tempfile
from pathlib import Path

import numpy as np

from simlib.parameters.signature import Signature
from simlib.source.loading import import_model
from simlib.storage import block
from simlib.storage.cache import Located
from simlib.storage.store import build_dataset, write_store
from simlib.study.points import Points
from simlib.study.sweep import parse_sweep
from simlib.study.yamlfile import parse_yaml
from simlib.worker.call import call_model
from tests.project import ROOT


@functools.cache
def _any_model():
    return import_model("model.py:simulate", ROOT / "tests" / "data" / "format-1", {})


def sweep_of(function, text="{}", /, folder=Path(), **entries):
    """Return the sweep with the entries in `text`, as in a study file, or given as keywords."""
    model = dataclasses.replace(_any_model(), signature=Signature(function))
    return parse_sweep("s", parse_yaml(text) | entries, model, folder)


def keys_of(function, text="{}", /, **entries):
    return Points.of_sweep(sweep_of(function, text, **entries)).keys().tolist()


def swept(function, text="{}", /, *, store=None, batch=100, leave_out=(), **entries):
    """Return such a sweep's Dataset, and write it to `store` too. `batch` points share a file."""
    sweep = sweep_of(function, text, **entries)
    points, alike = Points.of_sweep(sweep), {}
    keys = points.keys()
    for position in sorted(set(range(points.count)) - set(leave_out)):
        outputs = call_model(sweep.model.signature, points.row(position), {})
        alike.setdefault((position // batch, frozenset(outputs)), {})[position] = outputs
    located = Located([], np.full(points.count, -1), np.full(points.count, -1))
    with tempfile.TemporaryDirectory() as folder:
        for number, results in enumerate(alike.values()):
            path, positions = Path(folder, f"v{block.FORMAT}-{number}.npz"), list(results)
            path.write_bytes(block.encode(keys[positions], list(results.values())))
            located.blocks.append(block.Block(path))
            located.block[positions], located.row[positions] = number, range(len(positions))
        if store:
            write_store(store, sweep, located, {}, 100)
        return build_dataset(Path("results"), sweep, located, {}, 1)


def returning(*values, **options):
    """Return the Dataset of a model that returns each of the values in turn, along `k`."""

    def simulate(k: int = 0):
        return values[k]

    return swept(simulate, grid={"k": list(range(len(values)))}, **options)


def received(function, text="{}", /, **entries):
    """Return what a function returns at each point of a sweep, unconverted."""
    sweep = sweep_of(function, text, **entries)
    points, signature = Points.of_sweep(sweep), sweep.model.signature
    return [function(**signature.bind(points.row(i))) for i in range(points.count)]
