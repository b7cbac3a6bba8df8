"""The viewer's first plot of a million points, and one trace of a 3 GB store, in Chromium.

`python -m benchmarks.viewer 0.01` uses a hundredth of each. The full size needs 7 GB of disk.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.commands import BIN, cost_of
from benchmarks.peer_runner import Figures, print_figures
from tests.report.browser import Page, browser

_MODELS = """
import numpy as np

def numbers(a: float = 0.0, b: float = 0.0):
    return {"y": a * b, "z": a - b}

def traces(a: float = 0.0):
    return {"peak": a, "v_mv": np.random.default_rng(int(a)).normal(size=125_000)}
"""
_STUDY = """
sweeps:
  {name}:
    model: models.py:{name}
    grid: {grid}
    isolate: false
"""


def _timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _case(name: str, grid: str, more: Callable[[Page], Figures]) -> Figures:
    """Time a new server and a new page. The first plot counts from the request for the page."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        (folder / "models.py").write_text(_MODELS)
        (folder / "study.yaml").write_text(_STUDY.format(name=name, grid=grid))
        cost_of(["simlib", "run", "study.yaml", f"results/{name}.zarr"], folder)
        command = [BIN / "simlib", "view", "study.yaml"]
        with browser(folder) as page:
            start = time.perf_counter()
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
                try:
                    address = re.findall(r"http\S+", server.stdout.readline())[0]
                    figures = {"start_s": time.perf_counter() - start}
                    first = "await until(() => plot.data?.length);"
                    figures["first_plot_s"] = _timed(lambda: (page.open(address), page.run(first)))
                    figures |= more(page)
                    status = Path(f"/proc/{server.pid}/status").read_text()
                    figures["server_mb"] = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1000
                finally:
                    server.terminate()
    return {f"{name}_{key}": value for key, value in figures.items()}


def _sort(page: Page) -> Figures:
    table_s = _timed(lambda: (page.press("[name=Table]"), page.run()))
    return {"table_s": table_s, "sort_s": _timed(lambda: (page.press("th [name=y]"), page.run()))}


def _trace(page: Page) -> Figures:
    select = """const { explorer } = all(".explorer")[0];
    await explorer.select(explorer.points.positions.at(-1));
    await until(() => all(".array")[0].data[0].y.length);"""
    return {"one_trace_s": _timed(lambda: page.run(select))}


def measure(share: float = 1.0) -> Figures:
    """Return the times, and the server's largest resident size."""

    def axis(length: float) -> str:
        return f"{{start: 1, stop: {max(2, round(length))}, step: 1}}"

    side = axis(1000 * share**0.5)
    numbers = _case("numbers", f"{{a: {side}, b: {side}}}", _sort)
    return numbers | _case("traces", f"{{a: {axis(3000 * share)}}}", _trace)


if __name__ == "__main__":
    print_figures(measure(*map(float, sys.argv[1:])))
