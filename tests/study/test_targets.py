"""Targets from a file: how it is read, and how it is lined up with the model's output."""

import numpy as np
import pytest

from simlib.errors import StudyError
from simlib.study.recording import read_recording
from tests.study.direct import Direct

MODEL = """
import numpy as np
import pandas as pd
from simlib import Output, model

T = np.arange(0, 10.1, 0.5)

def beside(a: float = 1.0):
    return {"t_ms": T, "v_mv": a * T}

@model(outputs={"t": Output(unit="s"), "v_mv": Output(unit="V")})
def in_si(a: float = 1.0):
    return {"t": T / 1000, "v_mv": (a * T / 1000)[None, :]}

def indexed(a: float = 1.0):
    return {"v_mv": pd.Series(a * T, pd.Index(T, name="time_ms"))}

def own_steps(a: float = 1.0):
    t = np.linspace(0, 10, 3 + int(10 * a))
    return {"t_ms": t, "v_mv": a * t}

def bare(a: float = 1.0):
    return {"v_mv": a * T}

@model(outputs={"v_mv": Output(unit="pA")})
def current(a: float = 1.0):
    return {"t_ms": T, "v_mv": a * T}
"""
TRACE = "t_ms,v_mv\n0.25,0.5\n3.1,6.2\n10,20\n"


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


def fit(function, target="file: trace.csv"):
    targets = f"targets: {{v_mv: {{{target}}}}}"
    return f"{function}, search: {{ranges: {{a: [0, 5]}}, {targets}, budget: 7, start: {{a: 3}}}}"


@pytest.mark.parametrize(
    ("text", "column", "units"),
    [
        ("t_ms,v_mv\n0,-1.5\n0.5,2\n", "", ("ms", "mV")),
        (
            "Cell 7, room temperature\n\nTime (s);V (mV);I (pA)\n0;-1,5;1\n0,5;2;1\n",
            "v",
            ("s", "mV"),
        ),
        ("# time v\n0.0e0 -1.5e0\n5e-1 2\n", "", ("", "")),
        ("# cell 7\n# Time (ms),Vm (mV)\n0.0e0,-1.5e0\n5e-1,2\n", "", ("ms", "mV")),
        (",t,I,V\n0,0,1,-1.5\n1,0.25,1,\n2,0.3,1,NaN\n3,0.5,1,2\n", "V", ("", "")),
        ("time\tVm\nms\tmV\n0\t−1.5\n0.5\t2\n", "Vm", ("ms", "mV")),
        ("T Ms,I Pa,V Mv\n0,9,-1.5\n0.5,9,2\n", "", ("ms", "mV")),
        ("Time (ms),I (pA),V (mV)\n0,9,-1.5\n0.5,9,2\n", "", ("ms", "mV")),
        ("t;v\n0 ms;-1,5 mV\n500 us;0,002 V\n", "", ("ms", "mV")),
        ("t,v\n(ms),-\n0,-1.5\n0.5,2\n", "", ("ms", "")),
        ("Time [ms],Trace 1,Trace 2\n0,9,-1.5\n0.5,9,2\n", "Trace 2", ("ms", "")),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, column, units):
    (path := tmp_path / "trace.csv").write_text(text, encoding="utf-8")
    read = read_recording(path, column, "", "v_mv")
    assert (read.times, read.values) == ([0, 0.5], [-1.5, 2])
    assert (read.time_unit, read.unit) == units


@pytest.mark.parametrize("text", ["1.5\n2\n", "rate\n1.5\n2\n", "t_ms\n1.5\n2\n"])
def test_one_column_is_the_values(tmp_path, text):
    (path := tmp_path / "trace.csv").write_text(text)
    read = read_recording(path, "", "", "v_mv")
    assert (read.times, read.values) == (None, [1.5, 2])


@pytest.mark.parametrize("function", ["beside", "in_si", "indexed", "own_steps"])
def test_the_output_is_taken_at_the_files_times_and_in_its_unit(direct, function):
    direct.write("trace.csv", TRACE)
    store = direct.run(fit(function, "file: trace.csv, tolerance: 2"))
    times = np.array([0.25, 3.1, 10])
    np.testing.assert_allclose(store.objective, ((store.a - 2) / 2) ** 2 * np.mean(times**2))
    best = store.attrs["search"]["best"]
    np.testing.assert_allclose(best["outputs"]["v_mv"], best["parameters"]["a"] * times)


def test_a_window_and_an_edit_of_the_file(direct):
    direct.write("trace.csv", TRACE + "11,0\n")
    text = fit("beside", "file: trace.csv, window: [3, 10]")
    assert direct.run(text).objective[0] == pytest.approx((3.1**2 + 10**2) / 2)
    key = direct.load(s=text)["s"].key
    direct.write("trace.csv", TRACE.replace("6.2", "6.3"))
    assert direct.load(s=text)["s"].key != key


def test_row_by_row_with_a_tolerance_in_another_unit(direct):
    direct.write("trace.csv", "Zeit,v (V)\n" + "".join(f"{i},{i / 1000}\n" for i in range(21)))
    store = direct.run(fit("beside", "file: trace.csv, column: v, time: none, tolerance: 2 mV"))
    assert store.objective[0] == pytest.approx(np.mean((np.arange(21) / 4) ** 2))


def test_values_that_may_be_in_another_unit_get_a_warning(direct, capsys):
    direct.write("trace.csv", TRACE)
    assert direct.run(fit("beside")).attrs["search"]["warnings"] == []
    direct.write("trace.csv", "t_ms,v\n1,0.002\n10,0.02\n")
    direct.run(fit("beside"))
    assert "far worse than a flat line" in capsys.readouterr().err


def test_times_that_may_be_in_another_unit_get_a_warning(direct, capsys):
    direct.write("trace.csv", "time,v\n0.001,2\n0.01,20\n")
    direct.run(fit("beside"))
    assert "If their units differ, state both" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("function", "text", "message"),
    [
        ("beside", TRACE + "11,0\n", "run from 0.25 to 11 ms and the model's from 0 to 10"),
        ("bare", TRACE, "gives 21 values and the target has 3; to match them by time"),
        ("beside", "Zeit,v_mv\n0,1\n1,2\n", r"is the 'time' \(allowed: Zeit\)"),
        ("current", TRACE, "the model gives pA and the file has mV"),
    ],
)
def test_an_output_that_cannot_be_lined_up_stops_the_first_round(direct, function, text, message):
    direct.write("trace.csv", text)
    with pytest.raises(StudyError, match=message):
        direct.run(fit(function).replace("budget: 7", "budget: 70"))
    assert len(direct.calls) <= 7


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TRACE, "file: other.csv", "other.csv: cannot read"),
        (TRACE, "file: trace.csv, column: u", "unknown column 'u'"),
        (TRACE, "file: trace.csv, window: [20, 30]", "holds no row"),
        (TRACE, "file: trace.csv, value: 1", "either 'value', or 'file'"),
        (TRACE, "value: 1, column: v", "'column' belongs to a target with 'file'"),
        (TRACE + "2,3\n", "file: trace.csv", "line 5: t_ms: 2 comes after 10"),
        (TRACE + "12,high\n", "file: trace.csv", "line 5: v_mv: 'high'"),
        ("t,a,b\n0,1,2\n", "file: trace.csv", r"which 'column' to take \(allowed: a, b\)"),
        ("0,1\n1,2\n", "file: trace.csv", "no row names the columns"),
        ("t,v\n", "file: trace.csv", "no values below 'v'"),
        ("i,v\n1,\n2,3\n", "file: trace.csv, column: v", "line 2: v: .* name one with 'time'"),
    ],
)
def test_refusals(direct, text, keys, message):
    direct.write("trace.csv", text)
    with pytest.raises(StudyError, match=message):
        direct.load(s=fit("beside", keys))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,v\n0,1\n#DIV/0!,2\n", "line 3: t: '#DIV/0!' is not a finite number"),
        ("t,v\n0,1 mV\n1,2\n", "line 3: v: '2' has no unit, but other cells have"),
    ],
)
def test_a_doubtful_cell_is_not_passed_over(tmp_path, text, words):
    (path := tmp_path / "trace.csv").write_text(text, encoding="utf-8")
    with pytest.raises(StudyError, match=words):
        read_recording(path, "", "", "v_mv")
