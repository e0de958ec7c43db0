"""RPSFTM equals a plain implementation, on trials with ties and repeated switches."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from statsmodels.duration.hazard_regression import PHReg

from tests.rpsftm.trials import accelerated, fit
from tests.trials import ROWS, WIDE, random_rows


def by_subject(rows):
    rows = rows.assign(on=(rows["stop"] - rows["start"]) * rows["D"])
    rows = rows.assign(departs=rows["D"] != rows["Z"])
    how = dict.fromkeys(["stop", "event", "departs"], "max") | {"on": "sum"}
    how |= dict.fromkeys(["Z", "age", "old_site", "cutoff"], "first")
    subjects = rows.groupby("id").agg(how)
    return subjects.assign(off=subjects["stop"] - subjects["on"])


def rescaled(subjects, kept, scaled, log_factor, recensor):
    time, event = [], []
    switching_arms = set(subjects["Z"][subjects["departs"]])
    for z, died, cutoff, a, b in zip(
        subjects["Z"], subjects["event"], subjects["cutoff"], kept, scaled, strict=True
    ):
        factor = np.exp(log_factor[z])
        own, limit = a + factor * b, cutoff * min(1, factor)
        if recensor and z in switching_arms and own > limit + 1e-12:
            own, died = limit, 0
        time.append(round(own, 12))
        event.append(died)
    return subjects[["Z", "age", "old_site"]].assign(time=time, event=event)


def untreated(subjects, psi, modifier, recensor):
    logs = modifier * psi, psi
    return rescaled(subjects, subjects["off"], subjects["on"], logs, recensor)


def unswitched(subjects, psi, modifier, recensor):
    z, on, off = subjects["Z"], subjects["on"], subjects["off"]
    kept, scaled = np.where(z, on, off), np.where(z, off, on)
    return rescaled(subjects, kept, scaled, (modifier * psi, -psi), recensor)


def logrank(data, stratified):
    excess = variance = 0.0
    time, event, z = (data[name].to_numpy() for name in ("time", "event", "Z"))
    stratum = data["old_site"].to_numpy() * stratified
    for s, t in set(zip(stratum[event == 1], time[event == 1], strict=True)):
        at_risk = (stratum == s) & (time >= t)
        dead = at_risk & (time == t) & (event == 1)
        n, d, share = at_risk.sum(), dead.sum(), z[at_risk].mean()
        excess += z[dead].sum() - d * share
        variance += d * share * (1 - share) * (n - d) / max(n - 1, 1)
    return excess / np.sqrt(variance)


def cox_score(data, stratified):
    shared = {"status": data["event"].to_numpy(), "ties": "efron"}
    shared["strata"] = data["old_site"].to_numpy() * stratified
    time, x = data["time"].to_numpy(), data[["Z", "age"]].to_numpy() - [0, 60]
    null = np.append(0, PHReg(time, x[:, 1:], **shared).fit().params)
    full = PHReg(time, x, **shared)
    return full.score(null)[0] * np.sqrt(np.linalg.inv(-full.hessian(null))[0, 0])


@pytest.mark.parametrize(
    ("seed", "test", "stratified", "recensor", "modifier"),
    [
        (0, "logrank", False, True, 1.0),
        (1, "logrank", True, True, 0.6),
        (2, "logrank", True, False, 1.0),
        (3, "logrank", False, False, 1.3),
        (4, "cox", False, True, 1.0),
        (5, "cox", True, True, 0.6),
    ],
)
def test_psi_its_limits_and_the_outcomes(seed, test, stratified, recensor, modifier):
    rows = random_rows(seed, n=120)
    rows["cutoff"] = 3 + rows["id"] % 3 / 4
    results = fit(
        rows,
        f"{ROWS} + age",
        {"test": test, "recensor": recensor, "modifier": modifier},
        cutoff="cutoff",
        strata="old_site" if stratified else None,
    )
    subjects, psi = by_subject(rows), results.params["psi"]
    assert rows.groupby("id").size().max() > 3

    def z(at):
        data = untreated(subjects, at, modifier, recensor)
        return (logrank if test == "logrank" else cox_score)(data, stratified)

    assert z(psi - 1e-6) * z(psi + 1e-6) <= 0
    nearer = np.linspace(-1, 1, 8) * 0.98 * psi
    assert len({np.sign(z(at)) for at in nearer}) == 1
    limits = results.conf_int(0.2).loc["psi"]
    assert np.isfinite(limits).all()
    for limit, outward in zip(limits, (-1e-6, 1e-6), strict=True):
        assert abs(z(limit - outward)) < 1.2815516 < abs(z(limit + outward))

    plain, ours = unswitched(subjects, psi, modifier, recensor), results
    found = ours.counterfactual_data()
    np.testing.assert_allclose(found["stop"], plain["time"], 1e-10)
    np.testing.assert_array_equal(found["event"], plain["event"])
    cox = CoxPHFitter().fit(
        plain,
        "time",
        "event",
        formula="Z + age",
        strata="old_site" if stratified else None,
        fit_options={"precision": 1e-12, "r_precision": 1e-14},
    )
    assert ours.hazard_ratio()["estimate"] == pytest.approx(cox.hazard_ratios_["Z"])
    times = [0.3, 0.7, 1.1]
    for arm, name in enumerate(["control", "treated"]):
        own = plain[plain["Z"] == arm]
        curve = KaplanMeierFitter().fit(own["time"], own["event"]).predict(times)
        np.testing.assert_allclose(ours.arm_survival(times)["estimate"][name], curve)


def test_a_resample_is_the_whole_analysis_of_the_subjects_drawn():
    data = accelerated(chances=(0.6, 0.3))
    options = {"cutoff": "cutoff", "strata": "poor"}
    results = fit(data, fitting={"n_resamples": 4}, **options)
    for draw in range(4):
        rows = results.counterfactual_data(draw)
        drawn = data.loc[rows["id"].repeat(rows["weight"].astype(int))]
        pd.testing.assert_series_equal(
            drawn.groupby("Z").size(), data.groupby("Z").size()
        )
        again = fit(drawn.assign(id=range(len(data))), **options)
        # The search of a resample stops sooner, and may take another of a ragged root.
        psi = results._resamples.params[draw, 0]
        assert np.abs(again._method.function.roots - psi).min() < 0.001
        apart = np.expm1(abs(psi - again.params["psi"])) + 1e-9
        stops = again.counterfactual_data()["stop"]
        np.testing.assert_allclose(
            rows["stop"].repeat(rows["weight"].astype(int)), stops, apart
        )


@pytest.mark.parametrize("chances", [(0.6, 0), (0, 0.6)])
def test_an_arm_in_which_nobody_switches_is_left_as_it_is(chances):
    data = accelerated(psi=0.5 if chances[1] else -0.5, chances=chances)
    rows = fit(data, cutoff="cutoff").counterfactual_data()
    same = (rows["stop"] == data["time"]) & (rows["event"] == data["event"])
    assert same.groupby(data["Z"]).all().tolist() == [not c for c in chances]


def test_a_trial_with_no_switch_gives_the_unadjusted_result():
    data = accelerated(chances=(0, 0))
    results = fit(data, "Surv(time, event) ~ tv(Z) + iv(Z)", cutoff="cutoff")
    outcomes = results.outcomes(times=[100, 400])
    np.testing.assert_allclose(outcomes["adjusted"], outcomes["observed"], 1e-7)
    assert "Nobody switched" in results.summary().as_text()


def test_the_treated_arm_may_have_the_lower_code():
    data = accelerated()
    flipped = fit(data.assign(C=1 - data["Z"]), WIDE.replace("iv(Z)", "iv(C)"))
    pd.testing.assert_frame_equal(flipped.rmst(300), fit(data).rmst(300))
    pd.testing.assert_series_equal(flipped.hazard_ratio(), fit(data).hazard_ratio())
