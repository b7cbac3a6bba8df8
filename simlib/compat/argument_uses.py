"""See from its source whether a model can notice a detail of an argument.

What it cannot notice stays out of cache keys, as it did in the first release. Whatever is not
recognised counts as noticing, which is the safe answer.
"""

import ast
import functools
import inspect
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from simlib.utils.ownership import is_installed

_READER = re.compile(
    r"(builtins|_?io|gzip)\.open|numpy\.(load|loadtxt|genfromtxt|fromfile|memmap)|pandas\.read_\w+"
    r"|scipy\.(io\.)?loadmat|h5py\.File|xarray\.(open|load)_data(set|array)"
    r"|(os\.path|genericpath)\.(exists|isfile|getsize)"
)
_RESPELLER = re.compile(r"builtins\.str|(os|posix)\.fspath|pathlib\.Path")
_READING_METHODS = ("read_text", "read_bytes", "open", "exists", "is_file")
_RESPELLING_METHODS = ("resolve", "absolute", "expanduser", "as_posix")
_OF_ITEMS = re.compile(
    r"builtins\.(len|sum|list|tuple|sorted|zip|enumerate)|numpy\.(array|asarray|sum|mean)"
)
_REFLECTION = frozenset({"locals", "vars", "eval", "exec", "_getframe", "currentframe"})
_MOST_NAMES = 200

# Says whether an expression's value is used in a way that hides the detail.
Rule = Callable[["_Body", ast.AST], bool]


@dataclass(frozen=True)
class ArgumentUses:
    """An argument of a function, or the `field` of one that is a plain record of `fields`."""

    function: Any
    name: str
    field: str = ""
    fields: Collection[str] = ()

    @functools.cached_property
    def ignores_file_name(self) -> bool:
        """Whether it does nothing with a path but read the file."""
        return self._holds(_file)

    @functools.cached_property
    def ignores_file_names(self) -> bool:
        """The same for each path of a list."""
        return self._holds(_files)

    @functools.cached_property
    def ignores_key_order(self) -> bool:
        """Whether it only looks entries up."""
        return self._holds(_entries)

    @functools.cached_property
    def takes_tuple_as_list(self) -> bool:
        """Whether it only uses the items."""
        return self._holds(_items)

    def _holds(self, rule: Rule) -> bool:
        def of_field(body: "_Body", node: ast.AST) -> bool:
            parent = body.parents[node]
            if not isinstance(parent, ast.Attribute) or parent.attr not in self.fields:
                return False
            return parent.attr != self.field or body.hides(parent, rule)

        with suppress(RecursionError):
            return _Body(self.function, set()).name(self.name, of_field if self.field else rule)
        return False


class _Body:
    """The source of one function. `followed` has the variables that are being looked into."""

    def __init__(self, function: Any, followed: set[tuple[Any, str, Rule]]) -> None:
        self._function, self._followed = function, followed
        self._tree = _definition(function)
        self._nodes = list(ast.walk(self._tree)) if self._tree else []
        self.parents = {child: node for node in self._nodes for child in ast.iter_child_nodes(node)}

    def name(self, name: str, rule: Rule) -> bool:
        """Say whether every use of a local variable follows the rule."""
        if (self._function, name, rule) in self._followed:
            return True
        self._followed.add((self._function, name, rule))
        if not self._tree or len(self._followed) > _MOST_NAMES or any(map(_leaks, self._nodes)):
            return False
        uses = (node for node in self._nodes if isinstance(node, ast.Name) and node.id == name)
        return all(self.hides(node, rule) for node in uses)

    def hides(self, node: ast.AST, rule: Rule) -> bool:
        """Say whether the value of an expression follows the rule, wherever it goes."""
        parent = self.parents[node]
        if not isinstance(getattr(node, "ctx", ast.Load()), ast.Load):
            return not isinstance(parent, ast.AugAssign)
        match parent:
            case ast.Compare(ops=[ast.Is() | ast.IsNot()], comparators=[ast.Constant()]):
                return True
            case ast.If() | ast.Assert() | ast.UnaryOp(op=ast.Not()):
                return True
            case ast.BoolOp() | ast.IfExp():
                return node is getattr(parent, "test", None) or self.hides(parent, rule)
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                return self.name(name, rule)
        return self._in_message(node) or rule(self, node) or self._handed_on(node, rule)

    def callee(self, node: ast.AST) -> str:
        """Return the dotted name of the library function whose first argument this is, or ""."""
        call = self.parents[node]
        if not isinstance(call, ast.Call) or call.args[:1] != [node]:
            return ""
        first, *rest = ast.unparse(call.func).split(".")
        for inner in self._nodes:
            for alias in inner.names if isinstance(inner, ast.Import) else ():
                if (alias.asname or alias.name.partition(".")[0]) == first:
                    return ".".join((alias.name if alias.asname else first, *rest))
        found = self._global(first)
        if isinstance(found, ModuleType):
            return ".".join((found.__name__, *rest))
        if rest or not (inspect.isroutine(found) or isinstance(found, type)):
            return ""
        return f"{str(found.__module__).partition('.')[0]}.{found.__name__}"

    def _in_message(self, node: ast.AST) -> bool:
        while not isinstance(node := self.parents[node], ast.stmt):
            pass
        return isinstance(node, ast.Raise) and not any(
            isinstance(inner, ast.Try) for inner in self._nodes
        )

    def _handed_on(self, node: ast.AST, rule: Rule) -> bool:
        """Follow a value into a function of the user's."""
        parent = self.parents[node]
        call = self.parents[parent] if isinstance(parent, ast.keyword) else parent
        if not isinstance(call, ast.Call) or any(isinstance(a, ast.Starred) for a in call.args):
            return False
        first, *rest = ast.unparse(call.func).split(".")
        found = self._global(first)
        for part in rest:
            found = vars(found).get(part) if isinstance(found, ModuleType) else None
        if not inspect.isfunction(found) or is_installed(found.__code__.co_filename):
            return False
        code = found.__code__
        by_place = code.co_varnames[: code.co_argcount]
        by_name = code.co_varnames[code.co_posonlyargcount : len(by_place) + code.co_kwonlyargcount]
        if isinstance(parent, ast.keyword):
            names = [name for name in by_name if name == parent.arg]
        else:
            names = [
                name for name, value in zip(by_place, call.args, strict=False) if value is node
            ]
        return bool(names) and _Body(found, self._followed).name(names[0], rule)

    def _global(self, name: str) -> Any:
        code = self._function.__code__
        shadowed = name in (*code.co_varnames, *code.co_cellvars, *code.co_freevars) or any(
            (isinstance(n, ast.arg) and n.arg == name)
            or (isinstance(n, ast.Name) and n.id == name and not isinstance(n.ctx, ast.Load))
            for n in self._nodes
        )
        spaces = self._function.__globals__, self._function.__builtins__
        return None if shadowed else spaces[0].get(name, spaces[1].get(name))


def _file(body: _Body, node: ast.AST) -> bool:
    parent, callee = body.parents[node], body.callee(node)
    if isinstance(parent, ast.Attribute):
        call = body.parents[parent]
        if not isinstance(call, ast.Call) or call.func is not parent:
            return False
        respelled = parent.attr in _RESPELLING_METHODS and body.hides(call, _file)
        return respelled or parent.attr in _READING_METHODS
    if _RESPELLER.fullmatch(callee):
        return body.hides(parent, _file)
    return bool(_READER.fullmatch(callee))


def _files(body: _Body, node: ast.AST) -> bool:
    match parent := body.parents[node]:
        case ast.For(target=ast.Name(id=name)) | ast.comprehension(target=ast.Name(id=name)):
            return body.name(name, _file)
        case ast.Subscript(value=value, slice=index) if value is node:
            return body.hides(parent, _files if isinstance(index, ast.Slice) else _file)
    return body.callee(node) == "builtins.len"


def _entries(body: _Body, node: ast.AST) -> bool:
    match body.parents[node]:
        case ast.Subscript(value=value) | ast.Attribute(value=value, attr="get"):
            return value is node
        case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[value]):
            return value is node
    # With a `key`, sorting keeps ties in their order.
    has_keywords = bool(getattr(body.parents[node], "keywords", ()))
    return body.callee(node) in ("builtins.len", "builtins.sorted") and not has_keywords


def _items(body: _Body, node: ast.AST) -> bool:
    match parent := body.parents[node]:
        case ast.For() | ast.comprehension() | ast.Starred() | ast.Assign(targets=[ast.Tuple()]):
            return True
        case ast.Subscript(value=value, slice=index, ctx=ast.Load()) if value is node:
            return not isinstance(index, ast.Slice) or body.hides(parent, _items)
    return bool(_OF_ITEMS.fullmatch(body.callee(node)))


def _leaks(node: ast.AST) -> bool:
    """Say whether a local variable may be used without its name."""
    name = getattr(node, "id", None) or getattr(node, "attr", None)
    return name in _REFLECTION or isinstance(node, ast.Global | ast.Nonlocal | ast.ClassDef)


def _definition(function: Any) -> ast.FunctionDef | None:
    if not inspect.isfunction(function):
        return None
    code = function.__code__
    with suppress(OSError, SyntaxError, ValueError, MemoryError):
        # A model's modules are run from a snapshot, which their loader holds.
        snapshot = getattr(function.__globals__.get("__loader__"), "content", None)
        definitions = _definitions(snapshot or Path(code.co_filename).read_bytes())
        return definitions.get((code.co_name, code.co_firstlineno))
    return None


@functools.lru_cache(16)
def _definitions(content: bytes) -> dict[tuple[str, int], ast.FunctionDef]:
    nodes = (node for node in ast.walk(ast.parse(content)) if isinstance(node, ast.FunctionDef))
    return {(n.name, min([n.lineno, *(d.lineno for d in n.decorator_list)])): n for n in nodes}
