"""An output that is read from the cache only at the points that are asked for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing


def lazy_array(
    points: tuple[int, ...], own: tuple[int, ...], dtype: np.dtype, read: Callable[[int, int], Any]
) -> Any:
    """Return data for a Variable. `read(start, stop)` gives the output at successive points."""
    return indexing.LazilyIndexedArray(_Output(points, own, dtype, read))


class _Output(BackendArray):
    def __init__(
        self, points: tuple[int, ...], own: tuple[int, ...], dtype: np.dtype, read: Callable
    ) -> None:
        self.shape, self.dtype, self._points, self._read = points + own, dtype, points, read

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._values)

    def _values(self, key: tuple[Any, ...]) -> np.ndarray:
        count = len(self._points)
        positions = np.arange(math.prod(self._points)).reshape(self._points)[key[:count]]
        start, stop = (positions.min(), positions.max() + 1) if positions.size else (0, 0)
        return np.asarray(self._read(start, stop)[positions - start][..., *key[count:]])
