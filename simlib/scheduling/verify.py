"""Compare a sample of a sweep's cached points with direct calls of the model."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simlib.model import Result
from simlib.outputs.labelling import Outputs
from simlib.parameters.signature import SEEDED_ON_IMPORT
from simlib.scheduling.direct_call import Call, call_directly
from simlib.source.loading import Model
from simlib.storage.cache import Located, PointCache
from simlib.storage.reasons import why
from simlib.study.input_runs import find_input_runs
from simlib.study.points import Keys, Points, describe_position
from simlib.study.sweep import Sweep
from simlib.tracing.dependencies import PRIVATE, writer_name
from simlib.tracing.ledger import Ledger
from simlib.tracing.locks import WriteLocks
from simlib.tracing.sandbox import survey
from simlib.utils import forked_process
from simlib.utils.ownership import is_simlib
from simlib.worker.isolation import differing

# A second call comes a second later, and in a time zone where it is another day. So an output that
# tells the time or the date differs between the two, and is not taken for a wrong one.
_SECOND_S = 1.0
_FAR_EAST, _FAR_WEST = "EAST-23:59", "WEST+23:59"


@dataclass
class Difference:
    """A cached point that a fresh process does not give again."""

    cache: PointCache
    key: Keys
    place: str
    what: str


@dataclass
class Verification:
    """What `verify` found. `random` names outputs that differ between fresh processes too.

    If no point is cached, `reason` says what has changed since some were.
    """

    cached: int = 0
    checked: int = 0
    wrong: list[Difference] = field(default_factory=list)
    random: set[str] = field(default_factory=set)
    reason: str = ""


def verify(
    sweep: Sweep, results_dir: Path, cores: int, most: int, rng: np.random.Generator
) -> Verification:
    """Check up to `most` points of a plain sweep, and the runs that they take as inputs."""
    points = Points.of_sweep(sweep)
    cache = PointCache(results_dir, sweep.model.code, sweep.policy.isolate)
    cached = np.flatnonzero(cache.locate(points.keys()).block >= 0)
    if not len(cached):
        return Verification(reason=why(results_dir, sweep, cache, points.keys()))
    chosen = np.sort(rng.choice(cached, min(most, len(cached)), replace=False))
    verifier = _Verifier(sweep, results_dir, cores, Verification(len(cached), len(chosen)))
    verifier.compare(sweep.model, points.take(chosen), cache)
    return verifier.found


class _Verifier:
    """Checks points of one sweep, and adds what it learns to `found`."""

    def __init__(self, sweep: Sweep, results_dir: Path, cores: int, found: Verification) -> None:
        self._sweep, self._results_dir, self.found = sweep, results_dir, found
        self._cores = max(1, cores // sweep.policy.cores)
        self._private: set[str] = set()

    def compare(self, model: Model, points: Points, cache: PointCache) -> None:
        """Compare those of some points that are cached with direct calls."""
        stored = _outputs(located := cache.locate(keys := points.keys()))
        names = (name for name in located.dependencies() if name.startswith(PRIVATE))
        self._private.update(name.removeprefix(PRIVATE) for name in names)
        first = self._call(model, points, sorted(stored), self._cores)
        suspects = [p for p in sorted(stored) if _difference(stored[p], first[p])]
        if not suspects:
            return
        # One at a time, since direct calls that share a file do not take turns.
        first = self._call(model, points, suspects, 1)
        time.sleep(_SECOND_S)
        second = self._call(
            model, points, suspects, 1, _FAR_EAST if time.timezone >= 0 else _FAR_WEST
        )
        for one, other in zip(first.values(), second.values(), strict=True):
            if not (isinstance(one, str) or isinstance(other, str)):
                self.found.random |= differing(one, other)
        wrong = []
        for position in suspects:
            now = second[position] if isinstance(first[position], str) else first[position]
            if what := _difference(stored[position], now, self.found.random):
                place = describe_position(points, position)
                if model is not self._sweep.model:
                    place = f"input {model.code.function} at {place}"
                self.found.wrong.append(Difference(cache, keys[[position]], place, what))
                wrong.append(position)
        # A wrong input would make the same wrong point again.
        for _, source, runs in find_input_runs(model, points, np.array(wrong, int)).by_model():
            isolate = self._sweep.policy.isolate
            self.compare(source, runs, PointCache(self._results_dir, source.code, isolate))

    def _call(
        self, model: Model, points: Points, positions: list[int], cores: int, time_zone: str = ""
    ) -> dict[int, Outputs | str]:
        """Return the outputs or the error of each point, whose inputs are called directly too."""
        runs = find_input_runs(model, points, np.array(positions, int))
        results = {
            fingerprint: self._call(source, rows, [*range(rows.count)], cores, time_zone)
            for fingerprint, source, rows in runs.by_model()
        }
        code, writer, state = model.code, writer_name(model.code), self._results_dir / ".simlib"

        def call(position: int) -> Outputs | str:
            inputs, point = {}, points.row(position)
            for name, (fingerprint, number) in runs.links.get(position, {}).items():
                if isinstance(outputs := results[fingerprint][number], str):
                    return f"input {name!r} failed: {outputs}"
                inputs[name] = Result({spec.name: array for spec, array in outputs.items()})
            is_input = model is not self._sweep.model
            has_seed = not point.get(SEEDED_ON_IMPORT) if is_input else self._sweep.has_seeds
            timeout_s = self._sweep.policy.timeout_s
            return runs.errors.get(position) or call_directly(
                Call(code, point, inputs, has_seed), surveyed, self._private, timeout_s, time_zone
            )

        forked_process.get_ready()
        with closing(WriteLocks(state)) as locks:
            ledger, results_dir = Ledger(state, locks), os.path.realpath(self._results_dir)
            surveyed = None
            if not is_simlib(code.module):
                surveyed = survey(code.working_dir, results_dir, ledger, writer, code.written_files)
            # Shared files that the model changes must stay the work of its points in the ledger.
            entries = {path: ledger.entry(path) for path in ledger.written_by(writer)}
            shared = {
                path: entry for path, entry in entries.items() if entry and not entry.hidden_from
            }
            try:
                with ThreadPoolExecutor(1 if shared else cores) as threads:
                    return dict(zip(positions, threads.map(call, positions), strict=True))
            finally:
                for path, entry in shared.items():
                    ledger.record(path, entry, writer, [])


def _outputs(located: Located) -> dict[int, Outputs]:
    found = {}
    for block, positions in located.groups():
        columns = {spec: block.column(spec) for spec in block.specs}
        for position in positions.tolist():
            row = int(located.row[position])
            found[position] = {spec: column[row].copy() for spec, column in columns.items()}
    return found


def _difference(stored: Outputs, fresh: Outputs | str, ignored: set[str] | None = None) -> str:
    if isinstance(fresh, str):
        return f"it fails now: {fresh}"
    old, new = ({label.name: array for label, array in each.items()} for each in (stored, fresh))
    return "; ".join(
        f"{name} is {old[name]} in the cache, and {new[name]} now"
        if name in old and name in new and old[name].ndim == new[name].ndim == 0
        else f"{name} differs"
        for name in sorted(differing(stored, fresh, ignored or ()))
    )
