"""An edit of anything that a point used computes it again, and no other edit does."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simlib
from simlib.parameters.values import coerce
from simlib.tracing.path_arguments import ChangedMeanwhile, PathArguments

# Each body returns the number that stands after "GAIN=" in the file.
GAIN = "int(text.split('GAIN=')[1].split()[0])"
IN_PYTHON = [
    ("text = open('data/a.txt').read()", "data/a.txt"),
    ("text = str(np.loadtxt(HERE / 'data' / 'a.txt', str))", "data/a.txt"),
    ("os.chdir('data'); text = Path('a.txt').read_text()", "data/a.txt"),
    ("text = open('../outside/' + 'a.txt').read()", "../outside/a.txt"),
    ("text = (OUTSIDE / ('a' + '.txt')).read_text()", "../outside/a.txt"),
    ("sys.path.insert(0, str(HERE / 'lib')); import helper; return helper.GAIN", "lib/helper.py"),
    ("return importlib.import_module('pa' + 'rt').GAIN", "part.py"),
    ("return runpy.run_path('part.py')['GAIN']", "part.py"),
    ("os.rename('data', 'moved'); text = open('moved/a.txt').read()", "data/a.txt"),
    ("text = open('data/a.txt').read(); open('data/a.txt', 'w').write(text + ' x')", "data/a.txt"),
    ("text = open('data/a.txt').read(); open('data/a.txt', 'a').write(' x')", "data/a.txt"),
    ("file = open('data/a.txt', 'r+'); text = file.read(); file.write(' x')", "data/a.txt"),
    (
        "path = OUTSIDE / 'a.txt'; text = path.read_text(); path.write_text(text + ' x')",
        "../outside/a.txt",
    ),
]
IN_PROGRAMS = [
    ("text = sh(f'{sys.executable} -S solver.py')", "part.py"),
    ("text = sh(f'{sys.executable} -S -m lib.run')", "lib/helper.py"),
    ("os.system('sh solver.sh'); text = open('out.txt').read()", "gain.sh"),
    ("text = sh('cat data/a.$(echo txt)')", "data/a.txt"),
    ("text = subprocess.check_output(['cat', OUTSIDE / 'a.txt'], text=True)", "../outside/a.txt"),
    ("sh('echo x >> data/a.txt'); text = sh('cat data/a.txt')", "data/a.txt"),
    ("sh('sed -i s/$/\\\\ x/ data/a.txt'); text = open('data/a.txt').read()", "data/a.txt"),
]


@pytest.fixture
def files(lab):
    for name in ("data/a.txt", "../outside/a.txt", "lib/helper.py", "part.py", "gain.sh"):
        lab.write(name, "GAIN=1\n")
    lab.write("thesis.tex", "1")
    lab.write("solver.py", "import part; print(f'GAIN={part.GAIN}')")
    lab.write("lib/run.py", "from . import helper; print(f'GAIN={helper.GAIN}')")
    lab.write("solver.sh", ". ./gain.sh; echo GAIN=$GAIN > out.txt")


@pytest.mark.parametrize(("body", "name"), IN_PYTHON + IN_PROGRAMS)
def test_an_edit_is_noticed_and_no_other(lab, files, tracing, body, name):
    subprocess.run([sys.executable, "-m", "compileall", "-q", "lib", "part.py"], check=True)
    lab.model(f"{body}\nreturn {GAIN}")
    assert lab.sweep(2) == [1, 1]
    assumes_the_worst = tracing == "conservative" and (body, name) in IN_PROGRAMS
    assert lab.said.count("simlib cannot see") == assumes_the_worst
    assert (lab.sweep(2), lab.computed) == ([1, 1], False)
    lab.write("thesis.tex", "2")
    assert (lab.sweep(2), lab.computed) == ([1, 1], assumes_the_worst)
    lab.write(name, "GAIN=20\n")
    assert lab.sweep(2) == [20, 20]
    assert re.search(f"computing again, since .*{Path(name).name}.* changed", lab.said)


@pytest.mark.slow
def test_undoing_an_edit_finds_the_old_points_also_through_a_functools_cache(lab):
    top = "import functools\ngain = functools.cache(lambda: int(Path('gain.txt').read_text()))"
    lab.model("return k * gain()", top)
    for gain, computed in ((2, True), (3, True), (2, False)):
        lab.write("gain.txt", str(gain))
        assert (lab.sweep(2), lab.computed) == ([gain, 2 * gain], computed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        "try: return len(open('extra.json').read())\nexcept OSError: return 0",
        "return 2 * os.path.exists('ex' + 'tra.json')",
        "return 2 * (HERE / 'extra.json').is_file()",
        "os.path.exists('extra.json') or open('extra.json', 'w').close()\n"
        "return len(open('extra.json').read())",
    ],
)
def test_a_file_that_appears(lab, body):
    lab.model(body)
    assert lab.sweep() == [0]
    assert (lab.sweep(), lab.computed) == ([0], False)
    lab.write("extra.json", "{}")
    assert lab.sweep() == [2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        "glob.glob('data/*.txt')",
        "list((HERE / 'data').glob('*.txt'))",
        "os.listdir('data')",
        "list(Path('data').iterdir())",
        "next(os.walk('data'))[2]",
        "[open('data/out.log', 'w').close(), *glob.glob('data/*.txt')][1:]",
    ],
)
def test_a_new_file_in_a_folder_that_is_listed(lab, names):
    lab.write("data/a.txt", "")
    lab.model(f"return len({names})")
    assert lab.sweep() == [1]
    assert (lab.sweep(), lab.computed) == ([1], False)
    lab.write("data/b.txt", "")
    assert lab.sweep() == [2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        "np.save('own.npy', [1]); np.load('own.npy')",
        "os.system('date > own.npy'); open('own.npy').read()",
        "with tempfile.TemporaryDirectory() as d: os.system(f'date > {d}/x'); open(f'{d}/x')",
        "import scipy.integrate; open('/proc/self/stat').read(); open(__file__).read()",
        "name = 'own.npy'",
    ],
)
def test_what_is_no_input_is_left_out(lab, body):
    lab.model(f"{body}\nreturn k")
    assert lab.sweep(2) == [1, 2]
    assert "take turns" not in lab.said
    assert "one at a time" not in lab.said
    lab.write("own.npy", "edited")
    assert (lab.sweep(2), lab.computed) == ([1, 2], False)


def test_the_end_of_a_background_job_hides_no_file_from_a_shell(lab):
    lab.write("a.txt", "1")
    probes = "for j in $(seq 10); do [ -f a.txt ] || echo missed; done"
    lab.model(f"return sh('for i in $(seq 60); do sleep 0.00$((i % 9)) & {probes}; done; wait')")
    assert lab.sweep(2) == ["", ""]


@pytest.mark.slow
def test_a_source_that_make_finds_up_to_date(lab):
    lab.write("Makefile", "sim: sim.src\n\tsed s/^/echo\\ / sim.src > sim && chmod +x sim\n")
    source = lab.write("sim.src", "1\n")
    os.utime(source, (1, 1))
    subprocess.run(["make", "-s"], check=True)
    os.utime("sim", (2, 2))
    lab.model("sh('make'); return int(sh('./sim'))")
    assert lab.sweep() == [1]
    source.write_text("2\n")
    assert lab.sweep(2) == [2, 2]
    assert (lab.sweep(2), lab.computed) == ([2, 2], False)


def test_a_file_elsewhere_that_only_a_makefile_names(lab):
    lab.write("Makefile", "all:\n\t@cat ../outside/k.h\n")
    lab.model("return int(sh('make -s'))")
    for value in (1, 2):
        lab.write(lab.outside / "k.h", str(value))
        assert lab.sweep() == [value]


@pytest.mark.slow
def test_a_package_of_another_environment(lab, tracing):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    (packages,) = Path("env").glob("lib/python*/site-packages")
    lab.model("""return int(sh("env/bin/python -c 'import old; print(old.K)'"))""")
    lab.write(packages / "old" / "__init__.py", "K = 1")
    assert lab.sweep() == [1]
    if tracing == "conservative":
        assert "stays unseen" in lab.said
        return
    lab.write(packages / "old" / "__init__.py", "K = 22")
    assert lab.sweep() == [22]


@pytest.mark.slow
def test_a_file_elsewhere_that_compiled_code_opens(lab, tracing):
    top = "import ctypes\nlibc = ctypes.CDLL(None)"
    body = """
    text = ctypes.create_string_buffer(8)
    libc.read(libc.open(os.fsencode(OUTSIDE / f"cell{k}.h5"), 0), text, 8)
    return int(text.value)
    """
    lab.model(body, top)
    lab.write(lab.outside / "cell1.h5", "1")
    assert lab.sweep() == [1]
    if tracing == "conservative":
        assert "stays unseen" in lab.said
        return
    lab.write(lab.outside / "cell1.h5", "2")
    assert lab.sweep() == [2]


def test_a_program_that_needs_its_privileges_keeps_them(lab):
    if os.geteuid():
        pytest.skip("only root can give a file to another user")
    os.chown(program := shutil.copy(shutil.which("id"), lab.outside), 12345, 0)
    os.chmod(program, 0o4755)
    lab.model("return int(sh(f'{OUTSIDE}/id -u'))")
    assert lab.sweep() == [int(subprocess.check_output([program, "-u"]))]
    assert "simlib cannot see" in lab.said


@pytest.mark.slow
@pytest.mark.parametrize(
    "read", ["os.environ['LAB_DATA']", "os.getenv('LAB_DATA')", "os.path.expandvars('$LAB_DATA')"]
)
@pytest.mark.parametrize("on_import", [False, True])
@pytest.mark.parametrize("tracing", ["kernel"], indirect=True)
def test_an_environment_variable(lab, monkeypatch, read, on_import):
    others = "dict(os.environ), {**os.environ}, os.environ.copy(), tempfile.gettempdir()"
    lab.model(f"{others}\nreturn len({'A' if on_import else read})", f"A = {read}" * on_import)
    monkeypatch.setenv("LAB_DATA", "secret")
    assert lab.sweep() == [6]
    monkeypatch.setenv("TEMP", "/nowhere")
    assert (lab.sweep(), lab.computed) == ([6], False)
    monkeypatch.setenv("LAB_DATA", "other")
    assert lab.sweep() == [5]
    assert "the environment variable LAB_DATA changed" in lab.said
    assert not any(b"secret" in p.read_bytes() for p in Path("results").rglob("*") if p.is_file())


@pytest.mark.slow
@pytest.mark.parametrize("path", ["'data/a.txt'", "HERE / 'data/a.txt'"])
@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_project_in_another_place_goes_by_its_own_files(lab, monkeypatch, path, carry):
    lab.write("data/a.txt", "1")
    lab.model(f"return int(open({path}).read())")
    assert lab.sweep() == [1]
    monkeypatch.chdir(carry(lab.folder, lab.folder.with_name("elsewhere")))
    assert (lab.sweep(), lab.computed) == ([1], False)
    lab.write("data/a.txt", "2")
    assert lab.sweep() == [2]


@pytest.mark.slow
def test_equal_models_in_two_folders_do_not_share_their_data(lab):
    lab.model("return int((HERE / 'a.txt').read_text())")
    lab.write("twin/m.py", Path("m.py").read_text())
    lab.write("a.txt", "1")
    lab.write("twin/a.txt", "2")
    assert lab.sweep() == [1]
    assert simlib.run_sweep("twin/m.py:f", fixed={"k": 1}).value == 2
    assert len(list(Path("results/cache").iterdir())) == 1


def test_the_resources_of_the_users_package(lab):
    lab.write("pack/__init__.py", "")
    lab.write("pack/tables/a.txt", "1")
    body = "return sum(int(f.read_text()) for f in (resources.files('pack') / 'tables').iterdir())"
    lab.model(body, "import pack\nfrom importlib import resources")
    assert lab.sweep() == [1]
    lab.write("pack/tables/a.txt", "2")
    assert lab.sweep() == [2]


@pytest.mark.parametrize(
    "source",
    [
        "def f(k=0):\n    '''1'''\n    return float(f.__doc__)",
        "def g(): return 1\ndef f(k=0): return 'dv/dt = g(t)'",
        "L = []\ndef g(x=L.append(1)): pass\ndef f(k=0): return L",
        "R = []\nkernel = R.append\n@kernel\ndef g(): return 1\ndef f(k=0): return R[0]()",
    ],
)
@pytest.mark.parametrize("tracing", ["kernel"], indirect=True)
def test_code_that_the_model_does_not_name_counts_where_it_may_be_used(lab, source):
    for text in (source, source.replace("1", "2")):
        lab.write("m.py", text)
        lab.sweep()
        assert lab.computed


def test_a_file_given_as_an_argument_must_stay_as_it_was(project):
    path, given = project.write("cell.txt", "1"), PathArguments()
    point = {"a": 1, "files": [coerce(path, Path)]}
    given.check(point)
    path.write_text("22")
    path.write_text("1")
    os.utime(path, ns=(1, 1))
    with pytest.raises(ChangedMeanwhile, match=r"cell\.txt"):
        given.check_again()
    PathArguments().check(point)
    path.write_text("22")
    with pytest.raises(ChangedMeanwhile):
        PathArguments().check(point)


def install(folder, name, version, files):
    for old in folder.glob(f"{name}-*"):
        shutil.rmtree(old)
    record = "".join(f"{path},sha256={text.encode().hex()},1\n" for path, text in files.items())
    for path, text in (files | {f"{name}-{version}.dist-info/RECORD": record}).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "version", "files", "said"),
    [
        ("inner_lib", "2.0", {"inner/__init__.py": "K = 1"}, "inner (1.0 to 2.0)"),
        ("inner_lib", "1.0", {"inner/__init__.py": "K = 2"}, "inner (1.0)"),
        ("lab_cells", "1.1", {"lab/cells/__init__.py": "import inner"}, "lab.cells (1.0 to 1.1)"),
        ("lab_plots", "1.1", {"lab/plots.py": ""}, ""),
    ],
)
@pytest.mark.parametrize("tracing", ["kernel"], indirect=True)
def test_upgrades(lab, tmp_path, monkeypatch, name, version, files, said):
    folder = tmp_path / "site-packages"
    monkeypatch.syspath_prepend(folder)
    install(folder, "inner_lib", "1.0", {"inner/__init__.py": "K = 1"})
    install(folder, "lab_cells", "1.0", {"lab/cells/__init__.py": "import inner"})
    install(folder, "lab_plots", "1.0", {"lab/plots.py": ""})
    importlib.invalidate_caches()
    lab.model("import lab.cells\nreturn k")
    lab.sweep()
    install(folder, name, version, files)
    lab.sweep()
    assert lab.computed == bool(said)
    assert not said or f"the package {said}" in lab.said
