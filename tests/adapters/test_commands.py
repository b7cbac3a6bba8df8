"""Commands as models, the files that points keep, and points of several cores."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import simlib
from simlib.adapters.readers import FileOutput
from simlib.backends.jobqueue import QueueBackend
from simlib.cli import main
from simlib.errors import PointError
from simlib.study.study import load_study
from simlib.utils import system

SOLVER = r"""
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    double drive = atof(words[2]), tau, total = 0;
    if (fscanf(fopen(words[3], "r"), "tau = %lf", &tau) != 1) return 1;
    FILE *out = fopen("out/v.dat", "w");
    fprintf(out, "t v\n");
    for (int t = 0; t < 3; total += drive, t++)
        fprintf(out, "%d %.17g\n", t, drive * exp(-t / tau));
    printf("total = 0\ntotal = %g\n", total);
}
"""
TOTAL = {"total": {"stdout": r"total = (\S+)"}}


def build(source, compiler="gcc"):
    command = [compiler, "-x", "c", "-", "-o", "solver", "-lm"]
    subprocess.run(command, input=source, text=True, check=True)


def test_a_c_program_with_a_template(lab, sweep):
    build(SOLVER)
    lab.write("in.template", "tau = {{ tau }}")
    lab.write("in.txt", "the user's own")
    Path("out").mkdir()
    keys = {
        "command": ["./solver", "--drive", "{{drive}}", "in.txt"],
        "templates": {"in.txt": "in.template"},
        "outputs": TOTAL | {"v": {"file": "out/v.dat", "column": "v"}},
        "grid": {"drive": [1, 2.5], "tau": [5, 10]},
    }
    found = sweep(**keys)
    assert found.total.values.tolist() == [[3, 3], [7.5, 7.5]]
    exact = np.multiply.outer([1, 2.5], np.exp(-np.arange(3) / np.array([[5], [10]])))
    np.testing.assert_allclose(found.v, exact, rtol=1e-15)
    assert Path("in.txt").read_text() == "the user's own"
    blocks = set(Path().glob("results/cache/*/*"))
    assert sweep(**keys).identical(found)
    assert set(Path().glob("results/cache/*/*")) == blocks
    build(SOLVER.replace("total += drive", "total -= drive"))
    assert sweep(**keys).total[0, 0] == -3


def files_here():
    paths = (path for path in Path().rglob("*") if path.parts[0] not in ("results", ".snakemake"))
    return {path: path.is_file() and path.read_bytes() for path in paths}


@pytest.mark.parametrize("is_built", [False, True])
def test_a_build_and_its_files_leave_the_folder_as_it_was(lab, sweep, is_built):
    source = '#include <stdio.h>\nint main() { fprintf(fopen("ref.dat", "w"), "%d", {{k}}); }'
    lab.write("sim.template", source)
    lab.write("sim.c", source.replace("{{k}}", "7"))
    lab.write("Makefile", "run: sim\n\t./sim; mkdir -p out; echo done >> log")
    if is_built:
        subprocess.run(["make", "-s"], check=True)
    before = files_here()
    keys = {"templates": {"sim.c": "sim.template"}, "outputs": {"y": {"file": "ref.dat"}}}
    assert sweep(command=["make"], grid={"k": [1, 2, 3]}, **keys).y.values.tolist() == [1, 2, 3]
    assert files_here() == before


WRITER = """
    import os
    k = 1
    open("large", "w").write(str(k))
    open(".hidden/deep/log", "a").write(str(k))
    open(".hidden/new", "x").write(str(k))
    os.remove(".hidden/old")
    for name in ("small", "table"):
        open(name, "r+").write(str(k))
    names = ("large", ".hidden/deep/log", ".hidden/new", "small", "table")
    y = [int(open(name).read(2)) for name in names]
"""


def test_a_script_writes_through_no_link_nor_does_verify(lab, sweep, capfd):
    for name, size in {"large": 2**20, "table": 2**20, "small": 2, ".hidden/old": 1}.items():
        lab.write(name, "9" * size)
    lab.write(".hidden/deep/log", "9")
    lab.write("run.py", WRITER)
    lab.write("study.yaml", "sweeps: {run: {model: run.py, grid: {k: [1, 2, 3]}, outputs: [y]}}")
    before, keys = files_here(), {"grid": {"k": [1, 2, 3]}, "outputs": ["y"]}
    expected = [[k, 90 + k, k, 10 * k + 9, 10 * k + 9] for k in (1, 2, 3)]
    assert sweep("run.py", **keys).y.values.tolist() == expected
    assert "thrown away; to have them, name them under 'keep'" in capfd.readouterr().err
    assert main(["verify", "study.yaml", "--points", "1"]) == 0
    assert "1 of 3 points, none wrong" in capfd.readouterr().out
    assert files_here() == before
    lab.write("table", "8" * 2**20)
    main(["verify", "study.yaml"])
    assert "no point is cached in results, since table changed" in capfd.readouterr().out
    assert sweep("run.py", **keys).y[0, 4] == 18


@pytest.mark.parametrize(
    "code",
    [
        "os.symlink('small', 'x')",
        "os.symlink('large', 'w'); os.symlink('w', 'x'); open('x', 'a').write('more')",
        "os.rename('large', 'x'); open('large', 'w').write('0')",
        "shutil.move('.data', 'd'); open('d/deep/a', 'a').write('0'); os.rename('d/deep/a', 'x')",
        "shutil.copy('.data/deep/a', 'x'); shutil.rmtree('.data/deep'); shutil.rmtree('.data')",
    ],
)
def test_a_file_that_is_linked_moved_or_deleted_stays_and_counts(lab, sweep, code):
    lab.write("run.py", f"import os, shutil\n{code}\ny = int(open('x').read(1))")
    for digit in "78":
        for name, size in {"large": 2**20, "small": 1, ".data/deep/a": 1}.items():
            lab.write(name, digit * size)
        before = files_here()
        assert sweep("run.py", outputs=["y"]).y == int(digit)
        assert files_here() == before


def test_a_function_depends_on_a_linked_folder_that_it_copies_and_changes(lab, tracing):
    if tracing != "kernel":
        pytest.skip("a program's writes are not seen")
    lab.model("return int(sh('cp -r .case run; echo 0 >> run/gain; head -1 run/gain; rm -r run'))")
    for gain in (7, 8):
        lab.write(".case/gain", f"{gain}\n")
        assert lab.sweep() == [gain]


def test_rm_empties_no_real_folder(lab, sweep, tracing):
    if tracing != "kernel":
        pytest.skip("a program's deletions are not seen")
    kept = lab.write(".out/old/v.dat", "1")
    command = ["sh", "-c", "rm -r .out/old && echo total = $(ls .out/ | wc -l)"]
    assert sweep(command=command, outputs=TOTAL).total == 0
    assert kept.exists()


def test_a_program_changes_no_large_file_or_the_run_says_so(lab, sweep, tracing, capfd):
    lab.write("ref.dat", "9" * 2**20)
    lab.write("run.sh", 'echo $1 > "ref".dat')
    keys = {"grid": {"k": [1, 2]}, "outputs": {"y": {"file": "ref.dat"}}}
    assert sweep(command=["sh", "run.sh", "{{k}}"], **keys).y.values.tolist() == [1, 2]
    if tracing == "kernel":
        assert Path("ref.dat").read_text() == "9" * 2**20
    else:
        assert "ref.dat. If a program writes such a file, it changes" in capfd.readouterr().err


def test_a_file_that_is_read_by_its_full_path_has_the_points_value(lab, sweep, capfd):
    path = lab.write(".data/x", "9")
    code = f"k = 1\nopen('.data/x', 'w').write(str(k))\ny = int(open({str(path)!r}).read())"
    lab.write("run.py", code)
    assert sweep("run.py", grid={"k": [1, 2, 3]}).y.values.tolist() == [1, 2, 3]
    assert f"points change your own {path}" in capfd.readouterr().err


def test_a_retry_finds_the_files_of_its_earlier_try(here, sweep):
    command = ["sh", "-c", "test -e saved && echo total = 1 || { touch saved; exit 1; }"]
    assert sweep(command=command, outputs=TOTAL, retries=1).total == 1


def test_a_value_stays_one_argument(here, sweep):
    texts = ["a b", "$(touch x); `y`", "{{other}}", "*", "é\n'"]
    code = "import sys, json; json.dump({'got': sys.argv[1:]}, open('o.json', 'w'))"
    command = [sys.executable, "-S", "-c", code, "<{{text}}>"]
    outputs = {"got": {"file": "o.json", "key": "got"}}
    found = sweep(command=command, grid={"text": texts}, outputs=outputs)
    assert found.got.values.tolist() == [[f"<{text}>"] for text in texts]


@pytest.mark.parametrize("place", ["large", "linked", "slow"])
def test_a_template_never_reaches_the_real_file(lab, sweep, failure, place):
    lab.write("t", "{{k}}")
    real = lab.write(lab.outside / "in" if place == "linked" else "data/in", "x" * 2_000_000)
    if place == "linked":
        Path("data").symlink_to(lab.outside)
    keys = {"templates": {"data/in": "t", "new": "t"}, "outputs": {"y": {"stdout": "(.+)"}}}
    if place == "slow":
        assert "timed out" in failure(command=["sleep", "9"], fixed={"k": 1}, timeout_s=1, **keys)
    else:
        assert sweep(command=["cat", "data/in"], grid={"k": [1, 2]}, **keys).y.values.tolist() == [
            1,
            2,
        ]
    assert (real.stat().st_size, Path("new").exists()) == (2_000_000, False)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"fixed": {"a": 1, "b": 1}}, "neither the command nor a template has the field {{b}}"),
        ({"templates": {"in": "t"}}, "the field {{tau}} in t has no default, so it needs a value"),
        ({"templates": {"../in": "t"}}, "'../in' is not allowed"),
        ({"templates": {"in": "gone"}}, "templates: cannot read gone"),
        ({"command": "echo {{a}}"}, "is not a list of words"),
        ({"command": ["echo", {"a": None}]}, "put a field in quotes"),
        ({"command": ["./gone"]}, "there is no program './gone'"),
        ({"command": ["./t"]}, "make it executable"),
        ({"outputs": None}, "needs 'outputs' or 'keep'"),
        ({"outputs": ["y"]}, "a command's output is {file: NAME} or {stdout: PATTERN}"),
        ({"outputs": {"y": {"stdout": "total"}}}, "has 0 groups"),
        ({"outputs": {"y": {"file": "{{b}}.dat"}}}, "outputs: unknown parameter 'b'"),
        ({"outputs": {"y": {"file": "y", "colum": 1}}}, "the nearest is 'column'"),
        ({"keep": ["/etc/*"]}, "keep: '/etc/*' is not allowed"),
        ({"isolate": False}, "needs a sandbox"),
        ({"cores_per_point": 0}, "cores_per_point: 0 is out of range"),
        ({"mem_mb_per_point": 10**9}, "is more than there is here"),
        ({"model": "model.py:simulate"}, "'model' does not go with a 'command'"),
    ],
)
def test_bad_input_is_refused_before_any_work(here, keys, said):
    here.write("t", "{{tau}}")
    usual = {"command": ["touch", "{{a}}"], "fixed": {"a": 1}, "outputs": TOTAL}
    with pytest.raises(simlib.StudyError) as error:
        simlib.run_sweep(**usual | keys)
    assert said in str(error.value)
    assert not Path("1").exists()


@pytest.mark.parametrize(
    ("line", "keys", "said"),
    [
        ("echo no input >&2; exit 3", {}, "sh ended with exit status 3: no input"),
        ("echo cause >&2; echo stop >&2; seq 99; exit 2", {}, "exit status 2: cause | stop"),
        ("echo syntax error >&2", {}, "It printed last: syntax error"),
        ("echo sum = 1", {}, "output 'total': nothing that the point printed matches"),
        ("true", {"outputs": {"v": {"file": "old.dat"}}}, "wrote no file old.dat; the one that is"),
        ("touch a.o b.o", {"outputs": {"v": {"file": "*.o"}}}, "wrote 2 files that match"),
        ("echo total = 1", {"keep": "*.dat"}, "keep: the point wrote no file that matches '*.dat'"),
        ("seq 999 > n", {"outputs": None, "keep": "n", "max_keep_mb": 1e-3}, "take 3.89 kB, more"),
    ],
)
def test_what_is_missing_fails_the_point(here, failure, line, keys, said):
    here.write("old.dat", "1")
    assert said in failure(command=["sh", "-c", line], **{"outputs": TOTAL} | keys)


NAN = float("nan")


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("1.5\n", {}, 1.5),
        ("1.5\n", {"column": 0}, [1.5]),
        ("", {"column": 1}, []),
        ("# t v\n0\t1D+01\n\n1   -.5e0 \n", {}, [[0, 10], [1, -0.5]]),
        ("# made today\n# t v\n0 1\n1 2\n", {"column": "v"}, [1, 2]),
        ('\ufeff"t","v"\r\n0,NaN\r\n1,\r\n2,-inf\r\n', {"column": "v"}, [NAN, NAN, -np.inf]),
        ("t;v\n0,5;1,5\n", {}, {"t": [0.5], "v": [1.5]}),
        ("sender\ttime_ms\n", {"column": "time_ms"}, []),
        ("label:soma.v(.5)\n2\n0 -65\n1 -64\n", {"skip": 2, "column": 1}, [-65, -64]),
        ("1 2 3\n4\n", {}, [[1, 2, 3], [4, NAN, NAN]]),
        ("# name: v\n# type: matrix\n# rows: 1\n# columns: 2\n 1 2\n\n", {"key": "v"}, [1, 2]),
        ("1\nerror\n", {}, "line 2 has 'error', which is no number"),
        ("diverged\n", {}, "it has no numbers"),
        ("t v\n0 1\n", {"column": "w"}, "unknown column 'w'"),
        ("0 1\n", {"column": 2}, r"no column 2 \(allowed: 0 to 1\)"),
    ],
)
def test_text_tables(tmp_path, text, keys, expected):
    (path := tmp_path / "table [1].dat").write_text(text)
    if isinstance(expected, str):
        with pytest.raises(PointError, match=expected):
            FileOutput("", **keys).read(str(path), 0)
    else:
        np.testing.assert_equal(FileOutput("", **keys).read(str(path), 0), expected)


def test_other_formats(here):
    table = np.arange(6.0).reshape(3, 2)
    np.save("a.npy", table)
    np.savez("a.npz", m=table)
    savemat("a.mat", {"s": {"m": table}})
    here.write("a.json", json.dumps({"runs": [{"a.b": table.tolist()}]}))
    for name, key in {"a.npy": "", "a.npz": "m", "a.mat": "s.m", "a.json": "runs.0.a.b"}.items():
        assert FileOutput(name, key, column=1).read(name, 0).tolist() == [1, 3, 5]
    np.save("code.npy", np.array([{}]))
    with pytest.raises(PointError, match="cannot read code"):
        FileOutput("").read("code.npy", 0)


def test_a_function_keeps_each_points_files_and_gets_them_back(lab, sweep):
    lab.write("logo.txt", "not the point's")
    body = "os.makedirs('d/e'); Path('d/e/x').write_text('x'); Path('k.txt').write_text(str(k))"
    lab.model(f"{body}\nopen('calls', 'a').write('.')")
    keys = {"grid": {"k": [1, 2, 3]}, "keep": ["*.txt", "d"]}

    def kept():
        folders = [Path("results", name) for name in sweep("m.py:f", **keys).files.values]
        paths = [[path for path in folder.rglob("*") if path.is_file()] for folder in folders]
        return [{path.name: path.read_text() for path in each} for each in paths]

    expected = [{"x": "x", "k.txt": str(k)} for k in (1, 2, 3)]
    assert kept() == expected
    shutil.rmtree("results/files")
    assert kept() == expected
    next(Path("results/files").glob("f/k=2-*/k.txt")).write_text("my notes")
    expected[1]["k.txt.edited"] = "my notes"
    assert kept() == expected
    assert Path("calls").read_text() == "..."


OVERLAP = """
    import os, time
    import numpy, threadpoolctl
    def f(k: int):
        start = time.time()
        time.sleep(0.3)
        blas = threadpoolctl.threadpool_info()[0]["num_threads"]
        return {"span": [start, time.time()], "threads": [blas, int(os.environ["OMP_NUM_THREADS"])]}
"""


@pytest.mark.slow
@pytest.mark.skipif(system.available_cores() < 2, reason="this needs two cores")
@pytest.mark.parametrize(
    ("keys", "threads", "most"),
    [
        ({}, 1, 4),
        ({"cores_per_point": 2}, 2, 2),
        ({"mem_mb_per_point": system.available_memory() // 2**20}, 1, 1),
    ],
)
def test_fewer_large_points_run_at_once(here, keys, threads, most):
    here.write("m.py", OVERLAP)
    found = simlib.run_sweep("m.py:f", grid={"k": [*range(8)]}, cores=4, isolate=True, **keys)
    assert (found.threads == threads).all()
    starts, ends = found.span.values.T
    at_once = max(((starts <= start) & (start < ends)).sum() for start in starts)
    assert at_once <= most
    assert at_once > 1 or most == 1


def test_queue_jobs_have_room_for_the_largest_point(here):
    sizes = {"wide": "cores_per_point: 4", "large": "mem_mb_per_point: 12000", "small": "seeds: 1"}
    study = load_study(here.study(**sizes), {}, {"dask_cores": 2})
    assert (study.settings.dask_cores, study.settings.job_mem_mb) == (4, 12000)
    backend = QueueBackend(study.settings, here.folder)
    assert [backend.slots(sweep.policy) for sweep in study.sweeps.values()] == [4, 4, 1]


RANKS = r"""
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    int rank;
    double own, total;
    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    own = (rank + 1) * atof(words[1]) * atoi(getenv("OMP_NUM_THREADS"));
    MPI_Reduce(&own, &total, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    if (!rank) printf("total = %g\n", total);
    MPI_Finalize();
}
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mpicc"), reason="MPI is not installed")
def test_an_mpi_program_with_two_ranks(lab, sweep, monkeypatch):
    build(RANKS, "mpicc")
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    # In a network of its own, since MPI would listen on every interface.
    alone = "unshare --map-root-user --net sh -c 'ip link set lo up && exec mpirun \"$@\"' -"
    lab.write("mpirun", f'#!/bin/sh\nexec {alone} "$@"\n').chmod(0o755)
    command = ["./mpirun", "-n", "{{cores_per_point}}", "./solver", "{{k}}"]
    keys = {"command": command, "outputs": TOTAL, "cores_per_point": 2, "grid": {"k": [1, 5]}}
    assert sweep(**keys).total.values.tolist() == [3, 15]
    blocks = set(Path().glob("results/cache/*/*"))
    sweep(**keys)
    assert set(Path().glob("results/cache/*/*")) == blocks
