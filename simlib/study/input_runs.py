"""Work out which runs of other models a set of points needs."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from simlib.errors import StudyError
from simlib.parameters.canonical import token
from simlib.parameters.signature import SEEDED_ON_IMPORT, Signature
from simlib.source.code import activated
from simlib.source.inspector import call_with
from simlib.source.interactive.callables import load_function
from simlib.source.loading import Model, describe_exception
from simlib.study.points import Points, Positions


@dataclass
class InputRuns:
    """The distinct runs that some points need, by the fingerprint of the model that makes them.

    `links` gives, for a point's position and an input's name, that fingerprint and the run's
    number. `errors` holds the points whose needs could not be worked out.
    """

    models: dict[str, Model] = field(default_factory=dict)
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    links: dict[int, dict[str, tuple[str, int]]] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)

    def by_model(self) -> Iterator[tuple[str, Model, Points]]:
        """Yield each model that is needed, with its fingerprint and the points to run it at."""
        for fingerprint, rows in self.rows.items():
            yield fingerprint, self.models[fingerprint], Points.of_rows(rows)


def find_input_runs(model: Model, points: Points, positions: Positions) -> InputRuns:
    """Ask a model's `inputs` function about each of the points at `positions`."""
    if not model.signature.has_inputs:
        return InputRuns()
    return call_with(model, _ask_model, points, positions)


def _ask_model(model: Model, points: Points, positions: Positions) -> InputRuns:
    needs = InputRuns()
    load: Callable[[Callable[..., Any]], Model] = functools.cache(load_function)
    signature_of = functools.cache(Signature)
    numbers: dict[tuple[str, str], int] = {}
    for position in positions.tolist():
        links = {}
        try:
            with activated(model.code):
                runs = model.signature.runs(points.row(position))
            for name, run in runs.items():
                other = load(run.function)
                # `other` may be another import of the file, whose classes the run's values lack.
                signature = signature_of(run.function)
                row, fingerprint = signature.point_of(run), other.code.fingerprint
                if other.code.seeded_on_import:
                    row[SEEDED_ON_IMPORT] = not signature.is_given_a_seed(run)
                needs.models[fingerprint] = other
                rows = needs.rows.setdefault(fingerprint, [])
                number = numbers.setdefault((fingerprint, token(row)), len(rows))
                if number == len(rows):
                    rows.append(row)
                links[name] = (fingerprint, number)
        except Exception as error:
            cause = error if isinstance(error, StudyError) else describe_exception(error)
            needs.errors[position] = f"the model's inputs: {cause}"
        else:
            needs.links[position] = links
    return needs
