"""See from a file's source whether a pandas object may get as far as a model's outputs.

The first release stored such objects without their labels, so their cached points are of no use.
Names are followed without regard to scope, and any use that is not recognised counts.
"""

import ast

_USUAL_NAMES = ("pd", "pandas")
_MAKERS = ("to_pandas", "to_series", "to_dataframe")
_TO_PLAIN = ("to_numpy", "values", "tolist", "to_list", "item", "shape", "size")
_PLAIN_OF = ("float", "int", "len", "np.array", "np.asarray", "np.interp")


def may_return_pandas(tree: ast.Module, nodes: list[ast.AST], *, is_helper: bool) -> bool:
    """Say whether the file does more with pandas than take numbers and arrays out of tables.

    `nodes` are all those of `tree`. Other files may use the globals of a helper.
    """
    pending = [*_USUAL_NAMES, *(name for node in nodes for name in _imported_names(node))]
    if "*" in pending or any(isinstance(n, ast.Attribute) and n.attr in _MAKERS for n in nodes):
        return True
    loads = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)]
    if not any(node.id in pending for node in loads):
        return False
    parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
    for name in pending:  # It grows by the variables that get a pandas object.
        for user in filter(None, (_user_of(n, parents) for n in loads if n.id == name)):
            match user:
                case ast.Assign(targets=[ast.Name(id=target)]):
                    if is_helper and user in tree.body:
                        return True
                    pending += [target] * (target not in pending)
                case _:
                    return True
    return False


def _imported_names(node: ast.AST) -> list[str]:
    match node:
        case ast.Import(names=names):
            return [a.asname for a in names if a.asname and a.name.partition(".")[0] == "pandas"]
        case ast.ImportFrom(module=str(module), names=names) if module.split(".")[0] == "pandas":
            return [alias.asname or alias.name for alias in names]
    return []


def _user_of(node: ast.AST, parents: dict[ast.AST, ast.AST]) -> ast.AST | None:
    """Return what takes the end of a chain such as `table["v"].diff()`; None if that is plain."""
    while True:
        match parent := parents[node]:
            case ast.Attribute(attr=name) if name in _TO_PLAIN:
                # A call of `values` is a dict's, which may hold tables.
                call = parents[parent]
                return parent if name == "values" and getattr(call, "func", 0) is parent else None
            case ast.Call(func=function) if function is not node:
                return None if ast.unparse(function) in _PLAIN_OF else parent
            case ast.Attribute() | ast.Call() | ast.Subscript() | ast.Compare() | ast.BinOp():
                node = parent
            case _:
                return parent
