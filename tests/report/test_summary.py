"""What the report says of a study beyond its stores."""

from simlib.report.summary import outline_of
from simlib.study.study import load_study
from tests.project import ROOT

SEARCH = "search: {ranges: {a: [1, 2], b: [0, 1]}, minimize: y, budget: 4, save_best: best.yaml}"


def test_values_from_a_calibration_are_called_fitted_and_shown_once_rounded(project, run, report):
    best = run(SEARCH).attrs["search"]["best"]["parameters"]
    run("fixed_from: best.yaml, seeds: 2")
    page = report(draw=lambda _: False).read_text()
    assert page.count(f"<td>{best['a']:.4g}</td><td></td><td>Fitted</td>") == 1
    assert (page.count("<td><code>a</code></td>"), str(best["a"]) in page) == (1, False)

    sweeps = {
        "one": "fixed_from: best.yaml",
        "other": "fixed_from: best.yaml, fixed: {a: 1.5}",
        "typed": "fixed_from: typed.yaml",
    }
    project.write("typed.yaml", "b: 0.123456789")
    outline = outline_of(load_study(project.study(**sweeps), {}))
    fitted, typed = outline.value_files
    assert (fitted.name, fitted.taken) == ("best.yaml", {"one": ["a", "b"], "other": ["b"]})
    assert [row[:4] for row in outline.parameters["other"] if row.set_here] == [
        ("a", "1.5", "", "this study")
    ]
    assert typed.rows["b"][:4] == ("b", "0.123456789", "", "typed.yaml")


def test_the_quick_studys_caveat_opens_its_report(project, run, report):
    run("seeds: 1")
    study, quick = project.folder / "study.yaml", (ROOT / "config" / "quick.yaml").read_text()
    study.write_text(quick.partition("results_dir:")[0] + study.read_text())
    page = report(draw=lambda _: False).read_text()
    assert 'report</h1>\n<p class="alert caveat">This is a smoke test.' in page.replace(
        "\n  ", "\n"
    )
