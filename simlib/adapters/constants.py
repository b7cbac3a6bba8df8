"""Find the constants of a script and its modules that can soundly be given another value."""

import ast
import functools
import re
import symtable
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import decode_source
from typing import Any

from simlib.adapters.launcher import place_in
from simlib.errors import StudyError
from simlib.parameters.canonical import UNSET
from simlib.parameters.units import name_of, parse_unit, ratio

Route = tuple[Any, ...]
# Units as the script writes them, each with its power.
Factors = list[tuple[str, int]]
# In `g = 5*mS/cm**2 * area`, the name of the first part is `g.factor`.
FACTOR = "factor"
PLAIN_UNIT = "write it in the script as a number times a unit, as in '5*ms'"
_UNIT_LIBRARIES = re.compile(r"\b(brian2?|pint|quantities|units|unyt)\b")
_PI = ("pi", "np.pi", "numpy.pi", "math.pi")
_WITHOUT_UNIT = ("exp", "log", "log10", "sin", "cos", "tanh", "int", "float", "len")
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
    The new value is written between the two texts of `around`. With `only_in_dict`, the variable
    may be a library's object, and the check applies only if it proves to be a plain dict.
    """

    module: str
    route: Route
    place: str
    start: int
    end: int
    default: Any
    unit: str
    check: tuple[str, str, str] | None
    around: tuple[str, str] = ("", "")
    only_in_dict: bool = False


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
        # The variables of the script's other files, which are no units whatever they are called.
        self.variables_elsewhere: set[str] = set()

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
    def assignments(self) -> dict[Route, tuple[ast.stmt, Route, str, ast.expr]]:
        """The first assignment to each route, which is the one to replace."""
        found: dict[Route, tuple[ast.stmt, Route, str, ast.expr]] = {}
        for each in _assignments(self.statements):
            found.setdefault(each[1], each)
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
    own = [source for source in sources if not _UNIT_LIBRARIES.search(source.module)]
    for source in sources:
        others = (other for other in own if other is not source)
        source.variables_elsewhere = {r[0] for o in others for r in o.assignments if len(r) == 1}
        for name, nodes in source.bindings.items():
            how = {
                ast.FunctionDef: "a function",
                ast.Import: "imported",
                ast.ImportFrom: "imported",
            }
            reason = how.get(type(nodes[0]), "not set by a plain assignment at the top level")
            refusals[source.module, (name,)] = (
                f"it is {reason} ({source.place(nodes[0])}); set what it is made from, or put "
                "its value in a new variable at the top level and set that"
            )
        for statement, route, access, value in source.assignments.values():
            try:
                is_rebound = _check_bindings(source, statement, route, sources)
                # A library may read an attribute of its own, and may change it, as in `G.v = 0`.
                is_data = _is_data(source, route, sources)
                is_read = route[-1] in read_by_outputs or not (
                    is_data or _is_unknown_to_own_object(source, route, sources)
                )
                if not (is_read or _is_used(source, route, sources)):
                    raise StudyError(
                        f"nothing reads it after {source.place(value)}, so it would do nothing"
                    )
            except StudyError as error:
                refusals[source.module, route] = str(error)
                continue
            checked = not is_rebound and (is_data or len(route) == 2)
            for each in _constants(source, statement, route, access, value, checked):
                if isinstance(each, Constant):
                    constants.append(replace(each, only_in_dict=not is_data))
                else:
                    refusals[source.module, each[0]] = each[1]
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
            case ast.Assign(targets, value):
                whole = (target for target in targets if UNSET not in _route(target))
                yield from ((node, _route(each), ast.unparse(each), value) for each in whole)
            case ast.ClassDef(name=name):
                inner = list(_assignments(node.body))
                for own, route, access, value in inner:
                    is_chained = len(getattr(own, "targets", ())) > 1
                    if sum(other[1] == route for other in inner) == 1 and not is_chained:
                        yield node, (name, *route), f"{name}.{access}", value


def _route(node: ast.AST) -> Route:
    """Return the names and keys in `a.b["c"]`, with `UNSET` for what is computed."""
    if isinstance(node, ast.Attribute):
        return (*_route(node.value), node.attr)
    if isinstance(node, ast.Subscript):
        key = literal(node.slice)
        return (*_route(node.value), key if type(key) in (str, int) else UNSET)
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
            every: list[Any] = [(source, statement), *(each[:2] for each in others)]
            every.sort(key=lambda each: (each[0].file_name, each[1].lineno))
            *places, last = (file.place(each) for file, each in every)
            raise StudyError(
                f"it is set {'twice' if len(every) == 2 else f'{len(every)} times'} "
                f"({', '.join(places)} and {last}); put the value to vary in a new variable at "
                "the top level, and set that"
            )
    return any(not isinstance(node, ast.Import | ast.ImportFrom) for _, node, _ in others)


def _is_data(source: Source, route: Route, sources: Sequence[Source]) -> bool:
    """Say whether a route leads only through the script's own modules, classes and dicts."""
    modules = {other.module for other in sources}
    for owner in (route[:length] for length in range(1, len(route))):
        made = [file.assignments[owner][3] for file in sources if owner in file.assignments]
        bound = source.bindings.get(owner[0], []) if len(owner) == 1 else []
        if not (any(map(_is_compound, [*made, *bound])) or ".".join(map(str, owner)) in modules):
            return False
    return True


def _is_unknown_to_own_object(source: Source, route: Route, sources: Sequence[Source]) -> bool:
    """Say whether `a.b` is set on an object of the script's own, whose code never mentions b."""
    bound = source.bindings.get(route[0], [])
    if len(route) != 2 or len(bound) != 1:
        return False
    nodes = [node for other in sources for node in other.nodes]
    if isinstance(made := bound[0], ast.Import):
        modules = {other.module for other in sources}
        is_own = any(a.asname == route[0] and a.name in modules for a in made.names)
    else:
        call = getattr(made, "value", None)
        name = last_name(call) if isinstance(call, ast.Call) else ""
        classes = [node for node in nodes if isinstance(node, ast.ClassDef) and node.name == name]
        is_own = bool(classes) and not any(each.bases or each.keywords for each in classes)
    mentioned = {node.id for node in nodes if isinstance(node, ast.Name)}
    mentioned.update(node.name for node in nodes if isinstance(node, ast.FunctionDef))
    mentioned.update(name for other in sources for name in other.attributes_read)
    return is_own and mentioned.isdisjoint((route[1], "__setattr__", "__setitem__"))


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


def _constants(
    source: Source, statement: ast.stmt, route: Route, access: str, value: ast.expr, checked: bool
) -> Iterator[Constant | tuple[Route, str]]:
    """Yield how to set an assigned value, or why one cannot; and how to set a factor of it."""
    place, (first, last) = source.place(value), source.span(value)
    number, unit, is_factor = _number_and_unit(value, source)
    if not unit and isinstance(value, ast.Call) and last_name(value) in ("array", "asarray"):
        number = value.args[0] if value.args and literal(value.args[0]) is not UNSET else value
    start, end = source.span(number)
    default = UNSET if _is_compound(value) else literal(number)
    before, after = source.content[first:start].decode(), source.content[end:last].decode()
    is_chained = len(getattr(statement, "targets", ())) > 1
    if is_factor:
        if not is_chained:
            yield Constant(source.module, (*route, FACTOR), place, start, end, default, unit, None)
        (start, end), default, unit, before, after = (first, last), UNSET, "", "", ""
    around = ("", "")
    if not (unit or _is_compound(value)) and default is UNSET:
        # In the body of a class, a name may be the class's own.
        own = {name for name, _ in _bound(getattr(statement, "body", ()))}
        is_global = own.isdisjoint(map(last_name, ast.walk(value)))
        factors = _units_of(value, source) if is_global else None
        if factors is None and any(_unit_name(node, source) for node in ast.walk(value)):
            yield route, f"simlib cannot work out the unit of its value ({place}); {PLAIN_UNIT}"
            return
        unit, after = _unit_and_code(factors or [])
        around = ("", after)
    if is_chained:
        if not (unit or isinstance(default, int | float | complex | str | None)):
            yield (
                route,
                f"other names get the same object ({place}); assign it on a line of its own",
            )
            return
        # The others keep their value, so this one is assigned once more.
        start = end = source.span(statement)[1]
        around = (f"; {access} = ({before}", f"{after})")
    check = (access, before, after) if checked else None
    yield Constant(source.module, route, place, start, end, default, unit, check, around)


def _is_compound(value: ast.AST) -> bool:
    is_call = isinstance(value, ast.Call) and last_name(value) in (*_DICTS, *_RECORDS)
    return is_call or isinstance(value, ast.Dict | ast.ClassDef)


def _number_and_unit(value: ast.expr, source: Source) -> tuple[ast.expr, str, bool]:
    """Split `0.3 * mS / cm**2` into its number and its unit. Anything else is all number.

    Say too whether more follows the unit, as in `0.3 * mS / cm**2 * area`.
    """
    number, factors, is_factor = value, list[str](), False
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
            return value, "", False
        else:
            is_factor = True
        number = number.left
    unit = "".join(factors).removeprefix("*")
    if not unit or literal(number) is UNSET:
        return value, "", False
    return number, "1" * unit.startswith("/") + unit, is_factor


def _units_of(node: ast.expr, source: Source) -> Factors | None:
    """Return the units whose product is that of a number, or None if that is not certain."""
    if _unit_name(node, source):
        return [(ast.unparse(node), 1)]
    if type(literal(node)) in (int, float) or ast.unparse(node) in _PI:
        return []
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return _units_of(node.operand, source)
    if isinstance(node, ast.Call):
        return [] if last_name(node) in _WITHOUT_UNIT else None
    if not isinstance(node, ast.BinOp):
        route = _route(node)
        statement, _, _, value = source.assignments.get(route, (None, (), "", node))
        is_only = source.bindings.get(route[0]) == [statement] and route not in dict(source.stores)
        is_earlier = source.span(value)[1] <= source.span(node)[0]
        return _units_of(value, source) if is_only and is_earlier else None
    left, right = _units_of(node.left, source), _units_of(node.right, source)
    if left is None or right is None:
        return None
    if isinstance(node.op, ast.Add | ast.Sub):
        return left or right
    if isinstance(node.op, ast.Mult | ast.Div):
        sign = 1 if isinstance(node.op, ast.Mult) else -1
        return left + [(unit, sign * power) for unit, power in right]
    if isinstance(node.op, ast.Pow) and type(exponent := literal(node.right)) is int:
        return [(unit, power * exponent) for unit, power in left]
    return None if left or right else []


def _unit_and_code(factors: Factors) -> tuple[str, str]:
    """Return the name of a product of units, and the code that gives that unit to a number."""
    code = "".join(f"*{unit}" + f"**{power}" * (power != 1) for unit, power in factors)
    written = re.sub(r"\w+\.", "", code[1:])
    if not (parsed := parse_unit(written)) or not any(parsed.powers):
        return "", ""
    if len(factors) == 1 and factors[0][1] == 1:
        return written, code
    base = name_of(parsed.powers)
    for unit in (prefix + base for prefix in ("", *"munpkMG")):
        if ratio(unit, written) == 1:
            return unit, code
    return base, f"*{float(1 / parsed.size)!r}{code}"


def _unit_name(node: ast.AST, source: Source) -> str:
    """Return the unit that `ms` or `b2.ms` is, unless the script means something else by it."""
    if not isinstance(node, ast.Name | ast.Attribute) or not parse_unit(name := last_name(node)):
        return ""
    if (owner := _route(node)[0]) is UNSET:
        return ""
    imports = (ast.Import, ast.ImportFrom)
    is_own = not all(isinstance(each, imports) for each in source.bindings.get(owner, ()))
    is_own |= name in source.variables_elsewhere
    from_units = _UNIT_LIBRARIES.search(_imports(source))
    return name if from_units and not is_own and name not in ("min", "h") else ""


@functools.lru_cache(maxsize=64)
def _imports(source: Source) -> str:
    return " ".join(
        ast.unparse(n) for n in source.nodes if isinstance(n, ast.Import | ast.ImportFrom)
    )
