"""Imports follow the flow of data and form no circle, and the Snakefile's stay light."""

import ast
import graphlib
import subprocess
import sys

import pytest

from tests.project import ROOT

PACKAGE = ROOT / "simlib"
PUBLIC = {"bundle", "collect", "errors", "memory", "model", "paper", "version"}
# The table in docs/architecture.md. Each row may import itself and the rows above it.
ROWS = [
    PUBLIC | {"utils"},
    {"analysis"},
    {"parameters", "outputs", "source", "tracing", "jit", "compat"},
    {"adapters"},
    {"study"},
    {"storage"},
    {"worker"},
    {"backends", "adaptive"},
    {"scheduling"},
    {"report"},
    {"history"},
    {"models"},
    {"workflow"},
    {"api", "reading", "viewer", "commands", "cli", "__init__", "__main__"},
]
ALLOWED = {part: set().union(*ROWS[: place + 1]) for place, row in enumerate(ROWS) for part in row}
ALLOWED["report"] -= {"worker", "backends", "adaptive", "scheduling"}
ALLOWED["models"] = PUBLIC | {"analysis", "jit", "models"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(node):
    """Yield simlib's modules that are imported anywhere but for a type checker."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name in MODULES)
    elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
        for name in (f"{node.module}.{alias.name}" for alias in node.names):
            yield name if name in MODULES else node.module
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


@pytest.fixture(scope="module")
def graph():
    return {name: set(imports(ast.parse(path.read_bytes()))) for name, path in MODULES.items()}


def part_of(module):
    return module.partition(".")[2].partition(".")[0] or "__init__"


def test_no_import_runs_against_the_flow(graph):
    wrong = [
        (module, other)
        for module, others in graph.items()
        for other in others
        if part_of(other) not in ALLOWED[part_of(module)]
        and (part_of(module), other) != ("models", "simlib.report.style")
    ]
    assert wrong == []


def test_there_is_no_circle_of_imports(graph):
    assert "simlib.source.loading" in graph["simlib.source.interactive.callables"]
    assert set(graphlib.TopologicalSorter(graph).static_order()) == MODULES.keys()


@pytest.mark.slow
def test_planning_the_full_study_imports_no_numerical_library():
    code = (
        "import sys, pathlib\n"
        "from simlib.workflow.session import Arguments, plan_of\n"
        "plan_of(Arguments(pathlib.Path('config/config.yaml'), {}).read())\n"
        "print(sorted({'numpy', 'numba', 'xarray', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"
