"""The undocumented parts of Snakemake that simlib uses still mean what they did."""

import json

import pytest

SNAKEFILE = """
import json
from simlib.workflow.snakemake_parts import Snakemake

parts = Snakemake(workflow)

rule wide:
    output: touch("done")
    threads: 64

onstart:
    parts.drop_idle_rate_limit(1)
    names = "config_files config_options default_resources is_main_process runs_jobs_here due_jobs"
    found = {name: getattr(parts, name)() for name in names.split()}
    with open("found.json", "w") as file:
        json.dump(found, file, default=lambda path: path.name)
"""


@pytest.mark.slow
def test_each_part(project):
    project.write("Snakefile", SNAKEFILE)
    project.write("study.yaml", "a: 1")
    words = [
        "--cores",
        "2",
        "--force-use-threads",
        "--configfile",
        "study.yaml",
        "--config",
        "bb=2",
    ]
    said = project.simlib(*words, "--default-resources", "qq='x'", program="snakemake", status=None)
    path = project.folder / "found.json"
    assert path.exists(), f"adapt simlib/workflow/snakemake_parts.py to this Snakemake:\n{said}"
    found = json.loads(path.read_text())
    assert found.pop("default_resources")["qq"] == "x"
    assert found == {
        "config_files": ["study.yaml"],
        "config_options": {"bb": 2},
        "is_main_process": True,
        "runs_jobs_here": True,
        "due_jobs": {"wide": 2},
    }
