"""The model `saccade_wirings`: the circuit under every combination of its uncertain edges."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Annotated, Any

from simlib.errors import StudyError
from simlib.model import Output, Param, model
from simlib.models.saccade.kernels.rules import combined
from simlib.models.saccade.kernels.wiring import Edge, Network, parse_edges
from simlib.models.saccade.parameters import Circuit

MAX_WIRINGS = 65_536
_WIRING = ("wiring",)


@dataclass(frozen=True)
class Survey(Circuit):
    """A circuit whose wiring is left open in places."""

    choices: Annotated[
        tuple[tuple[str, ...], ...],
        Param(
            "",
            "Lists of alternatives, each zero or more edges separated by spaces; a wiring takes "
            "one alternative from each list, and the rest from edges",
            "chosen",
        ),
    ] = (
        ("LIP->SEF", "FEF->SEF", "LIP->SEF FEF->SEF", "VC->SEF"),
        ("", "SEF->SC"),
        ("", "SEF->CD"),
        ("", "FEF->LIP"),
        ("", "VC->SC"),
        ("", "VC->FEF"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        count = math.prod(map(len, self._alternatives()))
        if not 1 <= count <= MAX_WIRINGS:
            raise StudyError(f"choices give {count} wirings; 1 to {MAX_WIRINGS} are allowed")

    def wirings(self) -> tuple[Network, dict[str, tuple[Edge, ...]]]:
        """Return what all wirings share, and the further edges of each, by name.

        Cuts and lesions hold in every wiring.
        """
        network = self.network()
        groups = self._alternatives()
        open_edges = {edge for group in groups for edges in group for edge in edges}
        cut = parse_edges("cut_edges", self.cut_edges, network.units)
        further = {}
        for combination in itertools.product(*groups):
            chosen = dict.fromkeys(itertools.chain(*combination))
            kept = tuple(edge for edge in chosen if self.spares(edge) and edge not in cut)
            further[" ".join(map(str, chosen)) or "none"] = kept
        shared = tuple(edge for edge in network.edges if edge not in open_edges)
        return network._replace(edges=shared), further

    def _alternatives(self) -> list[list[list[Edge]]]:
        units = self.network().units
        return [
            [parse_edges("choices", text.split(), units) for text in group]
            for group in self.choices
        ]


@model(
    outputs={
        "wiring": Output("", "Chosen edges", _WIRING),
        "prf_count": Output("1", "PRF broadcasts (-1 if diverged)", _WIRING),
        "burst_score": Output("1", "PRF broadcasts inside bursts (-1 if diverged)", _WIRING),
        "top_surprise": Output("1", "Poisson surprise of the clearest PRF cluster", _WIRING),
        "top_gap": Output("step", "Mean gap in that cluster", _WIRING),
        "top_length": Output("step", "Length of that cluster", _WIRING),
        "fano_factor": Output("1", "Fano factor of PRF broadcasts per 500 steps", _WIRING),
        "diverged": Output("1", "The energy grew without bound", _WIRING),
    },
    point_kb=30,
)
def saccade_wirings(survey: Survey) -> dict[str, Any]:
    """Run the circuit once for each wiring. One that diverges is marked, and the others go on."""
    import numpy as np

    from simlib.models.saccade.kernels.simulation import Variant, broadcasts_of_variants
    from simlib.models.saccade.measures.surprise import find_clusters
    from simlib.models.saccade.measures.trains import bursts, fano_factor

    shared, further = survey.wirings()
    variants = map(Variant, further.values())
    rule = combined(survey.rule, survey.rule_flags)

    # Many wirings give the same train.
    @functools.lru_cache(maxsize=32)
    def measure(packed: bytes) -> tuple[float, ...]:
        train = np.frombuffer(packed)
        clusters = find_clusters(train, survey.steps)
        top = clusters.top_surprise, *clusters.top_gap_and_length
        return train.size, bursts(train).score, *top, fano_factor(train, survey.steps)

    rows = [
        (-1, -1, *[math.nan] * 4) if train is None else measure(train.tobytes())
        for train in broadcasts_of_variants(shared, survey.steps, rule, "PRF", variants)
    ]
    count, score, surprise, gap, length, fano = map(np.array, zip(*rows, strict=True))
    return {
        "wiring": np.array(list(further)),
        "prf_count": count,
        "burst_score": score,
        "top_surprise": surprise,
        "top_gap": gap,
        "top_length": length,
        "fano_factor": fano,
        "diverged": count < 0,
    }
