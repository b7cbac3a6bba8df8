"""Scripts and notebooks give what they would with the same values edited in by hand."""

import json
import os
import py_compile
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import simlib
from simlib.adapters.base import Invocation
from simlib.adapters.script import Script
from simlib.cli import main
from simlib.commands.starter import study_for

SCRIPT = """
    '''A script as people write them.'''
    import sys
    import numpy as np
    import settings
    from settings import net

    gain = 2.0  # µS
    n, label = 3, "a"
    total = gain * n
    options = dict(offset=0, inner={"scale": 1 / 2})
    steps = np.array([1, 2])
    tau = 10
    tau = tau / 1000

    class Cell:
        rest = -65

    if __name__ == "__main__":
        repeats = 1
        y = repeats * (total + options["offset"]) * options["inner"]["scale"]
        z = settings.derived + net["size"] + Cell.rest + tau + steps.sum()
        name = label * 2
        sys.exit(0)
"""
SETTINGS = "base = 1\nderived = 100 * base\nnet = {'size': 1000}\n"


def notebook(*cells, language="python"):
    entries = [{"cell_type": "code", "source": cell.splitlines(True)} for cell in cells]
    entries.insert(0, {"cell_type": "markdown", "source": "gain = 7"})
    return json.dumps({"cells": entries, "metadata": {"kernelspec": {"language": language}}})


def test_constants_are_set_and_what_is_derived_follows(lab, sweep):
    lab.write("run.py", SCRIPT)
    py_compile.compile(lab.write("settings.py", SETTINGS))
    before = {path: path.read_bytes() for path in Path().rglob("*.py")}
    fixed = {"label": 'it\'s "b"\n', "options.offset": 1, "options.inner.scale": 2, "repeats": 10}
    fixed |= {"net.size": 5000, "Cell.rest": -70, "tau": 500, "steps": [3, 4]}
    keys = {"grid": {"gain": [1, 2.5], "settings.base": [2, 3]}, "fixed": fixed}
    found = sweep("run.py", outputs=["y", "z", "name"], **keys)
    assert found.y.values.tolist() == [[80, 80], [170, 170]]
    assert found.z.values.tolist() == [[5137.5, 5237.5]] * 2
    assert set(found.name.values.flat) == {'it\'s "b"\n' * 2}
    assert {path: path.read_bytes() for path in Path().rglob("*.py")} == before
    code = "import settings; assert settings.derived == 100"
    subprocess.run([sys.executable, "-S", "-c", code], check=True)


def test_a_script_is_computed_again_only_when_it_or_its_data_changes(lab, sweep, capfd):
    calls = lab.outside / "calls"
    code = f"k = 1\ny = k * int(open('gain').read())\nopen({str(calls)!r}, 'a').write('.')\n"
    lab.write("run.py", code)

    def run(values):
        return sweep("run.py", grid={"k": values}).y.values.tolist(), len(calls.read_text())

    lab.write("gain", "2")
    assert run([1, 2]) == ([2, 4], 2)
    lab.write("run.py", "# A remark.\n" + code)
    assert run([1, 2, 3]) == ([2, 4, 6], 3)
    assert sweep("run.py").y == 2
    lab.write("gain", "3")
    assert run([1, 2]) == ([3, 6], 5)


def test_random_scripts_equal_hand_edits(here):
    """Only the bytes of a value change, wherever it stands and whatever the file's encoding."""
    draw = random.Random(0)
    forms = ["{}", "-{}", "({} +\n 1)", "{} ** 2", "[{}, 'é']", "2 * {} / 4"]
    for _ in range(40):
        values = {f"é{i}": draw.choice(forms).format(draw.randint(1, 9)) for i in range(4)}
        joint, encoding = draw.choice(["\n", "; ", "\r\n"]), draw.choice(["latin-1", "utf-8"])
        body = joint.join(f"{name} = {value}" for name, value in values.items())
        code = f"# coding: {encoding}\n{body}\nresult = [{', '.join(values)}]\n"
        (path := here.folder / "s.py").write_bytes(code.encode(encoding))
        new = {name: draw.choice([-1.5, "ü'", [1]]) for name in draw.sample(list(values), 2)}
        script = Script(path, None, here.folder, Invocation())
        edited = script.files_for(new | script.bind({"seed": 0}))["s.py"]
        exec(edited, found := {})
        assert found["result"] == [new.get(name, eval(value)) for name, value in values.items()]
        assert edited.count(b"\n") == code.count("\n")


@pytest.mark.parametrize(
    ("code", "name", "said"),
    [
        ("g = 1\ny = g", "h", r"unknown parameter 'h'; the nearest is 'g'"),
        ("g = 1\ng = 2\ny = g", "g", r"set twice \(run.py, line 1 and run.py, line 2\)"),
        ("g = 1\nfor g in (1, 2): y = g", "g", "set twice"),
        ("g = 1\nif True:\n    g = 2\ny = g", "g", "set twice"),
        ("g = 1\ndef f():\n    global g\n    g = 3\nf()\ny = g", "g", "set twice"),
        ("g = 1\ng = 2\ng = 3\ny = g", "g", r"set 3 times \(.*1, .*2 and .*3\); put the value"),
        ("class C:\n    tau = 1\nc = C()\nc.tua = 5\ny = c.tau", "c.tua", "nothing reads it"),
        ("import other as o\no.h = 4\ny = o.g", "o.h", "nothing reads it"),
        ("g = h = []\ny = g + h", "g", "the same object .* on a line of its own"),
        ("if True:\n    g = 1\ny = g", "g", "not set by a plain assignment"),
        ("def main():\n    g = 1\n    return g\ny = main()", "g", "belongs to the function main"),
        ("g = 1\ny = 2", "g", "nothing reads it after run.py, line 1"),
        ("g = 1\ndef f(g):\n    return g\ny = f(2)", "g", "nothing reads it"),
        ("p = {'a': 1, 'b': 2}\ny = p['a']", "p.b", "nothing reads it"),
        ("p = {'a': 1}\np['a'] = 2\ny = p['a']", "p.a", "set twice"),
        ("import other\nif 1: other.g = 5\ny = other.g", "g", "set twice"),
        ("from other import *\ng = 5\ny = g", "other.g", "nothing reads it"),
        ("import other, twin\ny = other.g + twin.g", "g", "may mean 'other.g' or 'twin.g'|'twin"),
        ("from brian2 import *\nt = f(5 * ms)\ny = t", "t", "as a number times a unit"),
        ("p.add_argument('--g')\ny = 1", "g", "nothing reads it"),
        ("p.add_argument('--g', type=bool)\ny = a.g", "g", "takes any text for true"),
    ],
)
def test_what_cannot_be_set_soundly_is_refused(here, code, name, said):
    here.write("run.py", code)
    here.write("other.py", "g = 1")
    here.write("twin.py", "g = 1")
    with pytest.raises(simlib.StudyError, match=said):
        simlib.run_sweep("run.py", grid={name: [1, 2]}, outputs=["y"])
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("code", "name", "said"),
    [
        (
            "p = {'a': 1}\np.update(a=7)\ny = p['a']",
            "p.a",
            "'p.a' was set to 2, but the script has",
        ),
        ("g = 1\nfrom other import *\ny = g", "g", "the script has made it 1"),
        ("y = 1\nraise SystemExit\ng = 1\nprint(g)", "g", "ended before it set 'g'"),
        ("y = 1\nraise SystemExit\ng = 1\ng = g * 2", "g", "ended before it set 'g'"),
        (
            "if 0: from units import *\ny = 1\nraise SystemExit\ng = 5*mS * y\nprint(g)",
            "g.factor",
            "ended before it set 'g.factor'",
        ),
        ("p = {}.copy()\np['a'] = 1\np.update(a=7)\ny = p['a']", "p.a", "has made it 7"),
        ("y = 1\nif not y:\n    import other\n    y = other.g", "g", "never imported other"),
        (
            "import argparse\np = argparse.ArgumentParser()\np.add_argument('--g', default=1)\n"
            "y = p.parse_args([]).g",
            "g",
            "never given --g=2",
        ),
        ("g = 1\nx = g", "g", "output 'y' is missing at the script's end (NameError"),
        ("g = 1\ny = 1 / (g - 2)", "g", "ZeroDivisionError: division by zero (run.py, line 2)"),
        ("g = 1\ny = g\nraise SystemExit(3)", "g", "SystemExit: 3"),
        ("g = 1\nprint('no', g)\nraise SystemExit(3)", "g", "3 (run.py, line 3): no 2"),
        ("g = 1\nraise OSError() from KeyError(g)", "g", "OSError, caused by KeyError: 2 (run.py"),
    ],
)
def test_a_point_fails_if_its_value_did_nothing(here, failure, code, name, said):
    here.write("run.py", code)
    here.write("other.py", "g = 1")
    assert said in failure("run.py", fixed={name: 2}, outputs=["y"])


def test_a_value_that_changes_no_result_is_named(here, sweep, capfd):
    here.write("run.py", "a = 1\nb = 1\nprint(b)\ny = a")
    sweep("run.py", grid={"a": [1, 2], "b": [1, 2]})
    said = capfd.readouterr().err
    assert "every value of b gave the same results" in said
    assert "value of a" not in said


OPTIONS = """
    import argparse, sys
    parser = argparse.ArgumentParser()
    parser.add_argument("mode", choices=["x", "y"])
    parser.add_argument("-g", "--gain-db", type=float, default=1.0)
    parser.add_argument("--taus", type=float, nargs="+", default=[1.0])
    parser.add_argument("--quiet", action="store_false", dest="loud")
    parser.add_argument("--name", default="n")
    parser.add_argument("--seed", type=int, default=12)
    args = parser.parse_args()
    seen = repr(vars(args))
"""


def test_options_of_argparse(here, sweep):
    here.write("run.py", OPTIONS)
    fixed = {"mode": "y", "gain_db": -1e-5, "taus": [-1e-5, 2], "loud": False, "name": "--a b; $x"}
    assert eval(sweep("run.py", fixed=fixed, outputs=["seen"]).seen.item()) == fixed | {"seed": 12}
    found = sweep("run.py", fixed={"mode": "x"}, seeds=[3, 4], outputs={"s": "args.seed"})
    assert found.s.values.tolist() == [3, 4]
    with pytest.raises(simlib.StudyError, match="'mode' has no default"):
        simlib.run_sweep("run.py")


def test_seeds_reach_the_scripts_own_and_the_global_generators(here, sweep):
    here.write("run.py", "import numpy as np\nseed = 7\nown = seed + 0\ny = np.random.rand()")
    assert sweep("run.py").own == 7
    found = sweep("run.py", seeds=[0, 5])
    assert found.own.values.tolist() == [0, 5]
    assert found.y.values.tolist() == [np.random.RandomState(seed).rand() for seed in (0, 5)]


def test_a_constant_keeps_its_unit(here, sweep):
    here.write("units.py", "ms, cm = 1e-3, 1e-2")
    here.write("run.py", "from units import *\ntau = 10*ms\nc = -2 * ms/cm**2\ny = [tau, c]")
    found = sweep("run.py", grid={"tau": [5, "0.02 s"]}, fixed={"c": 3}, outputs=["y"])
    assert (found.tau.values.tolist(), found.tau.units) == ([5, 20], "ms")
    assert found.y.values.tolist() == [[tau * 1e-3, 3 * 1e-3 / 1e-2**2] for tau in (5, 20)]
    with pytest.raises(simlib.StudyError, match="'5 mV' has a unit of another kind than 'ms'"):
        simlib.run_sweep("run.py", fixed={"tau": "5 mV"})


DERIVED = """
    import units as u
    from units import *
    pre = 10*ms
    post = pre
    VT, slope = -50*u.mV, 2*u.mV
    cut = VT + 5*slope
    leak = 1./(100*Mohm)
    area = 200*um**2
    g_na = (100*mS*cm**-2) * area
    g_k = (30*mS*cm**-2) * area
    up = down = 20*ms; n = m = 5  # A remark.
    unknown = max(pre, post)
    y = {"post": post, "cut": cut, "leak": leak, "g_na": g_na, "g_k": g_k, "up": up, "down": down}
    y |= {"n": n, "m": m, "unknown": unknown}
"""


def test_derived_and_chained_constants_get_quantities(here):
    here.write("units.py", "ms, mV, Mohm, um, cm, mS = 1e-3, 1e-3, 1e6, 1e-6, 1e-2, 1e-3")
    code = here.write("run.py", DERIVED)
    script = Script(code, None, here.folder, Invocation(outputs={"y": "y"}))
    given = {"post": "0.005 s", "cut": "-30 mV", "leak": "20 nS", "g_na": "3 uS", "up": 7, "m": 6}
    point = script.convert(given | {"g_k.factor": "50 mS/cm**2"})
    units = [script.parameter(name).unit for name in point]
    assert units == ["ms", "mV", "uS", "S", "ms", "1", "mS*cm**-2"]
    edited = script.files_for(script.bind(point | {"seed": 0}))["run.py"]
    said = subprocess.check_output([sys.executable, "-S", "-c", edited + b"print(y)"])
    expected = {"post": 5e-3, "cut": -0.03, "leak": 2e-8, "g_na": 3e-6, "g_k": 1e-7, "up": 7e-3}
    assert eval(said) == pytest.approx(expected | {"down": 0.02, "n": 5, "m": 6, "unknown": 0.01})
    with pytest.raises(simlib.StudyError, match=r"'10 ms' has a unit, .* run\.py, line 13; give"):
        script.convert({"unknown": "10 ms"})
    with pytest.raises(simlib.StudyError, match=r"'g_k\.factor' is a part of 'g_k'"):
        script.with_defaults({"g_k": 1, "g_k.factor": 1})


def test_an_attribute_that_only_a_library_reads(here, sweep):
    code = (
        "from decimal import *\ncontext = getcontext()\ncontext.prec = 5\ny = str(1 / Decimal(3))"
    )
    here.write("run.py", code)
    found = sweep("run.py", grid={"context.prec": [1, 2]}, outputs=["y"])
    assert found.y.values.tolist() == ["0.3", "0.33"]


def test_an_object_may_change_the_attribute_that_was_set(here, sweep):
    code = "class Cell:\n    def step(self):\n        self.v += 1\n        return self.v\n"
    here.write("run.py", code + "cell = Cell()\ncell.v = 0\ny = cell.step()")
    assert sweep("run.py", fixed={"cell.v": 4}, outputs=["y"]).y == 5


def test_a_mapping_from_another_python_keeps_its_values(here, sweep):
    here.write("run.py", "import collections\ny = collections.UserDict(a=2)")
    assert sweep("run.py", outputs=["y"], python=sys.executable)["y.a"] == 2


def test_a_constant_of_a_file_that_a_template_replaces_is_refused(here):
    here.write("run.py", "a = 1\nb = 2\ny = a + b")
    here.write("t", "a = 1\nb = {{k}}\ny = a + b")
    with pytest.raises(simlib.StudyError, match="is written from a template; put a field there"):
        simlib.run_sweep("run.py", templates={"run.py": "t"}, fixed={"a": 2, "k": 3})


@pytest.mark.slow
def test_spawned_processes_and_compiled_code_see_the_points_values(here, sweep):
    script = """
    import multiprocessing
    from kernel import compiled
    k = 1
    def f(_):
        return k
    if __name__ == "__main__":
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            y = pool.map(f, [0])[0] + compiled()
    """
    here.write("lib/run.py", script)
    kernel = "import numba\nfrom config import g\ncompiled = numba.njit(cache=True)(lambda: g)"
    here.write("lib/kernel.py", kernel)
    here.write("lib/config.py", "g = 10")
    (here.folder / "elsewhere").mkdir()
    os.chdir("elsewhere")
    found = sweep("../lib/run.py", points=[{"k": 2, "g": 20}, {"k": 3, "g": 30}], outputs=["y"])
    assert found.y.values.tolist() == [22, 33]
    assert (here.folder / "lib" / "config.py").read_text() == "g = 10"


def test_a_notebook(lab, sweep):
    cells = ["%matplotlib inline\ngain = 2\ndouble = 2 * gain", "%%time\n!echo 3 > n\ndisplay(1)"]
    cells += [
        "text = '''\n%s\n''' % 1\n%time y = double * int(open('n').read()) + int(open('d').read())"
    ]
    lab.write("work/analysis.ipynb", notebook(*cells))
    lab.write("work/d", "100")
    found = sweep("work/analysis.ipynb", grid={"gain": [1, 5]}, outputs=["y"])
    assert found.y.values.tolist() == [106, 130]
    lab.write("work/analysis.ipynb", notebook(*cells).replace("gain = 7", "More words."))
    blocks = set(Path().glob("results/cache/*/*"))
    assert sweep("work/analysis.ipynb", fixed={"gain": 5}, outputs=["y"]).y == 130
    assert set(Path().glob("results/cache/*/*")) == blocks


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (notebook("g = 1", "%run other.py"), "code cell 2, line 1: cannot run '%run other.py'"),
        (
            notebook("g = 1\ny = g", "\ng = 2"),
            "code cell 1, line 1 and a.ipynb, code cell 2, line 2",
        ),
        (notebook("g <- 1", language="R"), "this notebook is in R"),
        ("[]", "no Jupyter notebook"),
    ],
)
def test_a_notebook_that_cannot_be_swept(here, text, said):
    here.write("a.ipynb", text)
    with pytest.raises(simlib.StudyError, match=said):
        simlib.run_sweep("a.ipynb", fixed={"g": 3})


@pytest.mark.slow
def test_a_study_with_figures_kept_from_another_folder(here, capsys):
    script = """
    import matplotlib
    matplotlib.use("TkAgg")
    import matplotlib.pyplot as plt
    slope = 1.0
    y = slope * float(open("data.txt").read())
    log = open("log.txt", "w")
    log.write(str(y))
    plt.plot([0, y])
    plt.savefig("line.png")
    plt.show()
    """
    here.write("sub/run.py", script)
    here.write("sub/data.txt", "3")
    assert main(["init", "sub", "--from", "sub/run.py"]) == 0
    text = Path("sub/study.yaml").read_text()
    assert "#   slope: [1.0]   # run.py, line 5\n" in text
    assert "#   y: y\n" in text
    text = text.replace("# grid", "grid").replace("#   slope: [1.0", "  slope: [1.0, 2")
    Path("sub/study.yaml").write_text(text.replace("# keep:", "keep:"))
    assert yaml.safe_load(text)["sweeps"]["run"]["grid"] == {"slope": [1.0, 2]}
    here.simlib("run", "sub/study.yaml")
    found = here.store("run")
    assert found.y.values.tolist() == [3, 6]
    folders = [Path("results", folder) for folder in found.files.values]
    assert [(folder / "log.txt").read_text() for folder in folders] == ["3.0", "6.0"]
    picture = (folders[1] / "line.png").read_bytes()
    (folders[1] / "line.png").unlink()
    assert "0 runs computed" in here.simlib("run", "sub/study.yaml")
    assert (folders[1] / "line.png").read_bytes() == picture
    assert "2 of 2 points, none wrong" in here.simlib("verify", "sub/study.yaml")


@pytest.mark.parametrize(
    ("code", "wanted", "unwanted"),
    [
        ("import sys\nn = int(sys.argv[1])\nplt.show()", "\n    # arguments: [", "keep"),
        ("sim, options = get_simulator()", "\n    arguments: [nest]", "argv"),
        ("savefig(f'v{n}')\nopen('in')\nopen('o', 'w')", '# keep: ["v*.png", o]', "arguments"),
        (
            "from brian2 import *\ng = (9*mS*cm**-2) * a\ny = g",
            "g.factor: [9.0 mS*cm**-2]",
            "g: [9",
        ),
    ],
)
def test_init_suggests_what_the_script_needs(here, code, wanted, unwanted):
    text = study_for(here.write("run.py", code), here.folder)
    assert wanted in text
    assert unwanted not in text


def test_a_notebooks_error_names_its_cell_unless_that_may_raise(here, sweep, failure):
    book = json.loads(notebook("y = 1", "y = 2\n1 / 0\ny = 3", "y +", "y *= 10"))
    book["cells"][3]["metadata"] = tags = {"tags": ["raises-exception"]}
    book["cells"][2]["metadata"] = tags
    here.write("a.ipynb", json.dumps(book))
    assert sweep("a.ipynb", outputs=["y"]).y == 20
    del book["cells"][2]["metadata"]
    here.write("a.ipynb", json.dumps(book))
    assert failure("a.ipynb", outputs=["y"]).endswith("by zero (a.ipynb, code cell 2, line 2)")


def test_equal_replicates_are_named_though_the_script_times_itself(here, sweep, capfd):
    code = "import random, time\nstart = time.time()\nown = 4\ny = random.Random(own).random()\n"
    here.write("run.py", code + "end = time.time()\ntook = end - start")
    sweep("run.py", seeds=2)
    assert "with 'derive: {NAME: seed}'" in capfd.readouterr().err
    found = sweep("run.py", seeds=2, derive={"own": "seed"})
    assert found.y.values.tolist() == [random.Random(seed).random() for seed in (0, 1)]
    assert "same results" not in capfd.readouterr().err


@pytest.mark.parametrize("python", [None, sys.executable])
def test_an_object_like_a_list_of_unequal_rows(here, sweep, python):
    code = "import collections\ny = collections.UserList([[1.0], [2.0, 3.0]])"
    here.write("run.py", code)
    np.testing.assert_equal(
        sweep("run.py", outputs=["y"], python=python).y.values, [[1, np.nan], [2, 3]]
    )


def test_another_python_with_no_packages(lab, sweep, bare_python, capfd):
    site = next(bare_python.parents[1].glob("lib/*/site-packages"))
    lab.write("config.py", "base = 1")
    code = (
        "import sys, config, lib\nk = 1\ny = {'sum': k + config.base + lib.GAIN, 'in': sys.prefix}"
    )
    lab.write("run.py", code)
    lab.write("f.py", "import lib\ndef f(k: float = 1, seed=0):\n    return k * lib.GAIN + seed")
    for version in (10, 20):
        for old in site.glob("lib-*/METADATA"):
            old.unlink()
            old.parent.rmdir()
        lab.write(site / f"lib-{version}.dist-info/METADATA", f"Name: lib\nVersion: {version}\n")
        lab.write(site / "lib.py", f"GAIN = {version}" + " " * version)
        keys = {"python": bare_python, "grid": {"k": [1, 2]}}
        found = sweep("run.py", fixed={"base": 100}, outputs=["y"], **keys)
        assert found["y.sum"].values.tolist() == [101 + version, 102 + version]
        assert set(found["y.in"].values) == {str(bare_python.parents[1])}
        assert sweep("f.py:f", seeds=[3], **keys).value[:, 0].values.tolist() == [
            version + 3,
            2 * version + 3,
        ]
    assert "`python: lib` changed" in capfd.readouterr().err


def test_values_come_back_from_another_python(here, sweep, failure):
    script = """
    import numpy as np, pandas as pd, pint
    table = pd.DataFrame({"a": [1, 2]})
    grid = np.arange(6, dtype=">i2").reshape(2, 3).T
    v_mv = pint.Quantity(np.array([0.5]), "V")
    rest = {"count": np.float32(1.5), "trains": [np.ones(1), np.ones(2)]}
    odd = {1}
    """
    here.write("run.py", script)
    keys = {"outputs": ["table", "grid", "v_mv", "rest"]}
    there, own = sweep("run.py", python=sys.executable, **keys), sweep("run.py", **keys)
    assert (there.v_mv.units, there.v_mv.values.tolist()) == ("mV", [500])
    for name in own.data_vars:
        np.testing.assert_array_equal(there[name].values, own[name].values, strict=True)
    assert "output 'odd' is a set" in failure("run.py", python=sys.executable, outputs=["odd"])


def test_a_file_without_a_python_is_refused(here):
    here.write("run.py", "y = 1")
    with pytest.raises(simlib.StudyError, match="python: there is no program 'env/bin/python'"):
        simlib.run_sweep("run.py", python="env/bin/python")
    with pytest.raises(simlib.StudyError, match=r"cannot be used \(allowed: Python 3.7"):
        simlib.run_sweep("run.py", python="false")


def test_the_launcher_needs_no_newer_syntax_than_it_says():
    code = "import ast, sys; ast.parse(sys.stdin.read(), feature_version=(3, 7))"
    source = Path(simlib.__file__).with_name("adapters") / "launcher.py"
    subprocess.run([sys.executable, "-c", code], input=source.read_bytes(), check=True)
