"""The three kinds of job behind a report. Arguments and results pickle, so any process can do one.

Each returns what to record of it: `cpu_s`, and perhaps a `summary` line and `failures` for the log.
A `run_line` names the run and its commit, and a `suffix` ends the names of a further study's files.
"""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simlib.paper import Figure
from simlib.report.contents import Section
from simlib.report.summary import Outline

Record = dict[str, Any]


def draw(
    results_dir: Path, section: Section, figure: Figure, crash: str = "", run_line: str = ""
) -> Record:
    """Draw a figure. Give `crash` to save a note instead, if drawing has ended its process."""
    from simlib.report.figures import write_figure

    start = time.thread_time()
    problem = write_figure(results_dir.absolute(), section, figure, crash, run_line)
    record: Record = {"cpu_s": time.thread_time() - start}
    if problem:
        record |= {"summary": f"not drawn: {problem.reason}", "failures": problem.traceback}
    return record


def judge(
    results_dir: Path, sections: Sequence[Section], crash: str = "", suffix: str = ""
) -> Record:
    """Write claims.csv. With `crash`, the claims of the study's own file are not run again."""
    from simlib.report.claims import read_findings, write_claims

    start = time.thread_time()
    problems = write_claims(results_dir.absolute(), sections, crash, suffix)
    lines = [line for problem in problems for line in problem.traceback]
    record: Record = {"cpu_s": time.thread_time() - start, "failures": lines}
    findings = read_findings(results_dir, suffix)
    record["verdicts"] = {
        f"{section.name} {claim.number}. {claim.text}": [found.verdict.value, found.measured]
        for section in sections
        for claim in section.claims
        for found in [findings[section.name, claim.number]]
    }
    if own := [section.name for section in sections if section.script and section.claims]:
        counts = Counter(found.verdict for (name, _), found in findings.items() if name in own)
        record["summary"] = ", ".join(f"{n} {verdict}" for verdict, n in counts.items())
    return record


def write_page(
    results_dir: Path,
    outline: Outline,
    sections: Sequence[Section],
    suffix: str = "",
    run_line: str = "",
) -> Record:
    """Write report.html; `outline` comes from `simlib.report.summary.outline_of(study)`."""
    from simlib.report.html import write_page

    start = time.thread_time()
    write_page(results_dir, outline, sections, suffix, run_line)
    page = results_dir / f"report{suffix}.html"
    return {"cpu_s": time.thread_time() - start, "summary": f"wrote {page}"}
