"""Decide which points of cache formats 1 and 2 may have been wrong, and so are computed again.

Those releases did not see all that a point did, so this can only go by the model's source.
"""

import ast
import functools
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from simlib.outputs.labelling import OutputSpec, default_dims
from simlib.parameters.units import LIBRARIES
from simlib.source.ast_hash import reachable_tree
from simlib.source.code import Code
from simlib.source.packages import SIMULATORS
from simlib.tracing.dependencies import state_of
from simlib.utils import files
from simlib.utils.ownership import is_simlib

# For each thing that those releases got wrong, the names whose use may lead to it.
_RISKS = {
    "what programs read and write": r"subprocess|system|[pP]open|spawn[lv]p?e?|plumbum|papermill",
    "what compiled libraries read": r"h5py|netCDF4|tables|sqlite3|pyarrow|open_dataset|read_hdf",
    "environment variables": r"environ|getenv|expandvars",
    "the seeds of PyTorch": r"torch",
}
# Release 0.2 gave each point a fresh process with a simulator, and in a sweep of up to so many
# points unless the model had to warm up.
_SMALL_SWEEP = 128


class OldBlocks:
    """What can be said of the old blocks of one model, whose cache is in `folder`."""

    def __init__(self, code: Code, folder: Path) -> None:
        self._code, self._folder = code, folder

    @functools.cached_property
    def assumed(self) -> dict[str, str]:
        """The dependencies of format 1: the files that the source plainly reads, as first met."""
        path = self._folder / "format-1-files.json"
        with suppress(OSError, ValueError):
            return dict(json.loads(path.read_bytes()))
        named = self._code.named_files()
        assumed = {f"file {os.path.relpath(each)}": state_of("file", str(each)) for each in named}
        if assumed:
            with suppress(OSError):
                files.write(path, json.dumps(assumed).encode())
        return assumed

    def doubt(self, format_number: int, outputs: Iterable[OutputSpec]) -> str:
        """Return what change in simlib may matter to a block with these outputs, or ""."""
        if format_number == 1 and may_have_lost_labels(outputs, self._code.sources.may_return):
            return "the way in which simlib stores units and labels"
        return self._risk and f"the way in which simlib follows {self._risk}"

    def may_have_shared_a_process(self, format_number: int, points: int) -> bool:
        """Say so of a block, given how many `points` all old blocks of the model have."""
        sources = self._code.sources
        is_simulator = bool(sources.imported.intersection(SIMULATORS))
        if is_simlib(self._code.module) or (format_number == 2 and is_simulator):
            return False
        warms_up = bool(sources.libraries) or bool(self._names & {"numba", "cache", "lru_cache"})
        return format_number == 1 or points > _SMALL_SWEEP or warms_up

    @functools.cached_property
    def _nodes(self) -> list[ast.AST]:
        code, nodes = self._code, list[ast.AST]()
        for name, file in code.sources.modules.items():
            with suppress(SyntaxError, ValueError, RecursionError):
                if file.summary and not is_simlib(name):
                    entry = code.function if name == code.module else ""
                    nodes += ast.walk(reachable_tree(file.content, entry))
        return nodes

    @functools.cached_property
    def _names(self) -> set[str]:
        """The names and attributes that the source uses, with the modules that they come from."""
        used = {getattr(node, "id", None) or getattr(node, "attr", "") for node in self._nodes}
        for node in self._nodes:
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                if alias.name == "*" or (alias.asname or alias.name.split(".")[0]) in used:
                    used.update(f"{getattr(node, 'module', '')}.{alias.name}".split("."))
        # A function from a notebook has no source here, only its imports.
        return used | self._code.sources.imported if self._code.sources.payload else used

    @functools.cached_property
    def _risk(self) -> str:
        for risk, pattern in _RISKS.items():
            if any(re.fullmatch(pattern, name) for name in self._names):
                return risk
        calls = sorted((n for n in self._nodes if isinstance(n, ast.Call)), key=lambda n: n.lineno)
        arguments = {node.arg for node in self._nodes if isinstance(node, ast.arg)}
        opened: dict[str, str] = {}
        for call in calls:
            sorts = ast.unparse(call.func) == "sorted" and call.keywords and call.args
            if sorts and ast.unparse(call.args[0]).split(".")[0] in arguments:
                return "the order of a mapping's keys"
            for file, use in _file_uses(call):
                if (opened.setdefault(file, use), use) == ("read", "write") or use == "update":
                    return "files that a model reads and then changes"
        return ""


def _file_uses(call: ast.Call) -> Iterator[tuple[str, str]]:
    """Yield the expression of a file that a call opens, with "read", "write" or "update"."""
    owner, _, name = ast.unparse(call.func).rpartition(".")
    texts = [getattr(part, "value", "") for part in (*call.args, *(k.value for k in call.keywords))]
    mode = next((text for text in texts if re.fullmatch(r"[rwax][bt+]*", str(text))), "r")
    if name in ("read_text", "read_bytes", "write_text", "write_bytes"):
        yield owner, name.partition("_")[0]
    elif name == "open" and (owner or call.args):
        use = (
            "update"
            if mode.startswith("r") and "+" in mode
            else "read"
            if mode[0] == "r"
            else "write"
        )
        yield owner or ast.unparse(call.args[0]), use
    elif call.args and (found := re.match(r"(load|read_)|save|to_", name)):
        yield ast.unparse(call.args[0]), "read" if found[1] else "write"


def may_have_lost_labels(labels: Iterable[OutputSpec], imported: Collection[str]) -> bool:
    """Say whether release 0.1 may have dropped units or labels from these cached outputs."""
    if any(library in imported for library in (*LIBRARIES, "neo")):
        return True
    return "pandas" in imported and any(
        label.dims and label.dims == default_dims(label.name, len(label.dims)) for label in labels
    )
