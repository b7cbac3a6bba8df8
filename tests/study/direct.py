"""Resolve sweeps with the model called in this process, so that tests need no workers."""

import textwrap

import numpy as np
import xarray as xr

from simlib.adaptive.resolve import Resolver
from simlib.adaptive.trials import fill_sweep
from simlib.models.catalog import built_in_models
from simlib.source.loading import import_model
from simlib.storage.block import encode
from simlib.storage.cache import PointCache
from simlib.storage.store import write_store
from simlib.study.study import load_study
from simlib.worker.call import call_model


class Direct:
    """A folder with `model.py`, whose `fill` notes every point that it computes in `calls`."""

    def __init__(self, folder, source):
        self.folder, self.calls, self.caches = folder, [], {}
        self.stop_after, self._signatures = None, {}
        self.write("model.py", source)

    def write(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return self.folder / name

    def load(self, **sweeps):
        """Load sweeps, each given as a function of model.py and its other entries in flow style."""
        lines = ["sweeps:"]
        for name, text in sweeps.items():
            function, _, rest = text.partition(",")
            lines.append(f"  {name}: {{model: 'model.py:{function}', {rest}}}")
        return load_study(self.write("study.yaml", "\n".join(lines)), built_in_models()).sweeps

    def run(self, text=None, /, **sweeps):
        """Return the store of the last sweep."""
        sweeps |= {"s": text} if text else {}
        sweep = Resolver(self.folder).resolve(self.load(**sweeps)[[*sweeps][-1]], self.fill)
        store = self.folder / f"{sweep.name}.zarr"
        write_store(store, sweep, *fill_sweep(sweep, self.fill), 1.0)
        return xr.open_zarr(store, chunks=None).load()

    def _signature(self, model):
        key = model, (self.folder / "model.py").read_text(encoding="utf-8")
        if key not in self._signatures:
            self._signatures[key] = import_model(model, self.folder, built_in_models()).signature
        return self._signatures[key]

    def fill(self, sweep, points):
        code = sweep.model.code
        signature = self._signature(sweep.model.name)
        cache = self.caches.setdefault(code.fingerprint, PointCache(self.folder, code))
        keys, errors, by_labels = points.keys(), {}, {}
        for position in np.flatnonzero(cache.locate(keys).block < 0).tolist():
            if len(self.calls) == self.stop_after:
                raise KeyboardInterrupt
            self.calls.append(row := points.row(position))
            try:
                outputs = call_model(signature, row, {})
            except Exception as error:
                errors[position] = str(error)
            else:
                by_labels.setdefault(tuple(sorted(outputs)), {})[position] = outputs
        for results in by_labels.values():
            cache.add(encode(keys[list(results)], list(results.values())))
        return cache.locate(keys), errors
