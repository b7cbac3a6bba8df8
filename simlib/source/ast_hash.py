"""Hash the syntax tree of a Python file, without what cannot change a result."""

import ast
import functools
import json
import re
import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from simlib.compat.pandas_use import may_return_pandas
from simlib.utils import files
from simlib.utils.hashing import digest, stat_key
from simlib.utils.scratch import scratch_dir

# With one of these about, a function may be called without its name appearing in the code.
_REFLECTION = frozenset({"globals", "locals", "vars", "eval", "exec", "modules", "import_module"})
# With one of these, docstrings or any function of the file may be used.
_INTROSPECTION = frozenset(
    """__doc__ getdoc getsource __globals__ f_globals __dict__ getmembers getmodule
    __import__""".split()  # noqa: SIM905
)
# Other decorators may register the function somewhere.
_HARMLESS_DECORATORS = re.compile(r"simlib(\.model)?\.model|simlib\.jit\.kernel|numba\.n?jit")
_FILE_NAME = re.compile(r"[^\s'\"<>|;()=,]*[\w*]\.[A-Za-z]\w{0,9}\b")
_READING = re.compile(r"x?open|read_\w+|load\w*|genfromtxt|fromfile|open_dataset")
_DEEPEST = 20_000
_LOCK = threading.Lock()
_QUOTES = ("'", '"', '"""', "'''")


class AstSummary(NamedTuple):
    """What the syntax tree of one file tells.

    `digest` is its hash without comments, docstrings and layout.
    `wider_digest` hashes more than that, if the code could use what was left out; else it is "".
    `native` is `digest` with this Python's own spelling of f-strings, which release 0.1 used.
    `file_names` are the texts that may name a file, with * for what is filled in at run time.
    `read_names` are those of them that stand only in statements that read files.
    """

    digest: str
    imports: tuple[str, ...] = ()
    wider_digest: str = ""
    native: str = ""
    file_names: tuple[str, ...] = ()
    read_names: tuple[str, ...] = ()
    may_return_pandas: bool = False


@functools.cache
def summarise(content: bytes, entry: str = "") -> AstSummary:
    """Return the summary of a file, which is kept in the scratch folder as parsing is slow.

    Given an `entry` function, the top-level functions that it cannot reach and the
    `if __name__ == "__main__"` block are left out as well.
    """
    note = scratch_dir() / "summaries" / digest(f"{_method()}:{entry}:".encode() + content)
    with suppress(OSError, ValueError, TypeError):
        items = json.loads(note.read_bytes())
        return AstSummary._make(tuple(item) if type(item) is list else item for item in items)
    try:
        with _deep_recursion():
            found = _summarise(content, entry)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        found = AstSummary(digest(content), native=digest(content))
    with suppress(OSError):
        files.write(note, json.dumps(found).encode())
    return found


def is_guarded(content: bytes, line: int) -> bool:
    """Say whether a line of a script lies in its `if __name__ == "__main__"` block."""
    with suppress(SyntaxError, ValueError, RecursionError), _deep_recursion():
        blocks = (n for n in ast.parse(content).body if isinstance(n, ast.If) and _tests_main(n))
        return any(block.lineno <= line <= (block.body[-1].end_lineno or 0) for block in blocks)
    return False


def reachable_tree(content: bytes, entry: str = "") -> ast.Module:
    """Return a file's syntax tree; with an `entry` function, only what that can reach."""
    tree = ast.parse(content)
    if entry:
        tree.body = _reachable([node for node in tree.body if not _is_main_block(node)], {entry})
    return tree


@functools.cache
def _method() -> str:
    """Return text that changes with the way in which summaries are made."""
    return repr((sys.version, stat_key(__file__), stat_key(may_return_pandas.__code__.co_filename)))


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """A sum of some hundred terms is a tree of that depth."""
    with _LOCK, warnings.catch_warnings(action="ignore"):
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(max(usual, _DEEPEST))
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)


def _summarise(content: bytes, entry: str) -> AstSummary:
    tree = ast.parse(content)
    body = [node for node in tree.body if not (entry and _is_main_block(node))]
    tree.body = _reachable(body, {entry}) if entry else body
    left_out = {n.name: n for n in body if isinstance(n, ast.FunctionDef) and n not in tree.body}
    _drop_docstrings(tree)
    nodes = list(ast.walk(tree))
    names = {_last_name(node) for node in nodes if isinstance(node, ast.Name | ast.Attribute)}
    texts, imports = list(_texts(nodes)), tuple(_imports(nodes))
    # Equations in strings can name functions, and the defaults of any function are evaluated.
    named = left_out.keys() & set(re.findall(r"(\w+)\(", " ".join(texts)))
    named |= {name for name, node in left_out.items() if _has_computed_default(node)}
    wider_digest = ""
    if named or names & _INTROSPECTION:
        whole = ast.parse(content)
        whole.body = [node for node in whole.body if not (entry and _is_main_block(node))]
        if not names & _INTROSPECTION:
            whole.body = _reachable(whole.body, {entry, *named})
        wider_digest = digest(stable_unparse(whole).encode())
    found = [name for text in texts for name in _FILE_NAME.findall(text)]
    found += [text for text in texts if " " in text and _FILE_NAME.fullmatch(text.replace(" ", ""))]
    read_names = tuple(sorted(_read_names(nodes) & set(found)))
    pandas = may_return_pandas(tree, nodes, is_helper=not entry)
    native = essence = digest(ast.unparse(tree).encode())
    if any(isinstance(node, ast.JoinedStr) for node in nodes):
        essence = digest(stable_unparse(tree).encode())
    file_names = tuple(dict.fromkeys(found))
    return AstSummary(essence, imports, wider_digest, native, file_names, read_names, pandas)


def _drop_docstrings(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        kinds = (ast.Module, ast.ClassDef, ast.FunctionDef)
        if isinstance(node, kinds) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]


def _imports(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                base = "." * level + (f"{module}." if module else "")
                yield from (base + alias.name for alias in names)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if _last_name(function) in ("import_module", "__import__"):
                    yield name


def _texts(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Constant(value=str(text)):
                yield text
            case ast.JoinedStr(values=values):
                yield "".join(str(v.value) if isinstance(v, ast.Constant) else "*" for v in values)


def _read_names(nodes: list[ast.AST]) -> set[str]:
    inside: set[ast.AST] = set()
    for node in nodes:
        if isinstance(node, ast.Call) and _READING.fullmatch(_last_name(node.func)):
            modes = (_last_name(part) for part in (*node.args, *(k.value for k in node.keywords)))
            if not any(re.fullmatch(r"[bt]?[wax][bt+]*|r[bt]?\+[bt]?", mode) for mode in modes):
                inside.update(ast.walk(node))
    texts = [node for node in nodes if isinstance(node, ast.Constant) and type(node.value) is str]
    return {str(n.value) for n in texts} - {str(n.value) for n in texts if n not in inside}


def _has_computed_default(function: ast.FunctionDef) -> bool:
    defaults = filter(None, (*function.args.defaults, *function.args.kw_defaults))
    return any(isinstance(node, ast.Call) for default in defaults for node in ast.walk(default))


def _reachable(body: list[ast.stmt], entries: set[str]) -> list[ast.stmt]:
    meanings = _meanings(body)
    optional: dict[ast.stmt, str] = {
        node: node.name
        for node in body
        if isinstance(node, ast.FunctionDef)
        and not node.name.startswith("__")
        and all(_is_harmless(decorator, meanings) for decorator in node.decorator_list)
    }
    used = set(entries)
    pending = [node for node in body if node not in optional]
    while True:
        used.update(_last_name(inner) for node in pending for inner in ast.walk(node))
        pending = [node for node, name in optional.items() if name in used]
        if not pending:
            return body if used & _REFLECTION else [node for node in body if node not in optional]
        for node in pending:
            del optional[node]


def _meanings(body: list[ast.stmt]) -> dict[str, set[str]]:
    """Return all that each name may be at the top of a file: what is imported as it, or "?"."""
    meanings: dict[str, set[str]] = defaultdict(set)
    pending: list[ast.AST] = list(body)
    while pending:
        match node := pending.pop():
            case ast.Import(names=names):
                for alias in names:
                    top = alias.name.partition(".")[0]
                    meanings[alias.asname or top].add(alias.name if alias.asname else top)
            case ast.ImportFrom(module=module, names=names, level=level):
                for alias in names:
                    meanings[alias.asname or alias.name].add(f"{'.' * level}{module}.{alias.name}")
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                meanings[name].add("?")
            case ast.Name(id=name, ctx=ast.Store()):
                meanings[name].add("?")
            case _:
                pending += ast.iter_child_nodes(node)
    return meanings


def _is_harmless(decorator: ast.expr, meanings: dict[str, set[str]]) -> bool:
    """Say whether a decorator is surely one that registers its function nowhere."""
    first, *rest = ast.unparse(getattr(decorator, "func", decorator)).split(".")
    names = meanings.get(first) or {name[:-1] + first for name in meanings.get("*", ["?"])}
    return all(_HARMLESS_DECORATORS.fullmatch(".".join([name, *rest])) for name in names)


def _is_main_block(node: ast.stmt) -> bool:
    return (
        isinstance(node, ast.If)
        and not node.orelse
        and ast.unparse(node.test) == "__name__ == '__main__'"
    )


def _tests_main(node: ast.If) -> bool:
    return {"__name__", "__main__"} <= set(map(_last_name, ast.walk(node.test)))


def _last_name(node: ast.AST) -> str:
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name) | ast.Constant(value=str(name)):
            return name
        case ast.Call(func=function):
            return _last_name(function)
    return ""


def stable_unparse(tree: ast.AST) -> str:
    """Return the source of a tree as the same text under every Python. The tree is used up.

    `ast.unparse` quotes f-strings differently from version to version. Cache keys use the quotes
    of Python 3.11, so f-strings are written here and handed to it as finished text.
    """
    return ast.unparse(_FStringWriter(nested=False).visit(tree))


class _FStringWriter(ast.NodeTransformer):
    """Replaces literals by names that hold their text. `nested` is for the inside of braces."""

    def __init__(self, nested: bool) -> None:
        self.nested = nested

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.Name:
        parts = [(_part(value), isinstance(value, ast.Constant)) for value in node.values]
        if self.nested:
            parts = [("".join(text for text, _ in parts), False)]
        return ast.Name("f" + _quoted(parts))

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if self.nested and isinstance(node.value, str):
            return ast.Name((node.kind or "") + _quoted([(node.value, False)]))
        return node


def _part(node: ast.expr | None) -> str:
    match node:
        case ast.JoinedStr(values=values):
            return "".join(map(_part, values))
        case ast.FormattedValue(value=value, conversion=conversion, format_spec=spec):
            # Braces bind like a star in a call: a lambda or a conditional needs parentheses.
            loose = isinstance(value, ast.Lambda | ast.IfExp)
            text = ast.unparse(_FStringWriter(nested=True).visit(value))
            text = f"({text})" if loose else f" {text}" if text.startswith("{") else text
            text += f"!{chr(conversion)}" if conversion != -1 else ""
            return f"{{{text}:{_part(spec)}}}" if spec else f"{{{text}}}"
        case ast.Constant(value=str(text)):
            return text.replace("{", "{{").replace("}", "}}")
    raise ValueError(node)


def _quoted(parts: list[tuple[str, bool]]) -> str:
    """Put the first kind of quote that needs no escapes around texts, each marked if literal."""
    quotes, pieces = list(_QUOTES), []
    for text, literal in parts:
        piece = "".join(_escaped(character, literal) for character in text)
        free = [q for q in quotes if q not in piece and (len(q) == 3 or "\n" not in piece)]
        if not free:
            piece = repr(text)
            free = [q for q in quotes if q[0] == piece[0]][:1]
            if not free:
                return "'''" + "".join(repr('"' + text)[2:-1] for text, _ in parts) + "'''"
            piece = piece[1:-1]
        elif piece:
            last = piece[-1]
            free = [q for q in free if q[0] != last] + [q for q in free if q[0] == last]
            piece = f"{piece[:-1]}\\{last}" if free[0][0] == last else piece
        quotes = free
        pieces.append(piece)
    return quotes[0] + "".join(pieces) + quotes[0]


def _escaped(character: str, literal: bool) -> str:
    plain = character != "\\" and (character.isprintable() or (character in "\n\t" and not literal))
    return character if plain else character.encode("unicode_escape").decode()
