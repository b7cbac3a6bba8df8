"""The undocumented parts of Snakemake that simlib uses still mean what they did."""

import json

import pytest

SNAKEFILE = """
import json
from pathlib import Path
from simlib.workflow.snakemake_parts import Snakemake

parts, found, made = Snakemake(workflow), {"order": []}, Path("made")

rule last:
    input: "made"
    output: touch("last")
    log: "last.log"

rule wide:
    input: "study.yaml"
    output: directory("made")
    threads: 64
    shell: "mkdir made"

def before():
    found["forced"] = [parts.is_forced(made)]
    parts.force([made])
    found["forced"].append(parts.is_forced(made))
    parts.add_handlers(start, lambda: found["order"].append("finish"))

def start():
    found["order"].append("start")
    parts.drop_idle_rate_limit(1)
    names = "config_files config_options default_resources is_main_process runs_jobs_here"
    names += " is_module module_config deployment_methods leaves_threads_unlimited cores"
    found.update({name: getattr(parts, name)() for name in names.split()})
    found.update(threads=parts.due_jobs()[made], inputs_for=parts.inputs_for(made))
    found.update(maker_of=[parts.maker_of("made/file"), parts.maker_of("other")])
    found.update(made_after=sorted(parts.made_after(made, ["study.yaml"])))
    found.update(snakefiles=[Path(path).name for path in parts.snakefiles()])
    parts.give_reason(made, "A reason of ours")
    found.update(moves=parts.moves(made), asks_for_software=parts.asks_for_software(made))

parts.around_dag(before, lambda: found["order"].append("dag"))

onstart:
    found["order"].append("onstart")

onsuccess:
    with open("found.json", "w") as file:
        json.dump(found, file, default=lambda path: path.name)
"""


@pytest.mark.slow
def test_each_part(project):
    project.write("Snakefile", SNAKEFILE)
    project.write("study.yaml", "a: 1")
    project.write("made/file", "")
    words = ["-c2", "--force-use-threads", "--configfile", "study.yaml", "--config", "bb=2"]
    said = project.simlib(*words, "--default-resources", "qq='x'", program="snakemake", status=None)
    path = project.folder / "found.json"
    assert path.exists(), f"adapt simlib/workflow/snakemake_parts.py to this Snakemake:\n{said}"
    found = json.loads(path.read_text())
    assert "reason: A reason of ours" in said
    assert found.pop("default_resources")["qq"] == "x"
    assert found == {
        "order": ["dag", "start", "onstart", "finish"],
        "forced": [False, True],
        "config_files": ["study.yaml"],
        "config_options": {"bb": 2},
        "is_main_process": True,
        "runs_jobs_here": True,
        "is_module": False,
        "module_config": None,
        "deployment_methods": [],
        "leaves_threads_unlimited": False,
        "cores": 2,
        "threads": 2,
        "inputs_for": ["study.yaml"],
        "maker_of": [["wide", "made"], None],
        "made_after": ["last", "last.log"],
        "snakefiles": ["Snakefile"],
        "moves": False,
        "asks_for_software": False,
    }
