"""`derive` and `exclude`: parameters computed from others, and points that are left out."""

import graphlib
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from simlib.errors import StudyError, brief, within
from simlib.parameters.parameter import Parameter
from simlib.parameters.signature import Signature
from simlib.study.axes import Columns, describe_point, mapping_of, rows_of
from simlib.study.expressions import Expression


class Derived(NamedTuple):
    """A parameter's values over some dimensions of a sweep, with the last one running fastest."""

    dims: tuple[str, ...]
    values: list[Any]


class Applied(NamedTuple):
    """What rules give: parameters that are the same everywhere, the others, and positions."""

    fixed: dict[str, Any]
    derived: dict[str, Derived]
    excluded: tuple[int, ...]


@dataclass(frozen=True)
class Rules:
    """`derive` is ordered so that each formula follows those that it uses."""

    derive: dict[str, tuple[Parameter, Expression]] = field(default_factory=dict)
    exclude: tuple[Expression, ...] = ()
    folder: Path = Path()

    def __bool__(self) -> bool:
        return bool(self.derive or self.exclude)

    @property
    def names(self) -> set[str]:
        """All names that the rules use."""
        formulas = [formula for _, formula in self.derive.values()]
        return {name for formula in (*formulas, *self.exclude) for name in formula.names}

    def describe(self) -> dict[str, Any]:
        """Return the rules that there are, as text."""
        derive = {name: self.derive[name][1].text for name in sorted(self.derive)}
        described = {"derive": derive, "exclude": [test.text for test in self.exclude]}
        return {key: value for key, value in described.items() if value}

    def apply(self, fixed: Mapping[str, Any], axes: Mapping[str, Columns], strict: bool) -> Applied:
        """Work the rules out on the dimensions that they use.

        A point for which one cannot be computed raises `StudyError` if `strict`, and is
        otherwise excluded.
        """
        sizes = {dim: len(next(iter(columns.values()))) for dim, columns in axes.items()}
        depends = {name: {dim} for dim, columns in axes.items() for name in columns}
        for name, (_, formula) in self.derive.items():
            depends[name] = {dim for used in formula.names for dim in depends.get(used, ())}
        dims = [dim for dim in axes if any(dim in depends.get(name, ()) for name in self.names)]
        columns: Columns = {name: [] for name in self.derive}
        left_out = []
        for varied in rows_of([axes[dim] for dim in dims]):
            point = _Point({**fixed, **varied})
            try:
                left_out.append(self._complete(point))
            except StudyError as error:
                if strict:
                    place = f"at {describe_point(varied)}: " if varied else ""
                    raise StudyError(f"{place}{error}") from None
                left_out.append(True)
            for name, column in columns.items():
                column.append(point.get(name))
        derived = {}
        for name, column in columns.items():
            own = tuple(dim for dim in dims if dim in depends[name])
            derived[name] = Derived(own, [column[i] for i in places(own, dims, sizes)])
        spread = places(list(axes), dims, sizes) if any(left_out) else ()
        return Applied(
            {name: item.values[0] for name, item in derived.items() if not item.dims},
            {name: item for name, item in derived.items() if item.dims},
            tuple(position for position, i in enumerate(spread) if left_out[i]),
        )

    def violation(self, values: Mapping[str, Any], seeds: Sequence[int]) -> float | None:
        """Return how far a point is from being allowed at all its seeds; None if it is allowed.

        That is the sum of the margins of the conditions that exclude it, and of the amounts by
        which derived values pass their parameters' limits.
        """
        for seed in seeds if "seed" in self.names else seeds[:1]:
            point = _Point({**values, "seed": seed})
            with suppress(StudyError):
                if not self._complete(point):
                    continue
            total = 0.0
            for name in [name for name in self.derive if name in point.errors]:
                parameter, formula = self.derive[name]
                try:
                    point[name] = formula(point)
                    total += _beyond_limits(parameter, point[name])
                except (StudyError, TypeError):
                    total += 1
            return total + sum(max(0.0, test.margin(point)) for test in self.exclude)
        return None

    def _complete(self, point: "_Point") -> bool:
        """Add the derived values to a point, and say whether it is excluded."""
        for name, (parameter, formula) in self.derive.items():
            try:
                point[name] = parameter.convert(formula(point), self.folder)
            except StudyError as error:
                point.errors[name] = StudyError(f"derive: {name}: {error}")
        for test in self.exclude:
            with within("exclude"):
                if not isinstance(verdict := test(point), bool):
                    raise StudyError(
                        f"{brief(test.text)} gives {brief(verdict)}, not true or false; "
                        'write a comparison, such as "a > b"'
                    )
            if verdict:
                return True
        if point.errors:
            raise next(iter(point.errors.values()))
        return False


class _Point(dict[str, Any]):
    """Holds back the error of a derived value until it is used, since `exclude` may spare it."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.errors: dict[str, StudyError] = {}

    def __missing__(self, name: str) -> Any:
        raise self.errors[name]


def _beyond_limits(parameter: Parameter, value: float) -> float:
    info = parameter.info
    below = [low - value for low in (info.above, info.minimum) if low is not None]
    return max([0.0, *below, 0.0 if info.maximum is None else value - info.maximum])


def places(walked: Sequence[str], dims: Sequence[str], sizes: Mapping[str, int]) -> Iterator[int]:
    """For each point of the dimensions `walked`, yield its place in a flat list over `dims`."""
    strides, stride = {}, 1
    for dim in reversed(dims):
        strides[dim], stride = stride, stride * sizes[dim]
    steps = [[i * strides.get(dim, 0) for i in range(sizes[dim])] for dim in walked]
    return map(sum, itertools.product(*steps))


def derived_names(spec: Mapping[str, Any]) -> list[str]:
    """Return the parameters that a sweep derives."""
    with within("derive"):
        return [] if spec.get("derive") is None else list(mapping_of(spec["derive"]))


def parse_rules(
    spec: Mapping[str, Any], signature: Signature, known: Collection[str], folder: Path
) -> Rules:
    """Check a sweep's `derive` and `exclude`, which may use the names in `known`."""
    derive = {}
    for name in derived_names(spec):
        with within("derive"):
            parameter = signature.parameter(name)
            with within(name):
                derive[name] = parameter, Expression(spec["derive"][name], known)
    uses = {name: sorted(derive[name][1].names & derive.keys()) for name in sorted(derive)}
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise StudyError(f"derive: there is a cycle: {cycle}") from None
    given = spec.get("exclude")
    with within("exclude"):
        tests = [] if given is None else given if isinstance(given, list | tuple) else [given]
        exclude = tuple(Expression(test, known) for test in tests)
    return Rules({name: derive[name] for name in order}, exclude, folder)
