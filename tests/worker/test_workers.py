"""Where workers listen, and which workers are refused."""

import dataclasses
from contextlib import closing

import pytest

from simlib.errors import RunError
from simlib.models.catalog import built_in_models
from simlib.scheduling.runner import Runner
from simlib.source.loading import import_model
from simlib.study.settings import Settings
from simlib.worker.remote_checks import check_code, check_environment, environment


def test_another_library_version_is_refused():
    with pytest.raises(RunError, match=r"numpy is \S+ there and 0\.1 here"):
        check_environment(environment() | {"numpy": "0.1"})


def test_other_built_in_code_is_refused(tmp_path):
    code = import_model("saccade", tmp_path, built_in_models()).code
    modules = dict(code.sources.modules)
    modules[code.module] = dataclasses.replace(modules[code.module], content=b"edited")
    code = dataclasses.replace(code, sources=dataclasses.replace(code.sources, modules=modules))
    with pytest.raises(RunError, match=f"{code.module} is .* there"):
        check_code(code, libraries=False)


@pytest.mark.parametrize("fate", ["deleted", "edited"])
def test_a_worker_runs_the_source_that_was_hashed(project, load, pool, fate):
    project.write("gain.txt", "5")
    project.write(
        "model.py",
        f"""
        from pathlib import Path
        from simlib import model
        @model(files=["gain.txt"])
        def simulate(fate: str = {fate!r}):
            from helper import offset
            return {{"y": offset() + float(Path(__file__).with_name("gain.txt").read_text())}}
        """,
    )
    sweep = load("seeds: 1")
    for name in ("model.py", "helper.py", "gain.txt"):
        path = project.write(name, "9")
        if fate == "deleted":
            path.unlink()
    with closing(Runner(Settings(str(project.folder)), 1, backend=pool)) as runner:
        assert runner.dataset(sweep).y.item() == 5
