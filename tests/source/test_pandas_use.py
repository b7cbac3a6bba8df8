"""The first release's points are doubted only if the model may have returned a pandas object."""

import pytest

from simlib.source.snapshot import collect

HEAD = "import numpy as np, pandas as pd\ndef other(): return pd.Series([1])\n"


@pytest.mark.parametrize(
    ("body", "helper", "may"),
    [
        ("return {'v': np.ones(3)}", "", False),
        (
            "t = pd.read_csv('a'); v = t[t.g > 0]['v']; return v.to_numpy(), float(v.sum())",
            "",
            False,
        ),
        ("import h; return h.load()", "import pandas\ndef load(): return pandas.X().values", False),
        ("return other()", "", True),
        ("t = pd.read_csv('a'); v = 2 * t['v']; return {'v': v}", "", True),
        ("return np.exp(pd.read_csv('a').v)", "", True),
        ("return list(pd.read_excel('a', None).values())", "", True),
        ("from pandas import Series as S; return S([1])", "", True),
        ("import xarray; return xarray.DataArray([1]).to_series()", "", True),
        ("import h; return h.TABLE", "import pandas\nTABLE = pandas.read_csv('a')", True),
    ],
)
def test_whether_pandas_may_reach_the_outputs(project, body, helper, may):
    project.write("h.py", helper)
    path = project.write("m.py", f"{HEAD}def f():\n    {body}\n")
    sources = collect({"m": path}, [str(project.folder)], entry="f")
    assert ("pandas" in sources.may_return) == may
