import os
import socket
import subprocess

import pytest

from simlib.utils.files import UNFINISHED, clear_unfinished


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
    host = socket.gethostname()
    owners = {"in use": (host, os.getpid()), "left": (host, ended.pid), "far": ("other-node", 1)}
    paths = {key: tmp_path / f"{UNFINISHED}{h}+{pid}+0" for key, (h, pid) in owners.items()}
    for path in paths.values():
        path.mkdir()
        os.utime(path, (0, 0))
    clear_unfinished(tmp_path, long_lived=True)
    assert set(tmp_path.iterdir()) == {paths["in use"], paths["far"]}
    clear_unfinished(tmp_path)
    assert set(tmp_path.iterdir()) == {paths["in use"]}
