"""The `infer` entry of a sweep: the ranges that are the prior, and the data."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, within
from simlib.parameters.signature import Signature
from simlib.study import limits
from simlib.study.axes import mapping_of, whole_number
from simlib.study.sampling import Span, parse_spans
from simlib.study.targets import Target, parse_targets

INFER_KEYS = ("ranges", "targets", "budget", "seed", "population", "live_points")
FEWEST_LIVE_POINTS = 100
# With 100, the interval of a narrow curved ridge was off by a tenth of its width.
_USUAL_LIVE_POINTS = 200


@dataclass(frozen=True)
class Infer:
    """A checked inference. `population` is the number of candidates that run side by side."""

    ranges: dict[str, Span]
    targets: dict[str, Target]
    budget: int
    seed: int
    population: int
    live_points: int

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that are compared with data."""
        return tuple(self.targets)

    @property
    def first(self) -> dict[str, Any]:
        """The middle of the ranges."""
        return self.at(dict.fromkeys(self.ranges, 0.5))

    def at(self, shares: Mapping[str, float]) -> dict[str, Any]:
        """Return the point that lies so far through each range."""
        return {name: span.at(shares[name]) for name, span in self.ranges.items()}

    def describe(self) -> dict[str, Any]:
        """Return all that decides the candidates, as plain values."""
        return {
            "parameters": list(self.ranges),
            "ranges": {name: asdict(span) for name, span in self.ranges.items()},
            "targets": {name: target.describe() for name, target in self.targets.items()},
            **{key: getattr(self, key) for key in INFER_KEYS[2:]},
        }


def parse_infer(spec: Any, signature: Signature, folder: Path) -> Infer:
    """Check the `infer` entry of a sweep."""
    mapping_of(spec, INFER_KEYS)
    with within("ranges"):
        ranges = parse_spans(sorted(mapping_of(spec.get("ranges")).items()), signature)
        if not 0 < len(ranges) <= limits.INFERRED_PARAMETERS:
            raise StudyError(
                f"there are {len(ranges)} parameters (allowed: 1 to {limits.INFERRED_PARAMETERS})"
            )
    usual = max(_USUAL_LIVE_POINTS, 50 * len(ranges))
    return Infer(
        ranges,
        parse_targets(spec.get("targets"), signature, folder, need_tolerance=True),
        whole_number(spec, "budget", 1),
        whole_number(spec, "seed", 0, 2**32 - 1, 0),
        whole_number(spec, "population", 1, limits.POPULATION, 50),
        whole_number(spec, "live_points", FEWEST_LIVE_POINTS, limits.POPULATION, usual),
    )
