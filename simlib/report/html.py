"""The report: one self-contained page, with the findings first and the details folded."""

import base64
import functools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from simlib.paper import Figure, Verdict
from simlib.report import explorer
from simlib.report.claims import read_findings
from simlib.report.contents import Section
from simlib.report.pictures import small_copy
from simlib.report.summary import Outline, failed_points, inherited
from simlib.storage.store import NOT_RUN, open_store
from simlib.study import findings
from simlib.study.inherit import fit_in
from simlib.utils import files

_MOST_FAILURES = 20
# So many claims, figures or sweeps are shown unfolded.
_FEW = 4
_MARKS = dict(zip(Verdict, "✓≈✗–?", strict=True))
# A study's own claims need not be anyone's published results.
_OWN_WORDS = dict(
    zip(Verdict, ("holds", "in part", "does not hold", "not run", "undecided"), strict=True)
)
# The kinds of claim, each counted by itself, and what the page calls them.
_KINDS = {
    "tested": "",
    "fitted": "fitted",
    "quoted": "quoted",
    "added": "added test",
}


def write_page(
    results_dir: Path,
    outline: Outline,
    sections: Sequence[Section],
    suffix: str = "",
    run_line: str = "",
) -> None:
    """Write report.html from claims.csv, the figures and the stores."""
    judged = read_findings(results_dir, suffix)
    shown = [
        section
        for section in sections
        if section.figures or any(set(c.sweeps) <= set(section.sweeps) for c in section.claims)
    ]
    # A sweep is described once, in the last section that uses it.
    home = {name: section for section in shown for name in section.sweeps}
    datasets = {name: open_store(results_dir / f"{name}.zarr") for name in home}
    explorers = explorer.embedded(datasets)
    sweeps = {
        name: _describe(name, dataset, outline)
        | {"explorer": explorers.get(name), "home": _anchor(home[name])}
        for name, dataset in datasets.items()
    }
    parts: list[dict[str, Any]] = []
    for section in shown:
        claims = [(claim, judged[section.name, claim.number]) for claim in section.claims]
        counts = {k: Counter(found.verdict for c, found in claims if c.kind == k) for k in _KINDS}
        parts.append(
            {
                "section": section,
                "id": _anchor(section),
                "unfolded": bool(section.script) or (not section.paper and len(home) <= _FEW),
                "claims": claims,
                "counts": {kind: counted for kind, counted in counts.items() if counted},
                "words": _OWN_WORDS if section.script else {v: v.value for v in Verdict},
                "figures": [(f, *_image(results_dir, section, f)) for f in section.figures],
                "drawn": {figure.name for figure in section.figures},
                "sweeps": [sweeps[name] for name in section.sweeps if home[name] is section],
            }
        )
    page = template().render(
        study_name=outline.name,
        suffix=suffix,
        run_line=run_line,
        parts=parts,
        judged=[part for part in parts if part["claims"]],
        published=any(section.paper for section in shown),
        used_kinds={kind for part in parts for kind in part["counts"]},
        kinds=_KINDS,
        sweeps=sweeps,
        marks=_MARKS,
        few=_FEW,
        caveat=outline.caveat,
        value_files=outline.value_files,
        values_title="Fitted values"
        if all(file.fitted for file in outline.value_files)
        else "Values from files",
        explorer_script=explorer.script(Path(__file__).with_name("js") / "report.js"),
    )
    library = explorer.library() if explorers else b""
    # Users' text is escaped, so only the template can hold this tag. The library is too large to
    # pass through the template quickly.
    before, tag, after = page.encode(errors="replace").partition(b'<script id="plotly">')
    files.write(results_dir / f"report{suffix}.html", b"".join((before, tag, library, after)))


@functools.cache
def template() -> jinja2.Template:
    """Return the page's template, compiled."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["number"] = _number
    environment.globals["findings"] = findings
    return environment.get_template("report.html.jinja")


def _anchor(section: Section) -> str:
    return f"{'paper' if section.paper else 'own' if section.script else 'study'}-{section.name}"


def _image(results_dir: Path, section: Section, figure: Figure) -> tuple[str, str]:
    """Return a figure's PNG in base 64, or else why it was not drawn."""
    note = section.note(results_dir, figure)
    if note.is_file():
        return "", note.read_text(encoding="utf-8")
    content = small_copy(results_dir, section.stem(figure))
    return base64.b64encode(content).decode(), ""


def _describe(name: str, dataset: xr.Dataset, outline: Outline) -> dict[str, Any]:
    status = dataset["status"].load()
    failed, failures = failed_points(dataset, _MOST_FAILURES)
    return {
        "name": name,
        "model": dataset.attrs["model"],
        "size": status.size,
        "sizes": dict(status.sizes),
        "failed": failed,
        "excluded": int((status.to_numpy() == NOT_RUN).sum()),
        "failures": failures,
        "parameters": inherited(outline.parameters[name], dataset.attrs),
        "attributes": dataset.attrs,
        "fit": fit_in(dataset.attrs),
        "warnings": findings.warnings_of(dataset.attrs),
        "refine": dataset.attrs.get("refine"),
        "boundaries": _boundaries(dataset.attrs.get("refine"), dataset),
        "findings": findings.findings(dataset.attrs),
        "values_from": next(
            (
                {"number": number, "name": file.name, "taken": file.taken[name]}
                for number, file in enumerate(outline.value_files, 1)
                if name in file.taken
            ),
            None,
        ),
    }


def _boundaries(refine: dict[str, Any] | None, dataset: xr.Dataset) -> list[list[float]]:
    """Return the values between which the output changes, if one parameter was refined."""
    if not refine or len(refine["parameters"]) > 1:
        return []
    values = dataset[refine["parameters"][0]].to_numpy()
    return sorted(sorted(values[pair].tolist()) for pair in refine["boundaries"])


def _number(value: object, digits: int = 6) -> str:
    if isinstance(value, list):
        first = ", ".join(_number(item, digits) for item in value[:8])
        return f"[{first}{', …' * (len(value) > 8)}]"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
