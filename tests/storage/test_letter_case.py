"""Names that differ only in letter case, on a disk that tells them apart and on one that cannot."""

import os
import shutil
import subprocess

import pytest
import xarray as xr

from simlib import StudyError, run_sweep
from simlib.errors import SimlibError
from simlib.storage.letter_case import other_spelling
from simlib.storage.store import open_store
from tests.project import contents
from tests.storage.sweeping import swept

GRID = "{grid: {T: [1, 2]}, derive: {Gain: 2 * T, gain: 3 * T}}"
REPORT = """
import simlib
@simlib.figure("Report")
def parameters(dataset):
    "A figure."
"""


def simulate(T: float = 1.0, Gain: float = 1.0, gain: float = 1.0):
    trace = xr.DataArray([T, 2 * T], coords={"t": [0.5, 1.5]})
    return {"v": trace, "V": T + Gain, "t_2": gain, "Status": 7}


@pytest.fixture(scope="module")
def mounted(tmp_path_factory):
    """A real exFAT disk, which ignores letter case as a Mac's does."""
    tools = ("mkfs.exfat", "mount.exfat-fuse")
    if os.geteuid() or not all(map(shutil.which, tools)) or not os.path.exists("/dev/fuse"):
        pytest.skip("needs root, FUSE, exfatprogs and exfat-fuse")
    image, folder = tmp_path_factory.mktemp("image") / "exfat", tmp_path_factory.mktemp("disk")
    image.touch()
    os.truncate(image, 32 * 2**20)
    subprocess.run(["mkfs.exfat", image], check=True, capture_output=True)
    subprocess.run(["mount", "-o", "loop", "-t", "exfat-fuse", image, folder], check=True)
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def disk(mounted, tmp_path):
    (mounted / tmp_path.name).mkdir()
    return mounted / tmp_path.name


@pytest.fixture
def exact_disk(tmp_path):
    (tmp_path / "a").touch()
    if (tmp_path / "A").exists():
        pytest.skip("the temporary folder ignores letter case")
    return tmp_path


def test_all_names_are_stored(disk, capsys):
    expected = swept(simulate, GRID, store=disk / "s.zarr")
    xr.testing.assert_identical(open_store(disk / "s.zarr"), expected)
    plain = xr.open_zarr(disk / "s.zarr")
    assert plain.attrs["renamed"] == {
        "gain": "gain_2",
        "t": "t_3",
        "v": "v_2",
        "Status": "Status_2",
    }
    assert plain["v_2"].sel(T=2, t_3=1.5) == 4
    assert "'t' as 't_3'" in capsys.readouterr().err
    assert os.listdir(disk) == ["s.zarr"]


def test_no_name_changes_on_a_disk_that_tells_them_apart(exact_disk, capsys):
    expected = swept(simulate, GRID, store=exact_disk / "s.zarr")
    xr.testing.assert_identical(xr.open_zarr(exact_disk / "s.zarr"), expected)
    xr.testing.assert_identical(open_store(exact_disk / "s.zarr"), expected)
    assert not capsys.readouterr().err
    assert not other_spelling(exact_disk / "S.zarr")


def test_a_store_that_was_mixed_up_by_copying_is_refused(exact_disk, disk):
    swept(simulate, GRID, store=exact_disk / "s.zarr")
    for name, content in contents(exact_disk / "s.zarr").items():
        (disk / name).parent.mkdir(exist_ok=True)
        (disk / name).write_bytes(content)
    with pytest.raises(SimlibError, match="mixed up 'Gain' and 'gain'"):
        open_store(disk)


@pytest.mark.slow
def test_one_named_sweep_does_not_replace_another(project, disk, monkeypatch):
    monkeypatch.chdir(project.folder)
    for _ in range(2):
        run_sweep("model.py:simulate", name="Rates", results_dir=disk, cores=1)
    with pytest.raises(StudyError, match=r"'rates' would replace .*Rates\.zarr"):
        run_sweep("model.py:simulate", fixed={"a": 2}, name="rates", results_dir=disk, cores=1)
    assert project.new_calls() == [(1, 0.001, 0)]


@pytest.mark.slow
def test_figures_that_would_share_a_file_are_refused_before_any_work(project, exact_disk, disk):
    project.write("report.py", REPORT)
    study = project.study(Report="search: {ranges: {a: [0, 1]}, minimize: y, budget: 8}")
    study.write_text(f"report: report.py\n{study.read_text()}")
    project.run("-n", "--results-dir", exact_disk / "results")
    said = project.run("--results-dir", disk / "results", status=2)
    assert "the figure 'Report.parameters' would share a file" in said
    assert not project.calls()
