"""Carry values from the caller's memory into the modules of a model process."""

import functools
import importlib
import io
import linecache
import pickle
import sys
from collections.abc import Mapping
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from simlib.errors import StudyError
from simlib.parameters.hints import is_unknown_name
from simlib.source.snapshot import CELLS

if TYPE_CHECKING:
    from simlib.source.interactive.object_hash import Namespace, ObjectHasher


class Binding(NamedTuple):
    """A global of a module or, with an `owner`, a part of one of its functions or classes."""

    module: str
    owner: str
    name: str | int

    def __str__(self) -> str:
        module = "" if self.module == CELLS else self.module.removeprefix("simlib_file__")
        name = self.name if isinstance(self.name, str) else ""
        return ".".join(filter(None, (module, self.owner, name)))


def pack(values: Mapping[Binding, Any], hasher: "ObjectHasher", cells: "Namespace | None") -> bytes:
    """Pickle the values. Functions whose globals are `cells` will live in the module `CELLS`."""
    import cloudpickle

    shared: dict[str, Any] = {}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return CELLS if value is shared else None

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, ModuleType) and (name := hasher.module_name(vars(value))):
                return importlib.import_module, (name,)
            if value is not _find and (named := hasher.name_of(value)):
                usual = isinstance(value, type) and not named[0].startswith("simlib_file__")
                return NotImplemented if usual else (_find, named)
            if type(value).__name__ == "_lru_cache_wrapper":
                return _cached, (value.__wrapped__, value.cache_parameters())
            if is_unknown_name(value):
                return type(value), (value.__forward_arg__,)
            return super().reducer_override(value)

    def dump(value: Any) -> bytes:
        buffer = io.BytesIO()
        pickler = Pickler(buffer)
        pickler.globals_ref[id(cells)] = shared
        pickler.dump(value)
        return buffer.getvalue()

    # cloudpickle would name the functions of any imported module, but some cannot be found again.
    homes = {
        sys.modules.get(function.__globals__.get("__name__", "")) for function in hasher.functions
    }
    lost = [m for m in homes if m and m.__name__ != "__main__" and not hasher.module_name(vars(m))]
    names = {function.__code__.co_filename for function in hasher.functions}
    lines = {name: linecache.getlines(name) for name in sorted(names) if name in linecache.cache}
    for module in lost:
        cloudpickle.register_pickle_by_value(module)
    try:
        return dump((dict(values), lines))
    except Exception as error:
        for binding, value in sorted(
            values.items(), key=lambda item: isinstance(item[1], FunctionType)
        ):
            try:
                dump(value)
            except Exception:
                raise cannot_send(str(binding), " ".join(str(error).split())) from None
        raise
    finally:
        for module in lost:
            cloudpickle.unregister_pickle_by_value(module)


def cannot_send(name: str, cause: str) -> StudyError:
    """Return the error for a value that cannot leave this process."""
    return StudyError(
        f"the model uses {name!r} as it is in this process, but that cannot be sent to a worker "
        f"({cause}). Make it inside the function, or at the top of a .py file that holds the model "
        "and calls run_sweep only under 'if __name__ == \"__main__\":'"
    )


def unpack(payload: bytes) -> None:
    """Import the modules that the values belong in, and then set them there."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> dict[str, Any]:
            return vars(importlib.import_module(name))

    values, lines = Unpickler(io.BytesIO(payload)).load()
    for name, text in lines.items():  # For tracebacks, as a cell is no file.
        linecache.cache.setdefault(name, (0, None, text, name))
    owners = {binding: _find(binding.module, binding.owner) for binding in values}
    for binding, value in values.items():
        if isinstance(binding.name, int):
            owners[binding].__closure__[binding.name].cell_contents = value
        else:
            setattr(owners[binding], binding.name, value)
        # A pool of processes sends functions and classes by their module's name.
        moved = binding.module == CELLS and isinstance(value, FunctionType | type)
        if moved and value.__module__ == "__main__":
            value.__module__ = CELLS


def _find(module: str, name: str) -> Any:
    return functools.reduce(getattr, filter(None, name.split(".")), importlib.import_module(module))


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
