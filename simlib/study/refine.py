"""The `refine` entry of a sweep: where to look for changes of an output, and how closely."""

from dataclasses import asdict, dataclass
from typing import Any

from simlib.errors import StudyError, within
from simlib.parameters.signature import Signature
from simlib.study.axes import field, mapping_of
from simlib.study.sampling import Span, parse_spans
from simlib.study.targets import check_output

REFINE_KEYS = ("output", "ranges", "tolerance", "budget", "initial", "change")
_FINEST = 1e-9


@dataclass(frozen=True)
class Refine:
    """`initial` is the number of first points along each range. `change` is None for automatic."""

    output: str
    ranges: dict[str, Span]
    tolerance: float
    budget: int
    initial: int
    change: float | None

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that steer the refinement."""
        return (self.output,)

    @property
    def first(self) -> dict[str, Any]:
        """The first point."""
        return {name: span.low for name, span in self.ranges.items()}

    def at(self, shares: dict[str, float]) -> dict[str, Any]:
        """Return the point that lies so far through each range."""
        return {name: span.at(shares[name]) for name, span in self.ranges.items()}

    def describe(self) -> dict[str, Any]:
        """Return the settings as plain values."""
        return asdict(self) | {"parameters": list(self.ranges)}


def parse_refine(spec: Any, signature: Signature) -> Refine:
    """Check the `refine` entry of a sweep."""
    mapping_of(spec, REFINE_KEYS)
    output = field(spec, "output", str).strip()
    with within("output"):
        check_output(output, signature)
    with within("ranges"):
        ranges = parse_spans(sorted(mapping_of(spec.get("ranges")).items()), signature)
        if len(ranges) not in (1, 2):
            raise StudyError(f"there are {len(ranges)} parameters (allowed: 1 or 2)")
    line = len(ranges) == 1
    tolerance = field(spec, "tolerance", float, 1e-3 if line else 1e-2)
    if not _FINEST <= tolerance < 1:
        raise StudyError(
            f"tolerance: {tolerance:g} is out of range (allowed: a share of the range, at least "
            f"{_FINEST:g} and below 1)"
        )
    budget = field(spec, "budget", int, 1000 if line else 10_000)
    if budget < 2 ** len(ranges):
        raise StudyError(f"budget: {budget} is out of range (allowed: at least {2 ** len(ranges)})")
    fitting = (n for n in (33, 17, 9, 5, 3)[not line :] if 3 * n ** len(ranges) <= budget)
    initial = field(spec, "initial", int, next(fitting, 2))
    if initial < 2 or initial ** len(ranges) > budget:
        raise StudyError(
            f"initial: {initial} is out of range (allowed: at least 2 points along each range, "
            f"and in all no more than the budget of {budget:,})"
        )
    change = field(spec, "change", float, None)
    if change is not None and change < 0:
        raise StudyError(f"change: {change:g} is out of range (allowed: at least 0)")
    return Refine(output, ranges, tolerance, budget, initial, change)
