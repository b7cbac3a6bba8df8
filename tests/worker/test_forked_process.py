"""A supervisor that is forked from the clean interpreter is as good as a new interpreter."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import simlib
from simlib.utils import processes
from simlib.utils.forked_process import ForkedProcess
from simlib.utils.helper_processes import HelperEnded, HelperProcess
from tests.project import processes_of, wait_for

WHERE = """
import ctypes, os, psutil

def f(k: int = 0):
    library = ctypes.CDLL("libgain.so") if k else None
    interpreter = psutil.Process().parents()[2]
    return {"gain": library.gain() if k else 0, "interpreter": interpreter.pid}
"""


def supervisor():
    environment = processes.process_environment()
    process = ForkedProcess("simlib.worker.supervisor", environment, cleans_up=True)
    process.wait_for_start()
    return process


def test_forks_share_an_interpreter_but_not_their_mark():
    one, other = supervisor(), supervisor()
    first, second = (psutil.Process(each._pid) for each in (one, other))
    assert first.ppid() == second.ppid() != os.getpid()
    assert len({each.environ()[processes.MARK] for each in (first, second, first.parent())}) == 3
    first.kill()
    one.close()  # This kills all that has its mark.
    assert not other.has_ended
    other.close()
    wait_for(lambda: not second.is_running())


def test_a_killed_interpreter_is_replaced(folder):
    Path("m.py").write_text(WHERE)
    first = simlib.run_sweep("m.py:f", seeds=[1], cores=1).interpreter.item()
    family = [psutil.Process(first), *psutil.Process(first).children(recursive=True)]
    pids = [process.pid for process in family]
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(lambda: {each.pid for each in processes_of(os.getsid(0))}.isdisjoint(pids))
    assert simlib.run_sweep("m.py:f", seeds=[2], cores=1).interpreter.item() != first


def test_an_interpreter_that_cannot_start_is_an_error(monkeypatch, capfd):
    monkeypatch.setenv("PYTHONHOME", "/nowhere")
    with pytest.raises(HelperEnded):
        HelperProcess().call(len, bytes(1_000_000))
    assert "encodings" in capfd.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the variable is Linux's")
def test_a_variable_that_only_a_new_process_reads_reaches_a_later_run(folder, monkeypatch):
    Path("m.py").write_text(WHERE)
    simlib.run_sweep("m.py:f", fixed={"k": 0}, cores=1)
    (libraries := folder / "lib").mkdir()
    command = ["cc", "-shared", "-x", "c", "-", "-o", libraries / "libgain.so"]
    subprocess.run(command, input="int gain(void) { return 7; }", text=True, check=True)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(libraries), prepend=":")
    assert simlib.run_sweep("m.py:f", fixed={"k": 1}, cores=1).gain == 7


def test_a_program_leaves_no_process_and_no_folder(folder):
    script = "import simlib; simlib.run_sweep('habits.py:changes_nothing', seeds=4, cores=2)"
    variables = os.environ | {"SIMLIB_SCRATCH": str(folder.with_name("scratch"))}
    program = subprocess.Popen(
        [sys.executable, "-c", script], env=variables, start_new_session=True
    )
    assert program.wait() == 0
    assert not processes_of(program.pid)
    (homes,) = folder.with_name("scratch").glob("*/homes")
    assert not os.listdir(homes)
