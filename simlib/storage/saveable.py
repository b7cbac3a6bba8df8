"""Give a sweep's Dataset a form that xarray's `to_netcdf` and `to_zarr` can write."""

import json
from numbers import Number
from typing import Any

import numpy as np
import xarray as xr
import yaml


class NestedAttribute(dict[str, Any]):
    """A dict that netCDF writes as JSON text. Users' pickles refer to it by this name."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(json.dumps(self), dtype)


# `to_netcdf` admits attributes by their type, and then hands them to `numpy.array`. Of the types
# that it admits, only this abstract one can be given to a dict.
Number.register(NestedAttribute)
for _dumper in (yaml.SafeDumper, yaml.Dumper):
    yaml.add_representer(NestedAttribute, _dumper.represent_dict, _dumper)


def saveable(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with the same values, which stay on disk if they are there."""
    dataset = dataset.copy()
    dataset.attrs = {
        key: NestedAttribute(value) if isinstance(value, dict) else value
        for key, value in dataset.attrs.items()
    }
    for variable in dataset.variables.values():
        # A store's compressor and fill values suit neither netCDF nor zarr's format 3.
        variable.encoding = {}
        if variable.dtype == np.float16:
            variable.encoding["dtype"] = np.dtype(np.float32)
        if variable.dtype.kind in "mM":
            variable.attrs.pop("units", None)  # xarray writes times with units of its own.
    return dataset
