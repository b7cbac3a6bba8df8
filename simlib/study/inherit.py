"""`fixed_from`: values that a sweep takes from a YAML file or from a search's best point."""

import difflib
import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.signature import Signature
from simlib.source.inspector import load_model
from simlib.source.loading import Model
from simlib.study import limits
from simlib.study.axes import mapping_of, names_of
from simlib.study.textfile import path_of, read_text
from simlib.study.yamlfile import parse_yaml
from simlib.utils.messages import say

if TYPE_CHECKING:
    from simlib.study.sweep import Sweep


@dataclass(frozen=True)
class StudyContext:
    """What a sweep can refer to: built-in models, and the study's sweeps with their models.

    Outside a study, it can refer to the finished searches in `results_dir`.
    """

    built_in: Mapping[str, str] = field(default_factory=dict)
    models: Mapping[str, Model] = field(default_factory=dict)
    sweeps: Mapping[str, "Sweep"] = field(default_factory=dict)
    results_dir: Path | None = None


@dataclass(frozen=True)
class Inherited:
    """Canonical values. Those called `open` are stand-ins until the search `source` has run."""

    values: dict[str, Any] = field(default_factory=dict)
    open: frozenset[str] = frozenset()
    source: "Sweep | None" = None
    path: Path | None = None


def source_of(spec: Any) -> str:
    """Return the sweep or file that a `fixed_from` names, or "" if it names none."""
    source = spec.get("source") if isinstance(spec, Mapping) else spec
    return source if isinstance(source, str) else ""


def parse_fixed_from(spec: Any, model: Model, folder: Path, context: StudyContext) -> Inherited:
    """Check a sweep's `fixed_from`, and return the values that its model takes from there."""
    ignored: list[str] = []
    if isinstance(spec, Mapping) and not hasattr(spec, "attrs"):
        mapping_of(spec, ("source", "ignore"))
        with within("ignore"):
            ignored = names_of(spec.get("ignore"))
        spec = spec.get("source")
    if (attrs := _stored_attrs(spec, context.results_dir)) is not None:
        return _from_store(attrs, model.signature, ignored)
    if not isinstance(spec, str | Path):
        raise StudyError(f"{brief(spec)} is not the name of a search, or the path of a YAML file")
    if spec in context.sweeps:
        return _from_search(context.sweeps[str(spec)], model.signature, ignored)
    path = path_of(spec, folder)
    if not path.suffix and not path.is_file():
        hint = "; a file of values is written with its ending, as in 'values.yaml'"
        raise StudyError(f"{unknown('sweep', spec, context.models)}{hint}")
    with within(str(path)):
        values = _without(read_values(path), ignored)
        taken = {name: value for name, value in values.items() if model.signature.accepts(name)}
        _check_passed_over(values, taken, model, context)
        return Inherited(model.signature.convert(taken, path.parent), path=path.resolve())


def read_values(path: Path) -> Mapping[str, Any]:
    """Return the entries of a YAML file of values."""
    values = parse_yaml(read_text(path, limits.STUDY_FILE_BYTES))
    if not isinstance(values, Mapping):
        raise StudyError("the file must hold parameters and their values, as in 'rate_hz: 20'")
    return values


def _stored_attrs(source: Any, results_dir: Path | None) -> Mapping[str, Any] | None:
    if results_dir and isinstance(source, str):
        with suppress(OSError, ValueError):
            return dict(json.loads((results_dir / f"{source}.zarr" / ".zattrs").read_bytes()))
    return getattr(source, "attrs", None)


def _from_store(attrs: Mapping[str, Any], signature: Signature, ignored: list[str]) -> Inherited:
    search = attrs.get("search", {})
    search = json.loads(search) if isinstance(search, str) else search  # As netCDF holds it.
    if not (best := search.get("best")):
        raise StudyError("these results are not those of a search with a best point")
    names = _shared(_without(best["parameters"], ignored), signature)
    _warn_of_unused(search["parameters"], [*names, *ignored], signature)
    return Inherited(signature.convert({name: best["parameters"][name] for name in names}))


def _shared(offered: Iterable[str], signature: Signature) -> list[str]:
    if not (names := [name for name in offered if signature.accepts(name)]):
        raise StudyError("the model has none of the parameters that the search sets")
    return names


def _warn_of_unused(fitted: Iterable[str], handled: Collection[str], signature: Signature) -> None:
    """A model that spells a fitted parameter differently would silently run at its default."""
    others = [name for name in signature.parameters if name not in handled]
    for name in fitted:
        if name not in handled and others:
            nearest = difflib.get_close_matches(name, others, n=1, cutoff=0)[0]
            say(
                f"Warning: fixed_from: the search fitted {name!r}, which the model lacks; the "
                f"nearest is {nearest!r}. To leave it out, list it under 'ignore'."
            )


def _from_search(source: "Sweep", signature: Signature, ignored: list[str]) -> Inherited:
    if source.search is None:
        raise StudyError(f"sweep {source.name!r} has no 'search', so it has no best point")
    stand_ins = {name: values[0] for name, values in source.values.items()}
    names = _shared(_without(dict.fromkeys(source.given), ignored), signature)
    _warn_of_unused(source.search.ranges, [*names, *ignored], signature)
    settled = source.fixed.keys() - source.open
    values: dict[str, Any] = {}
    for name in names:
        try:
            values |= signature.convert({name: stand_ins.get(name)})
        except StudyError:
            if name in settled:
                raise
            values[name] = stand_ins.get(name)
    return Inherited(values, frozenset(names) - settled, source)


def _without(values: Mapping[str, Any], ignored: Iterable[str]) -> dict[str, Any]:
    for name in ignored:
        if name not in values:
            raise StudyError(f"ignore: {unknown('name', name, values)}")
    return {name: value for name, value in values.items() if name not in ignored}


def _check_passed_over(
    values: Mapping[str, Any], taken: Mapping[str, Any], model: Model, context: StudyContext
) -> None:
    """Refuse a name that no model has, of the study or of a paper whose code this one uses."""
    others = [other.signature for other in context.models.values()]
    named = {name for signature in others for name in signature.parameters}
    strange = [name for name in values if name not in taken and name not in named]
    if values and not taken:
        raise StudyError(f"the model has none of the file's parameters ({', '.join(values)})")
    if not strange:
        return
    for name, place in context.built_in.items():
        paper = ".".join(place.split(".")[:3]) + "."
        if any(module.startswith(paper) for module in model.code.sources.modules):
            parameters = load_model(name, Path(), context.built_in).signature.parameters
            if not (strange := [key for key in strange if key not in parameters]):
                return
    raise StudyError(
        f"{unknown('parameter', strange[0], model.signature.parameters)}. If it is meant for "
        f"another model, write 'fixed_from: {{source: FILE, ignore: [{strange[0]}]}}'"
    )
