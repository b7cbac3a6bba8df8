"""Draw one figure from the stores and save it in each format."""

import io
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure as Canvas

from simlib.errors import brief
from simlib.paper import Figure
from simlib.report import style
from simlib.report.contents import FIGURE_FORMATS, Section
from simlib.report.pictures import save_small_copy
from simlib.report.stores import Problem, open_stores, problem_of
from simlib.utils import files

_NO_LAYOUT: dict[Any, Any] = {"figure.autolayout": False, "figure.constrained_layout.use": False}


def write_figure(
    results_dir: Path, section: Section, figure: Figure, crash: str = "", run_line: str = ""
) -> Problem | None:
    """Save a figure. If it cannot be drawn, save a note in its place and return why."""
    stem = section.stem(figure)
    problem = Problem(crash, []) if crash else None
    if not problem:
        try:
            images = _draw(results_dir, section, figure, run_line)
        except (Exception, SystemExit) as error:
            problem = problem_of(error, built_in=bool(section.paper))
    note = section.note(results_dir, figure)
    if problem:
        images = _note(f"Not drawn: {problem.reason}", run_line)
        files.write(note, problem.reason.encode())
    else:
        files.remove(note)
    for ending, content in images.items():
        files.write(results_dir / "figures" / f"{stem}.{ending}", content)
    if not problem:
        save_small_copy(results_dir, stem)
    return problem


def load_fonts() -> None:
    """Save a small figure nowhere, which loads the fonts and the code for each format."""
    _note("0", "")


def _draw(results_dir: Path, section: Section, figure: Figure, run_line: str) -> dict[str, bytes]:
    datasets = open_stores(results_dir, figure.sweeps, whole=bool(section.paper))
    with style.styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        try:
            with section.function(figure.draw) as draw:
                return _images(_canvas_of(draw(*datasets)), run_line)
        finally:
            if section.script and (pyplot := sys.modules.get("matplotlib.pyplot")):
                pyplot.close("all")


def _canvas_of(result: object) -> Canvas:
    """Return the figure in what a function gave: also axes, artists, or a grid of panels."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if result is None and pyplot and pyplot.get_fignums():
        result = pyplot.gcf()
    found: Any = result
    while isinstance(found, list | tuple | np.ndarray) and len(found):
        found = found[0]
    found = getattr(found, "figure", None) or getattr(found, "fig", None)
    if not isinstance(found := getattr(found, "figure", None), Canvas):
        raise TypeError(f"it returned {brief(result, 40)}, and must return a Matplotlib figure")
    return found


def _note(text: str, run_line: str) -> dict[str, bytes]:
    with style.styled(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        canvas = Canvas(figsize=(7, 1.2))
        text = textwrap.fill(text, 90, max_lines=5)
        canvas.text(0.5, 0.5, text, ha="center", va="center", parse_math=False)
        return _images(canvas, run_line)


def _images(canvas: Canvas, run_line: str) -> dict[str, bytes]:
    line = run_line.encode(errors="replace").decode() or None
    # Without a date in the file, the same run gives the same bytes.
    metadata = {"png": {"Description": line}, "pdf": {"Subject": line, "CreationDate": None}}
    # Without a layout engine, labels may lie outside the figure's own box.
    box = None if canvas.get_layout_engine() else "tight"
    images = {}
    for ending in FIGURE_FORMATS:
        buffer = io.BytesIO()
        canvas.savefig(buffer, format=ending, metadata=metadata[ending], bbox_inches=box)
        images[ending] = buffer.getvalue()
        # The first save has placed everything, and any engine would have each save draw twice.
        with mpl.rc_context(_NO_LAYOUT):
            canvas.set_layout_engine(None)
    return images
