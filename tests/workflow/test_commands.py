"""The command line and the Python interface."""

import os
import re
import shutil
import socket
import subprocess
import sys

import pytest
from distributed import LocalCluster, Security

import simlib
from simlib.cli import main
from simlib.models.catalog import built_in_models
from simlib.source.loading import import_model
from tests.project import MODEL, ROOT


@pytest.mark.parametrize(
    "command", ["init", "check", "run", "status", "show", "models", "cache", "explain"]
)
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"  simlib {command}" in capsys.readouterr().out


def test_init_never_overwrites(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert "220 points" in capsys.readouterr().out
    for path in tmp_path.iterdir():
        path.unlink()
    (tmp_path / "my_model.py").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("example", ["quick", "full", "calibration"])
def test_shipped_studies_are_valid(tmp_path, example, capfd):
    assert main(["init", str(tmp_path), "--example", example]) == 0
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert "Warning" not in capfd.readouterr().err


@pytest.mark.parametrize("name", built_in_models())
def test_every_built_in_parameter_has_a_meaning_and_a_source(tmp_path, capsys, name):
    assert main(["models", name]) == 0
    printed = capsys.readouterr().out
    for parameter in import_model(name, tmp_path, built_in_models()).signature.parameters.values():
        assert parameter.info.description
        assert parameter.info.source
        assert re.search(rf"^{parameter.name} .*{re.escape(parameter.info.source)}", printed, re.M)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["run", "snakemake"])
def test_a_bad_study_stops_before_any_work(project, way):
    project.study(good="seeds: 1", bad="grid: {wait: [1]}")
    output = getattr(project, way)("--cores", "1", status=2)
    assert "sweep 'bad': grid: unknown parameter 'wait'; the nearest is 'wait_s'" in output
    assert "Traceback" not in output
    assert project.calls() == []
    assert not (project.folder / "results").exists()


@pytest.mark.slow
def test_files_as_windows_saves_them_run(project):
    text = (
        "results_dir: my résults $HOME\r\nsweeps:\r\n  größe:\r\n    model: model.py:simulate\r\n"
    )
    (project.folder / "study.yaml").write_bytes(
        f"{text}    points: mes données.csv\r\n".encode("utf-16")
    )
    (project.folder / "mes données.csv").write_bytes(
        "Essai\r\n\r\na;b\r\n1,5;0,5\r\n".encode("utf-8-sig")
    )
    assert "a=1.5, b=0.5" in project.simlib("check", "study.yaml", "--points")
    project.run()
    assert project.store("größe", "my résults $HOME").y.values.tolist() == [150.5]
    assert "Nothing to be done" in project.run()


@pytest.mark.slow
def test_an_unreachable_scheduler_is_an_error(project):
    project.study(s="seeds: 1")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        output = project.run("--scheduler", address, "--config", "dask_wait_s=2", status=1)
    assert f"cannot reach the Dask scheduler at {address}" in output
    assert "Traceback" not in output


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused_over_tls(project, tmp_path):
    copy = shutil.copytree(ROOT / "simlib", tmp_path / "other" / "simlib")
    with (copy / "outputs" / "labelling.py").open("a") as file:
        file.write("\nEDITED = True\n")
    security = Security.temporary()
    project.write("cert", security.tls_client_cert)
    project.write("key", security.tls_client_key)
    project.study(s="seeds: 1")
    with LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        security=security,
        preload=[f"import sys; sys.path.insert(0, {str(copy.parent)!r}); import simlib"],
    ) as cluster:
        keys = ["dask_tls_ca=cert", "dask_tls_cert=cert", "dask_tls_key=key"]
        assert cluster.scheduler_address.startswith("tls://")
        output = project.run("--scheduler", cluster.scheduler_address, "--config", *keys, status=1)
    assert re.search("refused the worker on .*: simlib's sweep code is .* there", output)


@pytest.mark.slow
def test_run_sweep_from_an_unguarded_script_shares_the_cache_with_studies(project):
    script = """
    import numpy as np, simlib
    from model import simulate
    ds = simlib.run_sweep(simulate, grid={"a": np.arange(1, 4) * 0.1}, seeds=2, cores=1)
    print(ds.y.sel(a=0.3, seed=1).item())
    """
    command = [sys.executable, project.write("script.py", script)]
    printed = subprocess.run(
        command, cwd=project.folder, capture_output=True, text=True, check=True
    )
    assert float(printed.stdout) == 30.001
    assert len(project.new_calls()) == 6
    project.study(s="grid: {a: [0.1, 0.3, 0.4]}")
    assert re.search(r"s +3 +2 +0 +1 +not written", project.simlib("status", "study.yaml"))


def test_evaluate_runs_a_package_model_and_lets_its_exception_through(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write("lab/__init__.py", "")
    project.write("lab/cell.py", MODEL.replace("from helper", "from .tools"))
    project.write("lab/tools.py", "def offset(): return 0.25")
    assert simlib.evaluate("lab.cell:simulate", a=2, b=0)["y"] == 200.25
    assert simlib.evaluate("lab/cell.py:simulate", a=3, b=0)["y"] == 300.25
    project.write("raise-2.0", "")
    with pytest.raises(ValueError, match=r"at 2\.0"):
        simlib.evaluate("lab.cell:simulate", a=2)


@pytest.mark.slow
def test_the_debug_log_tells_of_batches_processes_and_cached_points(project):
    project.study(s="grid: {a: [1]}")
    project.run()
    project.write("raise-1.0", "")
    said = project.run(status=1, env=os.environ | {"SIMLIB_DEBUG": "1"})
    assert re.search(r"not using the 1 points of .*raise-1.0 changed", said)
    assert "s: sending a batch of 1 point" in said
    assert "fresh process" in said
