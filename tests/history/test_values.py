"""Two results are compared point by point, whatever their axes."""

import numpy as np
import xarray as xr

from simlib.history.values import Side, compare
from tests.storage.sweeping import swept


def differences(old, new, given=("a",)):
    """Return the lines that say that a value differs, and the others."""
    found = list(compare(Side(1, old, given), Side(2, new, given)))
    return [[line for line, moved in found if moved == wanted] for wanted in (True, False)]


def plain(a: int = 1, b: int = 0):
    return {"y": 10.0 * a + b, "gap": np.nan, "cells": np.arange(a)}


def test_more_points_and_longer_padding_are_no_moved_value():
    old, new = swept(plain, "grid: {a: [2, 1]}"), swept(plain, "grid: {a: [1, 2, 3], b: [0, 1]}")
    assert differences(old, new, ("a", "b")) == [
        [],
        ["4 points only in run 2", "equal at 2 points: cells, gap, y"],
    ]


def test_more_labels_are_no_moved_value():
    def counts(a: int = 1):
        return {"n": xr.DataArray([a], {"kind": ["zya"[a]]})}

    old, new = swept(counts, "grid: {a: [0, 1]}"), swept(counts, "grid: {a: [0, 1, 2]}")
    assert differences(old, new) == [[], ["1 point only in run 2", "equal at 2 points: n"]]


def test_rows_are_matched_by_their_values():
    old = swept(plain, "points: [{a: 1}, {a: 2}]")
    new = swept(plain, "points: [{a: 3}, {a: 1}]")
    assert differences(old, new)[0] == ["1 point only in run 1", "1 point only in run 2"]


def test_the_largest_change_is_found_in_an_array():
    def model(bump):
        def simulate(a: int = 1):
            values = np.array([4.0, 4.0, np.nan]) + (a > 1) * a * np.array([0, bump, 0])
            trace = xr.DataArray(values, {"t": [0.0, 0.5, 1.0]}, attrs={"units": "mV"})
            return {"v": trace, "kind": "up" if bump and a == 3 else "flat", "z": 1 + bump * 1e-9}

        return swept(simulate, "grid: {a: [1, 2, 3]}")

    assert differences(model(0), model(1))[0] == [
        "kind moved at 1 of 3 points, where a is 3\nfor example at a=3: flat -> up",
        "v moved at 2 of 3 points, where a is 2, 3\nmost by 3 mV (75 %) at a=3, t=0.5: 4 -> 7",
        "z moved at 3 of 3 points\nmost by 1e-09 (1e-07 %) at a=1: 1 -> 1.000000001",
    ]


def test_failures_units_and_lost_outputs_count():
    old = swept(plain, "grid: {a: [1, 2]}")
    new = old.drop_vars("gap").copy(deep=True)
    new["status"][1], new["y"].attrs["units"] = 2, "ms"
    assert differences(old, new)[0] == [
        "1 point failed only in run 2, where a is 2",
        "y has another unit: 1 -> ms",
        "gap is only in run 1",
    ]


def test_a_sweep_of_one_point():
    old, new = swept(plain), swept(plain, "fixed: {b: 1}")
    assert differences(old, new, ())[0] == ["y moved at 1 of 1 point\nmost by 1 (10 %): 10 -> 11"]
