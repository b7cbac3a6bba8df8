"""What the viewer answers, and to whom."""

import http.client
import json
import re
import shutil
import signal
from urllib.parse import urlsplit

import psutil
import pytest

from simlib.cli import main
from simlib.report import explorer
from simlib.storage.variable import Variable
from simlib.viewer.results import Results
from simlib.viewer.server import Viewer
from tests.project import finish

KEEPS = """
def simulate(a: float = 1.0):
    with open("out.html", "w") as file:
        file.write(f"<p>{a}</p>")
    return {"y": a}
"""
READS = """
from pathlib import Path
def simulate(a: float = 1.0):
    gain = float(Path("gain.txt").read_text())
    if gain != 3:
        print("gain", gain)
    return {"y": gain / a}
"""


def request(address, path, question=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)
    body = question and json.dumps({"sweep": "s", **question})
    connection.request("POST" if question else "GET", path, body, headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def column(table, name):
    return next(column["values"] for column in table["columns"] if column["name"] == name)


@pytest.fixture
def results(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    return Results(project.folder / "study.yaml", {}, "s")


def test_it_needs_its_token_and_its_own_host_name(run, served):
    run("grid: {a: [1, 2]}")
    address = served()
    token, table = address.partition("=")[2], {"what": "table", "query": {}}
    for wrong in ("", token[:-1], "%C3%A9"):
        assert request(address, f"/?token={wrong}").status == 403
        assert request(address, "/ask", table, **{"X-Token": wrong}).status == 403
    statuses = {
        host: request(address, "/ask", table, Host=host, **{"X-Token": token}).status
        for host in ("localhost:9000", "example.org", "localhost.example.org")
    }
    assert statuses == {"localhost:9000": 200, "example.org": 403, "localhost.example.org": 403}
    assert request(address, f"/?token={token}", Host="example.org").status == 403
    answer = request(address, "/ask", table, **{"X-Token": token})
    assert column(json.loads(answer.text), "y") == [100.001, 200.001]
    for bad, status in (({"sweep": "../s"}, 409), ({"what": "point", "position": 2}, 400)):
        assert request(address, "/ask", table | bad, **{"X-Token": token}).status == status


def test_it_serves_kept_files_in_a_sandbox_and_nothing_outside(project, run, served):
    project.write("model.py", KEEPS)
    folder = project.folder / "results" / run("grid: {a: [1, 2]}, keep: ['*.html']").files.values[1]
    private = project.write("private/notes.txt", "private")
    (folder / "link.txt").symlink_to(private)
    (folder / "folder").symlink_to(private.parent)
    address = served()
    token = address.partition("=")[2]
    point = request(address, "/ask", {"what": "point", "position": 1}, **{"X-Token": token})
    (file,) = json.loads(point.text)["files"]
    kept = request(address, file["url"])
    assert (file["name"], kept.text, token in file["url"]) == ("out.html", "<p>2.0</p>", False)
    assert kept.headers["Content-Security-Policy"].startswith("sandbox;")
    assert request(address, file["url"].replace("out.html", "link.txt")).status == 403

    # Not even the right key opens what lies outside.
    twin = Viewer(project.folder / "study.yaml", {})
    twin.token, inner = token, file["path"].removesuffix("out.html")
    for path in (f"{inner}link.txt", f"{inner}folder/notes.txt", "../private/notes.txt"):
        assert request(address, f"/kept/{twin.key_of(path)}/{path}").status in (403, 404)


def test_each_point_has_its_own_run_time(project, run, results):
    project.write("raise-3.0", "")
    project.write("die-4.0", "")
    entries = (
        "points: [{a: 1, wait_s: 0.3}, {a: 2, wait_s: 0}, {a: 3, wait_s: 0.1}, {a: 4, wait_s: 0}]"
    )
    run(entries)
    slow, quick, failed, died = column(results.now().table({"times": True}), "run time")
    assert (slow >= 0.3, 0 < quick < slow, failed >= 0.1, died) == (True, True, True, None)
    assert "ValueError" in results.now().point(2)["log"]

    for name in ("raise-3.0", "die-4.0"):
        (project.folder / name).unlink()
    (times,) = project.folder.glob("results/logs/points/*/*.times")
    times.write_bytes(times.read_bytes() + b"cut off")
    assert run(entries).status.values.tolist() == [1] * 4
    assert results.now().point(3)["time_s"] > 0
    assert results.now().point(2)["log"] == ""


def test_a_log_and_a_run_time_are_those_of_the_result_that_is_shown(project, run, results, capsys):
    project.write("model.py", READS)
    seen = {}
    for gain in "12313":
        project.write("gain.txt", gain)
        run("grid: {a: [1]}")
        point = results.now().point(0)
        assert point["log"] == ("" if gain == "3" else f"gain {gain}.0")
        assert point["time_s"] == seen.setdefault(gain, point["time_s"]) > 0
        capsys.readouterr()
        assert main(["logs", "study.yaml", "s"]) == 0
        assert re.findall("gain.*", capsys.readouterr().out) == point["log"].splitlines()


def test_so_is_the_log_of_an_input(project, run, capsys):
    staged = """
from simlib import Result, Run, model
@model(inputs=lambda a: {"first": Run(source, a=a)})
def simulate(first: Result, a: float = 1.0):
    return {"y": first["y"]}
"""
    project.write("model.py", READS.replace("simulate", "source") + staged)
    for gain in "121":
        project.write("gain.txt", gain)
        run("grid: {a: [1]}")
        capsys.readouterr()
        assert main(["logs", "study.yaml", "s"]) == 0
        assert re.findall("gain.*", capsys.readouterr().out) == [f"gain {gain}.0"]


def test_the_logs_of_earlier_releases_are_read_unless_they_are_in_doubt(project, run, results):
    project.write("model.py", READS)
    for gain in "12":
        project.write("gain.txt", gain)
        run("grid: {a: [1]}")
    for path in project.folder.glob("results/logs/points/*/*.jsonl"):
        path.write_text(json.dumps(json.loads(path.read_text())[:6]) + "\n")
    for path in project.folder.glob("results/logs/points/*/*.times"):
        path.unlink()
    point = results.now().point(0)
    assert (point["log"], point["time_s"]) == ("gain 2.0", None)
    project.write("gain.txt", "1")
    run("grid: {a: [1]}")
    point = results.now().point(0)
    assert (point["log"], point["time_s"]) == ("", None)


def test_without_a_store_a_trace_is_read_from_the_cache_when_it_is_asked_for(
    project, run, results, monkeypatch
):
    noise = run("grid: {a: [1, 2, 3]}, seeds: 2").noise.values
    shutil.rmtree(project.folder / "results" / "s.zarr")
    filled, fill = [], Variable.fill

    def noting(self, part, *arguments):
        filled.append((self.name, len(part)))
        fill(self, part, *arguments)

    monkeypatch.setattr(Variable, "fill", noting)
    assert results.now().table({})["progress"] == "6 of 6 points are done."
    assert results.now().arrays("noise", [5])["values"] == [pytest.approx(noise[2, 1], rel=1e-5)]
    assert [size for name, size in filled if name == "noise"] == [1]
    shortest = results.now().arrays("noise", [1, 4])["values"][0]
    assert shortest == [pytest.approx(value, rel=1e-5) for value in noise[0, 1, :2]] + [None] * 2


def test_a_filter_compares_values_as_the_page_has_them(project, run, results, monkeypatch):
    monkeypatch.setattr(explorer, "VALUES_PER_TABLE", 16)
    project.write("model.py", "def simulate(a: int = 1):\n    return {'y': a / 3}")
    run("grid: {a: [1, 2, 3, 4, 5]}")
    found = results.now().table({"filters": {"y": [[0.666667, 1.33333]]}})
    assert (found["complete"], column(found, "a")) == (False, [2, 3, 4])


def test_the_points_of_a_search_have_their_logs(project, run, results):
    project.write("model.py", "def simulate(a: float = 1.0):\n    print(a)\n    return {'y': a}")
    ds = run("search: {ranges: {a: [0, 2]}, minimize: y, budget: 8}")
    logs = [float(results.now().point(position)["log"]) for position in range(ds.a.size)]
    assert logs == ds.a.values.tolist()


def test_it_follows_an_edit_and_calls_the_old_store_out_of_date(project, run, results):
    project.study(s="grid: {a: [1, 2, 3]}, exclude: a > 2")
    assert results.now().table({})["progress"] == "0 of 2 points are done. Excluded: 1."
    run("grid: {a: [1, 2]}")
    assert results.now().table({})["notice"] == ""
    project.write("helper.py", "def offset():\n    return 500.0\n")
    old = results.now().table({})
    assert (column(old, "y"), "out of date" in old["notice"]) == ([100.001, 200.001], True)
    run("grid: {a: [1, 2]}")
    new = results.now().table({})
    assert (column(new, "y"), new["notice"]) == ([600.001, 700.001], "")


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_it_follows_a_data_file_of_a_sweep_with_a_failed_point(project, run, results, whole):
    project.write("model.py", READS)
    project.write("gain.txt", "1")
    if whole:
        project.study(s="grid: {a: [0, 1, 2]}")
        project.run("s", status=1)
    else:
        run("grid: {a: [0, 1, 2]}")
    assert (results.now().is_whole, results.now().notice) == (whole, "")
    assert results.now() is results.now()
    project.write("gain.txt", "20")
    fresh = Results(project.folder / "study.yaml", {}, "s")
    for each in (results, fresh):
        old = each.now().table({})
        assert old["notice"] == "This store is out of date: gain.txt changed."
        assert column(old, "y") == [None, 1, 0.5]
    project.write("gain.txt", "1")
    assert (results.now().notice, fresh.now().notice) == ("", "")


@pytest.mark.slow
def test_a_store_is_used_without_the_cache_and_not_through_a_link_outside(project, results):
    project.study(s="grid: {a: [1, 2]}")
    project.run("results/s.zarr")
    shutil.rmtree(project.folder / "results" / "cache")
    found = results.now().table({})
    assert (column(found, "y"), found["notice"]) == ([100.001, 200.001], "")
    store = project.folder / "results" / "s.zarr"
    store.symlink_to(store.rename(project.folder / "elsewhere.zarr"))
    assert Results(project.folder / "study.yaml", {}, "s").now().table({})["progress"][0] == "0"


def test_a_bad_port_is_refused(project, capsys):
    assert main(["view", str(project.study(s="seeds: 1")), "--port", "70000"]) == 2
    assert "--port: 70000" in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_listens_on_loopback_until_ctrl_c_and_writes_nothing(project):
    process = project.start("view", project.study(s="grid: {a: [1, 2]}"))
    try:
        address = re.search(r"http\S+", process.stdout.readline())[0]
        sockets = psutil.Process(process.pid).net_connections()
        assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
        header = {"X-Token": address.partition("=")[2]}
        assert request(address, "/ask", {"what": "table", "query": {}}, **header).status == 200
    finally:
        process.send_signal(signal.SIGINT)
    assert "Traceback" not in finish(process)
    assert not (project.folder / "results").exists()
