"""`fixed_from`: values that a sweep takes from a YAML file or from a fit's best point or draws."""

import difflib
import json
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.signature import Signature
from simlib.source.inspector import load_model
from simlib.source.loading import Model
from simlib.study import limits
from simlib.study.axes import mapping_of, names_of, whole_number
from simlib.study.textfile import path_of, read_text
from simlib.study.yamlfile import parse_yaml
from simlib.utils.messages import say

if TYPE_CHECKING:
    from simlib.study.sweep import Sweep

_NOTHING_DRAWN = "draws: the model takes none of the parameters that were fitted"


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
    """Canonical values. Those called `open` are stand-ins until the fit `source` has run.

    With draws, `drawn` has the values that differ between them, and `values` the first draw's.
    `attrs` go into the sweep's store. `formulas` are those by which the fit derived values.
    """

    values: dict[str, Any] = field(default_factory=dict)
    open: frozenset[str] = frozenset()
    source: "Sweep | None" = None
    path: Path | None = None
    drawn: dict[str, list[Any]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    formulas: Mapping[str, str] = field(default_factory=dict)

    @property
    def draws(self) -> int:
        """The number of draws, or 0 if one point is taken."""
        return max(map(len, self.drawn.values()), default=0)


@dataclass(frozen=True)
class Fit:
    """A finished search or inference: its `attrs`, and the values at its best point or draws.

    `fitted` names the values that vary among its candidates.
    """

    attrs: Mapping[str, Any]
    points: list[Mapping[str, Any]]
    fitted: Collection[str]


def source_of(spec: Any) -> str:
    """Return the sweep or file that a `fixed_from` names, or "" if it names none."""
    source = spec.get("source") if isinstance(spec, Mapping) else spec
    return source if isinstance(source, str) else ""


def parse_fixed_from(spec: Any, model: Model, folder: Path, context: StudyContext) -> Inherited:
    """Check a sweep's `fixed_from`, and return the values that its model takes from there."""
    ignored: list[str] = []
    draws = 0
    if isinstance(spec, Mapping) and not hasattr(spec, "attrs"):
        mapping_of(spec, ("source", "ignore", "draws"))
        with within("ignore"):
            ignored = names_of(spec.get("ignore"))
        draws = whole_number(spec, "draws", 1, limits.DRAWS) if "draws" in spec else 0
        spec = spec.get("source")
    if (attrs := _stored_attrs(spec, context.results_dir)) is not None:
        _check_whole(spec, fit_in(attrs), draws)
        return _from_store(attrs, model.signature, ignored, draws)
    if not isinstance(spec, str | Path):
        raise StudyError(f"{brief(spec)} is not the name of a search, or the path of a YAML file")
    if spec in context.sweeps:
        return _from_fit(context.sweeps[str(spec)], model.signature, ignored, draws)
    path = path_of(spec, folder)
    if not path.suffix and not path.is_file():
        hint = "; a file of values is written with its ending, as in 'values.yaml'"
        raise StudyError(f"{unknown('sweep', spec, context.models)}{hint}")
    if draws:
        raise StudyError("draws: a file holds one point; 'source' must name an 'infer' or a front")
    with within(str(path)):
        values = _without(read_values(path), ignored)
        taken = {name: value for name, value in values.items() if model.signature.accepts(name)}
        _check_passed_over(values, taken, model, context)
        return Inherited(model.signature.convert(taken, path.parent), path=path.resolve())


def inherit(fit: Fit, names: Collection[str], draws: int, signature: Signature) -> Inherited:
    """Return the values called `names` of a finished fit: at one point, or at up to `draws`."""
    points = [signature.convert({name: point[name] for name in names}) for point in fit.points]
    if not draws:
        return Inherited(points[0])
    drawn = {name: [point[name] for point in points] for name in names if name in fit.fitted}
    if not drawn:
        raise StudyError(_NOTHING_DRAWN)
    described = {
        "kind": "front" if "front" in fit.attrs else "posterior",
        "points": fit.attrs["draws"]["points"][:draws],
        "converged": fit.attrs.get("converged", True),
    }
    return Inherited(points[0], drawn=drawn, attrs={"draws": described})


def warn_of_stale(inherited: Inherited, set_here: Collection[str]) -> None:
    """Warn of values that the fit derived from parameters which a sweep sets anew."""
    for name, formula in inherited.formulas.items():
        changed = [used for used in re.findall(r"\w+(?:\.\w+)*", formula) if used in set_here]
        if changed and name in inherited.values and name not in set_here:
            say(
                f"Warning: fixed_from: {name} keeps its value from the fit, though this sweep sets "
                f"{changed[0]}. To have it follow, add 'derive: {{{name}: {formula}}}'."
            )


def fit_in(attrs: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return what a store's attributes say of its search or inference; nothing for others."""
    return _nested(attrs.get("search") or attrs.get("infer") or {})


def _nested(attribute: Any) -> Mapping[str, Any]:
    """Return an attribute that is a mapping, which netCDF holds as JSON."""
    found: Mapping[str, Any] = json.loads(attribute) if isinstance(attribute, str) else attribute
    return found


def stored_points(fit: Mapping[str, Any], draws: int) -> list[Mapping[str, Any]]:
    """Return the plain values at a fit's first `draws`, or at its best point, if it has those."""
    if not draws:
        return [fit["best"]["parameters"]] if fit["best"] else []
    if not fit["draws"]:
        return []
    fixed, varied = fit["draws"]["fixed"], fit["draws"]["varied"]
    places = range(len(fit["draws"]["points"]))[:draws]
    return [fixed | {name: values[place] for name, values in varied.items()} for place in places]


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


def _from_store(
    attrs: Mapping[str, Any], signature: Signature, ignored: list[str], draws: int
) -> Inherited:
    if fit := fit_in(attrs):
        _check_kind(fit.get("goal", "infer"), draws)
    if not (fit and (points := stored_points(fit, draws))):
        raise StudyError("these results are not those of a search with a best point, or draws")
    names = _shared(_without(points[0], ignored), signature)
    _warn_of_unused(fit["parameters"], [*names, *ignored], signature)
    fitted = fit["draws"]["varied"] if draws else ()
    formulas = _nested(attrs.get("derive", {}))
    return replace(inherit(Fit(fit, points, fitted), names, draws, signature), formulas=formulas)


def _check_whole(source: Any, fit: Mapping[str, Any], draws: int) -> None:
    """Refuse a Dataset from which points were filtered, since its draws would ignore that."""
    if draws and fit.get("draws") and "status" in getattr(source, "data_vars", ()):
        status = source["status"]
        left = status["point"][status.notnull().all([d for d in status.dims if d != "point"])]
        if not set(fit["draws"]["points"]) <= set(left.to_numpy().tolist()):
            raise StudyError(
                "draws: points were filtered from this Dataset; give the whole fit, and filter "
                "this sweep's results along 'draw'"
            )


def _check_kind(goal: str, draws: int) -> None:
    if goal == "front" and not draws:
        raise StudyError(
            "a front has no single best point; take several with {source: NAME, draws: 20}"
        )
    if draws and goal not in ("front", "infer"):
        raise StudyError(
            "draws: a search with one objective has one best point; 'source' must name an "
            "'infer', or a search with several objectives"
        )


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


def _from_fit(source: "Sweep", signature: Signature, ignored: list[str], draws: int) -> Inherited:
    if (fit := source.search or source.infer) is None:
        raise StudyError(
            f"sweep {source.name!r} has no 'search' or 'infer', so it has no best point"
        )
    _check_kind(source.search.goal if source.search else "infer", draws)
    stand_ins = {name: values[0] for name, values in source.values.items()}
    names = _shared(_without(dict.fromkeys(source.given), ignored), signature)
    _warn_of_unused(fit.ranges, [*names, *ignored], signature)
    settled = source.fixed.keys() - source.open
    values: dict[str, Any] = {}
    for name in names:
        try:
            values |= signature.convert({name: stand_ins.get(name)})
        except StudyError:
            if name in settled:
                raise
            values[name] = stand_ins.get(name)
    drawn = {name: [values[name]] * draws for name in names if draws and name not in source.fixed}
    if draws and not drawn:
        raise StudyError(_NOTHING_DRAWN)
    formulas = source.rules.describe().get("derive", {})
    return Inherited(values, frozenset(names) - settled, source, drawn=drawn, formulas=formulas)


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
