"""Today's code beside the last release, which comes from the repository's history.

Both run, from cold, a million trivial points, points that each start another Python, and that
release's own full study.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.commands import cost_of
from benchmarks.peer_runner import ROOT, Figures, print_figures
from simlib.storage.store import open_store

RELEASE = "e094569"
_MODELS = {
    "trivial.py": "def f(a: float = 0.0, b: float = 0.0):\n    return {'y': a * b}\n",
    "wrapper.py": (
        "import subprocess, sys\n"
        "def f(a: float = 0.0):\n"
        "    return float(subprocess.check_output([sys.executable, __file__, str(a)]))\n"
        "if __name__ == '__main__':\n"
        "    import numpy\n"
        "    print(numpy.sqrt(float(sys.argv[1])))\n"
    ),
}
_AXIS = "{start: 1, stop: 1000, step: 1}"
_SWEEPS = {
    "million_points": f"model: 'trivial.py:f', grid: {{a: {_AXIS}, b: {_AXIS}}}",
    "subprocess": "model: 'wrapper.py:f', grid: {a: {start: 1, stop: 300, step: 1}}",
}


def _seconds(code: Path, study: Path, folder: Path) -> float:
    folder.mkdir()
    variables = {"PYTHONPATH": str(code), "SIMLIB_SCRATCH": f"{folder}-scratch"}
    command = ["python", "-m", "simlib", "run", str(study), "--cores", "2"]
    return cost_of(command, folder, os.environ | variables).wall_s


def _differences(before: Path, now: Path) -> str:
    """Compare every variable that the release stored with today's."""
    equal = {}
    for path in sorted(before.glob("results/*.zarr")):
        old, new = open_store(path), open_store(now / "results" / path.name)
        for name, variable in old.variables.items():
            equal[f"{path.stem}.{name}"] = name in new.variables and variable.equals(
                new.variables[name]
            )
    different = [name for name, same in equal.items() if not same]
    return " ".join([f"{len(different)} of {len(equal)}", *different[:10]])


def measure() -> Figures:
    """Return wall times and their ratios."""
    figures: Figures = {}
    with tempfile.TemporaryDirectory() as name:
        old = Path(name, "release")
        old.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        cost_of(["python", "-m", "compileall", "-q", "simlib"], old)
        for file, text in _MODELS.items():
            Path(name, file).write_text(text)
        studies = {case: Path(name, f"{case}.yaml") for case in _SWEEPS}
        for case, study in studies.items():
            study.write_text(f"sweeps: {{s: {{{_SWEEPS[case]}}}}}\n")
        for case, study in (studies | {"study": old / "config" / "config.yaml"}).items():
            before, now = Path(name, f"{case}-before"), Path(name, f"{case}-now")
            before_s, now_s = _seconds(old, study, before), _seconds(ROOT, study, now)
            figures[f"{case}_variables_that_differ"] = _differences(before, now)
            figures |= {f"{case}_{RELEASE}_s": before_s, f"{case}_today_s": now_s}
            figures[f"{case}_ratio"] = now_s / before_s
    return figures


if __name__ == "__main__":
    print_figures(measure())
