"""The full study from cold and with compiled kernels, and a rerun with nothing to do.

`python -m benchmarks.study cache [STUDY]` runs the study once, for the figures of its cache alone.
"""

import json
import os
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.commands import Cost, cost_of
from benchmarks.peer_runner import ROOT, Figures, print_figures
from simlib.storage.block import Block

_RERUNS = 7
# As `sitecustomize`, this makes every process of a run log its time in `pack` and `unpack`.
_TIMER = """
import os, sys, time
from importlib.machinery import PathFinder

def timed(function):
    def call(*arguments):
        start = time.thread_time()
        result = function(*arguments)
        line = f"{function.__name__} {time.thread_time() - start}\\n"
        with open(os.path.join(os.path.dirname(__file__), "times"), "a") as log:
            log.write(line)
        return result
    return call

class Finder:
    def find_spec(self, name, path, target=None):
        if name != "simlib.storage.packing":
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        def execute_and_wrap(module):
            execute(module)
            module.pack, module.unpack = timed(module.pack), timed(module.unpack)
        spec.loader.exec_module = execute_and_wrap
        return spec

sys.meta_path.insert(0, Finder())
"""


def _snakemake(folder: Path, scratch: Path, *words: str | Path, **variables: str) -> Cost:
    environment = os.environ | variables | {"SIMLIB_SCRATCH": str(scratch)}
    folder.mkdir(exist_ok=True)
    return cost_of(["snakemake", *words, "--snakefile", ROOT / "Snakefile"], folder, environment)


def _work_cpu_s(folder: Path, jobs: str = "*") -> float:
    """Return the processor time that jobs spent in models, figures and claims, by their stamps."""
    stamps = folder.glob(f"results*/.simlib/done/{jobs}/[!.]*")
    return sum(json.loads(path.read_text())["cpu_s"] for path in stamps)


def _with_cache_figures(folder: Path, scratch: Path, *words: str | Path) -> tuple[Cost, Figures]:
    """Run a study, and return the size of its cache and the processor time of compressing it."""
    with tempfile.TemporaryDirectory() as timer:
        Path(timer, "sitecustomize.py").write_text(_TIMER)
        cost = _snakemake(folder, scratch, "--cores", "2", *words, PYTHONPATH=timer)
        spent_s: Counter[str] = Counter()
        for name, seconds in map(str.split, Path(timer, "times").read_text().splitlines()):
            spent_s[name] += float(seconds)
    sizes: Counter[str] = Counter()
    unpacked = 0
    for block in map(Block, folder.glob("results*/cache/*/*.npz")):
        sizes[block.path.parent.name.rpartition("-")[0]] += block.path.stat().st_size
        unpacked += block.keys().nbytes + sum(block.column(s).values.nbytes for s in block.specs)
    return cost, {
        "cache_MB": sizes.total() / 1e6,
        "cache_uncompressed_MB": unpacked / 1e6,
        **{f"cache_of_{model}_MB": size / 1e6 for model, size in sizes.most_common(6)},
        "packing_cpu_s": spent_s["pack"],
        "unpacking_cpu_s": spent_s["unpack"],
        "percent_of_cpu_in_packing_and_unpacking": 100 * spent_s.total() / cost.cpu_s,
    }


def measure_cache(study: str = "") -> Figures:
    """Run the full study, or another, once from cold."""
    words = ["--configfile", Path(study).absolute()] if study else []
    with tempfile.TemporaryDirectory() as name:
        cost, figures = _with_cache_figures(Path(name, "study"), Path(name, "compiled"), *words)
    return figures | {"study_cpu_s": cost.cpu_s}


def measure() -> Figures:
    """Run each case in an empty folder."""
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        compiled = top / "compiled"
        full = _snakemake(top / "full", compiled, "--cores", "2")
        again, of_cache = _with_cache_figures(top / "again", compiled)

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
        } | of_cache


if __name__ == "__main__":
    print_figures(measure_cache(*sys.argv[2:]) if sys.argv[1:2] == ["cache"] else measure())
