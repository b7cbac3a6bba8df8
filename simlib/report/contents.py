"""Which figures and claims a study leads to. Light, since the workflow asks at every start."""

import dataclasses
import functools
import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, within
from simlib.paper import Claim, Figure, Paper
from simlib.report.script import Script, read_script, running
from simlib.storage.letter_case import substitutes
from simlib.study.study import Study
from simlib.study.sweep import Sweep
from simlib.utils.hashing import digest

FIGURE_FORMATS = ("png", "pdf")
_PACKAGE = "simlib.report"
_SEARCH = (
    Figure(
        "",
        "The course of the search",
        "Each dot is a candidate, the line is the best value so far, and the star is the best "
        "point. Dotted lines mark restarts of the optimiser. With targets, the right panel shows "
        "how far the best point misses each; the grey band is the tolerance.",
        (),
        "adaptive_plots:progress",
    ),
    Figure(
        "parameters",
        "The objective against each parameter",
        "Early candidates are dark and late ones light. The star is the best point, and dashed "
        "lines are the ends of the range.",
        (),
        "adaptive_plots:objective_by_parameter",
    ),
)
_TARGETS = Figure(
    "targets",
    "The best point over its targets",
    "The model at its best point, averaged over seeds, and the data. The bar is one tolerance "
    "either way.",
    (),
    "fit_plots:over_targets",
)
_FRONT = Figure(
    "",
    "The Pareto front",
    "Blue candidates are on the front: no other is better in one objective without being worse in "
    "another. Far worse candidates are off the scale.",
    (),
    "fit_plots:front",
)
_POSTERIOR = Figure(
    "",
    "The posterior",
    "On the diagonal is each parameter by itself, with its median and 95 % interval. Below are "
    "draws of each pair: a thin band means that one can make up for the other.",
    (),
    "fit_plots:corner",
)
_BANDS = Figure(
    "",
    "Outputs across the draws",
    "Lines are medians over the draws, after averaging over seeds. Bands hold the middle 95 % of "
    "the draws from a posterior, or all of those from a front. They leave out the data's noise. "
    "A thin trace is a single run.",
    (),
    "band_plots:bands",
)
_REFINE = (
    Figure(
        "",
        "Where the output changes",
        "Each dot is a point that was run, averaged over seeds. The boundary lies midway between "
        "neighbouring points that differ.",
        (),
        "adaptive_plots:boundary",
    ),
)


@dataclass(frozen=True)
class Section:
    """A part of the report: the study's own file, a paper, or one sweep's default figures."""

    name: str
    title: str
    paper: Paper | None
    sweeps: tuple[str, ...]
    figures: tuple[Figure, ...]
    script: Script | None = None

    @property
    def authored(self) -> bool:
        """Whether the figures and claims are written for these sweeps, and not the default."""
        return bool(self.paper or self.script)

    @property
    def claims(self) -> Sequence[Claim]:
        """The claims. Asking for a paper's imports their code."""
        source = self.paper or self.script
        return source.claims if source else ()

    @property
    def key(self) -> str:
        """A hash of the code behind the figures and claims."""
        packages = ["simlib.analysis", _PACKAGE, *([self.paper.package] if self.paper else [])]
        return digest(repr([*map(_code_in, packages), self.script and self.script.key]).encode())

    def stem(self, figure: Figure) -> str:
        """Return a figure's file name without its ending. Sweep names have no dots to clash."""
        return f"{self.name}.{figure.name}" if figure.name else self.name

    def note(self, results_dir: Path, figure: Figure) -> Path:
        """Return the file that says why a figure was not drawn; it exists only then."""
        return results_dir / ".simlib" / "not-drawn" / self.stem(figure)

    @contextmanager
    def function(self, reference: str) -> Iterator[Callable[..., Any]]:
        """Yield the function behind a figure or a claim, to be called inside the block."""
        if self.script:
            with running(self.script.code) as script:
                yield getattr(script, reference)
            return
        module, _, name = reference.partition(":")
        package = self.paper.package if self.paper else _PACKAGE
        yield getattr(importlib.import_module(f"{package}.{module}"), name)


def sections(study: Study, papers: Iterable[Paper]) -> list[Section]:
    """Return the study's own section, one for each paper in it, and one for each other sweep.

    Raises `StudyError` if the study's report file cannot be used.
    """
    found = [section for paper in papers if (section := _paper_section(paper, study))]
    drawn = {name for section in found for figure in section.figures for name in figure.sweeps}
    whole = {
        name for s in found if s.paper and len(s.sweeps) == len(s.paper.sweeps) for name in s.sweeps
    }
    others = (sweep for name, sweep in study.sweeps.items() if name not in drawn | whole)
    found = [*own_sections(study), *found, *map(_sweep_section, others)]
    stems = [section.stem(figure) for section in found for figure in section.figures]
    for stem in substitutes(stems, study.results_dir):
        raise StudyError(
            f"{study.path}: the figure {stem!r} would share a file with another, as this disk "
            "ignores letter case; rename the sweep or the figure"
        )
    return found


def own_sections(study: Study) -> list[Section]:
    """Return the section of the study's report file, if it names one; or raise `StudyError`."""
    if not study.settings.report:
        return []
    path = study.path.parent / Path(study.settings.report.replace("\\", "/")).expanduser()
    with within(f"{study.path}: report"):
        script = read_script(path, study.sweeps, study.results_dir)
    used = {name for item in script.figures + script.claims for name in item.sweeps}
    names = tuple(name for name in study.sweeps if name in used)
    return [Section("report", "This study", None, names, script.figures, script)]


def _paper_section(paper: Paper, study: Study) -> Section | None:
    names = tuple(
        name
        for name, sweep in study.sweeps.items()
        if (shape := paper.sweeps.get(name))
        and shape.model == sweep.model.name
        and set(shape.dims) == set(sweep.axes)
    )
    if not names:
        return None
    figures = tuple(figure for figure in paper.figures if set(figure.sweeps) <= set(names))
    return Section(paper.name, paper.title, paper, names, figures)


def _sweep_section(sweep: Sweep) -> Section:
    name = sweep.name
    if special := _adaptive_figures(sweep):
        figures = [dataclasses.replace(figure, sweeps=(name,)) for figure in special]
        return Section(name, name, None, (name,), tuple(figures))
    caption = "Arrays are single runs at a few points. A cross marks where a point failed."
    if 1 < sweep.sizes.get("seed", 1) < sweep.size:
        caption = f"Means over seeds; bands and bars are 95 % confidence intervals. {caption}"
    figures = [Figure("", f"Outputs of {name}", caption, (name,), "default_plots:overview")]
    if sweep.sample and sweep.sample.method == "saltelli":
        caption = (
            "The share of each output's variance that a parameter explains alone (first order) "
            "and with its interactions (total), with 95 % bootstrap intervals."
        )
        draw = "default_plots:indices"
        figures.append(Figure("sobol-indices", "Sobol indices", caption, (name,), draw))
    return Section(name, name, None, (name,), tuple(figures))


def _adaptive_figures(sweep: Sweep) -> list[Figure]:
    if not (fit := sweep.search or sweep.infer):
        return [*_REFINE] if sweep.refine else [_BANDS] * bool(sweep.draws)
    arrays = [_TARGETS] * any(isinstance(target.value, list) for target in fit.targets.values())
    if sweep.search:
        return [_FRONT] if sweep.search.goal == "front" else [*arrays, *_SEARCH]
    return [*arrays, _POSTERIOR]


@functools.cache
def _code_in(package: str) -> str:
    found = Path(importlib.import_module(package).__path__[0]).rglob("*")
    paths = sorted(path for path in found if path.is_file() and path.suffix != ".pyc")
    return digest(b"".join(path.read_bytes() for path in paths))
