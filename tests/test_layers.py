"""Imports follow the flow of data, and the Snakefile's stay light."""

import subprocess
import sys

import pytest

from simlib.calling.outline import outline
from tests.project import ROOT

PACKAGE = ROOT / "simlib"
BASE = "bundle collect errors files importing memory messages model paper renamed scratch"
# The table in docs/architecture.md. Each row may import itself and the rows above it.
ROWS = [
    set(row.split())
    for row in (
        f"{BASE} version",
        "analysis",
        "calling jit",
        "study",
        "storage",
        "execution",
        "report",
        "models",
        "workflow",
        "api reading commands cli __init__ __main__",
    )
]
ALLOWED = {part: set().union(*ROWS[: place + 1]) for place, row in enumerate(ROWS) for part in row}
ALLOWED["report"] -= {"execution"}
ALLOWED["models"] = ROWS[0] | {"analysis", "jit", "models"}
STYLE = {"simlib.report", "simlib.report.style"}
PARTS = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}


@pytest.mark.parametrize("part", sorted(PARTS))
def test_no_import_runs_against_the_flow(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    wrong = [
        (path.name, name)
        for path in paths
        for name in outline(path.read_bytes())[1]
        if name.startswith("simlib.")
        and name.split(".")[1] not in ALLOWED[part]
        and not (part == "models" and name in STYLE)
    ]
    assert wrong == []


def test_planning_the_full_study_imports_no_numerical_library():
    code = (
        "import sys, pathlib\n"
        "from simlib.workflow.session import Plan, built_in_models, load_study\n"
        "Plan(load_study(pathlib.Path('config/config.yaml'), built_in_models()))\n"
        "print(sorted({'numpy', 'numba', 'xarray', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"
