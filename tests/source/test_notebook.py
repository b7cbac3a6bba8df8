"""Sweeps of functions in the cells of a real Jupyter kernel."""

import json

import pytest

from tests.project import ROOT, wait_for

pytestmark = pytest.mark.slow

jupyter = pytest.importorskip("jupyter_client.manager")
pytest.importorskip("ipykernel")

CELLS = (
    "import os, time, simlib\nGAIN = 2",
    "def scaled(a):\n    return GAIN * a",
    """def simulate(a: float = 1.0, b: float = 0.0):
    with open("calls.txt", "a") as log:
        print(a, b, 0, os.getpid(), file=log)
    time.sleep(600 * (a == 3 and os.path.exists("slow")) + b)
    return {"y": scaled(a)}""",
)
SWEEP = "print(simlib.run_sweep(simulate, grid={'a': [1, 2]}, cores=1).y.values.tolist())"


class Kernel:
    def __init__(self, folder):
        self.manager, self.client = jupyter.start_new_kernel(cwd=str(folder), startup_timeout=120)
        self.shown = []

    def run(self, *cells):
        """Return the last line that the cells printed."""
        self.shown = []
        for cell in cells:
            reply = self.client.execute_interactive(
                cell, timeout=300, output_hook=self.shown.append
            )
            assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        printed = [m["content"]["text"] for m in self.shown if m["content"].get("name") == "stdout"]
        return "".join(printed).strip().rpartition("\n")[2]

    def restart(self):
        self.manager.restart_kernel()
        self.client.wait_for_ready(timeout=120)


@pytest.fixture
def kernel(project, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(project.folder.parent / "ipython"))
    started = Kernel(project.folder)
    yield started
    started.client.stop_channels()
    started.manager.shutdown_kernel()


def test_only_an_edit_computes_again(project, kernel):
    def sweep(*cells):
        return kernel.run(*cells, SWEEP), len(project.new_calls())

    assert sweep(*CELLS) == ("[2.0, 4.0]", 2)
    assert sweep(*CELLS, "y = 5") == ("[2.0, 4.0]", 0)
    assert sweep("GAIN = 3") == ("[3.0, 6.0]", 2)
    assert sweep(CELLS[1].replace("*", "+")) == ("[4.0, 5.0]", 2)
    kernel.restart()
    assert sweep("unrelated = 1", *reversed(CELLS)) == ("[2.0, 4.0]", 0)


def test_an_interrupt_keeps_the_finished_points(project, kernel):
    sweep = SWEEP.replace("[1, 2]}", "[1, 2, 3]}, fixed={'b': 0.3}")
    kernel.run(*CELLS)
    slow = project.write("slow", "")
    kernel.client.execute(sweep, stop_on_error=False)
    wait_for(lambda: 3 in [call[0] for call in project.calls()])
    kernel.manager.interrupt_kernel()
    assert kernel.client.get_shell_msg(timeout=60)["content"]["ename"] == "KeyboardInterrupt"
    slow.unlink()
    finished = {call[0] for call in project.new_calls()} - {3}
    assert kernel.run(sweep) == "[2.0, 4.0, 6.0]"
    assert finished
    assert {call[0] for call in project.new_calls()} == {1, 2, 3} - finished


def test_progress_is_one_bar_that_is_updated(kernel):
    kernel.run(*CELLS, SWEEP.replace("[1, 2]}", "[1, 2]}, fixed={'b': 1}"))
    shown = [message for message in kernel.shown if "data" in message["content"]]
    assert [message["msg_type"] for message in shown].count("display_data") == 1
    assert "<progress" in shown[0]["content"]["data"]["text/html"]
    assert shown[-1]["content"]["data"]["text/html"] == ""


def test_the_example_notebook(kernel):
    cells = json.loads((ROOT / "config" / "examples" / "sweep.ipynb").read_bytes())["cells"]
    kernel.run(*("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"))
    assert any("image/png" in message["content"].get("data", {}) for message in kernel.shown)
    # Without noise, the period is TAU_MS * log(drive / (drive - 1)): 6.93 ms.
    rate_hz = kernel.run("print(faster.rate_hz.sel(drive=2, noise=0, seed=0).item())")
    assert float(rate_hz) == pytest.approx(144, abs=2)
