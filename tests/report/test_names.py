"""Axis labels read well, and claim no more than a name says."""

import pytest
import xarray as xr

from simlib.parameters.units import unit_from_name
from simlib.report import style


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("rate_hz", None, "Rate (Hz)"),
        ("time_to_peak_ms", None, "Time to peak (ms)"),
        ("isi_cv", None, "ISI CV"),
        ("t_ms", None, "Time (ms)"),
        ("t", "K", "t (K)"),
        ("v_mv", None, "v (mV)"),
        ("V_rest_mV", None, "V_rest (mV)"),
        ("tau_m_ms", None, "tau_m (ms)"),
        ("g_na_ns", None, "g_na (nS)"),
        ("g_na", None, "g_na"),
        ("i_na", "nA", "i_na (nA)"),
        ("current_na", None, "Current (nA)"),
        ("gbar_na", None, "gbar_na"),
        ("gbar_Na", None, "gbar_Na"),
        ("g_leak_ms", None, "g_leak_ms"),
        ("leak_mS", None, "leak_mS"),
        ("decay_per_ms", None, "Decay (1/ms)"),
        ("resistance_mohm", None, "Resistance (MΩ)"),
        ("wait_s", "s", "Wait (s)"),
        ("wait_s", None, "wait_s"),
        ("v_mv", "A", "v_mv (A)"),
        ("exc.rate_hz", None, "exc.rate (Hz)"),
    ],
)
def test_a_label_from_a_name(name, unit, expected):
    attrs = {"long_name": name, "units": unit or unit_from_name(name)}
    assert style.label(xr.DataArray(0, name=name, attrs=attrs)) == expected


def test_a_long_name_stays_as_it_was_written():
    attrs = {"long_name": "pH of bath_a", "units": "mV"}
    assert style.label(xr.DataArray(0, name="v_mv", attrs=attrs)) == "pH of bath_a (mV)"
