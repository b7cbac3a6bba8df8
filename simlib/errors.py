"""Errors that are shown to the user as a message, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SimlibError(Exception):
    """A problem whose message says all that the user needs."""


class StudyError(SimlibError, ValueError):
    """The study file, a table or a model cannot be used as it is."""


class RunError(SimlibError):
    """A valid study could not be run to its end. Finished points stay in the cache."""


class PointError(SimlibError):
    """A point has failed, and no traceback would say more than the message."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` in front of the message of a `StudyError` raised inside the block."""
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{place}: {error}" if place else str(error)) from None


def brief(value: object, width: int = 80) -> str:
    """Return `repr(value)`, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def unknown(kind: str, name: object, valid: Iterable[str]) -> StudyError:
    """Return the error for an unknown name, with the nearest valid name and all the others."""
    names = list(valid)
    if not names:
        return StudyError(f"unknown {kind} {brief(name)}; there are none")
    nearest = difflib.get_close_matches(str(name)[:100].lower(), names, n=1, cutoff=0) or names
    return StudyError(
        f"unknown {kind} {brief(name)}; the nearest is {nearest[0]!r} (allowed: {', '.join(names)})"
    )
