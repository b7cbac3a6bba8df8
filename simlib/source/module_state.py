"""What the model's own modules hold: notice when a point changes it, or two imports differ."""

import functools
import gc
import io
import itertools
import operator
import os
import pickle
import random
import sys
import types
import warnings
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from simlib.source.import_record import GENERATOR
from simlib.utils.ownership import is_users

# So many items are compared after every point, and all others after each run of quick points.
_QUICK_ITEMS = 200
_BYTES_PER_ITEM = 64
_MOST_RENEWALS = 20
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
# Each point seeds these anew. `from pylab import *` brings their methods into a module.
_GLOBAL_GENERATORS = (id(vars(np.random.mtrand)["_rand"]), id(vars(random)["_inst"]))
_NUMBERS = (int, float, complex, np.number)
_ATOMS = (str, bytes, int, float, complex, bool, types.NoneType, types.ModuleType, np.generic)
_PICKLED_LIBRARIES = ("pandas", "xarray", "scipy", "networkx")


class ModuleState:
    """The values that can be reached from a model's modules and function, as they are now.

    State inside compiled libraries is out of its sight. `checksums` has, by variable, one for the
    numbers and one for the generators that it leads to. Text is left out, as paths differ by place.
    """

    def __init__(self, modules: Iterable[types.ModuleType], function: Callable[..., Any]) -> None:
        self.checksums: dict[str, int] = {}
        self._modules, self._root, self._renewals = list(modules), function, 0
        self._memos: list[Any] = []
        # Every fresh process has the same generators. Only then may `rewind` put them back.
        self.is_forked = False
        self._rewinders: list[Callable[[], None]] = []
        self._checks: list[tuple[int, str | Callable[[], str], Callable[[], bool]]] = []
        self._pending: deque[tuple[str, Any]] = deque(
            ("", vars(module)) for module in self._modules
        )
        self._pending.append(("the model", function))
        visited: dict[int, Any] = dict.fromkeys(_GLOBAL_GENERATORS)
        while self._pending:
            name, item = self._pending.popleft()
            if not isinstance(item, _ATOMS) and id(item) not in visited:
                visited[id(item)] = item
                self._visit(name, item)
            elif isinstance(item, _NUMBERS):
                self._add_checksum(name, pickle.dumps(item))
        self._by_value("NumPy's error handling", np.geterr, _QUICK_ITEMS)
        self._by_value("the environment", lambda: dict(os.environ), _QUICK_ITEMS)
        self._by_value("the warning filters", lambda: warnings.filters[:1] == _ERRORS, _QUICK_ITEMS)
        self._checks.sort(key=lambda check: check[0])
        totals = itertools.accumulate(size for size, _, _ in self._checks)
        quick = sum(total < _QUICK_ITEMS for total in totals)
        self._quick, self._slow = self._checks[:quick], self._checks[quick:]
        self._remembered = self.remembered()

    def renewed(self) -> "ModuleState":
        """Return the state with what the model's `functools` caches have taken in since."""
        if self.remembered() == self._remembered or self._renewals >= _MOST_RENEWALS:
            return self
        state = ModuleState(self._modules, self._root)
        state._renewals = self._renewals + 1
        return state

    def rewind(self) -> None:
        """Put the generators back as they were, unless a cache may hold what was drawn."""
        for rewind in self._rewinders if self.is_forked and not self._memos else ():
            rewind()

    def changed(self, *, slow: bool = False) -> str:
        """Name something that has changed among the quick or the slow parts; "" if nothing has."""
        for _, name, same in self._slow if slow else self._quick:
            if not same():
                return name if isinstance(name, str) else name()
        return ""

    def remembered(self) -> int:
        """Return how many results the model's `functools` caches hold."""
        return sum(memo.cache_info().currsize for memo in self._memos)

    def _visit(self, name: str, item: Any) -> None:
        inner: Iterable[Any] = ()
        if isinstance(item, dict):
            self._namespace(name, item)
        elif isinstance(item, list | set | deque):
            self._by_identity(name, item)
            inner = item
        elif isinstance(item, tuple | frozenset):
            inner = item
        elif isinstance(item, np.ndarray) and item.dtype.hasobject:
            self._by_identity(name, item.reshape(-1))
            inner = item.flat
        elif isinstance(item, np.ndarray | bytearray):
            array = np.asarray(item)
            if array.flags.writeable:
                size = array.nbytes // _BYTES_PER_ITEM
                checksum = self._by_value(name, lambda: zlib.crc32(array.tobytes("A")), size)
                if array.dtype.kind != "U":
                    self._add_checksum(name, checksum.to_bytes(4))
        elif isinstance(item, (*_GENERATORS, np.random.SeedSequence)):
            self._by_pickle(name, item, GENERATOR)
            self._rewinders += _rewinders(item)
        elif isinstance(item, itertools.count):
            self._by_value(name, lambda: repr(item), 1)
        elif isinstance(item, types.GeneratorType | itertools.cycle):
            self._checks.append((0, name, lambda: False))  # There is no telling where it stands.
        elif isinstance(item, io.IOBase) and not item.closed:
            with suppress(OSError):
                if not item.writable():
                    self._by_value(name, item.tell, 1)
        elif isinstance(item, types.FunctionType):
            inner = self._function(name, item)
        elif isinstance(item, functools.partial):
            inner = (item.func, item.args, item.keywords)
        elif isinstance(item, types.MethodType):
            inner = (item.__self__, item.__func__)
        elif isinstance(item, types.BuiltinMethodType) and isinstance(item.__self__, _GENERATORS):
            inner = (item.__self__,)
        elif isinstance(item, staticmethod | classmethod):
            inner = (item.__func__,)
        elif isinstance(item, _MEMO):
            self._memos.append(item)
            # The cache may grow, but what it holds must stay as it is.
            held = gc.get_referents(item)
            inner = [v for part in held for v in (part.values() if type(part) is dict else [part])]
        elif isinstance(item, type):
            if _defined_by_user(item.__module__):
                self._namespace(name, vars(item))
                inner = item.__bases__
        elif str(type(item).__module__).partition(".")[0] in _PICKLED_LIBRARIES:
            self._by_pickle(name, item)
        if not isinstance(item, type) and _is_plain_object(item):
            inner = (*inner, getattr(item, "__dict__", None), type(item))
            if slots := _slots(item):
                self._by_value(name, lambda: list(map(id, _slots(item))), len(slots))
                inner = (*inner, *slots)
        inner = list(inner)
        if numbers := [each for each in inner if isinstance(each, _NUMBERS)]:
            self._add_checksum(name, pickle.dumps(numbers))
        self._pending.extend((name, each) for each in inner if not isinstance(each, _ATOMS))

    def _function(self, name: str, function: types.FunctionType) -> list[Any]:
        inner: list[Any] = [getattr(function, "__wrapped__", None)]
        if _defined_by_user(function.__module__):
            inner += [function.__defaults__, function.__kwdefaults__, function.__globals__]
            self._namespace(name, vars(function))
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    inner.append(cell.cell_contents)
                    self._by_value(name, functools.partial(_held, cell), 1)
        return inner

    def _namespace(self, name: str, mapping: Any) -> None:
        before, saved = _public(mapping), list(mapping.values())

        def same() -> bool:
            if len(mapping) == len(saved) and all(map(operator.is_, mapping.values(), saved)):
                return True
            # Python itself adds entries such as __warningregistry__.
            now = _public(mapping)
            if now.keys() != before.keys() or any(now[key] is not before[key] for key in now):
                return False
            saved[:] = mapping.values()
            return True

        def culprit() -> str:
            now = _public(mapping)
            keys = (key for key in now | before if now.get(key, now) is not before.get(key, before))
            return next(map(repr, keys), "a global variable")

        self._checks.append((len(saved), name or culprit, same))
        self._pending.extend((name or repr(key), value) for key, value in before.items())

    def _by_identity(self, name: str, items: Any) -> None:
        saved = list(items)

        def same() -> bool:
            return len(items) == len(saved) and all(map(operator.is_, items, saved))

        self._checks.append((len(saved), name, same))

    def _by_pickle(self, name: str, item: Any, kind: str = "") -> None:
        with suppress(Exception):
            content = _pickled(item)
            self._by_value(
                name, lambda: zlib.crc32(_pickled(item)), len(content) // _BYTES_PER_ITEM
            )
            self._add_checksum(kind + name, content)

    def _by_value(self, name: str, read: Callable[[], Any], size: int) -> Any:
        before = read()
        self._checks.append((size, name, lambda: read() == before))
        return before

    def _add_checksum(self, name: str, content: bytes) -> None:
        self.checksums[name] = zlib.crc32(content, self.checksums.get(name, 0))


def _rewinders(generator: Any) -> list[Callable[[], None]]:
    """Return what gives a generator its present state again; nothing for a user's subclass."""
    if type(generator) is random.Random:
        return [functools.partial(generator.setstate, generator.getstate())]
    if type(generator) is np.random.RandomState:
        return [functools.partial(generator.set_state, generator.get_state(legacy=False))]
    bits = generator.bit_generator if type(generator) is np.random.Generator else generator
    if isinstance(bits, np.random.BitGenerator) and type(bits).__module__.startswith("numpy."):
        return [functools.partial(setattr, bits, "state", bits.state)]
    return []


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """SciPy's distributions hold NumPy's global generator."""
        return (int, ()) if id(value) in _GLOBAL_GENERATORS else NotImplemented


def _pickled(item: Any) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(item)
    return buffer.getvalue()


_MEMO = type(functools.cache(len))
_ERRORS = [("error", None, Warning, None, 0)]


def _held(cell: types.CellType) -> int:
    return id(cell.cell_contents)


def _public(mapping: Any) -> dict[Any, Any]:
    return {
        key: value
        for key, value in mapping.items()
        if not (isinstance(key, str) and key.startswith("__") and key.endswith("__"))
    }


def _slots(item: Any) -> list[Any]:
    return [
        getattr(item, name, None)
        for kind in type(item).__mro__
        for name, member in vars(kind).items()
        # Cython's functions show addresses under names such as __vectorcalloffset__.
        if isinstance(member, types.MemberDescriptorType)
        if not name.endswith(("__dict__", "offset__"))
    ]


def _is_plain_object(item: Any) -> bool:
    module = type(item).__module__
    return (
        isinstance(item, types.SimpleNamespace) or module == "argparse" or _defined_by_user(module)
    )


@functools.cache
def _defined_by_user(module: str | None) -> bool:
    """A class or function that `exec` or a notebook made has no file, and counts as the user's."""
    name = module or "__main__"
    found = sys.modules.get(name)
    has_no_file = not getattr(found, "__file__", None)
    return is_users(found) or (
        has_no_file and name.partition(".")[0] not in sys.stdlib_module_names
    )
