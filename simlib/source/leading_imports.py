"""The imports of libraries with which a model begins, before any other code of the user's runs.

Running them ahead of the model changes nothing, since it would have run them first anyway.
"""

import ast
from collections.abc import Generator, Iterable
from contextlib import suppress

from simlib.source.snapshot import Sources
from simlib.utils.ownership import is_simlib


def leading_imports(module: str, sources: Sources) -> list[str]:
    """Return the statements that come first when a module is imported."""
    return list(_of_module(module, sources, set()))


def leading_imports_of_script(tree: ast.Module, sources: Sources) -> list[str]:
    """Return a script's first statements, up to any of its own modules, which may be edited."""
    return list(_of_tree(tree, sources, None))


def run_imports(statements: Iterable[str]) -> None:
    """Run such statements, up to one that fails. The model will meet that error itself."""
    with suppress(Exception, SystemExit):
        for statement in statements:
            exec(statement, {})


# These two yield statements, and return whether nothing else has run by their end.
def _of_module(name: str, sources: Sources, seen: set[str]) -> Generator[str, None, bool]:
    package = name.rpartition(".")[0]
    if package in sources.modules and not (yield from _of_module(package, sources, seen)):
        return False
    if name in seen:
        return True
    seen.add(name)
    try:
        tree = ast.parse(sources.modules[name].content)
    except (KeyError, SyntaxError, ValueError):
        return False
    return (yield from _of_tree(tree, sources, seen))


def _of_tree(
    tree: ast.Module, sources: Sources, seen: set[str] | None
) -> Generator[str, None, bool]:
    own = {name.partition(".")[0] for name in sources.modules if not is_simlib(name)}
    for node in tree.body:
        match node:
            case ast.Pass() | ast.Expr(value=ast.Constant()):
                continue
            case ast.Import(names=aliases):
                statements = [(alias.name, f"import {alias.name}") for alias in aliases]
            case ast.ImportFrom(module=str(name), level=0):
                statements = [(name, ast.unparse(node))]
            case _:
                return False
        for name, statement in statements:
            if name.partition(".")[0] not in own:
                yield statement
            # `from package import name` may run a further module.
            elif (
                seen is None
                or not (yield from _of_module(name, sources, seen))
                or isinstance(node, ast.ImportFrom)
            ):
                return False
    return True
