"""Points do not meet through the files that they write, and harm none of the user's."""

import os
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from simlib.tracing import sandbox
from simlib.tracing.ledger import Ledger
from simlib.tracing.locks import WriteLocks
from simlib.tracing.write_back import WriteBack
from simlib.utils.hashing import MISSING
from tests.project import wait_for


def rows(database):
    with closing(sqlite3.connect(database)) as connection:
        return sorted(k for (k,) in connection.execute("select k from t"))


def held_at_its_point(lab, body, meanwhile):
    """Run a body, and then `meanwhile` before its point ends."""
    wait = (
        "open(OUTSIDE / 'at', 'a').close()\nwhile not os.system(f'test ! -e {OUTSIDE}/$GO'): pass"
    )
    lab.model(f"os.environ['GO'] = 'go'\n{body}\n{wait}\nreturn k")
    with ThreadPoolExecutor() as threads:
        run = threads.submit(lab.sweep)
        try:
            wait_for(lambda: (lab.outside / "at").exists() or run.done())
            meanwhile()
        finally:
            (lab.outside / "go").touch()
        assert run.result() == [1]


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["above", "link", "crowded", "large"])
def test_a_program_that_writes_one_shared_file(lab, layout):
    folder = {"above": "../outside"}.get(layout, "output")
    if layout == "link":
        Path("output").symlink_to(lab.outside)
    for number in range(600 * (layout == "crowded")):
        lab.write(f"output/{number}", "")
    if layout == "large":
        lab.write("output/v.dat", "0" * 2_000_000)
    lab.write("solver.sh", f"echo $1 > {folder}/v.dat; sleep 0.05")
    lab.model(f"sh(f'sh solver.sh {{k}}'); return int(open('{folder}/v.dat').read())")
    assert lab.sweep(8) == [*range(1, 9)]
    assert (lab.sweep(8), lab.computed) == ([*range(1, 9)], False)


@pytest.mark.parametrize(
    "body",
    [
        "Path('in.txt').write_text(str(k)); return int((REAL / 'in.txt').read_text())",
        "(REAL / 'in.txt').write_text(str(k)); return int(sh('cat in.txt'))",
        "sh(f'mkdir -p d; echo {k} > d/a'); return int((REAL / 'd/a').read_text())",
        "Path('data/a').write_text(str(k)); return int(Path('latest/a').read_text())",
    ],
)
def test_one_file_by_two_paths(lab, body):
    lab.write("data/a", "0")
    Path("latest").symlink_to("data")
    lab.model(body, f"REAL = Path({str(lab.folder)!r})")
    assert lab.sweep(6) == [*range(1, 7)]


@pytest.mark.slow
def test_a_database_that_another_program_has_open_is_only_read(lab):
    with closing(sqlite3.connect("cells.db", isolation_level=None)) as other:
        other.executescript("pragma journal_mode=wal; create table t(k); insert into t values (1)")
        inode = os.stat("cells.db").st_ino
        lab.model(
            "return sqlite3.connect('cells.db').execute('select count(*) from t').fetchone()[0]"
        )
        assert lab.sweep(2) == [1, 1]
        assert "order" not in lab.said
        assert (lab.sweep(2), lab.computed) == ([1, 1], False)
        other.executemany("insert into t values (?)", [(k,) for k in range(2, 200)])
        assert lab.sweep(2) == [199, 199]
    assert rows("cells.db") == [*range(1, 200)]
    assert os.stat("cells.db").st_ino == inode


INSERT = """
with contextlib.closing(sqlite3.connect(name)) as connection, connection:
    connection.execute("create table if not exists t(k)")
    connection.execute("insert into t values (?)", [k])
"""


@pytest.mark.slow
@pytest.mark.parametrize("how", ["new", "there", "in a new folder", "by a program", "many"])
def test_each_point_adds_its_row_to_a_database(lab, tracing, how):
    name, points = "out/r.db" if "folder" in how else "r.db", 150 if how == "many" else 12
    if how == "there" or (how, tracing) == ("by a program", "conservative"):
        sqlite3.connect(name).execute("create table t(k)").connection.close()
    lab.write(
        "add.py", f"import contextlib, sqlite3, sys\nname, k = 'r.db', int(sys.argv[1]){INSERT}"
    )
    body = f"name = {name!r}\nos.makedirs('out', exist_ok=True){INSERT}"
    lab.model(
        ("sh(f'{sys.executable} -S add.py {k}')\n" if "program" in how else body) + "return k"
    )
    for _ in range(2):
        assert lab.sweep(points) == rows(name) == [*range(1, points + 1)]


def test_a_points_own_copy_of_a_database_is_its_own(lab):
    sqlite3.connect("template.db").execute("create table t(k)").connection.close()
    count = "return sqlite3.connect(name).execute('select sum(k) from t').fetchone()[0]"
    lab.model(f"name = shutil.copy('template.db', 'work.db'){INSERT}{count}")
    assert lab.sweep(4) == [1, 2, 3, 4]
    assert rows("template.db") == []


def test_each_point_fills_its_part_of_an_array_on_disk(lab):
    lab.write("all.bin", "\0" * 6)
    lab.model("array = np.memmap('all.bin', 'u1', 'r+'); array[k - 1] = k; array.flush(); return k")
    lab.sweep(6)
    assert [*Path("all.bin").read_bytes()] == [*range(1, 7)]


def test_a_scratch_file_that_is_opened_for_an_update_leaves_nothing(lab):
    body = """
    with tempfile.TemporaryDirectory(dir=".") as folder:
        os.close(os.open(f"{folder}/fort.7", os.O_RDWR | os.O_CREAT))
    return k
    """
    lab.model(body)
    lab.sweep(2)
    assert sorted(os.listdir()) == ["m.py", "results"]


@pytest.mark.parametrize(
    ("body", "content"),
    [
        ("open('out.csv', 'w').write(f'k\\n{k}\\n')", "k 4"),
        ("sh(f'(echo k; echo {k}) > out.csv')", "k 4"),
        ("open('out.csv', 'w').write('k\\n'); open('out.csv', 'a').write(f'{k}\\n')", "k 4"),
        ("open('out.csv', 'a').write(f'{k}\\n')", "k 1 2 3 4"),
        ("sh(f'sh add.sh {k}')", "k 1 2 3 4"),
    ],
)
def test_a_file_is_rewritten_or_appended_to_as_the_point_did(lab, body, content):
    lab.write("out.csv", "k\n")
    lab.write("add.sh", "echo $1 >> out.csv")
    lab.model(f"{body}\nreturn k")
    lab.sweep(4, cores=1)
    found = Path("out.csv").read_text().split()
    assert len(found) == len(content.split())
    assert set(found) <= set("k1234")
    assert len(set(found)) == len(found)


def test_a_log_gets_its_header_once(lab):
    body = """
    if not os.path.exists("log.csv"):
        Path("log.csv").write_text("k\\n")
    with open("log.csv", "a") as log:
        print(k, file=log)
    return k
    """
    lab.model(body)
    lab.sweep(6)
    header, *lines = Path("log.csv").read_text().split()
    assert (header, sorted(lines)) == ("k", [*"123456"])
    assert (lab.sweep(6), lab.computed) == ([*range(1, 7)], False)


def test_a_log_that_the_import_opened_gets_the_lines_of_all_points(lab):
    top = "import logging\nlogging.basicConfig(filename='run.log', format='%(message)s')"
    lab.model("logging.warning(k)\nreturn k", top)
    lab.sweep(6)
    assert sorted(Path("run.log").read_text().split()) == [*"123456"]


def test_every_point_finds_a_template_as_the_user_left_it(lab):
    lab.write("params.txt", "g = G")
    body = """
    Path("params.txt").write_text(Path("params.txt").read_text().replace("G", str(k)))
    return Path("params.txt").read_text()
    """
    lab.model(body)
    assert lab.sweep(3) == ["g = 1", "g = 2", "g = 3"]
    assert lab.sweep(5)[3:] == ["g = 4", "g = 5"]
    assert "finds it as you last left it" in lab.said


def test_a_file_that_someone_changes_during_the_run_is_not_overwritten(lab):
    for name in ("thesis.tex", "out.txt"):
        lab.write(name, "old")

    def edit():
        for name in ("thesis.tex", "out.txt", "new.txt"):
            lab.write(name, "mine")

    lab.write("new.txt.from-simlib", "kept")
    held_at_its_point(lab, "for name in 'out', 'new': Path(f'{name}.txt').write_text('1')", edit)
    assert [Path(name).read_text() for name in ("thesis.tex", "out.txt", "new.txt")] == ["mine"] * 3
    assert Path("out.txt.from-simlib").read_text() == "1"
    assert lab.said.count("someone changed") == 2
    assert Path("new.txt.from-simlib").read_text() == "kept"
    assert Path("new.txt.from-simlib.from-simlib").read_text() == "1"


def test_a_new_file_appears_while_its_point_runs(lab):
    body = "Path('progress.txt').write_text('half')"
    held_at_its_point(lab, body, lambda: wait_for(Path("progress.txt").exists))


@pytest.mark.parametrize(
    "body",
    [
        "os.rename('data/big.dat', 'b.bak'); Path('data/big.dat').write_text('new')",
        "sh('cp -r data r'); Path('r/big.dat').write_text('new'); sh('cp data/big.dat b.bak')",
        "shutil.copy('data/big.dat', 'b.bak'); shutil.rmtree('data'); os.symlink(OUTSIDE, 'data')",
    ],
)
def test_moving_large_files_about_loses_none(lab, body):
    lab.write("data/big.dat", content := "0" * 2_000_000)
    lab.write("data/inner/a.txt", "a")
    lab.write(lab.outside / "inner" / "b.txt", "b")
    lab.model(f"{body}\nreturn k")
    lab.sweep()
    assert not Path("b.bak").is_symlink()
    assert Path("b.bak").read_text() == content
    assert Path("data/big.dat").read_text() == ("new" if "rename" in body else content)
    assert Path("data/inner/a.txt").exists()
    assert os.listdir(lab.outside / "inner") == ["b.txt"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["time.sleep(600)", "raise OSError"])
def test_a_further_try_finds_its_own_checkpoint(lab, ending):
    body = f"""
    done = int(Path("state").read_text()) if os.path.exists("state") else 0
    Path("state").write_text(str(done + 1))
    if done < k - 1:
        {ending}
    return done + 1
    """
    lab.model(body)
    assert lab.sweep(3, retries=2, timeout_s=1.5 if "sleep" in ending else None) == [1, 2, 3]


@pytest.fixture
def coarse(tmp_path):
    """A file system that keeps whole seconds and no access times."""
    image, folder = tmp_path / "disk", tmp_path / "coarse"
    folder.mkdir()
    commands = f"mkfs.ext4 -q -I 128 {image} 64M && mount -o loop,noatime {image} {folder}"
    if subprocess.run(commands, shell=True, capture_output=True).returncode:
        pytest.skip("this needs root and a loop device")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.slow
def test_a_disk_with_whole_seconds_and_no_access_times(lab, coarse, monkeypatch):
    monkeypatch.setenv("SIMLIB_SCRATCH", str(coarse / "scratch"))
    (coarse / "study").mkdir()
    monkeypatch.chdir(coarse / "study")
    thesis = lab.write("thesis.tex", "old")
    assert thesis.stat().st_mtime_ns % 10**9 == 0
    held_at_its_point(lab, "", lambda: thesis.write_text("new"))
    assert thesis.read_text() == "new"
    lab.model("return int(sh(f'echo $(($(cat gain) * {k})) | tee out'))")
    for gain in (1, 2, 3):
        lab.write("gain", str(gain))
        lab.write("out", "0\n")
        assert lab.sweep(3) == [gain, 2 * gain, 3 * gain]
        assert int(Path("out").read_text()) in (gain, 2 * gain, 3 * gain)


def test_a_file_that_grows_after_it_was_copied_is_not_written_back(tmp_path):
    (log := tmp_path / "study" / "log.txt").parent.mkdir()
    log.write_text("1\n")
    surveyed = sandbox.survey(str(log.parent), "results", Ledger(tmp_path), "model")
    log.write_text("1\n2\n")
    mirror = sandbox.Sandbox(tmp_path / "mirror", surveyed)
    assert mirror.is_copy(str(log))
    assert mirror.scan().written == []


@pytest.mark.parametrize("step", ["_listing", "_copy_of"])
def test_a_worker_that_starts_while_another_writes_back_finds_the_users_files(
    tmp_path, monkeypatch, step
):
    (folder := tmp_path / "study").mkdir()
    (folder / "state.txt").write_text("the user's")
    locks = WriteLocks(tmp_path)

    def survey():
        return sandbox.survey(str(folder), "results", Ledger(tmp_path, locks), "model")

    first = sandbox.Sandbox(tmp_path / "mirror", survey())
    inside = Path(first.root + str(folder))
    (inside / "new").mkdir()
    for name in ("state.txt", "new/out.txt"):
        (inside / name).write_text("a point's")
    write_back = WriteBack(first, Ledger(tmp_path, locks), locks, "model", [])
    usual = getattr(sandbox, step)

    def after_the_write_back(path):
        if path.startswith(str(folder)):
            monkeypatch.setattr(sandbox, step, usual)
            write_back.finish(first.scan().written)
        return usual(path)

    monkeypatch.setattr(sandbox, step, after_the_write_back)
    second = survey()
    assert (folder / "new" / "out.txt").read_text() == "a point's"
    assert second[str(folder / "state.txt")].content == b"the user's"
    assert str(folder / "new") not in second


def test_a_worker_that_starts_waits_for_a_file_that_is_being_replaced(tmp_path):
    (path := tmp_path / "study" / "out.txt").parent.mkdir()
    (new := tmp_path / "new").write_text("the second point's")
    path.write_text("the first's")
    ledger = Ledger(tmp_path, locks := WriteLocks(tmp_path))
    ledger.record(str(path), None, "model", [], original=MISSING)
    read, write = os.pipe()
    if not (other_worker := os.fork()):
        with ledger.replacing(str(path)):
            ledger.record(str(path), None, "model", [], like=str(new), original=MISSING)
            os.write(write, b".")
            time.sleep(0.2)
            new.replace(path)
        os._exit(0)
    os.read(read, 1)
    surveyed = sandbox.survey(str(path.parent), "results", Ledger(tmp_path, locks), "model")
    os.waitpid(other_worker, 0)
    assert str(path) not in surveyed


def test_points_take_no_turns_at_a_cache_of_brian2_outside_the_project(lab):
    lab.model("""
        open(OUTSIDE / f"_cython_magic_{32 * 'a'}.lock", "w").close()
        (unwatched := OUTSIDE / "__pycache__").mkdir(exist_ok=True)
        (unwatched / str(k)).touch()
        while not (unwatched / str(3 - k)).exists():
            time.sleep(0.01)
        return k
    """)
    assert lab.sweep(2, timeout_s=30) == [1, 2]
