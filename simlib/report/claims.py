"""Judge every claim from the stores, and keep the result in claims.csv."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simlib.errors import brief
from simlib.paper import Claim, Finding, NotRun, Verdict
from simlib.report.contents import Section
from simlib.report.stores import Problem, open_stores, problem_of
from simlib.utils import files
from simlib.utils.messages import say

COLUMNS = (
    "model",
    "claim",
    "paper_value",
    "measured",
    "uncertainty",
    "criterion",
    "verdict",
    "kind",
)
_FORMULA = re.compile(r"[=+@\t\r]|-(?![\d.]+\Z)")
_LONGEST_TEXT = 2000


def write_claims(
    results_dir: Path, sections: Sequence[Section], crash: str = "", suffix: str = ""
) -> list[Problem]:
    """Write one row for each claim of each section; return why some could not be judged."""
    text, problems = io.StringIO(), []
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for section in sections:
        for claim in section.claims:
            try:
                if crash and section.script:
                    raise NotRun(crash)
                found = _judge(results_dir, section, claim)
            except (Exception, SystemExit) as error:
                what = f"{section.name} claim {claim.number}"
                problems.append(problem_of(error, built_in=bool(section.paper)))
                if problems[-1].traceback:
                    say(f"Warning: {what}: {problems[-1].reason}")
                found = Finding(Verdict.NOT_RUN, problems[-1].reason)
            row = [section.name, f"{claim.number}. {claim.text}", claim.paper_value]
            row += [found.measured, found.uncertainty, claim.criterion, found.verdict, claim.kind]
            writer.writerow(map(_cell, row))
    files.write(results_dir / f"claims{suffix}.csv", text.getvalue().encode(errors="replace"))
    return problems


def read_findings(results_dir: Path, suffix: str = "") -> dict[tuple[str, int], Finding]:
    """Return the findings in claims.csv by section and claim number."""
    with (results_dir / f"claims{suffix}.csv").open(encoding="utf-8", newline="") as file:
        return {
            (row["model"], int(row["claim"].partition(".")[0])): Finding(
                Verdict(row["verdict"]), row["measured"].strip(), row["uncertainty"].strip()
            )
            for row in csv.DictReader(file)
        }


def _cell(value: object) -> str:
    text = " ".join(str(value).split())[:_LONGEST_TEXT]
    # A leading space keeps a spreadsheet from running a cell as a formula.
    return f" {text}" if _FORMULA.match(text) else text


def _judge(results_dir: Path, section: Section, claim: Claim) -> Finding:
    shapes = section.paper.sweeps if section.paper else {}
    absent = {n: shapes[n] for n in claim.sweeps if n in shapes and n not in section.sweeps}
    if needed := [
        f"{name} ({shape.model} over {', '.join(shape.dims) or 'no axis'})"
        for name, shape in absent.items()
        if not shape.optional
    ]:
        raise NotRun(f"needs the sweep {' and '.join(needed)}")
    present = [name for name in claim.sweeps if name not in absent]
    opened = open_stores(results_dir, present, whole=not claim.allow_failed)
    datasets = dict(zip(present, opened, strict=True))
    with section.function(claim.judge) as judge:
        return _as_finding(judge(*map(datasets.get, claim.sweeps)))


def _as_finding(result: object) -> Finding:
    """Accept a Finding, (holds, measured) or a bare truth value. A number or NaN is no verdict."""
    if isinstance(result, Finding):
        return Finding(Verdict(result.verdict), str(result.measured), str(result.uncertainty))
    holds, measured = result if isinstance(result, tuple) and len(result) == 2 else (result, "")
    if not isinstance(holds, Verdict):
        flag = np.asarray(holds if isinstance(holds, bool) or hasattr(holds, "dtype") else None)
        if flag.dtype != bool:
            raise TypeError(
                f"it returned {brief(holds, 40)}, and must return (True or False, what was "
                "measured) or a Finding"
            )
        if flag.size != 1:
            raise TypeError(f"it returned {flag.size} truth values; use .all() or .any() on them")
        holds = Verdict.REPRODUCED if flag.item() else Verdict.NOT_REPRODUCED
    if getattr(measured, "shape", None) == ():
        measured = np.asarray(measured).item()
    return Finding(holds, f"{measured:.6g}" if isinstance(measured, float) else str(measured))
