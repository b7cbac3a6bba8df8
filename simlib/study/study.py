"""Read and check a whole study file. Nothing here runs a model or writes a file."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, within
from simlib.parameters.signature import Signature
from simlib.source.inspector import load_model
from simlib.study import limits
from simlib.study.axes import field, mapping_of, refuse_too_many
from simlib.study.inherit import StudyContext, source_of
from simlib.study.settings import Settings
from simlib.study.sweep import KEYS, Sweep, check_name, parse_sweep
from simlib.study.textfile import note_defining_file, path_of, read_text
from simlib.study.yamlfile import parse_yaml
from simlib.utils.files import format_bytes


@dataclass(frozen=True)
class Study:
    """A checked study. `results_dir` starts from the working directory."""

    path: Path
    settings: Settings
    sweeps: dict[str, Sweep]

    @property
    def results_dir(self) -> Path:
        """The folder of stores, figures, the report and the point cache."""
        return Path(self.settings.results_dir).expanduser()


def load_study(
    path: Path,
    built_in: Mapping[str, str],
    overrides: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Study:
    """Read a study file, or raise `StudyError` naming the file, the sweep and the key.

    The file's settings take precedence over `defaults`, and `overrides` over the file's.
    """
    signature = Signature(takes_settings)
    with within("--config"):
        overridden = signature.convert(mapping_of(overrides or {}, signature.parameters))
    with within(str(path)):
        content = parse_yaml(read_text(path, limits.STUDY_FILE_BYTES))
        if content is None:
            raise StudyError("the file is empty; 'simlib init' writes a starter study")
        entries = dict(mapping_of(content, ("sweeps", *signature.parameters)))
        specs = entries.pop("sweeps", None)
        settings = signature.arguments({**(defaults or {}), **entries, **overridden})["settings"]
        with within("sweeps"):
            _check_names(mapping_of(specs))
        study = Study(path, settings, _parse_sweeps(specs, path.parent, built_in, settings))
        _check_saved_files(study)
        if settings.report:
            note_defining_file(path_of(settings.report, path.parent))
        folder = study.results_dir
        if blocker := next((p for p in (folder, *folder.parents) if p.is_file()), None):
            raise StudyError(f"results_dir: {str(blocker)!r} is a file, where a folder is needed")
        return study


def check_store_size(size_bytes: float, max_store_gb: float) -> None:
    """Refuse a store that would be larger than the study allows."""
    if size_bytes > max_store_gb * 1e9:
        raise StudyError(
            f"the store would take about {format_bytes(size_bytes)}, more than the limit of "
            f"{max_store_gb:g} GB; use fewer points or smaller outputs, or raise 'max_store_gb'"
        )


def takes_settings(settings: Settings) -> None:
    """Stand in for a model, so that settings are checked just as parameters are."""


def _check_names(specs: Mapping[str, Any]) -> None:
    if not 0 < len(specs) <= limits.SWEEPS:
        raise StudyError(f"there are {len(specs)} sweeps (allowed: 1 to {limits.SWEEPS})")
    seen: dict[str, str] = {}
    for name in specs:
        check_name(name)
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise StudyError(f"{other!r} and {name!r} would share a file on many systems")


def _parse_sweeps(
    specs: Mapping[str, Any], folder: Path, built_in: Mapping[str, str], settings: Settings
) -> dict[str, Sweep]:
    load = functools.cache(lambda reference: load_model(reference, folder, built_in))
    models = {}
    for name, spec in specs.items():
        with within(f"sweep {name!r}"):
            reference = field(mapping_of(spec, KEYS), "model", str).strip()
            with within("model"):
                models[name] = load(reference)
    sweeps: dict[str, Sweep] = {}
    context, total = StudyContext(built_in, models, sweeps), 0
    for name in _sources_first(specs):
        with within(f"sweep {name!r}"):
            sweep = sweeps[name] = parse_sweep(name, specs[name], models[name], folder, context)
            point_bytes = sweep.model.signature.declaration.point_kb * 1000
            check_store_size(sweep.size * point_bytes, settings.max_store_gb)
            total += sweep.size
            refuse_too_many(total, "points in the study so far")
    return sweeps


def _sources_first(specs: Mapping[str, Any]) -> list[str]:
    """Return the sweeps' names in the file's order, but each after its `fixed_from`."""
    order: dict[str, None] = {}
    for name in specs:
        chain = [name]
        while (source := source_of(specs[chain[-1]].get("fixed_from"))) in specs:
            if source in chain:
                cycle = " needs ".join([*chain[chain.index(source) :], source])
                raise StudyError(f"sweep {source!r}: fixed_from: there is a cycle: {cycle}")
            chain.append(source)
        order |= dict.fromkeys(reversed(chain))
    return list(order)


def _check_saved_files(study: Study) -> None:
    """Refuse a `save_best` that would overwrite a file that the study reads or writes."""
    used = {study.path.resolve(): "the study file"}
    for sweep in study.sweeps.values():
        if sweep.values_file:
            used[sweep.values_file] = f"read by sweep {sweep.name!r}, which could name the search"
    for sweep in study.sweeps.values():
        if sweep.search and (path := sweep.search.save_to):
            if path in used:
                raise StudyError(
                    f"sweep {sweep.name!r}: search: save_best: {path.name!r} is {used[path]}; "
                    "choose another file"
                )
            used[path] = f"also written by sweep {sweep.name!r}"
