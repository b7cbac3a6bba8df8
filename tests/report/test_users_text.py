"""Users' text reaches Snakemake's rules as text."""

from snakemake.io import apply_wildcards

from simlib.workflow.session import without_wildcards

REPORT = '''
from simlib import figure

@figure("s", title="At {rest}")
def rest(ds):
    """The response at $V_{rest}$, {a, b} and {{ c }}, for 5 % or $5."""
'''


def test_braces_are_no_wildcards():
    text = "$V_{rest}$, { a,b}, {{c}} and {"
    assert apply_wildcards(without_wildcards(text), {}).replace("\N{WORD JOINER}", "") == text


def test_a_caption_with_braces_and_dollars_is_planned(project):
    project.write("report.py", REPORT)
    study = project.study(s="seeds: 1")
    study.write_text("report: report.py\n" + study.read_text())
    project.run("--dry-run")
