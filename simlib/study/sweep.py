"""One sweep of a study, checked and resolved against its model."""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, brief, within
from simlib.parameters.canonical import token
from simlib.source.inspector import call_with
from simlib.source.loading import Model, describe_exception
from simlib.study.axes import Columns, describe_point, mapping_of, rows_of
from simlib.study.design import (
    Design,
    Steered,
    check_rules_leave_points,
    parse_design,
    parse_resources,
)
from simlib.study.infer import Infer
from simlib.study.inherit import (
    Fit,
    Inherited,
    StudyContext,
    inherit,
    parse_fixed_from,
    warn_of_stale,
)
from simlib.study.model_keys import MODEL_KEYS
from simlib.study.policy import POLICY_KEYS, Policy, parse_policy
from simlib.study.refine import Refine
from simlib.study.rules import Derived, Rules, derived_names, parse_rules, places
from simlib.study.sampling import Sample
from simlib.study.search import Search
from simlib.study.textfile import note_defining_file
from simlib.utils.hashing import digest

__all__ = ["FORMAT_VERSION", "KEYS", "Sweep", "check_name", "describe_point", "parse_sweep"]

KEYS = (
    *MODEL_KEYS, "fixed", "fixed_from", "grid", "points", "labels", "sample", "search", "infer",
    "refine", "derive", "exclude", "seeds", "resources", "needs", *POLICY_KEYS,
)  # fmt: skip
FORMAT_VERSION = 1
_CHECKED_AT_ONCE = 10_000


@dataclass(frozen=True)
class Sweep:
    """A model and the points at which to run it.

    `axes` gives, for each dimension, the values along it of the parameters that it varies, and of
    the `labels`, which are no parameters and come with their long names. `derived` has the
    parameters computed from those. `fixed` has all other parameters, defaults included, and "seed"
    if that does not vary. `given` names the parameters that the study sets, in whichever way. The
    points at the positions `excluded` are not run. `attrs` are further attributes of the store.

    The points of an adaptive sweep depend on results, and `simlib.adaptive.resolve` finds them.
    Until then a `steered` one has only its first point in `axes`, and the values called `open`
    stand in for the best point or the draws of the fit `upstream`, which `with_fit` takes.
    """

    name: str
    model: Model
    fixed: dict[str, Any]
    axes: dict[str, Columns]
    sample: Sample | None
    resources: dict[str, int]
    policy: Policy
    labels: dict[str, str] = field(default_factory=dict)
    rules: Rules = field(default_factory=Rules)
    derived: dict[str, Derived] = field(default_factory=dict)
    excluded: tuple[int, ...] = ()
    attrs: dict[str, Any] = field(default_factory=dict)
    given: tuple[str, ...] = ()
    steered: Steered | None = None
    upstream: "Sweep | None" = None
    open: frozenset[str] = frozenset()
    with_fit: Callable[[Fit], "Sweep"] | None = None
    values_file: Path | None = None
    # The parameters whose values are those of that file.
    from_file: tuple[str, ...] = ()
    declared_key: str = ""

    @property
    def is_adaptive(self) -> bool:
        """Whether the points depend on results."""
        return bool(self.steered or self.upstream)

    @property
    def search(self) -> Search | None:
        """The sweep's `search`."""
        return self.steered if isinstance(self.steered, Search) else None

    @property
    def infer(self) -> Infer | None:
        """The sweep's `infer`."""
        return self.steered if isinstance(self.steered, Infer) else None

    @property
    def refine(self) -> Refine | None:
        """The sweep's `refine`."""
        return self.steered if isinstance(self.steered, Refine) else None

    @property
    def draws(self) -> int:
        """The number of draws that it takes from a fit, or 0."""
        return self.shape["draw"] if "draw" in self.axes and "draw" in self.labels else 0

    @property
    def has_seeds(self) -> bool:
        """Whether the study gives seeds. If not, the seed is 0."""
        return "seed" not in self.fixed

    @property
    def shape(self) -> dict[str, int]:
        """The length of each dimension of `axes`."""
        return {dim: len(next(iter(columns.values()))) for dim, columns in self.axes.items()}

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension of the store; for `refine`, at most."""
        return self.shape | ({"point": self.steered.budget} if self.steered else {})

    @property
    def size(self) -> int:
        """The number of points, with those that are excluded."""
        return math.prod(self.sizes.values())

    @property
    def left_out(self) -> int:
        """The number of points that are known to be excluded."""
        return len(self.excluded)

    @property
    def values(self) -> Columns:
        """The values that each parameter and the seed take."""
        varied = {k: v for axis in self.axes.values() for k, v in axis.items()}
        varied |= {name: derived.values for name, derived in self.derived.items()}
        fixed = {name: [value] for name, value in self.fixed.items()}
        return fixed | {name: values for name, values in varied.items() if name not in self.labels}

    @functools.cached_property
    def key(self) -> str:
        """A hash of all that the sweep's store depends on."""
        if self.declared_key:
            return self.declared_key
        sample = self.sample.describe() if self.sample else None
        model = [self.model.name, self.model.code.fingerprint]
        fixed = self.model.signature.keyed(self.fixed) | self.policy.keyed
        parts: list[Any] = [FORMAT_VERSION, model, fixed, self.axes, sample]
        if self.rules or self.labels:
            parts += [self.rules.describe(), self.labels]
            parts += [{name: derived.values for name, derived in self.derived.items()}]
        if self.search:
            choices = [getattr(span, "choices", None) for span in self.search.ranges.values()]
            parts += [self.search.describe(), choices, library(self.search)[1], sorted(self.given)]
            parts += [self.search.save_to and self.search.save_to.name, self.search.save_without]
        if self.infer:
            parts += [self.infer.describe(), library(self.infer)[1], sorted(self.given)]
        if self.refine:
            parts.append(self.refine.describe())
        if self.policy.isolate is False:  # Points that shared a process may differ.
            parts.append("not isolated")
        if self.upstream:
            parts += [self.upstream.key, sorted(self.open)]
        return digest(token(parts).encode())

    def varied(self, *, seeds: bool = True) -> Iterator[dict[str, Any]]:
        """Yield the varied values and labels of each point to run, in the store's order.

        Without `seeds`, points that differ from an earlier one only in their seed may be left out.
        """
        axes, skipped = dict(self.axes), set(self.excluded)
        if not seeds and "seed" in axes and not self.rules:
            axes["seed"] = {"seed": axes["seed"]["seed"][:1]}
        derived = [
            (name, item.values, places(list(axes), item.dims, self.shape))
            for name, item in self.derived.items()
        ]
        for position, row in enumerate(rows_of(list(axes.values()))):
            for name, values, place in derived:
                row[name] = values[next(place)]
            if position not in skipped:
                yield row

    def with_rules_applied(self, *, strict: bool) -> "Sweep":
        """Return the sweep with what `derive` and `exclude` give on its axes."""
        if not self.rules:
            return self
        fixed, derived, excluded = self.rules.apply(self.fixed, self.axes, strict)
        return dataclasses.replace(
            self,
            fixed=self.fixed | fixed,
            derived=derived,
            excluded=excluded,
            attrs=self.attrs | self.rules.describe(),
        )


def library(fit: Search | Infer) -> tuple[str, str]:
    """Return the name and the version of the library that proposes a fit's candidates."""
    from importlib.metadata import version

    name = "nautilus-sampler" if isinstance(fit, Infer) else "cmaes"
    name = "pymoo" if isinstance(fit, Search) and fit.goal == "front" else name
    return name, version(name)


def check_name(name: str) -> None:
    """Refuse a sweep name that is not safe as a file name everywhere."""
    valid = isinstance(name, str) and re.fullmatch(r"\w[\w-]{0,63}", name)
    if not valid or len(name.encode()) > 150:
        raise StudyError(
            f"{brief(name)} cannot name a sweep (allowed: up to 64 letters, digits, '_' and '-', "
            "not starting with '-')"
        )


def parse_sweep(
    name: str,
    spec: Mapping[str, Any],
    model: Model,
    folder: Path,
    context: StudyContext | None = None,
) -> Sweep:
    """Check a sweep's entries against its model. Tables and files are looked for in `folder`."""
    inherited = Inherited()
    if spec.get("fixed_from") is not None:
        with within("fixed_from"):
            context = context or StudyContext()
            inherited = parse_fixed_from(spec["fixed_from"], model, folder, context)
    sweep = _build(name, spec, model, folder, inherited)
    if inherited.source is None:
        return sweep

    def with_fit(fit: Fit) -> Sweep:
        with within("fixed_from"):
            taken = inherit(fit, inherited.values.keys(), inherited.draws, model.signature)
        return _build(name, spec, model, folder, taken)

    return dataclasses.replace(sweep, upstream=inherited.source, with_fit=with_fit)


def _build(
    name: str, spec: Mapping[str, Any], model: Model, folder: Path, inherited: Inherited
) -> Sweep:
    signature = model.signature
    with within("fixed"):
        entries = spec.get("fixed")
        own = signature.convert({} if entries is None else mapping_of(entries), folder)
    design = parse_design(spec, signature, folder, own, inherited)
    derived = derived_names(spec)
    if inherited.draws:
        with within("fixed_from"):
            _add_draws(design, inherited, [*own.keys() - {"draw"}, *derived])
    varied = [key for axis in design.axes.values() for key in axis if key not in design.labels]
    for key in derived:
        if key in own or key in varied:
            raise StudyError(f"{key!r} is under 'derive', and is also fixed or varied; keep one")
    fixed = signature.with_defaults(inherited.values | own, omit=[*varied, *derived])
    if "seed" not in varied:
        fixed["seed"] = 0
    rules = parse_rules(spec, signature, [*fixed, *varied, *derived, *design.labels], folder)
    with within("resources"):
        resources = parse_resources(spec.get("resources", {}))
    given = dict.fromkeys([*inherited.values, *own, *varied, *derived])
    sweep = Sweep(
        name,
        model,
        fixed,
        design.axes,
        design.sample,
        resources,
        parse_policy(spec, model.code),
        design.labels,
        rules,
        given=tuple(key for key in given if key != "seed"),
        attrs=inherited.attrs,
        steered=design.steered,
        open=inherited.open - own.keys(),
        values_file=inherited.path,
        from_file=tuple(k for k in inherited.values if inherited.path and k in fixed.keys() - own),
    )
    warn_of_stale(inherited, [*own, *derived, *set(varied) - set(design.axes.get("draw", ()))])
    if sweep.search and sweep.search.save_to:
        note_defining_file(sweep.search.save_to)
    return _checked(sweep)


def _add_draws(design: Design, inherited: Inherited, set_here: Collection[str]) -> None:
    """Add the dimension `draw`, before that of the seeds."""
    taken = {*set_here, *(name for axis in design.axes.values() for name in axis)}
    if "draw" in taken | inherited.drawn.keys():
        raise StudyError("'draw' names the dimension of the draws, so it cannot also be varied")
    drawn = {name: values for name, values in inherited.drawn.items() if name not in taken}
    if not drawn:
        raise StudyError("the sweep sets all that the draws vary, so they would all be the same")
    seeds = {"seed": design.axes.pop("seed")} if "seed" in design.axes else {}
    design.axes |= {"draw": {"draw": list(range(inherited.draws)), **drawn}} | seeds
    design.labels["draw"] = "Draw"


def _checked(sweep: Sweep) -> Sweep:
    """Apply the rules, and refuse all that can be known to be wrong before any work."""
    steered = sweep.steered
    if sweep.search and sweep.search.fresh_seeds and "seed" in sweep.rules.names:
        raise StudyError("with 'fresh_seeds', 'derive' and 'exclude' cannot use the seed")
    taken = {*sweep.fixed, *sweep.axes.get("draw", ())}
    uses_stand_ins = bool(sweep.open & taken & sweep.rules.names)
    if steered and sweep.rules and not uses_stand_ins:
        check_rules_leave_points(sweep.rules, sweep.fixed, sweep.axes, steered)
    sweep = sweep.with_rules_applied(strict=not (steered or uses_stand_ins))
    if uses_stand_ins:
        return dataclasses.replace(sweep, open=sweep.open | sweep.rules.derive.keys(), excluded=())
    if steered:
        return dataclasses.replace(sweep, excluded=())
    if len(sweep.excluded) == sweep.size:
        raise StudyError("exclude: it holds for every point, and so leaves nothing to run")
    if not sweep.open:
        _check_combinations(sweep)
    return sweep


def _check_combinations(sweep: Sweep) -> None:
    rows = sweep.varied(seeds=False) if sweep.model.signature.has_checks else iter(())
    while some := list(itertools.islice(rows, _CHECKED_AT_ONCE)):
        call_with(sweep.model, _bind_each, sweep.fixed, some, list(sweep.labels))


def _bind_each(
    model: Model, fixed: dict[str, Any], rows: list[dict[str, Any]], labels: list[str]
) -> None:
    for varied in rows:
        try:
            values = {name: value for name, value in varied.items() if name not in labels}
            model.signature.bind(fixed | values)
        except (Exception, SystemExit) as error:
            message = error if isinstance(error, StudyError) else describe_exception(error)
            varied.pop("seed", None)
            raise StudyError(
                f"{f'at {describe_point(varied)}: ' if varied else ''}{message}"
            ) from None
