"""Time limits, further tries, crashes and logs."""

import subprocess
import sys

import psutil
import pytest

from simlib.cli import main
from simlib.errors import RunError
from simlib.scheduling import progress
from simlib.scheduling import status as run_status
from simlib.worker.output_capture import LIMIT_BYTES

pytestmark = pytest.mark.filterwarnings("ignore:.*points failed")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["python", "compiled", "program"])
def test_a_time_limit_costs_only_its_point(sweep, folder, how):
    found = sweep("hangs_at_two", 6, fixed={"how": how}, timeout_s=1.5)
    assert found.status.values.tolist() == [1, 1, 2, 1, 1, 1]
    assert "timeout_s" in found.error.values[2]
    if how == "program":
        assert not psutil.pid_exists(int((folder.parent / "shared" / "pid").read_text()))


@pytest.mark.slow
def test_progress_names_a_point_that_runs_long(sweep, monkeypatch, capfd):
    monkeypatch.setattr(run_status, "_LONG_S", 0.1)
    monkeypatch.setattr(progress.Progress, "show", lambda self: print(self.line()))
    sweep("hangs_at_two", 6, timeout_s=3)
    assert "5 of 6 points; hangs_at_two at k=2 has run for" in capfd.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(("retries", "status"), [(0, 2), (1, 2), (2, 1), (5, 1)])
def test_a_failed_point_gets_its_further_tries(sweep, folder, retries, status):
    assert sweep("fails_twice", 3, retries=retries).status.values.tolist() == [1, status, 1]
    tries = [(folder.parent / "shared" / f"tries-{k}").stat().st_size for k in range(3)]
    assert tries == [1, min(retries, 2) + 1, 1]


@pytest.mark.slow
def test_crashes_cost_their_points_and_logs_tell_why(sweep, folder, capsys):
    found = sweep("misbehaves", 6)
    assert found.status.values.tolist() == [1, 2, 2, 2, 1, 1]
    assert "segmentation fault" in found.error.values[2]
    study = "sweeps: {s: {model: 'habits.py:misbehaves', grid: {k: [0, 1, 2, 3, 4]}}}"
    (folder / "study.yaml").write_text(study)

    def logs(*words):
        capsys.readouterr()
        assert main(["logs", "study.yaml", "s", *words]) == 0
        return capsys.readouterr().out

    assert "5 points with a log" in logs()
    assert "starting 0" not in logs("--failed")
    one = logs("--point", "k=1")
    assert "starting 1\nfrom a program\nTraceback" in one
    assert 'raise ValueError("too hot")' in one
    assert "in misbehaves" in logs("--point", "k=2")
    long = logs("--point", "k=4")
    assert len(long) < LIMIT_BYTES + 200
    assert all(part in long for part in ("starting 4", "bytes left out", "the end"))


@pytest.mark.slow
def test_what_cannot_be_stored_stops_the_sweep_at_once(sweep, folder):
    with pytest.raises(RunError, match="'y'"):
        sweep("returns_a_function", 1000)
    assert len((folder / "calls.log").read_text().split()) <= 2


INTERRUPTED = """
import os, signal, sys, simlib
signal.signal(signal.SIGINT, signal.default_int_handler)
pending = [sys.argv[1]]

def interrupt(event, given):
    if event == "import" and given[0] in pending:
        pending.clear()
        os.kill(os.getpid(), signal.SIGINT)

sys.addaudithook(interrupt)
try:
    simlib.run_sweep("habits.py:changes_nothing", grid={"k": [1, 2]})
except KeyboardInterrupt:
    print(float((2 * simlib.run_sweep("habits.py:changes_nothing", grid={"k": [1, 2]}).y).mean()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("module", ["numpy.lib", "pandas.core.frame", "xarray.core.dataset"])
def test_ctrl_c_during_an_import_leaves_the_session_usable(folder, module):
    assert (
        subprocess.check_output([sys.executable, "-c", INTERRUPTED, module], timeout=100)
        == b"3.0\n"
    )
