"""How figures and claims enter a report, from a study's `report:` file or from a built-in paper.

Each folder of `simlib.models` has a `paper.py` that defines `PAPER`. The workflow reads it at
every start, so it names functions as "module:function", relative to the folder, and imports none;
`simlib.collect` finds those that `@figure` and `@claim` mark.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
# The attribute in which a decorated function keeps its figures and claims.
MARKS = "simlib_marks"
# While this holds a list, each function is added to it as it is marked.
marked_functions: ContextVar[list[Any] | None] = ContextVar("marked_functions", default=None)


class Verdict(StrEnum):
    """How a claim fares.

    `QUALITATIVE` means that the direction holds and the paper's number does not, and `UNDECIDED`
    that the results could be read either way.
    """

    REPRODUCED = "reproduced"
    QUALITATIVE = "qualitative"
    NOT_REPRODUCED = "not reproduced"
    NOT_RUN = "not run"
    UNDECIDED = "undecided"


class NotRun(Exception):
    """The stores lack the points that a claim or a figure needs; the message says which."""


@dataclass(frozen=True)
class Finding:
    """What the stores say about one claim. Both texts are short and carry their units."""

    verdict: Verdict
    measured: str
    uncertainty: str = ""


@dataclass(frozen=True)
class Shape:
    """The model and the dimensions (with "seed" and "point") that a named sweep must have.

    A claim gets None in place of an `optional` sweep that the study lacks.
    """

    model: str
    dims: tuple[str, ...] = ()
    optional: bool = False


@dataclass(frozen=True)
class Figure:
    """A figure. `draw` takes the Datasets of `sweeps`, in order, and returns it, drawn."""

    name: str
    title: str
    caption: str
    sweeps: tuple[str, ...]
    draw: str


@dataclass(frozen=True)
class Claim:
    """A claim. `judge` takes the Datasets of `sweeps`, in order, and returns a `Finding`.

    `own` marks a test that this project adds, as opposed to a statement of the paper; `fitted` a
    target of calibration; `quoted` a result that the paper takes from elsewhere.
    """

    number: int
    text: str
    paper_value: str
    criterion: str
    sweeps: tuple[str, ...]
    judge: str
    figure: str
    own: bool = False
    fitted: bool = False
    quoted: bool = False
    allow_failed: bool = False

    @property
    def kind(self) -> str:
        """The group in which the claim is counted: "fitted", "quoted", "added" or "tested"."""
        marks = {"fitted": self.fitted, "quoted": self.quoted, "added": self.own}
        return next((kind for kind, marked in marks.items() if marked), "tested")


@dataclass(frozen=True)
class Paper:
    """A paper. A claim or figure is made when the study has all its sweeps, in their `Shape`.

    `package` is where the names of its functions start from; the catalog fills it in.
    """

    name: str
    title: str
    citation: str
    summary: str
    models: Mapping[str, str]
    sweeps: Mapping[str, Shape]
    figures: Sequence[Figure]
    claims: Sequence[Claim]
    package: str = ""


def figure(
    *sweeps: str, name: str = "", title: str = "", caption: str = ""
) -> Callable[[Function], Function]:
    """Mark a function that takes the Datasets of `sweeps` and returns a Matplotlib figure.

    Parameters
    ----------
    sweeps
        Names of sweeps of the study.
    name
        Names the figure's files; the function's name by default.
    title
        Opens the caption; the name in words by default.
    caption
        The function's docstring by default.
    """
    _check_sweeps(sweeps, '@figure("my_sweep")')
    if not re.fullmatch(r"[\w-]*", name):
        raise ValueError(f"@figure: name {name!r} is not allowed (letters, digits, - and _)")

    def mark(function: Function) -> Function:
        called = name or function.__name__
        heading = title or called[:1].upper() + called[1:].replace("_", " ")
        text = _one_line(caption or function.__doc__)
        return _marked(function, Figure(called, heading, text, sweeps, ""))

    return mark


def claim(
    text: str,
    *sweeps: str,
    number: int = 0,
    paper_value: str = "",
    criterion: str = "",
    figure: str = "",
    own: bool = False,
    fitted: bool = False,
    quoted: bool = False,
    allow_failed: bool = False,
) -> Callable[[Function], Function]:
    """Mark a function that takes the Datasets of `sweeps` and judges the statement `text`.

    It returns `(holds, what was measured)` or a `Finding`, or raises `NotRun`.

    Parameters
    ----------
    number
        Its place in the table; by default claims are numbered in the order of the file.
    paper_value
        The published or expected value, shown beside the measured one.
    criterion
        How the verdict is reached; the function's docstring by default.
    figure
        The name of the figure that shows it.
    own, fitted, quoted
        Count it apart: as a test added to a paper's, as a target to which the model was tuned, or
        as a result that the paper takes from elsewhere.
    allow_failed
        Judge it even if points have failed. By default it is then "not run".
    """
    _check_sweeps(sweeps, '@claim("The rate rises", "my_sweep")')
    if not isinstance(number, int) or number < 0:
        raise ValueError(f"@claim: number {number!r} is not allowed (a whole number from 1)")

    def mark(function: Function) -> Function:
        rule = _one_line(criterion or function.__doc__)
        marks = own, fitted, quoted, allow_failed
        return _marked(function, Claim(number, text, paper_value, rule, sweeps, "", figure, *marks))

    return mark


def _check_sweeps(sweeps: Sequence[object], example: str) -> None:
    if not sweeps or not all(isinstance(name, str) for name in sweeps):
        raise TypeError(f"name the sweeps that the function gets, as in {example}")


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _marked(function: Function, item: Figure | Claim) -> Function:
    # Decorators apply from the bottom up, and the report follows the file from the top down.
    setattr(function, MARKS, (item, *getattr(function, MARKS, ())))
    if (noted := marked_functions.get()) is not None:
        noted.append(function)
    return function
