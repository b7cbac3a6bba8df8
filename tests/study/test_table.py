"""Tables of points as people save them."""

import pandas as pd
import pytest
import xarray as xr

from simlib import StudyError
from simlib.storage.export import export
from tests.study.direct import Direct


@pytest.mark.parametrize(
    "content",
    [
        b"a,b\n1.5,2\n-3,0.25\n",
        b"\xef\xbb\xbfa,b\r\n1.5,2\r\n-3,0.25",
        "a\tb\r\n1.5\t2\r\n-3\t0.25\r\n".encode("utf-16"),
        b"a;b\n1,5;2\n-3;0,250\n",
        b"sep=;\na;b;\n1,5;2;\n;;\n-3;2,5E-1;\n",
        b"Runs for May, second try\n\n B , A \n\n2, 1.5\n0.25, -3\n,\n",
        b'"a","b"\r"1,5","2"\r"-3","0,25"\r',
        b",a,b\n0,1.5,2\n7,-3,0.25\n",
        b"Unnamed: 0,a,b\n0,1.5,2\n1,-3,0.25\n",
        b'"","a","b"\n"1",1.5,2\n"2",-3,0.25\n',
        b'"";"a";"b"\n"fast";1,5;2\n"slow";-3;0,25\n',
        b'"a" "b"\n"1" 1.5 2\n"2" -3 0.25\n',
        b"     a     b\n0  1.5  2.00\n1 -3.0  0.25\n",
        b"  a    b\n1.5 \t  2\n -3  0.25  \n",
        b"# a b\n1.500000e+00 2.000000e+00\n-3.000000e+00 2.500000e-01\n",
        b"# a,b\n1.5,2\n-3,0.25\n",
        b"Runs of a and b and wait_s\n#a,b,wait_s\na,b\n1.5,2\n#7,7\n#\n-3,0.25\n",
        b"| a | b |\n|---|--:|\n| 1.5 | 2 |\n| -3 | 0.25 |\n",
        b"```csv\n,a,b\n0,1.5,2\n1,-3,0.25\n```\n",
        b"#,a,b\n1,1.5,2\n2,-3,0.25\n",
        ",a,b\n,1.5,2\n# left out\n,−3,.25\n".encode(),
    ],
)
def test_ways_of_saving_give_the_same_points(project, load, content):
    (project.folder / "täble 1.csv").write_bytes(content)
    assert load("points: täble 1.csv").axes == {"point": {"a": [1.5, -3.0], "b": [2.0, 0.25]}}


def test_one_column_with_decimal_commas(project, load):
    project.write("t.csv", "a\n1,5\n2\n")
    assert load("points: t.csv").axes["point"] == {"a": [1.5, 2.0]}


def test_a_seed_column(project, load):
    project.write("t.csv", "seed,a\n7,1\n8,1\n")
    assert load("points: t.csv").axes["point"] == {"a": [1.0, 1.0], "seed": [7, 8]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,wait\n1,2\n", "line 1: unknown column 'wait'; the nearest is 'wait_s'"),
        ("1,2\n3,4\n", "no row names"),
        ("a,a\n1,2\n", "duplicate column"),
        ("a,b\n1,5,2,5\n", "line 2: 4 cells"),
        ("a,b\n1,\n", "line 2: column 'b' is empty"),
        ("a,b\n1,NaN\n", "line 2: b: 'NaN'"),
        ("a,b\n1,2\n1.0,2\n", "line 3 is a duplicate of line 2"),
        ("a\tb\n1,234\t2\n", "may be 1.234 or 1234"),
        ("a;b\n1.234;2,5\n", "group thousands"),
        (",a,b\n0.5,1,2\n", "'0.5' stands in a column without a name"),
        ("a,b\n1,5,2\n2,5,3\n", "line 2: 3 cells"),
        ("a b\n1 5 2\n2 5 3\n", "line 2: 3 cells"),
        ("a wait\n1 2\n", "unknown column 'wait'"),
        ("id,a,My notes\nx,1,y\n", r"labels: \[id, 'My notes'\]"),
        (",a,b\n0,1,2\n1,,\n", "line 3: column 'a' is empty"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(project, load, text, words):
    project.write("t.csv", text)
    with pytest.raises(StudyError, match=f"t.csv.*{words}"):
        load("points: t.csv")


MODEL = """
def f(method: str = "rk4", gain: float = 1.0, pair: tuple[int, int] = (0, 0)):
    return {"y": gain * len(method) + sum(pair)}

def cell(current_pa: float = 1.0, tau_ms=10, kind: str = "x", g_K=1.0, g_k=1.0, seed: int = 0):
    if current_pa == 3:
        raise ValueError('failed, "badly"\\nat 3')
    return {"rate_hz": current_pa * tau_ms, "Kind": 1, "v_mv": [0.1234567] * 15_000}
"""


@pytest.fixture
def direct(tmp_path):
    return Direct(tmp_path, MODEL)


@pytest.mark.parametrize(
    ("text", "methods"),
    [
        ('method,gain\n"#f00",1\n# heun,3\nred,2\n', ["#f00", "red"]),
        ("method,gain\n#f00,1\n#0f0,2\n", ["#f00", "#0f0"]),
        ("method\nRunge Kutta\ngain\n", ["Runge Kutta", "gain"]),
        ('method gain\n"Runge Kutta" 1\n', ["Runge Kutta"]),
    ],
)
def test_text_cells(direct, text, methods):
    direct.write("t.csv", text)
    assert direct.load(s="f, points: t.csv")["s"].axes["point"]["method"] == methods


def test_a_hash_that_may_be_a_value_or_a_comment_is_refused(direct):
    direct.write("t.csv", "method\tgain\n#euler\t1\nrk4\t2\n")
    with pytest.raises(StudyError, match="line 2: '#euler' is ambiguous"):
        direct.load(s="f, points: t.csv")


def test_tuples_as_pandas_writes_them(direct):
    direct.write("t.csv", ',pair\n0,"(1, 2)"\n')
    assert direct.run("f, points: t.csv").y == 6


def test_labels_are_coordinates_and_no_part_of_a_point(direct):
    direct.write("t.csv", "id;gain;My notes;age\n007;0,5;first, try;3\n8;0,5;;4\n9;2;;5\n")
    text = "f, points: t.csv, labels: [id, My notes, age]"
    store = direct.run(text)
    assert store.y.id.values.tolist() == ["007", "8", "9"]
    assert store.My_notes.values.tolist() == ["first, try", "", ""]
    assert store.age.values.tolist() == [3, 4, 5]
    assert store.y.values.tolist() == [1.5, 1.5, 6]
    direct.calls.clear()
    direct.write("t.csv", "id;gain;My notes;age\nnew;2;;5\n")
    assert direct.run(text).attrs["sweep_hash"] != store.attrs["sweep_hash"]
    assert direct.calls == []


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ("points: [{gain: 1}], labels: [gain]", "'gain' is a parameter"),
        ("points: [{gain: 1}], labels: [status]", "reserved"),
        ("points: [{gain: 1}], labels: [id]", "no point has the label 'id'"),
        ("points: t.csv, labels: [id, idd]", "labels: unknown column 'idd'"),
        ("grid: {gain: [1]}, labels: [id]", "columns of 'points'"),
    ],
)
def test_bad_labels(direct, entries, words):
    direct.write("t.csv", "id,gain\nx,1\n")
    with pytest.raises(StudyError, match=words):
        direct.load(s=f"f, {entries}")


@pytest.mark.parametrize(
    "content",
    [
        b"current_pa,tau_ms\n200,10.25 ms\n0.5 nA,0.02s\n",
        b"Current Pa,Tau Ms\n200,10.25\n500,20\n",
        b"Current (nA),tau [s]\n0.2,0.01025\n0.5,20 ms\n",
        b"current-pa;tau_ms\n200;10,25 ms\n500;20\n",
        "Messung für Zelle 3\ncurrent [µA];tau_ms\n0,0002;10250 µs\n5e-4;20\n".encode("cp1252"),
    ],
)
def test_units_in_cells_and_headings_are_converted(direct, content):
    (direct.folder / "t.csv").write_bytes(content)
    points = direct.load(s="cell, points: t.csv")["s"].axes["point"]
    assert repr(points) == repr({"current_pa": [200.0, 500.0], "tau_ms": [10.25, 20]})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"tau_ms\n10 mV\n", "line 2: tau_ms: '10 mV' has a unit of another kind"),
        (b"tau (mV)\n10\n", "cannot be converted to the model's 'ms'"),
        (b"g_K (nS)\n10\n", "states no unit"),
        (b"Tau\n10\n", "unknown column 'Tau'"),
        (b"G K\n10\n", "could be any of"),
        (b"tau_ms\tkind\n1,250 ms\tx\n", "may be 1.250 or 1250"),
        (b"tau_ms,tau (s)\n1,1\n", "duplicate column"),
        ("kind\nклетка\n".encode("cp1251"), "save it as UTF-8"),
        ("kind\nä\n".encode() + "ö\n".encode("cp1252"), "save it as UTF-8"),
    ],
)
def test_doubtful_units_headings_and_code_pages_are_refused(direct, content, words):
    (direct.folder / "t.csv").write_bytes(content)
    with pytest.raises(StudyError, match=words):
        direct.load(s="cell, points: t.csv")


def test_windows_1252_is_read_and_announced(direct, capsys):
    (direct.folder / "t.csv").write_bytes("kind\nGröße\n".encode("cp1252"))
    assert direct.load(s="cell, points: t.csv")["s"].axes["point"] == {"kind": ["Größe"]}
    assert "Windows-1252. If 'Größe' in line 2" in capsys.readouterr().err


def test_an_export_gives_its_points_again(direct, capsys):
    store = direct.run("cell, grid: {current_pa: [-0.1, 3], kind: ['007', '#f00']}, seeds: [4]")
    export(store, direct.folder / "t.csv")
    assert direct.load(s="cell, points: t.csv")["s"].axes["point"] == {
        "current_pa": [-0.1, -0.1, 3, 3],
        "kind": ["007", "#f00"] * 2,
        "seed": [4] * 4,
    }
    assert "left out: Kind, rate_hz [Hz], v_mv [mV]" in capsys.readouterr().err


def test_labels_that_look_like_missing_values_survive_an_export(direct):
    words = ["None", "NA", "n/a", "nan", "null", "#N/A", "1e5"]
    direct.write("t.csv", "gain,id\n" + "".join(f"1,{word}\n" for word in words))
    store = direct.run("f, points: t.csv, labels: [id]")
    for ending in ("csv", "parquet", "nc"):
        export(store, direct.folder / f"out.{ending}")
    assert list(pd.read_csv(direct.folder / "out.csv")["id"].str.removeprefix("'")) == words
    assert list(pd.read_parquet(direct.folder / "out.parquet")["id"]) == words
    assert list(xr.load_dataset(direct.folder / "out.nc")["id"].values) == words
    assert direct.load(s="f, points: out.csv, labels: [id]")["s"].axes["point"]["id"] == words
