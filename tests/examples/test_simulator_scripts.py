"""Scripts for real simulators, swept as they are, equal direct runs with the values edited in."""

import importlib.util
import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import simlib
from simlib.cli import main

pytestmark = pytest.mark.slow

BRIAN2 = """
    from brian2 import *
    prefs.codegen.target = "numpy"
    seed(3)
    defaultclock.dt = 0.1*ms
    usual = 30*ms
    tau = usual + 0*ms
    drive = 1.5
    cells = NeuronGroup(5, "dv/dt = (drive - v)/tau + 0.2*xi*tau**-0.5 : 1", method="euler",
                        threshold="v > 1", reset="v = 0")
    spikes = SpikeMonitor(cells)
    trace = StateMonitor(cells, "v", record=[0])
    run(50*ms)
    plot(spikes.t, spikes.i, ".")
    show()
"""
NEST = """
    import nest
    import matplotlib.pyplot as plt
    rate = 8000.0
    cell = {"tau_m": 10.0, "C_m": 250.0}
    nest.resolution = 0.1
    nest.rng_seed = 5
    cells, recorder = nest.Create("iaf_psc_alpha", 5, cell), nest.Create("spike_recorder")
    nest.Connect(nest.Create("poisson_generator", {"rate": rate}), cells, syn_spec={"weight": 12.0})
    nest.Connect(cells, recorder)
    nest.Simulate(100.0)
    plt.show()
"""
NEURON = """
    from neuron import h
    h.load_file("stdrun.hoc")
    amplitude = 5.0
    soma = h.Section()
    soma.insert("hh")
    clamp = h.IClamp(soma(0.5))
    clamp.amp, clamp.dur = amplitude, 9
    v = h.Vector().record(soma(0.5)._ref_v)
    h("tstop = 5")
    h.run()
"""
CASES = {
    "brian2": (
        BRIAN2,
        "spikes.t[:]",
        {
            "tau": ("usual + 0*ms", [5, 20]),
            "drive": ("1.5", [2.0, 3.0]),
            "defaultclock.dt": ("0.1*ms", [0.5, 0.2]),
        },
    ),
    "nest": (
        NEST,
        "recorder.events['times']",
        {
            "rate": ("8000.0", [9000.0, 12000.0]),
            "cell.tau_m": ("10.0", [12.0, 20.0]),
            "nest.resolution": ("0.1", [0.5, 0.25]),
        },
    ),
    "neuron": (NEURON + "    h('quit()')\n", "v", {"amplitude": ("5.0", [10.0, 40.0])}),
}


@pytest.mark.parametrize("simulator", CASES)
def test_a_script_equals_direct_runs(project, monkeypatch, simulator):
    if not importlib.util.find_spec(simulator):
        pytest.skip(f"{simulator} is not installed")
    monkeypatch.chdir(project.folder)
    code, output, values = CASES[simulator]
    project.write("run.py", code)
    points = [{name: new[row] for name, (_, new) in values.items()} for row in (0, 1)]
    found = simlib.run_sweep("run.py", points=points, outputs={"y": output}, cores=2)
    assert (found.status == 1).all(), found.error.values
    direct = []
    for point in points:
        edited = textwrap.dedent(code).replace("h('quit()')", "")
        for name, (old, _) in values.items():
            edited = edited.replace(old, str(point[name]) + "*ms" * ("ms" in old), 1)
        edited += f"import numpy\nprint('\\nY', numpy.array({output}).tolist())"
        variables = os.environ | {"MPLBACKEND": "Agg"}
        said = subprocess.check_output([sys.executable, "-c", edited], env=variables, text=True)
        direct.append(json.loads(said.partition("\nY ")[2].splitlines()[0]))
    assert [row[~np.isnan(row)].tolist() for row in found.y.values] == direct
    assert direct[0] != direct[1]


def test_init_lists_a_brian2_scripts_quantities_and_monitors(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write("run.py", BRIAN2)
    assert main(["init", "--from", "run.py"]) == 0
    text = (project.folder / "study.yaml").read_text()
    assert "#   usual: [30.0 ms]" in text
    assert "\n      spikes_t: spikes.t\n      spikes_i: spikes.i\n" in text
    assert "\n      trace_v: trace.v\n" in text
    assert main(["check", "study.yaml"]) == 0


@pytest.mark.skipif("NUMPY_1_PYTHON" not in os.environ, reason="this needs a Python with NumPy 1")
def test_a_model_under_numpy_1(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write(
        "old.py", "import numpy as np\nk = 1\ny = np.product([k, 3]) * np.ones(2, np.float_)"
    )
    found = simlib.run_sweep("old.py", python=os.environ["NUMPY_1_PYTHON"], grid={"k": [1, 2]})
    assert found.y.values.tolist() == [[3, 3], [6, 6]]
    assert not hasattr(np, "float_")
