"""All that release ccbe923 offered is there under its old name, with its old defaults."""

import importlib
import inspect

import pytest
import yaml

import simlib
from simlib.cli import main
from simlib.models.catalog import built_in_models
from tests.project import ROOT

DATA = ROOT / "tests" / "data"
RELEASED = yaml.safe_load((DATA / "released-ccbe923.yaml").read_text(encoding="utf-8"))


def named(reference):
    module, name = reference.split(":")
    return getattr(importlib.import_module(module), name)


def test_the_top_level_names():
    assert set(RELEASED["all"]) <= set(simlib.__all__)
    assert all(hasattr(simlib, name) for name in simlib.__all__)


@pytest.mark.parametrize("reference", RELEASED["callables"])
def test_a_function_or_class_takes_the_same_arguments(reference):
    before, now = RELEASED["callables"][reference], inspect.signature(named(reference)).parameters
    positional = [name for name, default in before.items() if not default.startswith("*")]
    assert [n for n, p in now.items() if p.kind < p.VAR_POSITIONAL][: len(positional)] == positional
    for name, default in before.items():
        assert name in now
        if default.lstrip("*") != "required":
            assert repr(now[name].default) == default.lstrip("*"), name
    added = [now[name] for name in now.keys() - before.keys()]
    assert [p for p in added if p.default is p.empty and not p.kind.name.startswith("VAR")] == []


@pytest.mark.parametrize("name", RELEASED["models"])
def test_a_built_in_model_is_the_same_under_both_names(name):
    assert named(built_in_models()[name]) is named(RELEASED["models"][name])


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_has_its_options(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert set(RELEASED["commands"][command]) <= set(words)


@pytest.mark.slow
@pytest.mark.parametrize("study", ["config", "quick", "calibration"])
def test_the_studies_that_it_shipped_are_valid(study):
    assert main(["check", str(DATA / "released-studies" / f"{study}.yaml")]) == 0
