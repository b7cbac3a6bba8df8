"""Each judge, on made-up stores that should pass, half pass and fail."""

import numpy as np
import pytest
import xarray as xr

from simlib.models.synfire.claims import controls, mechanism, quoted, response
from simlib.paper import NotRun, Verdict

YES, PARTLY, NO = Verdict.REPRODUCED, Verdict.QUALITATIVE, Verdict.NOT_REPRODUCED
OPEN = Verdict.UNDECIDED
LEADS, SEEDS = [0, 12, 18], range(10)


def store(coords, parameters=None, **variables):
    """Broadcast each variable over `coords`, from the first dimension on."""
    shape = [len(values) for values in coords.values()]
    data = {
        name: (list(coords), np.broadcast_to(np.transpose(values), shape[::-1]).T.copy())
        for name, values in variables.items()
    }
    return xr.Dataset(
        data, {k: list(v) for k, v in coords.items()}, {"parameters": parameters or {}}
    )


def choices(*runs, **parameters):
    """Join stores as the points of one sweep, each with its value of the parameters."""
    joined = xr.concat(runs, "point")
    return joined.assign_coords({name: ("point", values) for name, values in parameters.items()})


def timing(gain=0.5, probability=1.0, control=0.8):
    return store(
        {"seed": SEEDS, "inhibition_mv": [10], "lead_ms": LEADS},
        gain=gain,
        sigma_out_ms=3 * (1 - np.array(gain)),
        control_sigma_out_ms=3.0,
        spike_probability=probability,
        control_probability=control,
    )


@pytest.mark.parametrize(
    ("judge", "change", "verdict"),
    [
        (response.sharpening, {}, YES),
        (response.sharpening, {"gain": [0.5] * 9 + [0.29]}, YES),
        (response.sharpening, {"gain": [0.5, 0.29] * 5}, PARTLY),
        (response.sharpening, {"gain": [0.1, -0.1, 0.2, 0, 0] * 2}, NO),
        (response.sharpening, {"gain": np.nan}, NO),
        (quoted.facilitation, {}, YES),
        (quoted.facilitation, {"probability": 0.85}, PARTLY),
        (quoted.facilitation, {"probability": 0.7}, NO),
        (quoted.suppression, {"probability": 0.1}, YES),
        (quoted.suppression, {"probability": 0.5}, PARTLY),
        (quoted.suppression, {}, NO),
    ],
)
def test_timing_claims(judge, change, verdict):
    assert judge(timing(**change)).verdict == verdict


def test_too_few_seeds_give_no_verdict():
    assert response.sharpening(timing().isel(seed=slice(6))).verdict == YES
    with pytest.raises(NotRun, match="at least 6 seeds"):
        response.sharpening(timing().isel(seed=slice(5)))


def test_a_larger_gain_never_lowers_the_verdict():
    rng, order = np.random.default_rng(0), [NO, PARTLY, YES]
    for _ in range(5):
        gain = rng.normal(-0.1, 0.1, 10)
        rising = [response.sharpening(timing(gain + more)).verdict for more in (0, 0.2, 0.4, 0.8)]
        assert rising == sorted(rising, key=order.index)
        assert (rising[0], rising[-1]) == (NO, YES)


def test_nothing_is_suppressed_where_nothing_responds():
    with pytest.raises(NotRun):
        quoted.suppression(timing(probability=0.05, control=0.1))


@pytest.mark.parametrize(
    ("helped", "blocked", "rebound", "verdict"),
    [
        (10, 0, 0, YES),
        (7, 0, 0, PARTLY),
        (1, 0, 0, NO),
        (10, 10, 0, NO),
        (10, 0, 10, OPEN),
        (0, 0, 0, NO),
    ],
)
def test_gating(helped, blocked, rebound, verdict):
    packets, trials = [0, 1.5, 4], np.arange(10)
    counts = np.array([[0, 0, rebound], [0, helped, helped], [blocked, 10, 10]])
    coords = {"packet_mv": packets, "lead_ms": LEADS, "seed": trials}
    inhibited = store(coords, survived=trials < counts[..., None])
    alone = store(
        {"packet_mv": packets, "seed": trials}, {"inhibition_mv": 0}, survived=[False, False, True]
    )
    assert quoted.gating(inhibited, alone).verdict == verdict
    with pytest.raises(NotRun, match="inhibition_mv"):
        quoted.gating(inhibited, alone.assign_attrs(parameters={"inhibition_mv": 4}))


@pytest.mark.parametrize(
    ("v", "u", "verdict"),
    [
        ([0.4, 0.7, 0.9], [0.8, 0.3, 0.5], YES),
        ([0.4, 0.7, 0.9], [0.8, 0.3, 0.7], PARTLY),
        ([0.7, 0.4, 0.9], [0.3, 0.4, 0.5], NO),
    ],
)
def test_narrowing(v, u, verdict):
    coords = {"inhibition_mv": [0, 10], "time_ms": [-14, -8, -4, 5], "seed": SEEDS}
    traces = store(
        coords | {"packet_mv": [4], "lead_ms": [18]},
        {"record": True, "packet_sd_ms": 2},
        sd_v_mv=[[1] * 4, [*v, 0]],
        sd_u=[[1] * 4, [*u, 0]],
    )
    assert mechanism.narrowing(traces).verdict == verdict


def methods(**changed):
    coords = {"method": ["spiking", "fp1d", "fp2d"], "inhibition_mv": [0, 10], "lead_ms": LEADS}
    usual = {"resting_rate_hz": [3.5, 21, 3.6], "spike_probability": 1.0, "sigma_out_ms": 2.0}
    values = usual | {"gain": 0.5} | changed
    return store(coords | {"seed": SEEDS}, {"diffusion": "repaired"}, **values)


@pytest.mark.parametrize(
    ("printed", "repaired", "verdict"), [(0.5, 0.5, YES), (0, 0.5, PARTLY), (0, 0.2, NO)]
)
def test_pair_gain(printed, repaired, verdict):
    fixed = {"method": "fp1d", "diffusion": "printed", "inhibition_mv": 10}
    original = store({"lead_ms": LEADS}, fixed, gain=printed, resting_rate_hz=700.0)
    assert mechanism.pair_gain(methods(gain=[0.5, repaired, 0.5]), original).verdict == verdict


def ablations(method, sigma, **more):
    coords = {"ablation": sigma, "lead_ms": [12, 18], **more}
    rows = [np.broadcast_to(value, 2) for value in sigma.values()]
    return store(coords, {"method": method}, sigma_out_ms=rows, control_sigma_out_ms=3.0)


@pytest.mark.parametrize(
    ("neurons_u", "pair_v", "pair_u", "verdict"),
    [
        (2, 1.1, 2, YES),
        (1, 1.1, 2, YES),
        (2, 1.1, 1.3, PARTLY),
        (2, 1.1, [1, 2], NO),
        (2, 2, 1.1, NO),
        (2, 0.5, 0.9, NO),
    ],
)
def test_mechanism(neurons_u, pair_v, pair_u, verdict):
    spiking = {"clamp_v": 1.1, "clamp_u": neurons_u, "once_v": 1.1, "once_u": 2, "means": 3}
    neurons = ablations("spiking", {"none": 1} | spiking, seed=SEEDS)
    pair = ablations("fp1d", {"none": 1, "hold_v": pair_v, "hold_u": pair_u})
    assert mechanism.mechanism(neurons, pair).verdict == verdict
    with pytest.raises(NotRun, match="hold_v"):
        mechanism.mechanism(neurons, ablations("fp1d", {"none": 1, "clamp_v": 1, "clamp_u": 2}))


@pytest.mark.parametrize(
    ("silent", "firing", "verdict"),
    [
        ([0, 0], [0.3, 0.3], YES),
        ([0, 0], [0.3, 0], PARTLY),
        ([0.3, 0.3], [0.3, 0.3], NO),
        ([0, 0], [0, 0], NO),
    ],
)
def test_pyramidal_cells_need_both_halves_of_the_contrast(silent, firing, verdict):
    coords = {"bias": [0, 3, 3.5], "lead_ms": [12, 18], "seed": SEEDS}
    cells = store(coords, resting_rate_hz=[0, 0.6, 4], gain=[silent, [0.1, 0.1], firing])
    assert response.pyramidal(cells).verdict == verdict
    with pytest.raises(NotRun, match="a few Hz"):
        response.pyramidal(cells.isel(bias=[0, 1]))


@pytest.mark.parametrize(("own", "verdict"), [(0.5, YES), (0.2, PARTLY), (-0.1, NO)])
def test_patterns(own, verdict):
    forms = ["current", "shared_spikes", "own_spikes"]
    coords = {"packet_form": forms, "packet_spikes": [3, 10], "lead_ms": LEADS, "seed": SEEDS}
    patterns = store(coords, {"inhibition_mv": 10}, gain=[0, 0.5, own])
    assert response.patterned(patterns).verdict == verdict


@pytest.mark.parametrize(
    ("false_packets", "verdict"), [([0, 0], YES), ([0, 1], OPEN), ([1, 1], NO)]
)
def test_packets_from_no_input(false_packets, verdict):
    coords = {"packet_mv": [0, 4], "inhibition_mv": [1, 4], "lead_ms": LEADS, "seed": SEEDS}
    layered = store(coords, {"inhibited_layers": "all"}, survived=[false_packets, [1, 1]])
    assert response.no_false_packets(layered).verdict == verdict


def test_silence_judges_only_the_silent_points():
    def points(rate, gain):
        runs = store({"point": [0, 1], "seed": SEEDS}, resting_rate_hz=rate, gain=gain)
        return runs.assign_coords(bias=("point", [-4, -1]))

    assert response.silence(points([0, 3], [0.05, 0.5])).verdict == YES
    assert response.silence(points([0, 0], [0.05, 0.5])).verdict == OPEN
    missed = response.silence(points([0, 0], [0.3, 0.5]))
    assert missed.verdict == NO
    assert "points at the paper" in missed.measured
    with pytest.raises(NotRun):
        response.silence(points([0, 3], [np.nan, 0.5]))


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, YES),
        ({"resting_rate_hz": [3.5, 3.5, 3.8]}, NO),
        ({"spike_probability": [1, 1, 0.94]}, NO),
        ({"sigma_out_ms": [2, 2, 2.2]}, NO),
    ],
)
def test_plane_accuracy(change, verdict):
    assert mechanism.plane_accuracy(methods(**change)).verdict == verdict


def test_a_gain_that_turns_on_our_choices_says_so():
    def judged(main, *gains):
        runs = (timing(g).sel(inhibition_mv=10, drop=True) for g in gains)
        forms = {"packet_form": ["current"]}
        others = choices(*runs, noise=[0.3, 0.4], inhibition_mv=[10, 5]).expand_dims(forms)
        return response.sharpening(timing(main).assign_attrs(parameters={"noise": 0.4}), others)

    assert judged(0.5, 0.5, 0.5).measured.endswith(
        "the same verdict with noise 0.3, inhibition_mv 5"
    )
    assert [judged(0.5, 0.5, gain).verdict for gain in (0.5, 0.2, -0.1)] == [YES, PARTLY, OPEN]
    assert "points at our choices" in judged(-0.1, -0.1, -0.1).measured
    assert "not tested with other choices" in response.sharpening(timing()).measured


@pytest.mark.parametrize(("judge", "good"), [(quoted.facilitation, 1.0), (quoted.suppression, 0.1)])
def test_hodgkin_huxley_neurons_decide_the_quoted_claims(judge, good):
    def hh(probability):
        return timing(probability=probability).assign_coords(lead_ms=[0, 6, 9])

    assert judge(timing(probability=0.8), hh(good)).verdict == YES
    assert judge(timing(probability=good), hh(0.8)).verdict == NO
    other = choices(hh(0.8).sel(inhibition_mv=10, drop=True), noise=[2])
    assert judge(timing(), hh(good), other).verdict == OPEN
    assert judge(timing()).measured.startswith("resonators")


def test_gating_in_the_hodgkin_huxley_chain():
    def hh(helped, blocked):
        coords = {"packet_mv": [0, 6, 12], "lead_ms": [0, 6, 9], "seed": SEEDS}
        survived = [[0, 0, 0], [0, helped, helped], [blocked, 1, 1]]
        return store(coords, survived=survived, control_survived=[0, 0, 1])

    found = [quoted.gating(None, None, hh(*case)).verdict for case in ((1, 0), (0, 0), (1, 1))]
    assert found == [YES, NO, NO]
    assert quoted.gating(None, None, hh(1, 0), choices(hh(0, 0), weight_mv=[20])).verdict == OPEN


def test_each_choice_of_the_narrowing_has_its_own_control():
    fixed = {"record": True, "packet_sd_ms": 2, "lead_ms": 18, "noise": 0.4}
    times = {"time_ms": [-14, -8, -4], "seed": SEEDS}
    rest = store(times, fixed, sd_v_mv=1.0, sd_u=1.0)
    narrow = store(times, fixed, sd_v_mv=[0.4, 0.7, 0.9], sd_u=[0.8, 0.3, 0.5])
    traces = xr.concat([rest, narrow], xr.DataArray([0, 10], dims="inhibition_mv"))
    traces = traces.expand_dims(packet_mv=[4], lead_ms=[18])
    half = [runs.map(lambda sd: sd / 2, keep_attrs=True) for runs in (rest, narrow)]
    others = choices(rest, *half, noise=[0.4, 0.2, 0.2], inhibition_mv=[0, 0, 10])
    assert mechanism.narrowing(traces, others).verdict == YES
    with pytest.raises(NotRun, match="inhibition_mv 0"):
        mechanism.narrowing(traces, others.isel(point=[0, 2]))


@pytest.mark.parametrize(("clamp_u", "cause"), [([1, 2], "our choices"), (1, "the paper")])
def test_neurons_say_where_a_miss_of_the_mechanism_points(clamp_u, cause):
    spiking = {"none": 1, "clamp_v": 1.1, "clamp_u": clamp_u, "once_v": 2, "once_u": 1, "means": 3}
    neurons = ablations("spiking", spiking, seed=SEEDS)
    missed, met = (
        ablations("fp1d", {"none": 1, "hold_v": v, "hold_u": u}) for v, u in ((2, 1), (1, 2))
    )
    assert f"points at {cause}" in mechanism.mechanism(neurons, missed).measured
    assert mechanism.mechanism(neurons, missed, choices(met, noise=[0.2])).verdict == OPEN


@pytest.mark.parametrize(("gain", "verdict"), [([0, 0.3], YES), ([0.3, 0], OPEN)])
def test_a_contrast_that_reverses_with_the_noise_is_undecided(gain, verdict):
    def cells(dim, gain):
        coords = {dim: [0, 1], "lead_ms": [12, 18], "seed": SEEDS}
        return store(coords, resting_rate_hz=[0, 4], gain=gain)

    other = cells("point", gain).assign_coords(noise=("point", [2, 2]), bias=("point", [0, 3]))
    assert response.pyramidal(cells("bias", [0, 0.3]), other).verdict == verdict


@pytest.mark.parametrize(
    ("factor", "verdict"), [(0.5, YES), (0.95, PARTLY), (1.01, NO), ([0.5, 2], OPEN)]
)
def test_mere_facilitation_gives_no_gain_at_equal_probability(factor, verdict):
    control = np.linspace(0, 1, 11)
    helped = np.minimum(control + 0.2, 1)
    runs = store(
        {"packet_mv": range(11), "inhibition_mv": [10, 5], "lead_ms": [12, 18], "seed": SEEDS},
        control_probability=control,
        control_sigma_out_ms=6 - 5 * control,
        spike_probability=helped,
        sigma_out_ms=np.outer(6 - 5 * helped, np.broadcast_to(factor, 2)),
    )
    assert controls.beyond_facilitation(runs).verdict == verdict
    with pytest.raises(NotRun, match="fewer and more"):
        controls.beyond_facilitation(runs.isel(packet_mv=slice(7, None)))


@pytest.mark.parametrize(("gain", "verdict"), [(0, YES), (0.3, NO)])
def test_the_linear_control_is_the_one_that_resonates(gain, verdict):
    leaky, resonator = (
        store({"lead_ms": [12, 18], "seed": SEEDS}, gain=g, spike_probability=1.0)
        for g in (0, gain)
    )
    assert controls.needs_nonlinearity(choices(leaky, resonator, b=[0, 0.26])).verdict == verdict


def test_a_condition_without_a_spread_does_not_widen_the_range():
    spreads = methods(sigma_out_ms=[[np.nan, 2]] * 3)
    assert "∞" not in mechanism.plane_accuracy(spreads).uncertainty
