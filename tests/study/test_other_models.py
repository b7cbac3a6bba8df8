"""The designs with nested parameters, `**kwargs`, tuples, files and units."""

import pytest

from tests.study.direct import Direct

NESTED = """
from dataclasses import dataclass, field
from pathlib import Path

@dataclass
class Cells:
    g: float = 1.0
    n: int = 10

@dataclass
class Net:
    exc: Cells = field(default_factory=Cells)
    inh: Cells = field(default_factory=Cells)

def net(net: Net, data: Path, shape=(1, 2), cell={"v0": -65.0}):
    assert isinstance(shape, tuple)
    loss = (net.exc.g - 2) ** 2 + abs(net.inh.n - 7) + shape[0] + float(data.read_text())
    return {"loss": loss, "inh": net.inh.g, "v0": cell["v0"]}

def free(**values):
    return {"total": sum(values.values()), "names": " ".join(sorted(values))}
"""
UNITS = """
import pint
units = pint.UnitRegistry()

def decay(tau=10 * units.ms, delay=1 * units.ms):
    return {"loss": abs((tau + delay).m_as("ms") - 33)}
"""


@pytest.mark.slow
def test_a_search_over_nested_parameters_hands_on_its_best_point_either_way(tmp_path):
    direct = Direct(tmp_path, NESTED)
    direct.write("data.txt", "5")
    ranges = "{net.exc.g: [0, 5], net.inh.n: [1, 20], shape: [[3, 1], [0, 1]]}"
    fit = (
        "net, fixed: {data: data.txt, cell.v0: -70}, derive: {net.inh.g: 4 * net.exc.g}, "
        f"search: {{ranges: {ranges}, minimize: loss, budget: 150, save_best: out/best.yaml}}"
    )
    best = direct.run(fit=fit).attrs["search"]["best"]
    assert best["objective"] == pytest.approx(5, abs=0.01)
    direct.calls.clear()
    for again in (
        direct.run("net, fixed_from: fit", fit=fit),
        direct.run("net, fixed_from: out/best.yaml"),
    ):
        assert (again.loss, again.v0) == (best["objective"], -70)
        assert again.inh == 4 * best["parameters"]["net.exc.g"]
    assert direct.calls == []
    assert "data: ../data.txt" in (tmp_path / "out" / "best.yaml").read_text()


@pytest.mark.parametrize("text", ["x,y,id\n1,2,a\n", "My first runs\nx y id\n1 2 a\n"])
def test_a_table_for_a_model_that_takes_any_name(tmp_path, text):
    direct = Direct(tmp_path, NESTED)
    direct.write("t.csv", text)
    store = direct.run("free, points: t.csv, labels: id, grid: {z: [4]}, derive: {w: x * 8}")
    assert (store.total.item(), store.names.item()) == (15, "w x y z")


@pytest.mark.slow
def test_ranges_and_formulas_count_in_a_parameters_unit(tmp_path):
    pytest.importorskip("pint")
    direct = Direct(tmp_path, UNITS)
    search = "{ranges: {tau: [5, 0.1 s]}, minimize: loss, budget: 120, start: {tau: 0.02 s}}"
    fit = f"decay, derive: {{delay: tau / 10}}, search: {search}"
    store = direct.run(fit=fit)
    assert store.tau[0] == 20
    assert store.tau[store.attrs["search"]["best"]["point"]] == pytest.approx(30, abs=0.1)
    assert direct.run("decay, fixed_from: fit", fit=fit).loss == store.loss.min()
