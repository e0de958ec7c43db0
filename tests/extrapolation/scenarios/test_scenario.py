"""One curve for each arm, with waning."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import scsmiv
from scsmiv._errors import collected
from tests.extrapolation.scenarios.trials import (
    DRAWS,
    HORIZON,
    LIFE_TABLE,
    POPULATION,
    by_arm,
    fitted,
    lifetime,
    simplest,
    trial,
    words,
)
from tests.extrapolation.trials import plain_survival
from tests.trials import quietly

EDGES = np.linspace(0, HORIZON, 96_001)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


def plain_steps(family, p):
    """Integrate a family's hazard over each tiny step, by SciPy's distributions."""
    survival = plain_survival(family.removesuffix("_cure"), p, EDGES)
    if family.endswith("_cure"):
        survival = p["theta"] + (1 - p["theta"]) * survival
    return -np.diff(np.log(survival))


def brute_force(params, families, waning, floored):
    """Give the treated arm's survival at the edges, and its discounted mean."""
    chance = LIFE_TABLE.to_numpy()[(POPULATION["age"] + MIDDLES / 12).astype(int)]
    expected = -np.log1p(-chance) / 12 * np.diff(EDGES) * floored
    control, treated = (
        plain_steps(family, p) + expected * family.endswith("_cure")
        for family, p in zip(families, params, strict=True)
    )
    share = np.interp(MIDDLES, np.add(waning, [0, 1e-9]), [0, 1])
    steps = np.maximum((1 - share) * treated + share * control, expected)
    survival = np.exp(-np.append(0, np.cumsum(steps)))
    value = survival * 1.035 ** (-EDGES / 12)
    return survival, (value[1:] + value[:-1]) @ np.diff(EDGES) / 2


@pytest.mark.parametrize("waning", [(36, 60), (24, 24), (0, 100), (90, 400)])
@pytest.mark.parametrize(
    ("families", "floored"),
    [
        (("weibull", "loglogistic"), False),
        (("gompertz", "gompertz"), True),
        (("loglogistic", "weibull_cure"), True),
        (("weibull_cure", "weibull"), True),
        (("weibull_cure", "weibull_cure"), True),
    ],
)
def test_waning_equals_a_brute_force_integral(families, floored, waning):
    curves = lifetime("os", floored)
    scenario = quietly(curves.scenario, *families, waning=waning)
    pairs = list(zip(families, ("control", "treated"), strict=True))
    params = [curves.params.loc[pair] for pair in pairs]
    survival, mean = brute_force(params, families, waning, floored)
    found = by_arm(scenario.survival(EDGES[::8000]))[1]
    assert_allclose(found, survival[::8000], rtol=1e-6)
    assert scenario.tidy().at["treated", "mean"] == pytest.approx(mean, rel=1e-7)
    drawn = [curves.draws(family).loc[7, arm] for family, arm in pairs]
    _, mean = brute_force(drawn, families, waning, floored)
    assert scenario.draws().at[7, "treated"] == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("family", ["gompertz", "weibull_cure"])
def test_no_waning_gives_the_extrapolations_own_numbers(family):
    curves = lifetime("os", True)
    scenario, columns = curves.scenario(family), ["mean", "lower", "upper"]
    assert_allclose(scenario.tidy(0.2)[columns], curves.tidy(0.2).loc[family, columns])
    times = [30, 0, 300]
    assert_allclose(scenario.survival(times), curves.survival(times).loc[family])
    assert scenario.draws().shape == (DRAWS, 3)


def test_each_arm_has_its_own_family_and_an_undiscounted_mean():
    found = lifetime().scenario("weibull", "loglogistic").tidy()
    plain = quietly(
        fitted("os").extrapolate, HORIZON, families=["weibull", "loglogistic"]
    )
    means = plain.tidy()["mean"][[("weibull", "control"), ("loglogistic", "treated")]]
    assert_allclose(found["undiscounted"], [*means, np.diff(means)[0]])
    assert list(found) == ["mean", "lower", "upper", "undiscounted"]


def test_waning_from_0_gives_no_gain():
    scenario = lifetime("os", True).scenario(
        "loglogistic", "weibull_cure", waning=(0, 0)
    )
    assert not scenario.tidy().loc["difference"].any()
    assert not scenario.draws()["difference"].any()


def test_the_hazard_ratio_is_that_of_the_curves_slopes():
    scenario = lifetime("os", True).scenario(
        "loglogistic", "weibull_cure", waning=(30, 90)
    )
    times = np.array([5.0, 31, 59, 89, 91, 200])
    slopes = np.log(
        by_arm(scenario.survival(times)) / by_arm(scenario.survival(times + 1e-4))
    )
    found = scenario.hazard_ratio(times)
    assert_allclose(found["estimate"], slopes[1] / slopes[0], rtol=1e-4)
    assert (found.loc[[91, 200], ["lower", "upper"]] == 1).all(axis=None)
    assert found.at[5, "lower"] < found.at[5, "estimate"] < found.at[5, "upper"]
    assert scenario.hazard_ratio(0).isna().all(axis=None)


def test_a_control_curve_that_has_underflowed_still_ends_the_treated_arm():
    sudden = np.random.default_rng(0).weibull(6, len(trial())) * 10
    data = trial().assign(
        time=trial()["time"].where(trial()["Z"] == 1, sudden), event=1
    )
    curves = quietly(fitted("os", data, 0).extrapolate, HORIZON, families="weibull")
    before, after = by_arm(
        curves.scenario("weibull", waning=(60, 70)).survival([60, 61])
    )[1]
    assert before > 0.05 and after < 1e-100


@pytest.mark.parametrize(
    ("flip", "waning", "codes"),
    [
        (False, (12, 24), []),
        (True, (12, 24), ["waning_helps"]),
        (False, (730, 1825), ["waning_after_horizon"]),
    ],
)
def test_waning_that_helps_or_does_nothing_is_warned_of(flip, waning, codes):
    data = trial().assign(Z=trial()["Z"] ^ flip)
    curves = quietly(fitted("os", data, 0).extrapolate, HORIZON, families="exponential")
    with collected() as notices:
        scenario = curves.scenario("exponential", waning=waning)
    assert [notice.code for notice in notices] == codes
    assert all(notice.finding in words(scenario) for notice in notices)


@pytest.mark.parametrize(
    ("families", "options", "cause"),
    [
        (["weibul"], {}, "Did you mean 'weibull'"),
        (["weibull", "gamma"], {}, "'gamma' was not fitted. Add it to families="),
        (["weibull"], {"waning": (60, 36)}, r"earlier first: \(36, 60\)"),
        (["weibull"], {"waning": 36}, r"two times.*\(36, 36\) for a step"),
        (["weibull"], {"waning": (-1, 36)}, "at least 0"),
        (["weibull"], {"waning": (36, np.nan)}, "finite"),
        (["weibull"], {"analysis": "IPCW"}, "leave analysis= out"),
    ],
)
def test_a_wrong_choice_is_refused(families, options, cause):
    with pytest.raises(ValueError, match=cause):
        lifetime().scenario(*families, **options)


def test_a_family_with_no_fit_is_refused_with_those_that_have_one():
    data = trial().assign(event=(trial()["Z"] == 0) | (trial()["id"] == 1))
    families = ["exponential", "spline_odds_2"]
    curves = quietly(fitted("os", data, 0).extrapolate, HORIZON, families=families)
    with pytest.raises(ValueError, match=r"no fit for Z = 1.*one of 'exponential'\.$"):
        curves.scenario("spline_odds_2")


def test_with_no_resamples_or_unit_there_are_no_intervals():
    curves = fitted("os", n_resamples=0, time_unit=None).extrapolate
    scenario = quietly(curves, HORIZON, families="weibull").scenario(
        "weibull", waning=(9, 20)
    )
    for frame in scenario.tidy(), scenario.survival(5), scenario.hazard_ratio(5):
        assert frame.iloc[:, 0].notna().all()
        assert frame[["lower", "upper"]].isna().all(axis=None)
    assert scenario.draws().empty and "no intervals" in words(scenario)


def test_loaded_results_give_the_same_scenario(tmp_path):
    results = fitted("os")
    results.save(tmp_path / "fit")
    loaded = scsmiv.UnadjustedResults.load(tmp_path / "fit")
    assert_frame_equal(simplest(loaded).draws(), simplest(results).draws())


def test_the_summary_sets_survival_beside_kaplan_meier():
    scenario = lifetime().scenario("weibull", waning=(36, 60))
    rows = [[str(c) for c in row] for row in scenario.summary().tables[2][1:]]
    assert [row[1] for row in rows] == ["1", "2", "5", "10", "20"] * 2
    seen = fitted("os").arm_survival(24).loc["treated", "estimate"].iloc[0]
    own = scenario.survival(24).loc["treated", "estimate"].iloc[0]
    left = trial().eval("Z == 1 and time >= 24").sum()
    assert rows[6][2].startswith(f"{100 * own:.1f} (")
    assert rows[6][3:] == [f"{100 * seen:.1f}", str(left)] and rows[9][3] == "-"


def test_the_plot_draws_the_scenario():
    scenario = lifetime().scenario("weibull", waning=(36, 60))
    ax = scenario.plot(until=100, labels={"treated": "Drug"})
    line = next(line for line in ax.lines if line.get_label() == "Drug")
    assert_allclose(line.get_ydata(), by_arm(scenario.survival(line.get_xdata()))[1])
    plt.close(ax.figure)
