"""Note the versions of models that runs worked on without finishing, so that pruning spares them.

A run that finishes no sweep has no record and no number. Its work is noted under the number that
the next record gets, in the file `attempts` beside the records.
"""

import json
from collections.abc import Collection, Iterable
from contextlib import suppress

from simlib.history.records import History
from simlib.source.code import fingerprint_in
from simlib.utils import files


def begin(history: History, number: int, fingerprints: Iterable[str]) -> None:
    """Note the models that a run sets out to compute. It may be killed at any time after this."""
    versions = unfinished(history) | dict.fromkeys(fingerprints, number)
    _save(history, versions=versions, running=number, before=sorted(_cached(history)))


def end(history: History, finished: Collection[str]) -> None:
    """Forget the versions that a record now accounts for, and those that have no points."""
    left = _cached(history).difference(finished)
    _save(history, versions={each: n for each, n in unfinished(history).items() if each in left})


def unfinished(history: History) -> dict[str, int]:
    """Return the number of the run that last worked on each version, by its fingerprint."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        noted = json.loads((history.folder / "attempts").read_bytes())
        versions = dict(noted["versions"])
        if "running" in noted:  # Models that give inputs to others are not known at the start.
            new = _cached(history).difference(noted["before"])
            versions |= dict.fromkeys(sorted(new), noted["running"])
        return versions
    return {}


def _cached(history: History) -> set[str]:
    return {fingerprint_in(path.name) for path in history.results_dir.glob("cache/*-*")}


def _save(history: History, **noted: object) -> None:
    files.write(history.folder / "attempts", json.dumps(noted).encode())
