"""Find the constants of a script and its modules that can soundly be given another value."""

import ast
import functools
import re
import symtable
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.util import decode_source
from typing import Any

from simlib.adapters.notebook import place_in
from simlib.errors import StudyError
from simlib.parameters.canonical import UNSET
from simlib.parameters.units import parse_unit

Route = tuple[Any, ...]
# Calls whose keywords are the entries, or the attributes, of what they make.
_DICTS, _RECORDS = ("dict", "OrderedDict"), ("SimpleNamespace", "Namespace")
# With one of these about, a variable may be read without its name appearing in the code.
_REFLECTION = frozenset({"globals", "locals", "vars", "dir", "eval", "exec", "__dict__"})
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_LITERAL = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.List, ast.Tuple, ast.Dict, ast.Load)


@dataclass(frozen=True)
class Constant:
    """An assignment whose value can be replaced.

    `route` is the variable's name, and the keys that lead to an entry of it. `start` and `end` are
    the bytes of the file to replace, which leave out a `unit` that follows. `check` has the
    expression that must end up equal to the assigned one, and that one's text around the value.
    """

    module: str
    route: Route
    place: str
    start: int
    end: int
    default: Any
    unit: str
    check: tuple[str, str, str] | None


class Source:
    """One file of a script: its text, and how it binds and uses names."""

    def __init__(self, module: str, file_name: str, content: bytes) -> None:
        self.module, self.file_name = module, file_name
        try:
            with warnings.catch_warnings(action="ignore"):
                text = decode_source(content)
                self.tree = ast.parse(text)
                self._table = symtable.symtable(text, file_name, "exec")
        except (SyntaxError, ValueError) as error:
            line = getattr(error, "lineno", None)
            cause = f"line {line}: {getattr(error, 'msg', '')}" if line else error
            raise StudyError(f"{file_name} is not valid Python: {cause}") from None
        # Positions in the tree count bytes of UTF-8, so the text is kept in that.
        self.content = re.sub(r"\A((?:.*\n)?[ \t]*#.*?)coding[:=]", r"\1", text).encode()
        self._starts = [0, *(match.end() for match in re.finditer(b"\n", self.content))]
        self.nodes = list(ast.walk(self.tree))

    def place(self, node: Any) -> str:
        """Return where a node is, in words."""
        return f"{self.file_name}, {place_in(self.content, node.lineno)}"

    def span(self, node: Any) -> tuple[int, int]:
        """Return the bytes of `content` that a node covers."""
        start, end = self._starts[node.lineno - 1], self._starts[node.end_lineno - 1]
        return start + node.col_offset, end + node.end_col_offset

    @functools.cached_property
    def statements(self) -> list[ast.stmt]:
        """Those that always run: the top level's, and a script's `__main__` block."""
        found: list[ast.stmt] = []
        for node in self.tree.body:
            is_main = self.module == "__main__" and isinstance(node, ast.If) and _is_guard(node)
            found += node.body if is_main else [node]  # type: ignore[attr-defined]
        return found

    @functools.cached_property
    def bindings(self) -> dict[str, list[ast.AST]]:
        """For each global name, the statements or clauses that give it a value or delete it."""
        found = defaultdict(list)
        for name, node in _bound(self.tree.body):
            found[name].append(node)
        for function in (node for node in self.nodes if isinstance(node, _SCOPES[:3])):
            inside = [node for node in ast.walk(function) if isinstance(node, ast.Global)]
            for name, node in _bound(function.body) if inside else ():
                if any(name in declared.names for declared in inside):
                    found[name].append(node)
        return dict(found)

    @functools.cached_property
    def globals_read(self) -> set[str]:
        """The global names that the code reads. Equations in text read names too."""
        found, tables = set(self.words), [self._table]
        while tables:
            tables += (table := tables.pop()).get_children()
            symbols = (s for s in table.get_symbols() if s.is_referenced())
            # The body of a class may read a global before it binds that name itself.
            is_top = table.get_type() != "function"
            found.update(symbol.get_name() for symbol in symbols if is_top or symbol.is_global())
        return found

    @functools.cached_property
    def words(self) -> set[str]:
        """The names in the file's texts, but for docstrings and the keys of new dicts."""
        nodes = self.nodes
        passed: set[ast.AST] = {node.value for node in nodes if isinstance(node, ast.Expr)}
        passed.update(
            key for node in nodes if isinstance(node, ast.Dict) for key in node.keys if key
        )
        calls = (node for node in nodes if isinstance(node, ast.Call))
        passed.update(n for c in calls if last_name(c) == "add_argument" for n in ast.walk(c))
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in passed)
        return {word for text in texts if type(text) is str for word in re.findall(r"\w+", text)}

    @functools.cached_property
    def attributes_read(self) -> set[str]:
        """The names that are read after a dot, or may be by `getattr`."""
        reads = (n for n in self.nodes if isinstance(n, ast.Attribute) and type(n.ctx) is ast.Load)
        return {node.attr for node in reads} | self.words

    @functools.cached_property
    def reflects(self) -> bool:
        """Whether it may read variables without naming them."""
        return not _REFLECTION.isdisjoint(map(last_name, self.nodes))

    @functools.cached_property
    def stores(self) -> list[tuple[Route, ast.AST]]:
        """What is assigned to after a dot or in brackets, with the statement."""
        kinds = (ast.Assign, ast.AugAssign, ast.AnnAssign, ast.For)
        return [
            (_route(target), node)
            for node in self.nodes
            if isinstance(node, kinds)
            for whole in getattr(node, "targets", None) or [node.target]  # type: ignore[union-attr]
            for target in getattr(whole, "elts", [whole])
            if isinstance(target, ast.Attribute | ast.Subscript)
        ]


def find_constants(
    sources: Sequence[Source], read_by_outputs: set[str]
) -> tuple[list[Constant], dict[tuple[str, Route], str]]:
    """Return the constants that can be set, and by module and route why other names cannot."""
    constants, refusals = [], {}
    for source in sources:
        for name, nodes in source.bindings.items():
            how = {
                ast.FunctionDef: "a function",
                ast.Import: "imported",
                ast.ImportFrom: "imported",
            }
            reason = how.get(type(nodes[0]), "not set by a plain assignment at the top level")
            refusals[source.module, (name,)] = f"it is {reason} ({source.place(nodes[0])})"
        # The first assignment is the one to replace, and `_check_bindings` judges the others.
        firsts = {each[1]: each for each in reversed([*_assignments(source.statements)])}
        for statement, route, access, value in reversed(firsts.values()):
            try:
                is_rebound = _check_bindings(source, statement, route, sources)
                if route[-1] not in read_by_outputs and not _is_used(source, route, sources):
                    raise StudyError(f"nothing reads it after {source.place(value)}")
                constants.append(_constant(source, route, "" if is_rebound else access, value))
            except StudyError as error:
                refusals[source.module, route] = str(error)
        for function in (node for node in source.nodes if isinstance(node, ast.FunctionDef)):
            local = [(a.arg, a) for a in ast.walk(function.args) if isinstance(a, ast.arg)]
            for name, node in (*local, *_bound(function.body)):
                refusals.setdefault(
                    (source.module, (name,)),
                    f"it belongs to the function {function.name} ({source.place(node)}), and not "
                    "to the top level. A function is swept as 'model: file.py:function'",
                )
    return constants, refusals


def last_name(node: ast.AST) -> str:
    """Return the name at the end of `a`, `b.a` or `b.a(...)`, or ""."""
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "id", None) or getattr(node, "attr", "")


def literal(node: ast.AST | None) -> Any:
    """Return the value of plain data or of arithmetic on it, and otherwise `UNSET`."""
    parts = list(ast.walk(node)) if node else []
    is_plain = all(isinstance(part, (*_LITERAL, ast.operator, ast.unaryop)) for part in parts)
    powers = [p.right for p in parts if isinstance(p, ast.BinOp) and isinstance(p.op, ast.Pow)]
    try:
        if parts and is_plain and all(abs(literal(power)) < 100 for power in powers):
            return eval(ast.unparse(parts[0]), {"__builtins__": {}})
    except Exception:  # The script will meet that error itself.
        pass
    return UNSET


def _is_guard(node: ast.If) -> bool:
    return ast.unparse(node.test) in ("__name__ == '__main__'", "'__main__' == __name__")


def _bound(body: Iterable[ast.AST], owner: ast.AST | None = None) -> Iterator[tuple[str, ast.AST]]:
    """Yield the names that statements bind in their own scope, each with its statement."""
    for node in body:
        statement = node if isinstance(node, ast.stmt) or owner is None else owner
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            if not (isinstance(statement, ast.AnnAssign) and statement.value is None):
                yield node.id, statement
        elif isinstance(node, ast.alias):
            yield (node.asname or node.name).partition(".")[0], statement
        elif isinstance(name := getattr(node, "name", None), str):
            yield name, statement
        if not isinstance(node, (*_SCOPES, *_COMPREHENSIONS)):
            yield from _bound(ast.iter_child_nodes(node), statement)


def _assignments(body: Iterable[ast.stmt]) -> Iterator[tuple[ast.stmt, Route, str, ast.expr]]:
    """Yield each assigned value and its entries, with the route and the expression for it."""

    def parts(route: Route, access: str, value: ast.expr) -> Iterator[tuple[Route, str, ast.expr]]:
        yield route, access, value
        entries: list[tuple[Any, ast.expr]] = []
        if isinstance(value, ast.Dict):
            entries = list(zip(map(literal, value.keys), value.values, strict=True))
        elif isinstance(value, ast.Call) and last_name(value) in (*_DICTS, *_RECORDS):
            entries = [(word.arg, word.value) for word in value.keywords]
        for key, item in dict(entry for entry in entries if type(entry[0]) in (str, int)).items():
            step = f".{key}" if last_name(value) in _RECORDS else f"[{key!r}]"
            yield from parts((*route, key), access + step, item)

    def pairs(target: ast.expr, value: ast.expr) -> Iterator[tuple[Route, str, ast.expr]]:
        if isinstance(target, ast.Name):
            yield from parts((target.id,), target.id, value)
        elif isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            if not any(isinstance(item, ast.Starred) for item in (*target.elts, *value.elts)):
                for pair in zip(target.elts, value.elts, strict=False):
                    yield from pairs(*pair)
        elif isinstance(target, ast.Subscript | ast.Attribute) and UNSET not in _route(target):
            yield from parts(_route(target), ast.unparse(target), value)

    for node in body:
        match node:
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                yield from ((node, *each) for each in pairs(target, value))
            case ast.ClassDef(name=name):
                inner = list(_assignments(node.body))
                for _, route, access, value in inner:
                    if sum(other[1] == route for other in inner) == 1:
                        yield node, (name, *route), f"{name}.{access}", value


def _route(node: ast.AST) -> Route:
    """Return the names and keys in `a.b["c"]`, with `UNSET` for what is computed."""
    if isinstance(node, ast.Attribute):
        return (*_route(node.value), node.attr)
    if isinstance(node, ast.Subscript):
        return (*_route(node.value), literal(node.slice))
    return (getattr(node, "id", UNSET),)


def _check_bindings(
    source: Source, statement: ast.stmt, route: Route, sources: Sequence[Source]
) -> bool:
    """Refuse a constant that is also set elsewhere; say whether that goes on from its value."""

    def goes_on(node: ast.AST, known_as: Route) -> bool:
        reads = ast.walk(node.value) if isinstance(node, ast.Assign) else ()
        return isinstance(node, ast.AugAssign) or any(_route(n) == known_as for n in reads)

    bindings = source.bindings.get(route[0], [])
    if isinstance(statement, ast.Assign) and statement not in bindings:  # As in `a.b = 1`.
        bindings = [node for node in bindings if node.lineno > statement.lineno]  # type: ignore[attr-defined]
    others = [(source, node, route[:1]) for node in bindings if node is not statement]
    for other in sources:
        for stored, node in other.stores:
            # In another file it is reached through its module's name, or is imported by its own.
            has_module = other is not source and stored[1:] == route
            is_same = stored == route and (other is source or len(route) > 1)
            if node is not statement and (has_module or is_same):
                others.append((other, node, stored))
    for other, node, known_as in others:
        is_import = isinstance(node, ast.Import | ast.ImportFrom)
        is_earlier = other is source and node.lineno < statement.lineno  # type: ignore[attr-defined]
        if is_import and is_earlier:
            continue
        if (is_earlier and node in source.statements) or not goes_on(node, known_as):
            places = sorted([source.place(statement), other.place(node)])
            raise StudyError(f"it is set twice ({places[0]} and {places[1]})")
    return any(not isinstance(node, ast.Import | ast.ImportFrom) for _, node, _ in others)


def _is_used(source: Source, route: Route, sources: Sequence[Source]) -> bool:
    name = route[0]
    if any(other.reflects for other in sources):
        return True
    users = [source] * (name in source.globals_read or len(source.bindings.get(name, ())) > 1)
    for other in (other for other in sources if other is not source):
        imports = (node for node in other.nodes if isinstance(node, ast.ImportFrom))
        aliases = (alias for node in imports for alias in node.names if alias.name in (name, "*"))
        own = (n for n in other.bindings.get(name, ()) if not isinstance(n, ast.ImportFrom))
        # A file that gives the name a value of its own has no use for the imported one.
        is_hidden = any(
            name not in map(last_name, ast.walk(node.value))
            for node in own
            if isinstance(node, ast.Assign)
        )
        is_read = any((a.asname or name) in other.globals_read for a in aliases) and not is_hidden
        users += [other] * (is_read or name in other.attributes_read)
    if len(route) == 1 or not users:
        return bool(users)
    # An entry is unused if all that is ever taken from its dict are other entries.
    for user in users:
        inner = {n.value for n in user.nodes if isinstance(n, ast.Subscript | ast.Attribute)}
        for node in user.nodes:
            if node not in inner and isinstance(getattr(node, "ctx", None), ast.Load):
                used = _route(node)
                keys = used[used.index(name) + 1 :] if name in used else None
                if keys is not None and _may_reach(keys, route[1:]):
                    return True
    return any(name in user.words or _renames(user, name) for user in users)


def _renames(source: Source, name: str) -> bool:
    return any(isinstance(n, ast.alias) and n.name == name and n.asname for n in source.nodes)


def _may_reach(keys: Route, entry: Route) -> bool:
    """Say whether following some keys can lead to an entry, or hand on a dict that holds it."""
    pairs = zip(keys, entry, strict=False)
    return all(key in (own, UNSET) or hasattr(dict, str(key)) for key, own in pairs)


def _constant(source: Source, route: Route, access: str, value: ast.expr) -> Constant:
    number, unit = _number_and_unit(value, source)
    if not unit and isinstance(value, ast.Call) and last_name(value) in ("array", "asarray"):
        number = value.args[0] if value.args and literal(value.args[0]) is not UNSET else value
    is_compound = isinstance(value, ast.Dict) or last_name(value) in (*_DICTS, *_RECORDS)
    if not (unit or is_compound) and any(_unit_name(node, source) for node in ast.walk(value)):
        raise StudyError(
            f"its value has a unit, but is not a number times that unit ({source.place(value)})"
        )
    (first, last), (start, end) = source.span(value), source.span(number)
    before, after = source.content[first:start].decode(), source.content[end:last].decode()
    # What follows a unit, such as an area, may have changed by the end.
    is_stable = all(_unit_name(n, source) for n in ast.walk(value) if isinstance(n, ast.Name))
    check = (access, before, after) if access and (number is value or is_stable) else None
    default = UNSET if is_compound else literal(number)
    return Constant(source.module, route, source.place(value), start, end, default, unit, check)


def _number_and_unit(value: ast.expr, source: Source) -> tuple[ast.expr, str]:
    """Split `0.3 * mS / cm**2` into its number and its unit. Anything else is all number."""
    number, factors = value, list[str]()
    while isinstance(number, ast.BinOp) and isinstance(number.op, ast.Mult | ast.Div):
        if literal(number) is not UNSET:
            break
        right: ast.expr = number.right
        power = 1
        if isinstance(right, ast.BinOp) and isinstance(right.op, ast.Pow):
            power, right = literal(right.right), right.left
        if (name := _unit_name(right, source)) and type(power) is int:
            sign = "/" if isinstance(number.op, ast.Div) else "*"
            factors.insert(0, sign + name + f"**{power}" * (power != 1))
        elif factors or any(_unit_name(node, source) for node in ast.walk(number.right)):
            return value, ""
        number = number.left
    unit = "".join(factors).removeprefix("*")
    if not unit or literal(number) is UNSET:
        return value, ""
    return number, "1" * unit.startswith("/") + unit


def _unit_name(node: ast.AST, source: Source) -> str:
    """Return the unit that `ms` or `b2.ms` is, unless the script means something else by it."""
    if not isinstance(node, ast.Name | ast.Attribute) or not parse_unit(name := last_name(node)):
        return ""
    owner = _route(node)[0]
    imports = (ast.Import, ast.ImportFrom)
    is_own = not all(isinstance(each, imports) for each in source.bindings.get(owner, ()))
    from_units = re.search(r"\b(brian2?|pint|quantities|units|unyt)\b", _imports(source))
    return name if from_units and not is_own and name not in ("min", "h") else ""


@functools.lru_cache(maxsize=64)
def _imports(source: Source) -> str:
    return " ".join(
        ast.unparse(n) for n in source.nodes if isinstance(n, ast.Import | ast.ImportFrom)
    )
