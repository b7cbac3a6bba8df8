"""Which study an invocation of Snakemake is to run, and how its jobs learn of that."""

import base64
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simlib.bundle import BUNDLE
from simlib.errors import StudyError, brief, within
from simlib.parameters.canonical import Plain, PlainList
from simlib.parameters.values import NUMBER
from simlib.study.axes import mapping_of
from simlib.study.study import StudySpec, read_study
from simlib.workflow.snakemake_parts import Snakemake

_KEY = "simlib_arguments"
_PATH_KEYS = ("results_dir", "report", "model", "points", "fixed_from", "source", "needs")


@dataclass(frozen=True)
class Arguments:
    """What `read_study` takes."""

    path: Path
    overrides: dict[str, Any]
    defaults: dict[str, Any] = field(default_factory=dict)
    content: Mapping[str, Any] | None = None

    def read(self) -> StudySpec:
        """Read the study."""
        return read_study(self.path, self.overrides, self.defaults, self.content)


def find_arguments(snakemake: Snakemake, given: Arguments | None) -> Arguments:
    """Return the study of a module's `config`, of --configfile, or the one `given` to simlib run.

    The jobs of a cluster get the last two on their command line, since not every executor passes on
    the environment. They are encoded there, as Snakemake leaves --config open to the shell.
    """
    # A profile has its settings in `default-resources`, which --config does not replace.
    resources = snakemake.default_resources()
    defaults = {name: value for name, value in resources.items() if name.startswith("dask_")}
    if (config := snakemake.module_config()) is not None:
        return _of_config(config, defaults)
    options, files = snakemake.config_options(), snakemake.config_files()
    if len(files) > 1:
        raise StudyError("--configfile takes one study file, since studies are not merged")
    if _KEY in options:
        path, overrides = json.loads(base64.urlsafe_b64decode(options[_KEY]))
    else:
        given = given or Arguments(BUNDLE / "config" / "config.yaml", {})
        path, overrides = files[0] if files else given.path, given.overrides | options
    if not snakemake.is_module():
        encoded = base64.urlsafe_b64encode(json.dumps([str(path), overrides]).encode())
        snakemake.set_config_of_jobs(_KEY, encoded.decode())
    return Arguments(Path(path), overrides, defaults)


def _of_config(config: Any, defaults: dict[str, Any]) -> Arguments:
    with within("the module's config"):
        entries = {key: _as_in_a_file(value, key) for key, value in mapping_of(config).items()}
        if ("study" in entries) == ("sweeps" in entries):
            raise StudyError(
                "give either 'sweeps', as in a study file, or 'study', the path of such a file "
                f"(given: {', '.join(map(str, entries)) or 'no key'})"
            )
        if "sweeps" in entries:
            return Arguments(Path("config"), {}, defaults, entries)
        if not isinstance(path := entries.pop("study"), str | os.PathLike):
            raise StudyError(f"study: {brief(path)} is not the path of a study file")
    return Arguments(Path(path), entries, defaults)


def _as_in_a_file(value: Any, key: object = None, depth: int = 0) -> Any:
    """Return a value as simlib's YAML reader would have given it. Snakemake's leaves 1e-3 text."""
    if isinstance(value, Mapping):
        return {name: _as_in_a_file(item, name, depth + 1) for name, item in value.items()}
    if isinstance(value, list):
        return PlainList(_as_in_a_file(item, key, depth) for item in value)
    if isinstance(value, str) and NUMBER.fullmatch(value) and re.search("[eE]", value):
        return Plain(value)
    # The keys of the study are at depth 0 and those of a sweep at 2; below are parameters.
    if isinstance(value, os.PathLike) and key in _PATH_KEYS and depth <= 2 + (key == "source"):
        return os.fspath(value)
    return value
