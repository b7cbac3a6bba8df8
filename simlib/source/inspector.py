"""Load a user's model without running any of its code in the main process.

Importing a model may exit, change the working folder, read `sys.argv` or set up logging. So each
model file has a helper process, its *inspector*, which imports it and answers questions about its
parameters. The main process gets a `Model` whose signature passes those questions on.
"""

import enum
import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import FunctionType, NoneType
from typing import Any, Literal, TypeVar, Union

from simlib.compat.old_keys import with_calling_script
from simlib.errors import StudyError, within
from simlib.parameters.annotations import MAPPINGS, SEQUENCES, UNIONS, options, split_type
from simlib.parameters.canonical import Plain
from simlib.parameters.parameter import Parameter
from simlib.parameters.records import REQUIRED
from simlib.parameters.signature import Signature
from simlib.source.code import Code, activated
from simlib.source.loading import Location, Model, import_located, locate_model
from simlib.utils.helper_processes import HelperEnded, HelperProcess
from simlib.utils.ownership import is_simlib, is_users
from simlib.utils.processes import process_environment

T = TypeVar("T")
# Each holds imported models in memory.
_MOST_INSPECTORS = 8
_SCALARS = (float, int, bool, str, Plain, NoneType)

_lock = threading.Lock()
_inspectors: dict[Path, HelperProcess] = {}
# Users' code runs in this very process: it is an inspector, or inside `in_this_process`.
_is_direct = ContextVar("is_direct", default=False)
# In an inspector: the models that it has imported, by `Code.exact`.
_models: dict[str, Model] = {}


def load_model(reference: str, folder: Path, built_in: Mapping[str, str]) -> Model:
    """Load a built-in model's name, "file.py:function" or "package.module:function"."""
    return load_located(locate_model(reference, folder, built_in))


def load_located(location: Location) -> Model:
    """Load the model at a location."""
    if is_simlib(location.module) or _is_direct.get():
        return import_located(location)
    model = call_beside(location.path, import_located, location, renew=True)
    return replace(model, code=with_calling_script(model.code))


@contextmanager
def in_this_process() -> Iterator[None]:
    """Inside this block, models are imported here, as `evaluate` wants."""
    token = _is_direct.set(True)
    try:
        yield
    finally:
        _is_direct.reset(token)


def call_beside(file: Path, function: Callable[..., T], *arguments: Any, renew: bool = False) -> T:
    """Call a function of simlib's in the inspector of a user's file.

    With `renew`, an inspector that was started with another environment is replaced.
    """
    if _is_direct.get():
        return function(*arguments)
    with _lock:
        inspector = _inspectors.pop(file, None)
        outdated = inspector and renew and inspector.environment != process_environment()
        if inspector and (outdated or not inspector.is_alive):
            inspector.close()
            inspector = None
        inspector = _inspectors[file] = inspector or HelperProcess()
        if len(_inspectors) > _MOST_INSPECTORS:
            _inspectors.pop(next(iter(_inspectors))).close()
    try:
        answer: T = pickle.loads(inspector.call(_answer, function, arguments))
    except HelperEnded as error:
        raise StudyError(
            f"running {file.name} ended its process, by a crash or by a call such as quit() in a "
            f"file that it loads; take that call out{f'. It printed: {error}' * bool(str(error))}"
        ) from None
    return answer


def call_with(model: Model, function: Callable[..., T], *arguments: Any) -> T:
    """Return `function(model, *arguments)`, called where the model's own signature is."""
    if isinstance(model.signature, RemoteSignature):
        return model.signature.call(function, *arguments)
    return function(model, *arguments)


@dataclass(frozen=True)
class RemoteParameter(Parameter):
    """A parameter of a model in an inspector. Its `type` has none of the user's classes."""

    unit_text: str = ""
    allowed_text: str = ""
    # Numbers and text can be converted here.
    is_scalar: bool = False
    signature: "RemoteSignature | None" = field(default=None, repr=False, compare=False)

    @property
    def unit(self) -> str:
        """As for any parameter."""
        return self.unit_text

    @property
    def allowed(self) -> str:
        """As for any parameter."""
        return self.allowed_text

    def convert(self, value: Any, folder: Path = Path()) -> Any:
        """As for any parameter."""
        if self.signature is None or (self.is_scalar and type(value) in _SCALARS):
            return super().convert(value, folder)
        return self.signature.call(_convert, self.name, value, folder)


class RemoteSignature(Signature):
    """Stands in for the `Signature` of a model in an inspector, with what planning needs of it.

    It has no `function`, and cannot make arguments; `call_with` reaches the real one.
    """

    def __init__(self, name: str, code: Code, described: dict[str, Any]) -> None:
        self._name, self._code = name, code
        vars(self).update(described)
        self.parameters = {name: self._adopt(each) for name, each in self.parameters.items()}
        self._known = dict(self.parameters)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return `function(model, *arguments)` from the inspector."""
        code = self._code
        file, payload = code.sources.modules[code.module].path, _pack(code, arguments)
        found = call_beside(file, _call_with_model, code.exact, function, payload)
        if not found:  # The inspector is a new one.
            call_beside(file, _import_snapshot, self._name, code)
            found = call_beside(file, _call_with_model, code.exact, function, payload)
        answer: T = found[0]
        return answer

    def parameter(self, name: str) -> Parameter:
        """As for any signature."""
        if not isinstance(name, str) or name not in self._known:
            parameter = self._adopt(self.call(_describe_parameter, name))
            self._known[name] = parameter
        return self._known[name]

    def accepts(self, name: str) -> bool:
        """As for any signature."""
        return name in self._known or self._forward("accepts", name)

    def convert(self, values: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
        """As for any signature."""
        if not values.keys() <= self.parameters.keys():
            return self._forward("convert", dict(values), folder)
        converted = {}
        for name, value in values.items():
            with within(name):
                converted[name] = self.parameters[name].convert(value, folder)
        return converted

    def ordered(self, names: Iterable[str]) -> list[str]:
        """As for any signature."""
        return self._forward("ordered", list(names))

    def with_defaults(self, values: Mapping[str, Any], omit: Iterable[str] = ()) -> dict[str, Any]:
        """As for any signature."""
        return self._forward("with_defaults", dict(values), list(omit))

    def complete(self, values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
        """As for any signature."""
        return self._forward("complete", dict(values), list(names))

    def keyed(self, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """As for any signature."""
        return self._forward("keyed", dict(fixed))

    def check_seeds(self) -> None:
        """As for any signature."""
        self._forward("check_seeds")

    def _forward(self, method: str, *arguments: Any) -> Any:
        return self.call(_call_method, method, *arguments)

    def _adopt(self, parameter: Any) -> Parameter:
        adopted: Parameter = replace(parameter, signature=self)
        return adopted


def _pack(code: Code, arguments: tuple[Any, ...]) -> bytes:
    """Pickle values. One of the caller's own classes stands for the model's class of its name."""
    modules = {file.path: name for name, file in code.sources.modules.items()}
    modules[code.sources.modules[code.module].path] = code.module

    class Pickler(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if not isinstance(value, type | FunctionType):
                return NotImplemented
            module = sys.modules.get(value.__module__)
            file = Path(getattr(module, "__file__", None) or "").resolve()
            if is_users(module) and file in modules and "<" not in value.__qualname__:
                return _find_in_model, (code.exact, modules[file], value.__qualname__)
            if is_users(module) or value.__module__ == "__main__" or "<" in value.__qualname__:
                import cloudpickle

                return pickle.loads, (cloudpickle.dumps(value),)
            return NotImplemented

    try:
        Pickler(buffer := io.BytesIO()).dump(arguments)
    except Exception as error:
        raise StudyError(f"the value cannot be sent to the model: {error}") from None
    return buffer.getvalue()


def _model_from(name: str, code: Code, described: dict[str, Any] | None) -> Model:
    signature = (
        Signature(code.load()) if described is None else RemoteSignature(name, code, described)
    )
    return Model(name, code, signature)


# ---- In the inspector ----


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    class Pickler(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if not isinstance(value, Model):
                return NotImplemented
            if is_simlib(value.code.module):
                return _model_from, (value.name, value.code, None)
            _models[value.code.exact] = value
            return _model_from, (value.name, value.code, _describe(value.signature))

    _is_direct.set(True)
    Pickler(buffer := io.BytesIO()).dump(function(*arguments))
    return buffer.getvalue()


def _import_snapshot(name: str, code: Code) -> None:
    with activated(code):
        _models[code.exact] = Model(name, code, Signature(code.load()))


def _call_with_model(exact: str, function: Callable[..., T], payload: bytes) -> list[T]:
    """Return the answer in a list, which is empty if the model is not imported here."""
    return [function(_models[exact], *pickle.loads(payload))] if exact in _models else []


def _find_in_model(exact: str, module: str, name: str) -> Any:
    with activated(_models[exact].code):
        return functools.reduce(getattr, name.split("."), import_module(module))


def _call_method(model: Model, method: str, *arguments: Any) -> Any:
    return getattr(model.signature, method)(*arguments)


def _convert(model: Model, name: str, value: Any, folder: Path) -> Any:
    return model.signature.parameter(name).convert(value, folder)


def _describe(signature: Signature) -> dict[str, Any]:
    """Return the attributes of a `RemoteSignature`."""
    copied = ("input_names", "has_inputs", "has_checks", "takes_seed", "default_seed", "summary")
    return {name: getattr(signature, name) for name in copied} | {
        "declaration": replace(signature.declaration, inputs=None),
        "parameters": {name: _as_remote(each) for name, each in signature.parameters.items()},
    }


def _describe_parameter(model: Model, name: str) -> RemoteParameter:
    return _as_remote(model.signature.parameter(name))


def _as_remote(parameter: Parameter) -> RemoteParameter:
    kind, original = _plain_type(parameter.type), parameter.original
    has_plain_default = original is REQUIRED or type(original) in _SCALARS
    origins = {split_type(member)[0] for member in options(parameter.type)}
    return RemoteParameter(
        parameter.name,
        kind,
        parameter.default,
        parameter.info,
        original if has_plain_default else REQUIRED,
        unit_text=parameter.unit,
        allowed_text=parameter.allowed,
        is_scalar=has_plain_default and origins <= {*_SCALARS, Literal, Any},
    )


def _plain_type(annotation: Any, depth: int = 0) -> Any:
    """Return a type of the same kind that is made of Python's own."""
    origin, arguments = split_type(annotation)
    if origin is Literal:
        return Literal[tuple(item for item in arguments if type(item) in _SCALARS)]
    if isinstance(origin, enum.EnumType):
        return Literal[tuple(origin.__members__)]
    if origin in (*UNIONS, *SEQUENCES) and arguments and depth < 6:
        inner = tuple(item if item is ... else _plain_type(item, depth + 1) for item in arguments)
        return Union[inner] if origin in UNIONS else origin[inner]  # noqa: UP007
    return origin if origin in (*_SCALARS, Path, *SEQUENCES, *MAPPINGS) else Any
