"""Read and check a whole study file. Nothing here runs a model or writes a file."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, within
from simlib.parameters.signature import Signature
from simlib.source.loading import Model
from simlib.study import limits
from simlib.study.axes import field, mapping_of, names_of, refuse_too_many
from simlib.study.design import parse_resources
from simlib.study.inherit import StudyContext, source_of
from simlib.study.model_keys import MODEL_KEYS, parse_model
from simlib.study.policy import point_size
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
        return self.settings.results_path


@dataclass(frozen=True)
class StudySpec:
    """A study whose settings are checked, and whose models and tables have not been read yet."""

    path: Path
    settings: Settings
    sweeps: dict[str, Mapping[str, Any]]

    def load(self, built_in: Mapping[str, str], only: Collection[str] | None = None) -> Study:
        """Check all sweeps against their models; or `only` some, with the searches they take.

        A part of a study has no report file, which may need the other sweeps.
        """
        names = {name for last in only or () for name in _chain(self.sweeps, last)}
        whole = only is None or names == self.sweeps.keys()
        settings = self.settings if whole else replace(self.settings, report="")
        with within(str(self.path)):
            sweeps = _parse_sweeps(self, set(self.sweeps) if whole else names, built_in)
            study = Study(self.path, settings, sweeps)
            _check_saved_files(study)
        return study

    def needs(self, name: str) -> list[Path]:
        """Return the files that a sweep names as its `needs`, table, targets or `fixed_from`."""
        written = []
        for spec in map(self.sweeps.__getitem__, _chain(self.sweeps, name)):
            with within("needs"):
                written += names_of(spec.get("needs"))
                if "" in written:
                    raise StudyError("'' is not the path of a file")
            if isinstance(table := spec.get("points"), str):
                written.append(table)
            written += _target_files(spec)
            if (source := source_of(spec.get("fixed_from"))) and source not in self.sweeps:
                written.append(source)
        return [path_of(file, self.path.parent) for file in dict.fromkeys(written)]

    def search_of(self, name: str) -> str:
        """Return the sweep whose best point a sweep takes, or "" if there is none."""
        return [*_chain(self.sweeps, name), ""][1]

    def resources(self, name: str) -> dict[str, int]:
        """Return what a sweep asks of a cluster."""
        with within("resources"):
            return parse_resources(self.sweeps[name].get("resources", {}))


def load_study(
    path: Path,
    built_in: Mapping[str, str],
    overrides: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Study:
    """Read a study file, or raise `StudyError` naming the file, the sweep and the key."""
    return read_study(path, overrides, defaults).load(built_in)


def read_study(
    path: Path,
    overrides: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    content: Mapping[str, Any] | None = None,
) -> StudySpec:
    """Read a study file, or take `content` in its place, and check all that needs no other file.

    The file's settings take precedence over `defaults`, and `overrides` over the file's.
    """
    signature = Signature(takes_settings)
    with within("--config"):
        overridden = signature.convert(mapping_of(overrides or {}, signature.parameters))
    with within(str(path)):
        if content is None:
            content = parse_yaml(read_text(path, limits.STUDY_FILE_BYTES))
        if content is None:
            raise StudyError("the file is empty; 'simlib init' writes a starter study")
        entries = dict(mapping_of(content, ("sweeps", *signature.parameters)))
        specs = entries.pop("sweeps", None)
        settings = signature.arguments({**(defaults or {}), **entries, **overridden})["settings"]
        with within("sweeps"):
            _check_names(mapping_of(specs))
        for name, spec in specs.items():
            with within(f"sweep {name!r}"):
                if "command" not in mapping_of(spec, KEYS):
                    field(spec, "model", str)
                settings = settings.with_room_for(*point_size(spec))
        study = StudySpec(path, settings, dict(specs))
        for name in _sources_first(specs):
            with within(f"sweep {name!r}"):
                study.needs(name)
                study.resources(name)
        if settings.report:
            note_defining_file(path_of(settings.report, path.parent))
        folder = settings.results_path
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


def _target_files(spec: Mapping[str, Any]) -> list[str]:
    found: list[Any] = [spec.get("search"), spec.get("infer")]
    found = [fit.get("targets") for fit in found if isinstance(fit, Mapping)]
    found = [one for targets in found if isinstance(targets, Mapping) for one in targets.values()]
    found = [target.get("file") for target in found if isinstance(target, Mapping)]
    return [file for file in found if file and isinstance(file, str)]


def _check_names(specs: Mapping[str, Any]) -> None:
    if not 0 < len(specs) <= limits.SWEEPS:
        raise StudyError(f"there are {len(specs)} sweeps (allowed: 1 to {limits.SWEEPS})")
    seen: dict[str, str] = {}
    for name in specs:
        check_name(name)
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise StudyError(f"{other!r} and {name!r} would share a file on many systems")


def _parse_sweeps(
    study: StudySpec, names: set[str], built_in: Mapping[str, str]
) -> dict[str, Sweep]:
    specs, folder, settings = study.sweeps, study.path.parent, study.settings
    loaded: dict[str, Model] = {}

    def load(spec: Mapping[str, Any]) -> Model:
        key = repr([*(spec.get(key) for key in MODEL_KEYS), bool(spec.get("keep"))])
        if key not in loaded:
            loaded[key] = parse_model(spec, folder, built_in)
        return loaded[key]

    # A file of values may also hold parameters of the other sweeps' models.
    takes_values = any(specs[name].get("fixed_from") for name in names)
    models = {}
    for name, spec in specs.items():
        if name in names:
            with within(f"sweep {name!r}"):
                models[name] = load(spec)
        elif takes_values:
            with suppress(StudyError):
                models[name] = load(spec)
    sweeps: dict[str, Sweep] = {}
    context, total = StudyContext(built_in, models, sweeps), 0
    for name in filter(names.__contains__, _sources_first(specs)):
        with within(f"sweep {name!r}"):
            sweep = sweeps[name] = parse_sweep(name, specs[name], models[name], folder, context)
            point_bytes = sweep.model.signature.declaration.point_kb * 1000
            check_store_size(sweep.size * point_bytes, settings.max_store_gb)
            total += sweep.size
            refuse_too_many(total, "points in the study so far")
    return sweeps


def _sources_first(specs: Mapping[str, Any]) -> list[str]:
    """Return the sweeps' names in the file's order, but each after its `fixed_from`."""
    return list(dict.fromkeys(name for last in specs for name in reversed(_chain(specs, last))))


def _chain(specs: Mapping[str, Any], name: str) -> list[str]:
    """Return a sweep's name, then that of the sweep that is its `fixed_from`, and so on."""
    chain = [name]
    while (source := source_of(specs[chain[-1]].get("fixed_from"))) in specs:
        if source in chain:
            cycle = " needs ".join([*chain[chain.index(source) :], source])
            raise StudyError(f"sweep {source!r}: fixed_from: there is a cycle: {cycle}")
        chain.append(source)
    return chain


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
