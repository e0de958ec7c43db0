"""Absolute risks, with and without a competing event."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight

import scsmiv
from scsmiv._errors import collected
from scsmiv._outcomes.risk_tables import number_needed
from scsmiv._report.cells import written
from scsmiv._report.footer import Footer

BOTH = "Surv(time, status == 1, competing=status == 2)"
TERMS = " ~ tv(arm, switch=switch) + iv(arm)"
TIMES = [0.5, 2, 4]


@pytest.fixture(scope="module")
def trial():
    """Times in quarters, so that both events, switches and censoring all tie."""
    design = {"design": "outcomes", "hazard": (0.05, 0.2), "treatment": (-0.04, 0.03)}
    data = scsmiv.simulate_trial(600, seed=0, layout="wide", **design)
    data[["time", "switch"]] = np.ceil(4 * data[["time", "switch"]]) / 4
    return data.assign(switch=data["switch"].where(data["switch"] < data["time"]))


@pytest.fixture(scope="module")
def plain(trial):
    return scsmiv.Unadjusted.from_formula(BOTH + TERMS, trial).fit()


@pytest.fixture(scope="module")
def weighted(trial):
    model = scsmiv.IPCW.from_formula(BOTH + TERMS, trial, switching="~ risk_score")
    return model.fit(n_resamples=39, n_jobs=1)


def aalen_johansen(rows, cause, time):
    """Step through the event times of one arm's weighted periods."""
    free, risk, ends = 1.0, 0.0, rows["event"] + rows["competing"] > 0
    for t in np.unique(rows["stop"][ends & (rows["stop"] <= time)]):
        at_risk = rows["weight"][(rows["start"] < t) & (rows["stop"] >= t)].sum()
        leaving = rows["weight"] * (rows["stop"] == t) / at_risk
        risk += free * leaving @ rows[cause]
        free *= 1 - leaving @ ends
    return risk


@pytest.mark.parametrize("cause", [0, 1])
def test_unadjusted_risks_agree_with_statsmodels(trial, plain, cause):
    risk = plain.risk(TIMES, competing=cause)
    for z, arm in enumerate(["control", "treated"]):
        own = trial[trial["Z"] == z]
        peer = CumIncidenceRight(own["time"], own["status"])
        at = np.searchsorted(peer.times, TIMES)
        np.testing.assert_allclose(risk["estimate"][arm], peer.cinc[cause][at], 1e-10)
        np.testing.assert_allclose(risk["se"][arm], peer.cinc_se[cause][at], 0.01)


def test_the_contrasts_follow_from_independent_arms(plain):
    risk = plain.risk(4).droplevel("time")
    (p0, s0), (p1, s1) = risk.iloc[:2, :2].to_numpy()
    reach = 1.959964 * np.array([-1, 1])
    limits = risk[["lower", "upper"]].T
    np.testing.assert_allclose(limits["difference"], p1 - p0 + reach * np.hypot(s0, s1))
    expected = p1 / p0 * np.exp(reach * np.hypot(s0 / p0, s1 / p1))
    np.testing.assert_allclose(limits["ratio"], expected)


def test_the_hazard_ratio_is_cause_specific(trial, plain):
    peer = PHReg(trial["time"], trial[["Z"]], trial["status"] == 1, ties="efron").fit()
    ratio = plain.hazard_ratio()[:3]
    np.testing.assert_allclose(ratio, np.exp([*peer.params, *peer.conf_int()[0]]), 1e-6)
    np.testing.assert_allclose(plain.outcomes().iloc[-1, :3].tolist(), ratio)


@pytest.mark.parametrize("switchers", ["censor", "exclude"])
def test_switchers_are_left_out_of_the_risks(trial, switchers):
    results = scsmiv.Unadjusted.from_formula(BOTH + TERMS, trial).fit(switchers)
    rows = results.counterfactual_data().query("arm == 1")
    found = results.risk(4, competing=True).loc[("treated", 4), "estimate"]
    assert found == pytest.approx(aalen_johansen(rows, "competing", 4))
    assert rows["competing"].sum() == len(
        trial.query("Z == 1 and status == 2 and switch.isna()")
    )


def test_ipcw_weights_the_risks_and_takes_percentiles_of_them(trial, weighted):
    def risks(draw):
        arms = weighted.counterfactual_data(draw).groupby("arm")
        control, treated = (aalen_johansen(rows, "event", 1) for _, rows in arms)
        return control, treated, treated - control, treated / control

    draws = np.array([risks(k) for k in range(39)])
    expected = risks(None), draws.min(axis=0), draws.max(axis=0)
    found = weighted.risk(1)[["estimate", "lower", "upper"]]
    np.testing.assert_allclose(found.T, expected)
    formula = "Surv(time, status == 1)" + TERMS
    one = scsmiv.IPCW.from_formula(formula, trial, switching="~ risk_score")
    pd.testing.assert_series_equal(
        weighted.hazard_ratio(), one.fit(n_resamples=39, n_jobs=1).hazard_ratio()
    )


def test_each_arms_three_states_add_up_to_one(plain, weighted):
    for results in (plain, weighted):
        risks = results.risk(TIMES) + results.risk(TIMES, competing=True)
        free = results.arm_survival(TIMES)["estimate"]
        np.testing.assert_allclose(risks["estimate"][:6] + free, 1)


def test_saved_resamples_keep_their_risks(weighted, tmp_path):
    weighted.save(tmp_path / "fit.npz")
    loaded = scsmiv.IPCWResults.load(tmp_path / "fit.npz")
    for cause in (False, True):
        pd.testing.assert_frame_equal(
            *(x.risk(competing=cause) for x in (loaded, weighted))
        )


def test_with_a_competing_event_nothing_is_called_survival(plain, weighted):
    for results in (plain, weighted):
        summary = results.summary()
        assert "urvival" not in str(summary)
        assert "Cause-specific hazard ratio" in str(summary)
        assert "Number needed to treat" in str(summary.tables[-1])
        assert "Competing risk ratio" in str(summary.tables[-1])
        assert results.arm_survival(1).columns.name == "free of both events"
        assert "urvival" not in results.plot_survival(Figure().subplots()).get_ylabel()
        assert (
            results.outcomes(1).loc[("risk at 1", "ratio"), "adjusted"]
            == (results.risk(1).loc[("ratio", 1), "estimate"])
        )


def test_what_models_one_event_refuses_and_names_what_works(trial, plain):
    with pytest.raises(scsmiv.FormulaError, match="SCSM and IPCW"):
        scsmiv.RPSFTM.from_formula(BOTH + TERMS, trial)
    with pytest.raises(scsmiv.FormulaError, match="SCSM and IPCW"):
        scsmiv.TwoStage.from_formula(
            BOTH + TERMS, trial, progression="switch", switching="~ 1"
        )
    with pytest.raises(ValueError, match=r"Use risk\(\)"):
        plain.extrapolate(40)


def test_rare_events_have_risks_in_place_of_medians(trial):
    results = scsmiv.Unadjusted.from_formula("Surv(time, status == 1) ~ iv(arm)", trial)
    results = results.fit()
    summary = str(results.summary())
    assert "Median" not in summary and "Risk ratio" in summary
    assert "status is 2 are taken as censored" in summary
    with pytest.raises(ValueError, match="no competing event"):
        results.risk(competing=True)
    ax = results.plot_risk(Figure().subplots())
    assert ax.lines[0].get_ydata()[0] == 0 and ax.get_ylim()[1] < 0.6


def test_the_summary_gives_risks_before_few_are_left():
    time = np.arange(1.0, 101)
    data = pd.DataFrame({"time": time, "Z": time % 2, "event": time % 10 < 2})
    results = scsmiv.Unadjusted.from_formula(
        "Surv(time, event) ~ iv(Z)", data[:-1]
    ).fit()
    assert "Risks at 88," in str(results.summary())


def test_an_arm_with_no_event_has_no_interval_for_the_ratio(trial):
    data = trial.assign(
        status=trial["status"].mask((trial["status"] == 1) & trial["Z"], 0)
    )
    for model, options in [
        (scsmiv.Unadjusted, {}),
        (scsmiv.IPCW, {"switching": "~ 1"}),
    ]:
        with collected():
            results = model.from_formula(BOTH + TERMS, data, **options).fit(
                n_resamples=5
            )
            ratio = results.risk(4).loc[("ratio", 4)]
        assert ratio["estimate"] == 0 and ratio[1:].isna().all()
        assert "(0, 0)" not in str(results.summary())
        assert "too narrow" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize(
    ("difference", "text"),
    [
        ((-0.05, -0.1, -0.03), "20 (10, 34)"),
        ((-0.02, -0.05, 0.01), "50 (20 to inf to -100)"),
        ((0.02, 0.01, 0.04), "-50 (-100, -25)"),
        ((0.0, np.nan, np.nan), "inf"),
        ((np.nan,) * 3, "-"),
    ],
)
def test_the_number_needed_to_treat(difference, text):
    assert written([number_needed(difference)]) == [text]


def test_the_numbers_at_risk_are_those_of_the_adjusted_data(weighted):
    ax, rows = weighted.plot_risk(Figure().subplots()), weighted.counterfactual_data()
    left = rows[rows["stop"] >= 3].groupby("arm")["id"].nunique()
    (footer,) = [x for x in ax.get_children() if isinstance(x, Footer)]
    assert [np.sum(times >= 3) for _, times, _ in footer._rows] == left.tolist()
