"""The versions of Python and of the general libraries, which stores record."""

import functools
import platform
from importlib import metadata

from simlib.version import VERSION


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions that can change a result."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    return {
        "simlib": VERSION,
        "python": ".".join(platform.python_version_tuple()[:2]),
    } | libraries
