"""Installed packages: which of them count for a result, and the release that each is."""

import csv
import functools
import os
import platform
import re
import sys
from contextlib import suppress
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

from simlib.utils.hashing import MISSING, digest, digest_file
from simlib.utils.ownership import is_installed
from simlib.version import VERSION

# Upgrading these must not throw away a cache. Stores record their versions instead.
GENERAL_LIBRARIES = frozenset(
    {"numpy", "scipy", "numba", "llvmlite", "xarray", "pandas", "matplotlib", "seaborn"}
)
# What the general libraries and simlib import for their own needs, if it is installed.
SUPPORT_LIBRARIES = frozenset(
    """PIL attr bottleneck cffi charset_normalizer cloudpickle colorama contourpy coverage cycler
    dask dateutil defusedxml distributed fontTools fsspec importlib_metadata jinja2 kiwisolver
    markupsafe mpl_toolkits numexpr packaging psutil pyarrow pycparser pygments pyparsing pytz
    setuptools six tblib threadpoolctl tlz toolz typing_extensions tzdata yaml zipp
    _distutils_hack _virtualenv _pytest iniconfig pkg_resources pluggy py pylab pytest""".split()  # noqa: SIM905
)


# The packages whose versions count for no result.
UNCOUNTED = GENERAL_LIBRARIES | SUPPORT_LIBRARIES | sys.stdlib_module_names
# These keep cells, clocks or settings in the process, where the next point would find them.
SIMULATORS = ("neuron", "brian2", "nest", "moose", "pyNN", "ANNarchy", "steps")


def package_of(path: str) -> str:
    """Return the package that an installed module's file is in; "" for the standard library.

    In a namespace, which several packages share, this is a dotted name such as "google.protobuf".
    """
    above, marker, inside = path.rpartition("-packages" + os.sep)
    if not marker:
        return ""
    root, parts = above + marker, inside.split(os.sep)
    for end in range(1, len(parts)):
        if _is_package(os.path.join(root, *parts[:end])):
            return ".".join(parts[:end])
    return ".".join([*parts[:-1], parts[-1].partition(".")[0]])


@functools.cache
def _is_package(folder: str) -> bool:
    return os.path.isfile(os.path.join(folder, "__init__.py"))


def release(package: str) -> str:
    """Return an installed package's version, with a hash that tells two builds of it apart."""
    *namespace, last = package.split(".")
    for root in filter(is_installed, (os.path.join(folder, "") for folder in sys.path)):
        spec = PathFinder.find_spec(last, [os.path.join(root, *namespace)])
        if spec and spec.origin and os.path.isfile(spec.origin):
            return _release(Path(root), package, Path(spec.origin))
    return MISSING


def _release(root: Path, package: str, origin: Path) -> str:
    info = _distribution(root, package, origin)
    is_folder = origin.name.startswith("__init__.")
    prefix = f"{origin.parent.relative_to(root)}/" if is_folder else str(origin.relative_to(root))
    # Compiled files differ between platforms, so they count only in a build from local source.
    ending = "" if info and (info / "direct_url.json").exists() else ".py"
    rows = csv.reader(line for line in _record(info).splitlines() if line.startswith(prefix))
    parts = sorted(row[:2] for row in rows if row[1:2] != [""] and row[0].endswith(ending))
    if not parts and origin.suffix == ".py":
        paths = sorted(origin.parent.rglob("*.py")) if is_folder else [origin]
        parts = [[str(path.relative_to(root)), digest_file(path)] for path in paths]
    version = info.stem.rpartition("-")[2] if info else "unknown"
    return f"{version} {digest(repr(parts).encode())[:12]}"


def _distribution(root: Path, package: str, origin: Path) -> Path | None:
    """Return the .dist-info folder that lists a file, trying the likely names first."""
    names = sorted(name for name in os.listdir(root) if name.endswith(".dist-info"))
    wanted = _plain(package)
    names.sort(key=lambda name: wanted not in _plain(name))
    line = f"\n{origin.relative_to(root)},"
    listing = (name for name in names if line in "\n" + _record(root / name))
    namesakes = (name for name in names if _plain(name.partition("-")[0]) == wanted)
    name = next(listing, None) or next(namesakes, None)
    return root / name if name else None


def _plain(name: str) -> str:
    return re.sub(r"[-_.]", "", name.lower())


def _record(info: Path | None) -> str:
    if info:
        with suppress(OSError):
            return (info / "RECORD").read_text(errors="replace")
    return ""


def library_version(name: str, path: Path) -> str:
    """Return the version of the installed package whose top module is the file `path`."""
    folder = path.parent.parent if path.stem == "__init__" else path.parent
    for info in sorted(folder.glob(f"{name}-*.dist-info")):
        return info.stem.rpartition("-")[2]
    if listed := _distribution(folder, name, path):
        return listed.stem.rpartition("-")[2]
    from importlib import metadata  # Slow, and only needed for packages that pip did not install.

    for distribution in metadata.packages_distributions().get(name, []):
        return metadata.version(distribution)
    return digest(path.read_bytes())


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions that can change a result."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    return {
        "simlib": VERSION,
        "python": ".".join(platform.python_version_tuple()[:2]),
    } | libraries
