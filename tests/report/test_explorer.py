"""The explorer shows the store's values, within its limit, in a real browser."""

import json

import numpy as np
import pytest
import xarray as xr

from simlib.report import explorer
from tests.report.browser import opened

MODEL = """
import numpy as np
def simulate(a: float = 1.0, b: float = 1.0, kind: str = "x", seed: int = 0):
    if a == 3 and b == 2:
        raise ValueError("</script><b>no</b> & <a href='x'>way</a>")
    t = np.arange(3 + int(a)) * b
    y = 1000 * a + 100 * b + 10 * len(kind) + seed
    return {"y_ms": y, "z": -y, "t_ms": t, "v_mv": a * t, "word": kind}
"""
SPIKING = """
import numpy as np
def simulate(a: float = 1.0, b: float = 1.0, seed: int = 0):
    v = np.full(1200, -a - b / 100)
    v[100 * (seed + 1)] = 40
    return {"t_ms": np.arange(1200) / 10, "v_mv": v}
"""
LINE = "[plot.data[0].x, plot.data[0].y]"


def grid(**outputs):
    """Return a store of outputs whose first two dimensions are the sweep's."""
    shape = next(iter(outputs.values())).shape[:2]
    outputs["status"] = np.ones(shape, dtype="i1")
    data = {name: (("a", "b", "t")[: values.ndim], values) for name, values in outputs.items()}
    axes = {"a": np.arange(shape[0]), "b": np.arange(shape[1])}
    return xr.Dataset(data, axes, {"sweep_dims": ["a", "b"]})


def columns(table):
    return {column["name"]: column["values"] for column in table["columns"]}


@pytest.mark.slow
def test_choosing_sliding_and_hovering(project, run, report, tmp_path):
    project.write("model.py", MODEL)
    run("grid: {a: [4, 1, 2, 3], b: [1, 2, 5], kind: [x, '<i>']}, seeds: 2")
    with opened(report(draw=lambda _: False), tmp_path) as page:
        assert page.get("plot.data[0].z") == [
            [None if (a, b) == (3, 2) else 1000 * a + 100 * b + 10.5 for a in (1, 2, 3, 4)]
            for b in (1, 2, 5)
        ]
        assert page.get("all('[type=range]').map(input => input.name)") == ["kind", "seed"]
        mean = {"a: 2", "b: 5", "seed: mean of 2", "y_ms: 2510.5", "word: x"}
        assert mean <= set(page.hover(1, 2))
        failed = page.hover(2, 1)
        assert failed[0] == "2 of 2 seeds failed"
        assert "</script><b>no</b> & <a href='x'>way</a>" in "".join(failed)
        page.click(0, 2)
        assert page.get("texts('.chosen h4')[0]").startswith("a = 1, b = 5, kind = x, seed = 0")
        assert page.get("all('.array')[0].data[0].y") == [0, 5, 10, 15, None, None, None]

        for name, value in {"kind": 1, "seed": 2, "output": "z", "y": "(none)", "b": 1}.items():
            page.set(name, value)
        assert page.get(LINE) == [[1, 2, 3, 4], [-1231, -2231, None, -4231]]
        assert {"kind: <i>", "seed: 1", "z: -2231", "y_ms: 2231"} <= set(page.hover(2, -2231))
        assert page.hover(3, 0.03, "yaxis2")[0] == "Failed"
        page.set("output", "word")
        page.set("x", "kind")
        words = page.get("plot.data[0].y.map(number => plot.layout.yaxis.ticktext[number])")
        assert words == ["&#60;i&#62;", "x"]
        page.set("output", "v_mv")
        assert page.get("plot.layout.xaxis.title.text") == "Time (ms)"
        times = list(range(0, 14, 2))
        assert page.get(LINE) == [times, [4 * t for t in times]]

        page.resize(390, 800)
        page.run("await until(() => document.documentElement.scrollWidth <= 390);")
        page.run("scrollTo(0, 600);")
        assert page.get("[scrollY > 0, all('nav')[0].getBoundingClientRect().top]") == [True, 0]


@pytest.mark.slow
def test_a_search_opens_on_its_objective(project, run, report, tmp_path):
    project.write("model.py", MODEL)
    ds = run("search: {ranges: {a: [0, 2], b: [1, 9]}, maximize: z, budget: 12}, seeds: 2")
    with opened(report(draw=lambda _: False), tmp_path) as page:
        course = page.get("plot.data[0].y")
        np.testing.assert_allclose(course, ds.z.mean("seed"), rtol=1e-5)
        assert page.hover(5, course[5]).count("point: 5") == 1
        page.set("x", "a")
        page.set("y", "b")
        cloud = page.get(f"[...{LINE}, plot.data[0].marker.color]")
    ds = ds.sortby("a")
    np.testing.assert_allclose(cloud, [ds.a, ds.b, ds.objective], rtol=1e-5)


@pytest.mark.slow
def test_each_of_324_traces_can_be_seen_and_none_opens_as_a_mean(project, run, report, tmp_path):
    project.write("model.py", SPIKING)
    nine = list(range(1, 10))
    ds = run(f"grid: {{a: {nine}, b: {nine}}}, seeds: 4, isolate: false")
    with opened(report(draw=lambda _: False), tmp_path) as page:
        assert (
            page.get("all('.explorer')[0].explorer.points.arrays[0].held.positions.length") == 324
        )
        np.testing.assert_allclose(page.get(LINE), [ds.t_ms[0, 0, 0], ds.v_mv[0, 0, 0]])
        for name, value in {"a": 8, "b": 3, "seed": 4}.items():
            page.set(name, value)
        np.testing.assert_allclose(page.get("plot.data[0].y"), ds.v_mv[8, 3, 3])
        page.set("seed", 0)
        np.testing.assert_allclose(page.get("plot.data[0].y"), ds.v_mv[8, 3].mean("seed"))


@pytest.mark.slow
def test_draws_are_not_joined(project, report, tmp_path, run):
    project.write("model.py", MODEL)
    ds = run("grid: {a: [1, 2, 4]}").rename(a="draw")
    ds.attrs["sweep_dims"] = ["draw"]
    with opened(report(draw=lambda _: False), tmp_path) as page:
        assert page.get("plot.data[0].mode") == "lines+markers"
        data = json.dumps(explorer.embedded({"s": ds})["s"])
        page.run(f"const one = all('.explorer')[0].explorer; one.source.table = () => ({data});")
        page.run("await all('.explorer')[0].explorer.refresh();")
        assert page.get("[plot.data[0].mode, plot.data[0].x]") == ["markers", [1, 2, 4]]


def test_a_posterior_opens_on_its_likelihood_and_not_on_its_weights():
    names = {"weight": "weight", "log_likelihood": "log_likelihood"}
    ds = grid(y=np.ones((2, 2))).assign_coords(dict.fromkeys(names, ("a", [0.5, 0.5])))
    ds.attrs["infer"] = {"coordinates": names, "parameters": ["a", "b"]}
    assert explorer.table(ds, 100)["first"] == {"output": "log_likelihood", "axes": ["a"]}


def test_a_large_store_is_thinned_to_the_limit_and_keeps_its_ends():
    y = np.add.outer(10.0 * np.arange(3000), np.arange(4))
    y[0, :3] = np.nan, np.inf, -np.inf
    found = explorer.embedded({"s": grid(y=y, trace=np.zeros((*y.shape, 5)))}, 1000)["s"]
    values = columns(json.loads(json.dumps(found, allow_nan=False)))
    assert 900 < len(found["positions"]) + sum(map(len, values.values())) <= 1000
    assert (values["a"][0], values["a"][-1], found["complete"]) == (0, 2999, False)
    assert values["y"][:4] == [None, "inf", "-inf", 3]
    assert (
        values["y"][4:] == [10 * a + b for a, b in zip(values["a"], values["b"], strict=True)][4:]
    )


def test_arrays_get_the_room_that_small_sweeps_leave_and_are_whole_at_some_points():
    traces = np.arange(20 * 2 * 50.0).reshape(20, 2, 50)
    found = explorer.embedded({"large": grid(v=traces), "small": grid(y=np.ones((2, 2)))}, 1500)
    held = found["large"]["arrays"][0]["held"]
    assert 1000 < held["size"] <= 1500
    assert (held["positions"][0], held["positions"][-1]) == (0, 39)
    assert held["values"] == traces.reshape(40, 50)[held["positions"]].tolist()


def test_a_query_reaches_points_that_the_first_sample_lacks():
    y = np.add.outer(1000.0 * np.arange(300), np.arange(300))
    y[123, 45], y[7, 7] = 1e9, np.nan
    ds = grid(y=y, word=np.where(y == 5005, "rare", "usual").astype(object))

    def asked(**query):
        return explorer.table(ds, 6000, query)

    assert 1e9 not in columns(asked())["y"]
    assert 1e9 in columns(asked(sort=["y", -1]))["y"]
    assert columns(asked(at={"a": 200}))["y"] == y[200].tolist()
    assert columns(asked(filters={"word": ["rare"]}))["y"] == [5005]
    found = asked(filters={"y": [[2001, 2002], None, [5e8, "Infinity"]]})
    assert (found["matching"], columns(found)["y"]) == (4, [2001, 2002, None, 1e9])


def test_a_long_trace_keeps_its_spikes_and_says_how_it_was_shortened():
    trace = np.zeros((1, 1, 100_001))
    trace[0, 0, [33_333, 77_777]] = 40, -90
    ds = grid(v=trace)
    held = explorer.arrays(ds, "v", [0], explorer.VALUES_PER_TABLE)
    (values,), (times,) = held["values"], held["axes"][0]["values"]
    assert len(values) == len(times) <= explorer.VALUES_PER_ARRAY
    assert {v: t for t, v in zip(times, values, strict=True) if v} == pytest.approx(
        {40: 33_333, -90: 77_777}, abs=12
    )
    assert "Of each 12 samples" in explorer.table(ds, 100)["arrays"][0]["note"]
