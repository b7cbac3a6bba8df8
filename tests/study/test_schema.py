"""The JSON Schema agrees with the validator."""

import copy
import json
import re

import pytest
import yaml
from jsonschema import Draft7Validator

from simlib.cli import main
from simlib.errors import StudyError
from simlib.study.design import RESOURCES
from simlib.study.refine import REFINE_KEYS
from simlib.study.schema import study_schema
from simlib.study.search import SEARCH_KEYS
from simlib.study.study import load_study
from simlib.study.sweep import KEYS
from tests.project import ROOT

MODEL = "def f(a: float = 1.0, b: float = 1.0, c: float = 1.0, seed=0):\n    return {'y': a}\n"
EVERY_KEY = """
results_dir: out
max_store_gb: 1e1
dask_cluster: local
dask_tls: true
sweeps:
  grid:
    fixed: {c: 1}
    grid: {a: {start: 1, stop: 2, num: 2, log: true}, b: {start: 1, stop: 2, step: 1}}
    seeds: [3, 4]
    resources: {threads: 1, mem_mb: 5, runtime: 5, jobs: 2}
    timeout_s: 3
    retries: 1
    isolate: auto
  rows: {points: [{a: 1, id: x}], labels: [id], grid: {b: [1]}, derive: {c: a}, exclude: [a > 9]}
  sample: {sample: {method: lhs, n: 2, seed: 1, ranges: {a: [0, 1]}}, seeds: 2}
  fit:
    search:
      ranges: {a: {low: 1, high: 9, log: true, integer: true}, b: {choices: [1, 2]}}
      targets: {y: {value: 1, tolerance: 2}, z: {at_least: 0, at_most: 9}}
      budget: 9
      seed: 1
      start: {a: 2}
      spread: {a: 0.1}
      population: 6
      fresh_seeds: true
      save_best: {file: best.yaml, without: [a]}
  low: {search: {ranges: {a: [0, 1]}, minimize: y, budget: 5, spread: 0.5, save_best: b.yml}}
  edge:
    fixed_from: {source: fit, ignore: [b]}
    refine: {output: y, ranges: {a: [0, 1]}, tolerance: 1e-4, budget: 50, initial: 5, change: 0.1}
"""
VALIDATOR = Draft7Validator(study_schema())
GONE = object()


@pytest.fixture
def complaint(tmp_path):
    """Return what the validator says against a study, or ""."""
    (tmp_path / "m.py").write_text(MODEL)

    def complaint_(study):
        (tmp_path / "study.yaml").write_text(json.dumps(study))
        try:
            load_study(tmp_path / "study.yaml", {})
        except StudyError as error:
            return str(error)
        return ""

    return complaint_


def studies():
    """Return each sweep as a study, the first with the settings, the last with its search."""
    whole = yaml.safe_load(EVERY_KEY)
    sweeps = {name: {"model": "m.py:f", **sweep} for name, sweep in whole["sweeps"].items()}
    found = {name: {"sweeps": {name: sweep}} for name, sweep in sweeps.items()}
    search = sweeps["low"]["search"] | {"ranges": {"a": [0, 1], "b": [0, 1]}}
    found["edge"]["sweeps"]["fit"] = sweeps["low"] | {"search": search}
    return found | {"grid": whole | found["grid"]}


def paths(node, path=()):
    yield path, node
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from paths(child, (*path, key))


def changed(study, path, value):
    study = node = copy.deepcopy(study)
    for key in path[:-1]:
        node = node[key]
    if value is GONE:
        del node[path[-1]]
    else:
        node[path[-1]] = value
    return study


def test_it_is_a_schema_and_knows_the_validators_keys():
    Draft7Validator.check_schema(VALIDATOR.schema)
    sweep = VALIDATOR.schema["properties"]["sweeps"]["additionalProperties"]["properties"]
    assert set(sweep) == set(KEYS)
    for key, names in {
        "search": SEARCH_KEYS,
        "refine": REFINE_KEYS,
        "resources": RESOURCES,
    }.items():
        assert set(sweep[key]["properties"]) == set(names)


@pytest.mark.slow
@pytest.mark.parametrize("name", studies())
def test_both_judge_changed_studies_alike(complaint, name):
    """The schema never objects to a valid study, and sees each unknown or missing key."""
    study = studies()[name]
    assert (complaint(study), VALIDATOR.is_valid(study)) == ("", True)
    for path, node in paths(study):
        if name == "edge" and "fit" in path:
            continue
        edits = [(path, value) for value in (GONE, None, 0, 2.5, "x", []) if path]
        for place, value in edits + [((*path, "typo"), 1)] * isinstance(node, dict):
            other = changed(study, place, value)
            said = complaint(other)
            if not said:
                assert VALIDATOR.is_valid(other), (place, value)
            elif "is missing" in said or (re.search(r"(?<!start: )(?<!spread: )unknown key", said)):
                assert not VALIDATOR.is_valid(other), (place, value, said)


@pytest.mark.parametrize(
    "entries",
    [
        "sample: {n: 2, ranges: {a: [0, 1]}}, grid: {b: [1]}",
        "search: {ranges: {a: [0, 1]}, minimize: y, targets: {y: {value: 1}}, budget: 5}",
        "search: {ranges: {a: [0, 1]}, targets: {y: {tolerance: 1}}, budget: 5}",
        "refine: {output: y, ranges: {a: [0, 1], b: [0, 1], c: [0, 1]}}",
        "grid: {a: {start: 0, stop: 1}}",
        "grid: {a: 1}",
        "seeds: [1, 1]",
        "seeds: 0",
        "isolate: sometimes",
        "timeout_s: -1",
    ],
)
def test_both_refuse(complaint, entries):
    study = yaml.safe_load(f"sweeps: {{s: {{model: 'm.py:f', {entries}}}}}")
    assert complaint(study)
    assert not VALIDATOR.is_valid(study)


@pytest.mark.slow
def test_the_command_prints_a_schema_that_fits_the_shipped_studies(project, capsys):
    assert main(["schema", str(project.study(s="seeds: 1"))]) == 0
    schema = json.loads(capsys.readouterr().out)
    assert any("wait_s" in model["properties"] for model in schema["definitions"].values())
    files = [yaml.safe_load(path.read_text()) for path in (ROOT / "config").rglob("*.yaml")]
    shipped = [content for content in files if "sweeps" in content]
    assert shipped
    for content in shipped:
        Draft7Validator(schema).validate(content)
