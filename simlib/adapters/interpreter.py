"""Run a model in another Python, which need not have simlib, and a function as such a model."""

import os
import pickle
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from simlib.adapters import launcher
from simlib.adapters.base import CORES_FIELD, Adapter, Invocation, run_program
from simlib.errors import PointError, StudyError
from simlib.parameters import units
from simlib.parameters.canonical import UNSET
from simlib.parameters.declared import RESERVED
from simlib.parameters.parameter import parameter_for
from simlib.parameters.records import REQUIRED
from simlib.parameters.signature import SEEDED_ON_IMPORT
from simlib.source.code import FILE_PREFIX
from simlib.source.loading import Model
from simlib.source.snapshot import Sources, collect
from simlib.utils.scratch import scratch_dir

_TYPES = {"float": float, "int": int, "bool": bool, "str": str}


@dataclass(frozen=True)
class Interpreter:
    """Another Python: its program, the versions of it and its packages, and where they lie."""

    program: str
    versions: dict[str, str]
    folders: tuple[str, ...]


def find_interpreter(written: str, folder: Path) -> Interpreter:
    """Return the interpreter with this path from `folder`, or this name on the PATH."""
    path = os.path.expanduser(written)
    # Its links stay, since an environment's interpreter is known by where the link lies.
    program = shutil.which(os.path.abspath(folder / path) if os.sep in path else path)
    if not program:
        where = f"from {folder}" if os.sep in path else "on the PATH"
        raise StudyError(f"there is no program {written!r} {where} (example: env/bin/python)")
    found = _ask_now(program, {"task": "describe"}, folder)
    libraries = [path for path in found["path"] if "-packages" in path or "/lib/python" in path]
    versions = {str(d.name): d.version for d in metadata.distributions(path=libraries[::-1])}
    folders = [*libraries, *(os.path.join(found["prefix"], name) for name in ("bin", "lib"))]
    folders += [os.path.realpath(path) for path in folders]
    return Interpreter(program, {"Python": found["version"]} | versions, tuple(folders))


def ask(program: str, request: dict[str, Any], start: Callable[[list[str]], None]) -> Any:
    """Return what `launcher` answers in an interpreter, or raise `PointError`."""
    with tempfile.TemporaryDirectory(dir=scratch_dir()) as folder:
        Path(folder, "request").write_bytes(pickle.dumps(request, protocol=4))
        start([program, launcher.__file__, folder])
        if not Path(folder, "answer").exists():
            raise PointError(f"{program} ended before the model had given its results")
        answer = pickle.loads(Path(folder, "answer").read_bytes())
    if "error" in answer:
        raise PointError(answer["error"])
    return answer["value"]


def run_point(program: str, request: dict[str, Any], stdout: IO[bytes] | None) -> Any:
    """Return a point's results from an interpreter."""
    return _restored(ask(program, request, lambda w: run_program(w, stdout, {}, is_own=True)), "")


def _ask_now(program: str, request: dict[str, Any], folder: Path) -> Any:
    def start(words: list[str]) -> None:
        pipes: Any = {"stdin": subprocess.DEVNULL, "capture_output": True, "errors": "replace"}
        done = subprocess.run(words, cwd=folder, **pipes)
        if done.returncode:
            said = "".join(done.stderr.strip().splitlines()[-1:])
            raise PointError(f"{program} cannot be used (allowed: Python 3.7 or later): {said}")

    try:
        return ask(program, request, start)
    except (PointError, OSError) as error:
        raise StudyError(str(error)) from None


def _restored(value: Any, name: str) -> Any:
    """Undo `launcher.portable`. A quantity gets the unit that its name ends in, if it can."""
    import numpy as np

    if isinstance(value, list | tuple):
        items = [_restored(item, name) for item in value]
        kinds = {item.attrs["units"] if isinstance(item, _Quantity) else None for item in items}
        if len(kinds) == 1 and (unit := kinds.pop()):
            return _Quantity([item.data for item in items], unit)
        return type(value)(items)
    if not isinstance(value, dict):
        return value
    if launcher.ARRAY in value:
        (dtype, shape), content = value[launcher.ARRAY]
        return np.frombuffer(content, dtype).reshape(shape)
    if launcher.QUANTITY in value:
        numbers, unit = value[launcher.QUANTITY]
        unit, wanted = (
            units.name_of(unit) if type(unit) is tuple else unit,
            units.unit_from_name(name),
        )
        numbers, factor = _restored(numbers, name), units.ratio(unit, wanted)
        return (
            _Quantity(units.scaled(numbers, factor), wanted) if factor else _Quantity(numbers, unit)
        )
    return {key: _restored(item, key if type(key) is str else name) for key, item in value.items()}


class _Quantity:
    """Numbers with a unit, which are read as an array of xarray's is."""

    dims = ()

    def __init__(self, data: Any, unit: str) -> None:
        self.data, self.attrs = data, {"units": unit}


def sources_of(
    path: Path, interpreter: Interpreter | None, search: list[str], **more: Any
) -> Sources:
    """Return the snapshot of a file and its modules, with the versions of what it runs under."""
    sources = collect({FILE_PREFIX + path.stem: path}, [str(path.parent), *search], **more)
    if interpreter is None:
        return sources
    versions = {f"python: {name}": version for name, version in interpreter.versions.items()}
    return replace(sources, libraries={}, from_caller=versions)


def own_files(sources: Sources, folder: Path) -> dict[str, bytes]:
    """Return the Python files of a snapshot that lie in or under the folder of its first."""
    home = next(iter(sources.modules.values())).path.parent
    files = (f for f in sources.modules.values() if f.path.is_relative_to(home))
    return {os.path.relpath(f.path, folder): f.content for f in files if f.path.suffix == ".py"}


class OtherFunction(Adapter):
    """A function in another Python. Its parameters are those of its plain signature."""

    writes_back = True

    def __init__(
        self, path: Path, name: str, interpreter: Interpreter, folder: Path, invocation: Invocation
    ) -> None:
        super().__init__(folder, invocation)
        self.sources = sources_of(path, interpreter, [], entry=name)
        self.own_files, self.library_folders = own_files(self.sources, folder), interpreter.folders
        self._program, self._function = interpreter.program, (os.path.relpath(path, folder), name)
        found = _ask_now(self._program, self._request("parameters"), folder)
        self._names = [name for name, _, _ in found]
        self.takes_seed |= "seed" in self._names
        for key, hint, default in (each for each in found if each[0] not in RESERVED):
            parameter = parameter_for(key, _TYPES.get(hint), [*(default or ()), REQUIRED][0], None)
            self.offer(replace(parameter, default=UNSET) if default == [] else parameter)

    def run(self, values: dict[str, Any], stdout: IO[bytes] | None) -> Any:
        """As for any adapter."""
        given = {
            name: values[name] for name in self._names if name in values and name != CORES_FIELD
        }
        seeds = {"seed": values["seed"], "has_seed": not values[SEEDED_ON_IMPORT]}
        return run_point(self._program, self._request("call") | seeds | {"values": given}, stdout)

    def _request(self, task: str) -> dict[str, Any]:
        plots = "matplotlib" in self.sources.imported
        return {"task": task, "function": self._function, "imports_matplotlib": plots}


def load_other_function(
    reference: str, path: Path, interpreter: Interpreter, folder: Path, invocation: Invocation
) -> Model:
    """Return the model "file.py:function", run by another Python."""
    name = reference.rpartition(":")[2]
    adapter = OtherFunction(path, name, interpreter, folder, invocation)
    return adapter.as_model(reference, FILE_PREFIX + path.stem, name, adapter.sources)
