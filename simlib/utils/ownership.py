"""Whose code a file is: the user's, simlib's, or that of an installed package."""

import os
import site
import sysconfig
from pathlib import Path
from types import ModuleType

# The folder that holds the package `simlib`.
PACKAGE_ROOT = Path(__file__).resolve().parents[2]
SIMLIB_FOLDER = os.path.join(PACKAGE_ROOT, "simlib", "")
# The standard library, and this interpreter's own packages.
LIBRARY_FOLDERS = tuple(
    os.path.join(spelling(folder), "")
    for spelling in (os.path.abspath, os.path.realpath)
    for folder in (
        *site.getsitepackages(),
        site.getusersitepackages(),
        sysconfig.get_path("stdlib"),
    )
)


def is_simlib(module: str) -> bool:
    """Say whether the module with this name is part of simlib."""
    return module.partition(".")[0] == "simlib"


def is_installed(path: str) -> bool:
    """Say whether a file belongs to the standard library or to an installed package."""
    # Environment modules and layered environments add such folders through PYTHONPATH.
    layered = "/site-packages/" in path or "/dist-packages/" in path
    return layered or path.startswith(LIBRARY_FOLDERS)


def is_users(code: str | ModuleType | None) -> bool:
    """Say whether a file, or an imported module, is the user's: neither installed nor simlib's."""
    path = vars(code).get("__file__") if isinstance(code, ModuleType) else code
    if not isinstance(path, str):
        return False
    return not (is_installed(path) or path.startswith((SIMLIB_FOLDER, "<frozen")))


def is_engine(path: str) -> bool:
    """Say whether a file is simlib's, other than those of the built-in models."""
    built_in = (f"{SIMLIB_FOLDER}models/", f"{SIMLIB_FOLDER}analysis/")
    return path.startswith(SIMLIB_FOLDER) and not path.startswith(built_in)
