"""Units in text, and the quantities of Brian2, pint and quantities as arguments and outputs."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simlib import Output, StudyError, model
from simlib.cli import main
from simlib.parameters.units import ratio
from tests.storage.sweeping import received, returning, sweep_of, swept


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("s", "ms", 1000),
        ("milliseconds", "min", Fraction(1, 60_000)),
        ("1/ms", "Hz", 1000),
        ("mS/cm²", "S/m^2", 10),
        ("mS / cm ** 2", "m^-4 kg^-1 s^3 A^2", 10),
        ("mV/nA", "MΩ", 1),
        ("mM", "mol/m^3", 1),
        ("mS", "ms", None),
        ("mV/ms cm", "mV/ms/cm", None),
        ("steps", "s", None),
    ],
)
def test_ratios(source, target, expected):
    assert ratio(source, target) == expected


@pytest.fixture(params=["brian2", "pint", "quantities"], scope="module")
def units(request):
    library = pytest.importorskip(request.param)
    return library.UnitRegistry() if request.param == "pint" else library


def test_outputs_take_the_unit_of_their_name_or_keep_their_own(units):
    ms, mv = units.ms, units.mV
    trains = [np.array([1.0, 2.0]) * ms, np.array([3000.0]) * units.us]
    ds = returning(
        {
            "v_mv": -65 * mv,
            "spike_ms": trains,
            "v_ms": 2 * mv,
            "by_cell_ms": dict(enumerate(trains)),
        }
    )
    assert (ds.v_mv.item(), ds.v_mv.units) == (-65, "mV")
    assert_allclose(ds.spike_ms[0], [[1, 2], [3, np.nan]])
    assert_allclose(ds.by_cell_ms[0].sel(by_cell_ms_label=1), [3, np.nan])
    assert ds.v_ms.item() * ratio(ds.v_ms.units, "mV") == pytest.approx(2)


def test_outputs_take_a_declared_unit_and_one_unit_across_points(units):
    @model(outputs={"latency": Output("ms")})
    def simulate(k: int = 0):
        value = 2000 * units.us if k else 500 * units.ms
        return {"latency": value, "free": value}

    ds = swept(simulate, "grid: {k: [0, 1]}")
    assert_allclose(ds.latency, [500, 2])
    assert_allclose(ds.free * float(ratio(ds.free.units, "ms")), [500, 2])


def test_a_default_with_a_unit(units):
    ms = units.ms

    def simulate(tau=10 * ms, delay_ms: float = 0.5 * ms, cell={"v": -65 * units.mV}):  # noqa: B006
        return {"sum_ms": tau + delay_ms, "v_mv": cell["v"]}

    assert swept(simulate).sum_ms == pytest.approx(10.5)
    ds = swept(simulate, "{grid: {tau: [5 ms, 0.02 s]}, fixed: {delay_ms: 1, cell.v: -0.07 V}}")
    assert_allclose(ds.sum_ms, [6, 21])
    assert_allclose(ds.v_mv, -70)
    assert_array_equal(ds.tau, [5, 20])
    assert (ds.tau.units, ds.attrs["parameters"]["delay_ms"]) == ("ms", "1.0 ms")
    assert received(lambda x: x, grid={"x": [0.1 * ms]}) == [0.1 * ms]
    sampled = swept(simulate, "sample: {n: 2, ranges: {delay_ms: [1, 2]}}")
    assert_allclose(sampled.sum_ms, 10 + sampled.delay_ms)
    for text, words in (("5 mV", "another kind"), ("5 blips", "unknown unit"), ("a", "a unit")):
        with pytest.raises(StudyError, match=words):
            sweep_of(simulate, f"fixed: {{tau: {text}}}")


def test_brian2_monitors_and_bare_numbers():
    b2 = pytest.importorskip("brian2")
    b2.prefs.codegen.target = "numpy"
    cells = b2.NeuronGroup(2, "dv/dt = volt/second : volt", method="euler")
    monitor = b2.StateMonitor(cells, "v", record=True)
    b2.Network(cells, monitor).run(0.3 * b2.ms, namespace={})
    ds = returning({"t_ms": monitor.t, "v_mv": monitor.v})
    assert_allclose(ds.v_mv[0, 1], ds.t_ms[0])
    assert ds.v_mv.attrs["time_axis"] == "t_ms"
    with pytest.raises(StudyError, match="needs a unit"):
        sweep_of(lambda dt=0.1 * b2.ms: dt, "fixed: {dt: 0.2}")


@pytest.mark.parametrize(
    ("library", "default"), [("brian2", "0.1 * u.mV"), ("quantities", "100 * u.uV")]
)
def test_check_shows_the_unit_of_an_axis(project, capsys, library, default):
    pytest.importorskip(library)
    project.write("model.py", f"import {library} as u\ndef simulate(w={default}): return 1")
    project.write("t.csv", "w [mV]\n0.2\n300 uV\n")
    study = project.study(s="grid: {w: [0.2 mV, 0.3 mV]}", t="points: t.csv")
    assert main(["check", str(study)]) == 0
    stored = "w is stored in uV, as 200, 300"
    assert f"s: {stored}\nt: {stored}\n" in capsys.readouterr().out


def test_neuron_vectors():
    h = pytest.importorskip("neuron").h
    ds = returning({"spike_ms": h.Vector()}, {"spike_ms": h.Vector([1, 2])})
    assert_array_equal(ds.spike_ms, [[np.nan, np.nan], [1, 2]])
    ds = returning({"spike_ms": [h.Vector(), h.Vector([3])]})
    assert_array_equal(ds.spike_ms[0], [[np.nan], [3]])
