"""Verdicts on the plasticity paper's statements."""

import numpy as np
import xarray as xr

from simlib.analysis.verdicts import across_choices, finding, points_at, share, verdict
from simlib.models.plasticity.choices import each_choice, with_choices
from simlib.models.plasticity.measures import theory
from simlib.models.plasticity.readings import (
    magnitudes,
    reduction_error,
    require_steady,
    setting,
)
from simlib.paper import Finding, NotRun, claim

STATE_TOLERANCE = 1e-6
MAX_ENUMERATED = 12
NOISE_LEVELS = (0.01, 0.05, 0.5)
FOUND_OCCUPANCY = 0.9


@claim(
    "The state with all weights zero is unstable.",
    "plasticity_alpha",
    "plasticity_alpha_choices",
    number=1,
    paper_value="unstable",
    criterion="The Jacobian there has a positive eigenvalue, and small weights grow in every run.",
    figure="reduction",
)
def zero_is_unstable(relaxation: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Check the eigenvalues at zero, and that small weights move away from it."""
    found = with_choices(_grows_from_zero, relaxation, choices)
    return points_at(found, "the paper", "its instability is to hold at any positive γ")


def _grows_from_zero(relaxation: xr.Dataset) -> Finding:
    require_steady(relaxation)
    gamma = np.array(setting(relaxation, "gamma"))
    traces = magnitudes(relaxation, "weight_trace")
    first, second = traces.isel(sample=0), traces.isel(sample=1)
    if not 0 < first.min() <= first.max() <= 0.05 * gamma.min():
        raise NotRun("needs a start above 0 and at most 5 % of the least gamma")
    leading = theory.leading_eigenvalue(gamma, 1.0, setting(relaxation, "beta"), 0 * gamma)
    rates = np.log(second / first) / relaxation.time.isel(sample=1)
    measured = (
        f"leading eigenvalue {leading:g}; small weights grow at rates {float(rates.min()):.2f} "
        f"to {float(rates.max()):.2f}"
    )
    return finding(leading > 0 and (rates.max("synapse") > 0).all(), False, measured)


@claim(
    "Regimes (i) to (v) list the stable states, with the factor α of claim 10 restored.",
    "plasticity_beta",
    "plasticity_basins",
    "plasticity_beta_choices",
    number=2,
    paper_value="closed forms",
    criterion="The list agrees with the eigenvalues of all 2^N supports, and every run ends "
    "within 1e-6 α of a listed state; qualitative if only the eigenvalues agree.",
    figure="bifurcation",
)
def regimes_list_stable_states(
    branches: xr.Dataset, basins: xr.Dataset, choices: xr.Dataset | None
) -> Finding:
    """Compare the paper's list with the eigenvalues of every support, and with the end states."""
    others = {name: _states_listed(runs).verdict for name, runs in each_choice(choices).items()}
    found = across_choices(_states_listed(branches, basins), others)
    return points_at(found, "the paper", "its list disagrees with the eigenvalues of equation 5")


def _states_listed(*stores: xr.Dataset) -> Finding:
    errors: list[float] = []
    tested, mismatches, regimes = set(), set(), set()
    for store in stores:
        require_steady(store)
        gamma = setting(store, "gamma")
        if len(gamma) > MAX_ENUMERATED:
            raise NotRun(f"needs at most {MAX_ENUMERATED} synapses, to try every support")
        ends = magnitudes(store).load()
        for beta in store.beta.values:
            if (regime := theory.regime(gamma, beta)) == "marginal":
                continue
            listed = theory.stable_states(gamma, 1.0, beta)
            states = theory.all_stationary_states(gamma, 1.0, beta)
            stable = {support for support, _, eigenvalue in states if eigenvalue < 0}
            if stable != {tuple(np.flatnonzero(state)) for state in listed}:
                mismatches.add(beta)
            distances = np.abs(ends.sel(beta=beta).values[:, None] - listed).max(axis=2)
            errors.extend(distances.min(axis=1))
            regimes.add(regime)
            tested.add(beta)
    if not errors:
        raise NotRun("needs a value of beta that is not on a boundary")
    missed = int(np.sum(np.array(errors) >= STATE_TOLERANCE))
    measured = (
        f"eigenvalues disagree at {len(mismatches)} of {len(tested)} β in {len(regimes)} regimes; "
        f"{missed} of {len(errors)} runs miss a listed state; largest error {max(errors):.0e} α"
    )
    return finding(not mismatches and not missed, not mismatches, measured)


@claim(
    "Equations 2 and 4 reduce to equation 5 (which needs a large α).",
    "plasticity_alpha",
    "plasticity_alpha_choices",
    number=3,
    paper_value="no error given",
    criterion="From α = 10 up, the error falls with a log-log slope of −0.9 or steeper; "
    "qualitative if it falls more slowly.",
    figure="reduction",
)
def reduction_holds(relaxation: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Fit the fall of the reduction error with alpha."""
    found = with_choices(_error_falls, relaxation, choices)
    return points_at(found, "the paper", "it sets no condition on γ or β for the reduction")


def _error_falls(relaxation: xr.Dataset) -> Finding:
    error = reduction_error(relaxation).sel(alpha=slice(10, None))
    if error.size < 2 or not (error > 0).all():
        raise NotRun("needs two values of alpha from 10 up, and a start that is not stationary")
    slope = np.polyfit(np.log10(error.alpha), np.log10(error), 1)[0]
    first, last = error[0], error[-1]
    measured = (
        f"error {float(first):.1e} at α = {float(first.alpha):g}, {float(last):.1e} at "
        f"{float(last.alpha):g}: {10**-slope:.1f}-fold per decade"
    )
    return finding(slope <= -0.9, slope < 0, measured)


@claim(
    "The weights obey Dale's rule.",
    "plasticity_dale",
    number=4,
    paper_value="no change of sign",
    criterion="No sign changes without noise, nor in most seeds with the additive noise of "
    "equation 2; qualitative if only without noise.",
    figure="escape",
)
def dale_rule_is_kept(dale: xr.Dataset) -> Finding:
    """Count the runs in which every weight keeps its sign."""
    if not (dale.sigma > 0).any():
        raise NotRun("needs a sigma above 0")
    kept = dale.lowest_magnitude >= 0
    sigma = float(dale.sigma.max())
    quiet, noisy = kept.sel(sigma=0, noise="additive").all(), kept.sel(sigma=sigma)
    plain = share(noisy.sel(noise="additive"))
    counts = ", ".join(
        f"{int(row.sum())} {row.noise.item()}" for row in noisy.transpose("noise", ...)
    )
    measured = (
        f"signs kept without noise: {'yes' if quiet else 'no'}; runs of {plain.n} that keep them "
        f"at σ = {sigma:g}: {counts}"
    )
    found = Finding(verdict(quiet, plain.most), measured, f"additive: {plain.describe()}")
    others = {
        f"{law} noise": verdict(
            kept.sel(sigma=0, noise=law).all(), share(noisy.sel(noise=law)).most
        )
        for law in dale.noise.values
        if law != "additive"
    }
    why = "without noise no exact solution crosses zero, so the time step must be at fault"
    return points_at(across_choices(found, others), "our choices", why)


@claim(
    "The system can search for the best synapse.",
    "plasticity_noise",
    "plasticity_noise_choices",
    number=5,
    paper_value="asserted, not shown",
    criterion="A run finds the fittest synapse if that is the largest for over 90 % of its second "
    "half. Most seeds do at each of σ = 0.01, 0.05 and 0.5; qualitative if at some of "
    "these.",
    figure="escape",
)
def noise_finds_the_best(search: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Count the seeds in which the fittest synapse leads, under weak, moderate and strong noise."""
    found = with_choices(_finds_the_best, search, choices)
    return points_at(found, "our choices", "the paper defines neither the search nor the noise")


def _finds_the_best(search: xr.Dataset) -> Finding:
    require_steady(search, but="sigma")
    if (search.takeover_time == 0).any():
        raise NotRun("needs a start at which the fittest synapse is not the largest")
    found = {s: share(search.occupancy.sel(sigma=s) > FOUND_OCCUPANCY) for s in NOISE_LEVELS}
    measured = "found in " + ", ".join(
        f"{seeds.hits} of {seeds.n} seeds at σ = {sigma:g}" for sigma, seeds in found.items()
    )
    best = max(found, key=lambda sigma: found[sigma].hits)
    works = [seeds.most for seeds in found.values()]
    return Finding(
        verdict(any(works), all(works)), measured, f"at σ = {best:g}: {found[best].describe()}"
    )


@claim(
    "The stationary weights are as printed, which is independent of α.",
    "plasticity_alpha",
    "plasticity_alpha_choices",
    number=10,
    paper_value="γ/β for a lone winner",
    criterion="Within 1e-6 α at every α; qualitative if so only after multiplying by α.",
    figure="reduction",
)
def printed_weights(relaxation: xr.Dataset, choices: xr.Dataset | None) -> Finding:
    """Compare the end states with the paper's formulas, with and without a factor alpha."""
    found = with_choices(_weights_match, relaxation, choices)
    return points_at(found, "the paper", "its formulas are to hold at any α, β and γ")


def _weights_match(relaxation: xr.Dataset) -> Finding:
    require_steady(relaxation)
    if (relaxation.alpha == 1).all():
        raise NotRun("needs an alpha other than 1")
    ends = abs(relaxation.weight).sel(system="reduced").transpose("alpha", "synapse").values
    gamma, beta = setting(relaxation, "gamma"), setting(relaxation, "beta")
    if theory.regime(gamma, beta) == "marginal":
        raise NotRun("needs a beta that is not on a boundary, where no run settles in time")
    alphas = relaxation.alpha.values
    printed, restored = (
        np.array(
            [
                np.abs(x - theory.nearest_stable_state(gamma, factor, beta, x)).max() / alpha
                for x, alpha, factor in zip(ends, alphas, factors, strict=True)
            ]
        )
        < STATE_TOLERANCE
        for factors in (np.ones_like(alphas), alphas)
    )
    right = ", ".join(f"{alpha:g}" for alpha in alphas[printed]) or "none"
    measured = (
        f"as printed, right at {printed.sum()} of {alphas.size} values of α ({right}); times α, "
        f"at {restored.sum()}"
    )
    return finding(printed.all(), restored.all(), measured)
