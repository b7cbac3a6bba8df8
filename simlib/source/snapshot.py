"""Find the source files that a model depends on, and reduce them to a fingerprint."""

import functools
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path

from simlib.compat.renamed import current_name
from simlib.source.ast_hash import AstSummary, summarise
from simlib.source.packages import GENERAL_LIBRARIES, library_version
from simlib.utils.hashing import digest
from simlib.utils.ownership import PACKAGE_ROOT, is_installed, is_simlib

# The module that holds a notebook's functions and their globals in a model process.
CELLS = "simlib_cells"


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when it was read, with the hash of what in it can change a result."""

    path: Path
    content: bytes
    digest: str
    summary: AstSummary | None = None


@dataclass(frozen=True)
class Sources:
    """A snapshot of a model's source: modules by name, data files by path, and libraries' versions.

    `from_caller` has the hash of all else that the model is made of: each value that comes from the
    caller's memory, which `payload` has pickled, or each part of an adapter's invocation.
    """

    modules: Mapping[str, SourceFile]
    data: Mapping[str, SourceFile]
    libraries: Mapping[str, str]
    from_caller: Mapping[str, str] = field(default_factory=dict)
    payload: bytes = b""

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash that changes with the code and the data, but not with where they lie."""
        return self._hash({name: file.digest for name, file in self.modules.items()})

    @functools.cached_property
    def native_fingerprint(self) -> str:
        """The fingerprint that release 0.1 gave under this Python; the same under 3.11."""
        files = self.modules.items()
        return self._hash({n: f.summary.native if f.summary else f.digest for n, f in files})

    @functools.cached_property
    def wider_digest(self) -> str:
        """A hash of code that the fingerprint leaves out but that might be used; mostly ""."""
        own = [file.summary for name, file in sorted(self.modules.items()) if not is_simlib(name)]
        parts = [found.wider_digest for found in own if found and found.wider_digest]
        return digest(repr(parts).encode()) if parts else ""

    @functools.cached_property
    def imported(self) -> frozenset[str]:
        """The top-level packages that the modules import."""
        summaries = filter(None, (file.summary for file in self.modules.values()))
        return frozenset(name.partition(".")[0] for found in summaries for name in found.imports)

    @functools.cached_property
    def may_return(self) -> frozenset[str]:
        """The packages whose objects may be among the outputs."""
        own = (file.summary for name, file in self.modules.items() if not is_simlib(name))
        pandas = any(found.may_return_pandas for found in own if found)
        return self.imported | {"pandas"} if pandas else self.imported - {"pandas"}

    def _hash(self, modules: dict[str, str]) -> str:
        data = [(name, file.digest) for name, file in self.data.items()]
        data += [(f"live {name}", state) for name, state in self.from_caller.items()]
        return digest(repr(sorted([*modules.items(), *data, *self.libraries.items()])).encode())


def collect(
    starts: Mapping[str, Path],
    search: Sequence[str],
    data: Iterable[Path] = (),
    entry: str = "",
    text: bytes | None = None,
) -> Sources:
    """Read the modules `starts` and all that they import, in functions too, without running any.

    Parameters
    ----------
    starts
        Files by module name; the first is the model's. Its own package is followed even if it is
        installed. Other installed packages count by their version.
    search
        Folders in which to look for imported modules.
    data
        Other files to include.
    entry
        The model's function. Functions of its file that it cannot reach do not count.
    text
        The code of the first module, if no file holds just that.
    """
    first, first_path = next(iter(starts.items()))
    own_package = first.partition(".")[0]
    modules: dict[str, SourceFile] = {}
    libraries: dict[str, str] = {}
    pending = [parent for name in starts for parent in _with_parents(name)]
    seen: set[str] = set()
    while pending:
        name = current_name(pending.pop())
        top = name.partition(".")[0]
        if name in seen or not (name in starts or _can_change_results(name)):
            continue
        seen.add(name)
        path = starts.get(name) or locate(name, search)
        if path is None:
            continue
        if top not in (own_package, "simlib") and is_installed(str(path)):
            if name == top:
                libraries[top] = library_version(top, path)
            continue
        content = text if text is not None and name == first else path.read_bytes()
        if path.suffix not in (".py", ".ipynb"):
            modules[name] = SourceFile(path, content, digest(content))
            continue
        found = summarise(content, entry if name == first else "")
        modules[name] = SourceFile(path, content, found.digest, found)
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        imported = list(_absolute(found.imports, package))
        if entry and name != first and first in imported:
            # This module may call any function of the model's.
            return collect(starts, search, data, text=text)
        pending += imported
    files = {}
    for path in data:
        content = path.read_bytes()
        files[os.path.relpath(path, first_path.parent)] = SourceFile(path, content, digest(content))
    return Sources(modules, files, libraries)


def module_fingerprint(name: str, path: Path) -> str:
    """Return the fingerprint of one module with its imports."""
    root = path.parents[name.count(".") + (path.stem == "__init__")]
    return collect({name: path}, [str(root), *sys.path]).fingerprint


def locate(name: str, search: Sequence[str]) -> Path | None:
    """Return the file of a module without importing it or its parents; None if there is none."""
    top, *inner = name.split(".")
    if top == "simlib":
        return _locate_ours(name)
    spec = PathFinder.find_spec(top, list(search))
    if spec is None and top not in sys.modules:
        spec = importlib.util.find_spec(top)  # An editable install may bring its own finder.
    elif spec is None:
        spec = getattr(sys.modules[top], "__spec__", None)
    for part in inner:
        folders = spec.submodule_search_locations if spec else None
        # Iterating a namespace package's path would look it up again in sys.path alone.
        spec = folders and PathFinder.find_spec(part, list(getattr(folders, "_path", folders)))  # type: ignore[assignment]
    if spec and spec.has_location and spec.origin and Path(spec.origin).is_file():
        return Path(spec.origin).resolve()
    return None


@functools.cache
def _locate_ours(name: str) -> Path | None:
    stem = os.path.join(PACKAGE_ROOT, *name.split("."))
    found = filter(os.path.isfile, (os.path.join(stem, "__init__.py"), f"{stem}.py"))
    return next(map(Path, found), None)


def _can_change_results(name: str) -> bool:
    if is_simlib(name):
        return name.startswith(("simlib.models.", "simlib.analysis."))
    top = name.partition(".")[0]
    return bool(top) and top not in sys.stdlib_module_names and top not in GENERAL_LIBRARIES


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:end]) for end in range(1, len(parts) + 1)]


def _absolute(imports: Iterable[str], package: str) -> Iterator[str]:
    for name in imports:
        try:
            yield from _with_parents(importlib.util.resolve_name(name, package))
        except ImportError:
            continue  # A relative import outside a package fails by itself if it is reached.
