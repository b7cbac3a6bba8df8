"""The full study from cold and with compiled kernels, and a rerun with nothing to do."""

import json
import os
import statistics
import tempfile
from pathlib import Path

from benchmarks.commands import Cost, cost_of
from benchmarks.peer_runner import ROOT, Figures, print_figures

_RERUNS = 7


def _snakemake(folder: Path, scratch: Path, *words: str | Path) -> Cost:
    environment = os.environ | {"SIMLIB_SCRATCH": str(scratch)}
    folder.mkdir(exist_ok=True)
    return cost_of(["snakemake", *words, "--snakefile", ROOT / "Snakefile"], folder, environment)


def _work_cpu_s(folder: Path, jobs: str = "*") -> float:
    """Return the processor time that jobs spent in models, figures and claims, by their stamps."""
    stamps = folder.glob(f"results*/.simlib/done/{jobs}/[!.]*")
    return sum(json.loads(path.read_text())["cpu_s"] for path in stamps)


def measure() -> Figures:
    """Run each case in an empty folder."""
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        compiled = top / "compiled"
        full = _snakemake(top / "full", compiled, "--cores", "2")
        again = _snakemake(top / "again", compiled, "--cores", "2")

        (top / "empty").mkdir()
        (top / "empty" / "Snakefile").touch()
        reruns, empties = [], []
        for _ in range(_RERUNS):
            reruns.append(_snakemake(top / "full", compiled, "--cores", "2").wall_s)
            empties.append(cost_of(["snakemake", "--cores", "2"], top / "empty").wall_s)

        # The quick study compiles the same kernels, so cold less warm is what compiling costs.
        quick = ["--cores", "2", "--configfile", str(ROOT / "config" / "quick.yaml")]
        _snakemake(top / "cold", top / "uncompiled", *quick)
        warm = _snakemake(top / "warm", top / "uncompiled", *quick)
        compile_s = _work_cpu_s(top / "cold", "sweep_*") - _work_cpu_s(top / "warm", "sweep_*")

        work_s = _work_cpu_s(top / "full")
        return {
            "full_study_cold_s": full.wall_s,
            "full_study_cpu_s": full.cpu_s,
            "models_cpu_s": _work_cpu_s(top / "full", "sweep_*") - compile_s,
            "figures_and_claims_cpu_s": work_s - _work_cpu_s(top / "full", "sweep_*"),
            "compile_cpu_s": compile_s,
            "share_of_cpu_in_kernels_and_analysis": (work_s - compile_s) / full.cpu_s,
            "full_study_compiled_s": again.wall_s,
            "share_when_compiled": _work_cpu_s(top / "again") / again.cpu_s,
            "cerebellum_cpu_s": sum(
                _work_cpu_s(top / "full", jobs) for jobs in ("*_cerebellum*", "*_cs_strength")
            ),
            "synfire_cpu_s": _work_cpu_s(top / "full", "*_synfire*"),
            "saccade_cpu_s": _work_cpu_s(top / "full", "*_saccade*"),
            "plasticity_cpu_s": _work_cpu_s(top / "full", "*_plasticity*"),
            "largest_worker_MB": full.worker_mb,
            "main_process_MB": full.main_mb,
            "rerun_s": statistics.median(reruns),
            "rerun_over_empty_snakefile": statistics.median(reruns) / statistics.median(empties),
            "quick_study_compiled_s": warm.wall_s,
        }


if __name__ == "__main__":
    print_figures(measure())
