"""Cure and excess hazards, beside flexsurvcure and a plain likelihood."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from scsmiv._extrapolation.families import FAMILIES
from scsmiv._extrapolation.likelihood import Likelihood
from tests.extrapolation.trials import (
    DATA,
    Frames,
    by_sex,
    codes,
    curve,
    immature,
    plain_survival,
    plateau,
    twice,
    unadjusted,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRIAL = pd.read_csv(DATA / "plateau.csv")
COHORT = {"life_table": by_sex(), "age": TRIAL["age"], "sex": TRIAL["sex"]}
MEN = {"life_table": by_sex()["M"], "age": 65}
CURES = [name for name, family in FAMILIES.items() if family.cure]


@pytest.mark.parametrize(
    ("key", "ending", "options"),
    [
        ("cure", "_cure", {}),
        ("cure_excess", "_cure", COHORT),
        ("excess", "", COHORT | {"excess": True}),
    ],
)
def test_the_fits_agree_with_flexsurv(key, ending, options):
    expected = json.loads((DATA / "cure.json").read_text())
    names = [name + ending for name in expected["control"][key]]
    lifetime = plateau().extrapolate(expected["horizon"], families=names, **options)
    frame, params = lifetime.tidy(), lifetime.params
    # flexsurv leaves out the sum of the log of expected survival.
    left_out = {"control": -7.9521, "treated": -12.8617}
    for arm in left_out:
        for name, theirs in zip(names, expected[arm][key].values(), strict=True):
            loglik = frame.at[(name, arm), "loglik"] - (left_out[arm] if options else 0)
            assert_allclose(loglik, theirs["loglik"], 0, 1e-4)
            assert_allclose(frame.at[(name, arm), "mean"], theirs["mean"], 1e-5)
            assert params[name, arm].to_dict() == pytest.approx(theirs["params"], 1e-4)


@pytest.mark.parametrize("name", [*CURES, "gompertz", "spline_odds_2"])
@pytest.mark.parametrize("options", [{}, MEN | {"excess": True}])
def test_the_derivatives_are_those_of_the_likelihood(name, options):
    fits = plateau().extrapolate(480, families=name, joint=True, **options)._first
    fit, tallies = fits.curves[name][0].fit, [arm.tally for arm in fits.arms]
    likelihood = Likelihood(fit.family, tallies, fits.lifetime.population)
    steps = 1e-4 * np.diag(1 / likelihood.scale)
    coef = 1.03 * fit.coef + np.vstack([0 * fit.coef, steps, -steps])
    loglik, score, information = likelihood(coef, np.arange(len(coef)))
    for values, slope in ((loglik, score[0]), (score, -information[0])):
        numeric = np.subtract(*np.split(values[1:], 2)).T / (2 * np.diag(steps))
        assert_allclose(slope, numeric, 1e-4, 1e-5 * np.abs(slope).max())


def test_a_joint_fit_differs_in_theta_and_the_location():
    lifetime = plateau().extrapolate(480, families="weibull_cure", joint=True)
    time, event, z = (TRIAL[x].to_numpy() for x in ("time", "event", "Z"))

    def loss(x):
        p = {"theta": special.expit(x[z]), "scale": np.exp(x[2 + z]), "shape": x[4]}
        alive = [plain_survival("weibull_cure", p, time + h) for h in (-1e-5, 1e-5)]
        return -np.log(np.where(event, np.subtract(*alive) / 2e-5, alive[0])).sum()

    peer = optimize.minimize(
        loss, [-2, -1, 2.5, 3, 1.3], method="Nelder-Mead", tol=1e-5
    )
    p, row = lifetime.params["weibull_cure"].unstack(), lifetime.tidy().iloc[0]
    ours = [*special.logit(p["theta"]), *np.log(p["scale"]), p["shape"].iloc[0]]
    assert_allclose(ours, peer.x, 1e-3)
    assert_allclose(row["aic"], 2 * peer.fun + 10, 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_no_cure_fit_is_below_its_family_without_cure(seed):
    rng = np.random.default_rng(seed)
    life, cutoff = 20 * rng.weibull(0.7 + seed / 2, 40), rng.uniform(10, 40, 40)
    fit = unadjusted(twice(np.minimum(life, cutoff), life < cutoff))
    plain = [name.removesuffix("_cure") for name in CURES]
    options = MEN | {"excess": True} if seed % 2 else {}
    loglik = fit.extrapolate(480, families=plain + CURES, **options).tidy()["loglik"]
    assert (loglik[CURES].to_numpy() > loglik[plain].to_numpy() - 1e-8).all()


def test_a_fraction_of_0_is_a_fit_in_the_trial_and_in_its_resamples():
    names = ["exponential", "exponential_cure"]
    lifetime = immature(20).extrapolate(240, families=names)
    frame, draws = lifetime.tidy(), lifetime.draws("exponential_cure")
    assert lifetime.params["exponential_cure", "control", "theta"] == 0
    assert (draws["control", "theta"] < 1e-6).sum() > 10
    assert not frame["n_failed"].any()
    assert_allclose(*frame["mean"].xs("control", level="arm"), 1e-7)
    assert np.isfinite(lifetime.cov_params("exponential_cure")).all(axis=None)


def test_a_resample_finds_a_cure_that_the_trial_lacks():
    times = np.append(np.geomspace(0.2, 40, 60), [15.0] * 5)
    rows = twice(times, np.arange(65) < 60).rename(columns={"Z": "arm", "time": "stop"})
    rows = rows.assign(start=0.0, weight=1.0)
    weight = np.where(rows["event"], 1.0 * (rows["stop"] < 5), 6.0)
    ours = Frames(rows, weight).extrapolate(240, families="weibull_cure")
    afresh = Frames(rows.assign(weight=weight)).extrapolate(
        240, families="weibull_cure"
    )
    assert ours.params.iloc[0] == 0 < 0.4 < afresh.params.iloc[0]
    assert_allclose(ours.draws("weibull_cure").iloc[0], afresh.params, 1e-4)


@pytest.mark.parametrize("name", ["generalized_gamma_cure", "weibull"])
def test_an_excess_multiplies_the_population_s_survival(name):
    lifetime = plateau().extrapolate(480, families=name, excess=True, **MEN)
    years = np.arange(1, 40)
    expected = np.cumprod(1 - MEN["life_table"][65:104].to_numpy())
    own = curve(lifetime, name, "treated", 12 * years)
    ours = lifetime.survival(12 * years).loc[(name, "treated"), "estimate"]
    assert_allclose(ours, expected * own, 1e-9)


def test_an_arm_with_no_excess_has_the_population_s_survival():
    times = np.append(np.linspace(3, 55, 12), np.full(400, 60))
    fit = unadjusted(twice(times, times < 60))
    lifetime = fit.extrapolate(480, families="exponential", excess=True, **MEN)
    expected = np.prod(1 - MEN["life_table"][65:85].to_numpy())
    assert_allclose(lifetime.survival(240)["estimate"], expected, 1e-6)
    assert "population_above_trial" in codes(fit, 480, families="exponential", **MEN)


def test_the_warnings_on_cure_and_plateaus():
    assert not codes(plateau(), 480, families="weibull_cure", **COHORT)
    assert codes(plateau(), 480, families="weibull_cure") == {"cure_without_life_table"}
    assert codes(plateau(), 480, families="weibull") == {"plateau_missed"}
    early = TRIAL.assign(
        time=TRIAL["time"].clip(upper=18), event=TRIAL["event"] * (TRIAL["time"] < 18)
    )
    found = codes(unadjusted(early), 480, families="weibull_cure", **COHORT)
    assert found == {"cure_not_shown"}
    assert not codes(immature(20), 480, **MEN)


def test_the_summary_gives_the_percentage_cured():
    lifetime = plateau(39).extrapolate(480, families="weibull_cure", **COHORT)
    theta = 100 * lifetime.draws("weibull_cure")["treated", "theta"]
    estimate = 100 * lifetime.params["weibull_cure", "treated", "theta"]
    cell = f"{estimate:.1f} ({theta.min():.1f}, {theta.max():.1f})"
    assert cell in lifetime.summary().tables[-1].as_text()
