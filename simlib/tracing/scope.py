"""Which paths can matter to a point, as opposed to those of the system, libraries and simlib."""

import functools
import os
import re
import sys
import tempfile
from collections.abc import Iterable

from simlib.source.packages import UNCOUNTED, package_of
from simlib.utils import files, system
from simlib.utils.ownership import LIBRARY_FOLDERS, SIMLIB_FOLDER, is_installed
from simlib.utils.scratch import scratch_dir

_MEMORY_DISK = os.path.join(system.MEMORY_DISK, "")
_NEVER = re.compile(
    rf"/\.simlib/|/{re.escape(files.UNFINISHED)}|/__pycache__(/|$)|/cache/\w*-[0-9a-f]{{32}}/"
)
# Brian2 names each compiled module, and its lock, by a hash of the code.
_BRIAN2_MODULE = re.compile(r"/_cython_magic_[0-9a-f]{32}\.[^/]*$")


class Scope:
    """Sorts real paths. `project` has the working folder and the model's folder.

    `other_python` has the folders of another interpreter that the model runs in.
    """

    def __init__(self, project: Iterable[str], other_python: Iterable[str] = ()) -> None:
        self._folders = tuple(project)
        self._hidden_in_home = os.path.join(os.path.expanduser("~"), ".")
        self._scratch = _inside([str(scratch_dir())])
        self._libraries = (*LIBRARY_FOLDERS, *filter(is_installed, _inside(sys.path)))
        self._other_python = _inside(other_python)
        self._libraries += self._other_python
        folders = (*system.SYSTEM_FOLDERS, *system.site_library_folders())
        folders += (sys.prefix, sys.base_prefix)
        self._system = _inside([*folders, *map(os.path.realpath, folders)])
        self._pythons_own = _pythons_libraries()
        too_wide = _inside([os.sep, os.path.expanduser("~")]) + self._system
        self._project = tuple(folder for folder in _inside(project) if folder not in too_wide)
        self._system_in_project = tuple(f for f in self._system if f.startswith(self._project))
        matter = (*self._project, *self._scratch, _MEMORY_DISK)
        self._routine = (
            *self._libraries,
            SIMLIB_FOLDER,
            *(f for f in self._system if not any(other.startswith(f) for other in matter)),
        )
        self._library_files: set[str] = set()

    def is_routine(self, path: str, elsewhere: bool) -> bool:
        """Say quickly whether a read is surely the system's or a library's.

        A library's file that is read `elsewhere` than in the model's main thread is remembered.
        """
        if not path.startswith(self._routine) or "/../" in path:
            return False
        if elsewhere and path.endswith((".py", ".so")) and "-packages/" in path:
            self._library_files.add(path)
        return True

    def take_packages(self) -> set[str]:
        """Return the packages, of those that count, which programs have imported."""
        paths, self._library_files = self._library_files, set()
        ours = (path for path in paths if not path.startswith(self._other_python))
        found = {package_of(path) for path in ours if os.path.isfile(path)}
        return {name for name in found if name and name.partition(".")[0] not in UNCOUNTED}

    def ignores(self, path: str, by_user: bool) -> bool:
        """Say whether a file is no input or output. `by_user` is as in `Access`."""
        if path.startswith((*self._scratch, *self._libraries, SIMLIB_FOLDER)) or _NEVER.search(
            path
        ):
            return True
        if path.startswith(self._project):
            is_system = path.startswith(self._system_in_project)
        else:
            is_system = path.startswith(self._system) and not path.startswith(_MEMORY_DISK)
            is_system |= path in self._pythons_own or bool(_BRIAN2_MODULE.search(path))
        if is_installed(path):
            # Another environment's package. Compiled files differ between platforms.
            return is_system or not path.endswith(".py")
        is_setting = path.startswith(self._hidden_in_home) and not path.startswith(self._project)
        return is_system or (is_setting and not by_user)

    def is_searched(self, folder: str) -> bool:
        """Say whether a program may list a folder for its own needs, as Python does to import."""
        is_above = any(_inside(self._folders)[0].startswith(each) for each in _inside([folder]))
        return is_above or folder in (*self._folders, *sys.path, tempfile.gettempdir())


@functools.cache
def _pythons_libraries() -> frozenset[str]:
    """Return what Python and NumPy have loaded in the supervisor, which runs no user's code."""
    return frozenset(map(os.path.realpath, system.loaded_libraries()))


def _inside(folders: Iterable[str]) -> tuple[str, ...]:
    """Return the prefixes of the paths inside some folders."""
    return tuple(dict.fromkeys(os.path.join(folder, "") for folder in folders))
