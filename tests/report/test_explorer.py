"""The explorer shows the store's values, within its limit, in a real browser."""

import json

import numpy as np
import pytest
import xarray as xr

from simlib.report import explorer
from tests.report.browser import probe

MODEL = """
import numpy as np
def simulate(a: float = 1.0, b: float = 1.0, kind: str = "x", seed: int = 0):
    if a == 3 and b == 2:
        raise ValueError("</script><b>no</b> & <a href='x'>way</a>")
    t = np.arange(3 + int(a)) * b
    y = 1000 * a + 100 * b + 10 * len(kind) + seed
    return {"y_ms": y, "z": -y, "t_ms": t, "v_mv": a * t, "word": kind}
"""
HANDS = """
const plot = all(".explorer .plot")[0], pause = () => new Promise(done => setTimeout(done, 200));
const set = async (name, value) => {
  const control = all(`.explorer [name=${name}]`)[0];
  control.value = value;
  control.dispatchEvent(new Event(control.type === "range" ? "input" : "change"));
  await pause();
};
const hover = async (x, y, axis = "yaxis") => {
  plot.scrollIntoView();
  const area = plot.querySelector(".nsewdrag"), box = area.getBoundingClientRect();
  const clientX = box.left + plot._fullLayout.xaxis.d2p(x);
  const clientY = box.top + plot._fullLayout[axis].d2p(y);
  area.dispatchEvent(new MouseEvent("mousemove", { clientX, clientY, bubbles: true }));
  await pause();
  return all(".hovertext tspan.line").map(line => line.textContent);
};
const sliders = () => all(".explorer input").map(input => input.name);
const found = {};
await pause();
"""


@pytest.mark.slow
def test_choosing_sliding_and_hovering(project, run, report, tmp_path):
    project.write("model.py", MODEL)
    run("grid: {a: [4, 1, 2, 3], b: [1, 2, 5], kind: [x, '<i>']}, seeds: 2")
    steps = """
    found.map = plot.data[0].z;
    found.sliders = sliders();
    found.mean = await hover(1, 2);
    found.failed = await hover(2, 1);
    await set("kind", 1);
    await set("seed", 1);
    await set("output", "z");
    await set("y", "(none)");
    await set("b", 1);
    found.line = [plot.data[0].x, plot.data[0].y];
    found.point = await hover(2, -2231);
    found.cross = await hover(3, 0.03, "yaxis2");
    await set("output", "word");
    await set("x", "kind");
    found.words = plot.data[0].y.map(number => plot.layout.yaxis.ticktext[number]);
    await set("output", "v_mv");
    found.trace = [plot.layout.xaxis.title.text, plot.data[0].x, plot.data[0].y];
    return found;
    """
    found = probe(report(draw=lambda _: False), HANDS + steps, tmp_path)
    assert found["map"] == [
        [None if (a, b) == (3, 2) else 1000 * a + 100 * b + 10.5 for a in (1, 2, 3, 4)]
        for b in (1, 2, 5)
    ]
    assert found["sliders"] == ["kind", "seed"]
    assert {"a: 2", "b: 5", "seed: mean of 2", "y_ms: 2510.5", "word: x"} <= set(found["mean"])
    assert found["failed"][0] == "2 of 2 seeds failed"
    assert "</script><b>no</b> & <a href='x'>way</a>" in "".join(found["failed"])
    assert found["line"] == [[1, 2, 3, 4], [-1231, -2231, None, -4231]]
    assert {"kind: <i>", "seed: 1", "z: -2231", "y_ms: 2231"} <= set(found["point"])
    assert found["cross"][0] == "Failed"
    assert found["words"] == ["x", "&#60;i&#62;"]
    times = list(range(0, 14, 2))
    assert found["trace"] == ["Time (ms)", times, [4 * t for t in times]]


@pytest.mark.slow
def test_a_search_opens_on_its_objective(project, run, report, tmp_path):
    project.write("model.py", MODEL)
    ds = run("search: {ranges: {a: [0, 2], b: [1, 9]}, maximize: z, budget: 12}, seeds: 2")
    steps = """
    found.course = plot.data[0].y;
    found.point = await hover(5, plot.data[0].y[5]);
    await set("x", "a");
    await set("y", "b");
    found.cloud = [plot.data[0].x, plot.data[0].y, plot.data[0].marker.color];
    return found;
    """
    found = probe(report(draw=lambda _: False), HANDS + steps, tmp_path)
    np.testing.assert_allclose(found["course"], ds.z.mean("seed"), rtol=1e-5)
    assert found["point"].count("point: 5") == 1
    ds = ds.sortby("a")
    np.testing.assert_allclose(found["cloud"], [ds.a, ds.b, ds.objective], rtol=1e-5)


def test_a_large_store_is_thinned_to_the_limit_and_keeps_its_ends():
    a, b = np.arange(3000), np.arange(4)
    y = np.add.outer(10.0 * a, b)
    y[0, :3] = np.nan, np.inf, -np.inf
    data = {
        "y": (("a", "b"), y),
        "status": (("a", "b"), np.ones(y.shape, dtype="i1")),
        "trace": (("a", "b", "t"), np.zeros((*y.shape, 5))),
    }
    ds = xr.Dataset(data, {"a": a, "b": b}, {"sweep_dims": ["a", "b"]})
    found = json.loads(json.dumps(explorer.embedded(ds, 1000), allow_nan=False))
    values = {variable["name"]: variable["values"] for variable in found["variables"]}
    assert 900 < len(found["status"]) + sum(map(len, values.values())) <= 1000
    assert (values["a"][0], values["a"][-1], found["left_out"]) == (0, 2999, ["trace"])
    assert values["y"][:4] == [None, "inf", "-inf", 3]
    assert values["y"][4:] == [10 * i + j for i in values["a"][1:] for j in b]
