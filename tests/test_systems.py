"""Other machines than this one: macOS, Windows, containers, and the disks of clusters."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import simlib
from simlib.utils import scratch, system
from simlib.utils.files import UNFINISHED, clear_unfinished
from tests.project import ROOT, finish, wait_for

AS_ROOT = pytest.mark.skipif(os.geteuid() != 0, reason="this needs root")


def python(code, before=(), **variables):
    command = [*before, sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    return (done.stdout + done.stderr).strip()


def sweep(model, points=1, **keys):
    found = simlib.run_sweep(model, grid={"k": [*range(1, points + 1)]}, cores=2, **keys)
    assert (found.status == 1).all(), found.error.values
    return found.value.values.tolist()


def compile_library(path, source):
    command = ["gcc", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=source, text=True, check=True)


@pytest.fixture
def here(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    return project


@pytest.fixture
def mac(here, monkeypatch):
    """The processes that simlib starts find themselves on a Mac."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "as_macos"), prepend=":")
    return here


def test_only_two_modules_use_what_is_special_to_a_system():
    special = re.compile(r"sys\.platform|os\.name\b|prctl|waitid|sched_|sysconf\b|/proc/\S*[\w}]")
    paths = [path for path in (ROOT / "simlib").rglob("*.py") if special.search(path.read_text())]
    assert sorted(path.name for path in paths) == ["kernel.py", "system.py"]


def test_windows_is_pointed_to_wsl():
    code = "import sys, simlib.cli; sys.platform = 'win32'; print(simlib.cli.main(['--version']))"
    status, line = python("import sys; sys.modules['fcntl'] = None; " + code).splitlines()
    assert status == "1"
    assert "WSL" in line


@pytest.mark.slow
def test_a_study_runs_on_a_mac_whose_temporary_folder_is_a_link(mac, tmp_path):
    (tmp_path / "private").mkdir()
    (tmp_path / "var").symlink_to("private")
    mac.write("helper.py", "import os\nassert not hasattr(os, 'waitid')\noffset = lambda: 0.0")
    mac.study(s="grid: {a: [1, 2]}")
    mac.run(env=os.environ | {"SIMLIB_SCRATCH": "", "TMPDIR": str(tmp_path / "var")})
    assert mac.store("s").y.values.tolist() == [100.001, 200.001]


@pytest.mark.slow
def test_on_a_mac_native_threads_rule_out_forking_and_a_rebuilt_library_is_seen(mac, tmp_path):
    source = """
    #include <pthread.h>
    #include <unistd.h>
    static volatile int asked, answer;
    static void *serve(void *_) { for (;; usleep(100)) if (asked) answer = GAIN * asked; }
    void start(void) { pthread_t thread; pthread_create(&thread, 0, serve, 0); }
    int ask(int k) { for (asked = k; answer != GAIN * k;) usleep(100); return answer; }
    """
    model = """
    import ctypes
    library = ctypes.CDLL(PLACE + "/libpool.S0".replace("S0", "so"))
    library.start()
    def f(k: int):
        return library.ask(k)
    """
    mac.write("m.py", model.replace("PLACE", repr(str(tmp_path))))
    for gain in (2, 3):
        (tmp_path / "libpool.so").unlink(missing_ok=True)
        compile_library(tmp_path / "libpool.so", source.replace("GAIN", str(gain)))
        assert sweep("m.py:f", 2, timeout_s=20) == [gain, 2 * gain]


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        "subprocess.Popen(['sleep', '99'], start_new_session=True, env={}).pid",
        "subprocess.getoutput('setsid sleep 99 >/dev/null 2>&1 & echo $!')",
    ],
    ids=["without our environment", "whose parent has ended"],
)
def test_on_a_mac_a_time_limit_ends_a_program_in_its_own_session(mac, start):
    body = f"open('pid', 'w').write(str({start})); time.sleep(99)"
    mac.write("m.py", f"import subprocess, time\ndef f(k: int):\n    {body}")
    with pytest.warns(UserWarning, match="timed out"):
        simlib.run_sweep("m.py:f", grid={"k": [1]}, timeout_s=1.5)

    def has_ended():
        try:
            return psutil.Process(int(Path("pid").read_text())).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended, timeout=10)


@pytest.mark.slow
def test_accelerate_gets_one_thread_and_its_crash_in_a_fork_costs_no_point(mac):
    model = """
    import os, signal
    used_by = os.getpid()
    def f(k: int):
        if os.getpid() != used_by:
            os.kill(os.getpid(), signal.SIGSEGV)
        return k * int(os.environ["VECLIB_MAXIMUM_THREADS"])
    """
    mac.write("m.py", model)
    assert sweep("m.py:f", 4) == [1, 2, 3, 4]


@pytest.mark.slow
@AS_ROOT
def test_a_file_that_is_opened_in_another_letter_case_counts(tmp_path, monkeypatch):
    (folder := tmp_path / "mounted").mkdir()
    commands = (
        "truncate -s 32M disk; mkntfs -qFQ disk && "
        "lowntfs-3g -o ignore_case,permissions disk mounted"
    )
    if subprocess.run(commands, shell=True, capture_output=True, cwd=tmp_path).returncode:
        pytest.skip("this needs ntfs-3g")
    try:
        (folder / "study" / "data").mkdir(parents=True)
        monkeypatch.chdir(folder / "study")
        monkeypatch.setenv("SIMLIB_SCRATCH", str(folder / "scratch"))
        body = "return k * int(open('Data/GAIN'.swapcase()).read()) * ('mounted/scr' in __file__)"
        Path("m.py").write_text(f"def f(k: int):\n    {body}")
        for gain in (2, 3):
            Path("data/gain").write_text(str(gain))
            assert sweep("m.py:f", 2) == [gain, 2 * gain]
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


NO_LOCKS = """
import errno, fcntl, os
def refusing(lock):
    def call(file, *arguments):
        number = file if isinstance(file, int) else file.fileno()
        if os.readlink(f"/proc/self/fd/{{number}}").startswith({under!r}):
            raise OSError(errno.{error}, "no locks")
        return lock(file, *arguments)
    return call
fcntl.flock, fcntl.lockf = refusing(fcntl.flock), refusing(fcntl.lockf)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("error", "everywhere"), [("ENOSYS", False), ("ENOLCK", True)])
def test_a_disk_without_locks(here, tmp_path, error, everywhere):
    under = "/" if everywhere else str(tmp_path)
    site = here.write("../site/sitecustomize.py", NO_LOCKS.format(error=error, under=under)).parent
    model = f"""
    import pathlib, time
    def simulate(a: int):
        (path := pathlib.Path({str(tmp_path)!r}, f"out-{{a * {everywhere}}}")).write_text(str(a))
        time.sleep(0.2)
        return int(path.read_text())
    """
    here.write("model.py", model)
    here.study(s="grid: {a: [1, 2, 3, 4, 5, 6]}")
    said = here.run(env=os.environ | {"PYTHONPATH": str(site), "SIMLIB_SCRATCH": str(site)})
    assert here.store("s").value.values.tolist() == [1, 2, 3, 4, 5, 6]
    assert said.count("no turns" if everywhere else "turns only within one machine") == 1


@pytest.mark.slow
def test_a_study_runs_where_the_home_folder_cannot_be_written(project):
    home = project.write("a file", "") / "home"
    project.study(s="grid: {a: [1]}")
    others = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    project.run(env=others | {"HOME": str(home)})
    assert project.store("s").y.item() == 100.001


def test_only_what_no_process_uses_is_cleared_away(tmp_path):
    with subprocess.Popen(["true"]) as ended:
        pass
    host = system.pid_space()
    owners = {"in use": (host, os.getpid()), "left": (host, ended.pid), "far": ("other-node", 1)}
    paths = {key: tmp_path / f"{UNFINISHED}{h}+{pid}+0" for key, (h, pid) in owners.items()}
    for path in paths.values():
        path.mkdir()
        os.utime(path, (0, 0))
    clear_unfinished(tmp_path, long_lived=True)
    assert set(tmp_path.iterdir()) == {paths["in use"], paths["far"]}
    clear_unfinished(tmp_path)
    assert set(tmp_path.iterdir()) == {paths["in use"]}


@pytest.mark.slow
@AS_ROOT
@pytest.mark.parametrize("rename", ["hostname other-node", "true"], ids=["node", "container"])
def test_another_node_leaves_a_live_folder_in_a_shared_scratch(tmp_path, rename):
    code = "from simlib.utils.scratch import new_folder; print(new_folder(), flush=True)"
    shared = {"SIMLIB_SCRATCH": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    live = subprocess.Popen(
        [sys.executable, "-c", f"{code}; input()"], env=os.environ | shared, **pipes
    )
    os.utime(in_use := Path(live.stdout.readline().strip()), (0, 0))
    elsewhere = ["unshare", "--uts", "--pid", "--fork", "sh", "-c", f'{rename} && "$@"', "-"]
    assert Path(python(code, elsewhere, **shared)).is_dir()
    assert in_use.is_dir()
    live.kill()
    finish(live, status=None)
    python(code, **shared)
    assert not in_use.exists()


@pytest.mark.parametrize("fault", ["open to all", pytest.param("another's", marks=AS_ROOT), "link"])
def test_scratch_is_a_private_folder_inside_the_one_that_is_named(tmp_path, monkeypatch, fault):
    monkeypatch.setenv("SIMLIB_SCRATCH", str(tmp_path))
    find = scratch.scratch_dir.__wrapped__
    taken = find()
    if fault == "link":
        taken.symlink_to(taken.rename(tmp_path / "elsewhere"))
    for folder in (tmp_path, taken):
        if fault == "open to all":
            folder.chmod(0o777)
        elif fault == "another's":
            os.chown(folder, 4242, 4242)
    found = find()
    assert (found.parent, found.stat().st_mode & 0o777, find()) == (tmp_path, 0o700, found)
    assert found != taken.resolve()


def test_a_scratch_folder_that_cannot_be_used_is_named(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SIMLIB_SCRATCH", str(tmp_path / "file"))
    assert scratch.scratch_dir.__wrapped__() == scratch.scratch_dir.__wrapped__()
    assert f"no private folder can be made in {tmp_path / 'file'}" in capsys.readouterr().err


@pytest.mark.slow
@AS_ROOT
@pytest.mark.parametrize("tracing", ["1", "0"])
def test_a_sites_libraries_do_not_count_and_the_users_own_do(here, tmp_path, monkeypatch, tracing):
    source, apps, own = (tmp_path / name for name in ("source", "apps", "own"))
    for folder in (source, apps, own):
        folder.mkdir()

    def build(folder, name, text):
        (folder / f"lib{name}.so").unlink(missing_ok=True)
        compile_library(folder / f"lib{name}.so", text)

    build(source, "site", "int one(void) { return 1; }")
    build(own, "mine", "int gain(void) { return 2; }")
    # Python's own build may lie anywhere, and need libraries beside it.
    shutil.copy(next(p for p in system.loaded_libraries() if "/libz." in p), own / "libz.so.1")
    calls = "ctypes.CDLL('libsite.so').one() * ctypes.CDLL('libmine.so').gain()"
    here.write(
        "m.py", f"import ctypes, os\ndef f(k: int):\n    return os.system('gzip -V') + {calls}"
    )
    monkeypatch.setenv("LD_LIBRARY_PATH", f"{apps}:{own}")
    monkeypatch.setenv("SIMLIB_TRACE_FILES", tracing)
    subprocess.run(["mount", "--bind", "--read-only", source, apps], check=True)
    try:
        assert sweep("m.py:f") == [2]
        blocks = set(Path().glob("results/cache/*/*"))
        build(source, "site", "int another_build; int one(void) { return 1; }")
        (own / "libz.so.1").unlink()
        assert sweep("m.py:f") == [2]
        assert set(Path().glob("results/cache/*/*")) == blocks
        build(own, "mine", "int gain(void) { return 3; }")
        assert sweep("m.py:f") == [3]
    finally:
        subprocess.run(["umount", "--lazy", apps], check=True)


@pytest.mark.skipif(not system.IS_LINUX, reason="only Linux has control groups")
@pytest.mark.parametrize(
    ("groups", "mount", "limits"),
    [
        ("0::/a/b", "/ {} rw - cgroup2 cgroup2 rw", {"a/cpu.max": "50000 100000",
            "a/b/cpu.max": "max 100000", "a/memory.max": "max", "a/b/memory.max": "5000"}),
        ("1:cpu,memory:/box", "/box {} rw shared:1 - cgroup cgroup rw,cpu,memory", {
            "cpu.cfs_quota_us": "100000", "cpu.cfs_period_us": "100000",
            "memory.limit_in_bytes": "5000"}),
    ],
    ids=["version 2", "version 1 in a container"],
)  # fmt: skip
def test_a_quota_limits_cores_and_memory(project, monkeypatch, groups, mount, limits):
    folder = project.folder.parent
    for name, text in limits.items():
        project.write(f"../{name}", text + "\n")
    project.write("../cgroup", groups)
    project.write("../mountinfo", "30 20 0:26 " + mount.format(folder))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    monkeypatch.setattr(system._control_groups, "__defaults__", (folder,))
    assert (system.available_cores(), system.available_memory()) == (1, 5000)


def test_ulimit_limits_memory():
    code = "from simlib.memory import require_memory; require_memory(3e9, 'rows (9)')"
    limited = ["sh", "-c", 'ulimit -v 1953125 && "$@"', "-"]
    assert "about 3 GB of memory, and there are 2 GB" in python(code, limited, SIMLIB_MEMORY_GB="")
