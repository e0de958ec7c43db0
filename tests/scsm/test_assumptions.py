"""The three assumptions side by side."""

from itertools import pairwise

import numpy as np
import pytest
from designs.open_label import equally_sick
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import brentq

import scsmiv
from scsmiv._errors import collected
from tests.trials import LONG, ROWS, fit, quietly, random_rows, two_way

NAMES = ["exclusion restriction", "no interaction", "equal selection"]
EXCESS = ["control_switchers", "treated_switchers"]
TAU = 1.9


def plain_slopes(rows, effect, of="event"):
    """Each arm's cov(D, dN) over var(D), with the weights exp(B), a time at a time."""
    start, stop, dose, arm = (rows[c].to_numpy() for c in ("start", "stop", "D", "Z"))
    knots = np.unique(np.clip(np.append(start, stop), 0, TAU))
    top, bottom = np.zeros((2, 2))
    for begin, end in pairwise(knots):
        for time, length in (((begin + end) / 2, end - begin), (end, 0)):
            received = np.bincount(
                rows["id"], dose * np.clip(time - start, 0, stop - start)
            )
            w = np.exp(effect * received[rows["id"]])
            events = rows[of].to_numpy() * (stop == time)
            for z in (0, 1):
                at = (start < time) & (time <= stop) & (arm == z)
                centred = dose[at] - np.average(dose[at], weights=w[at])
                top[z] += at.sum() * np.average(centred * events[at], weights=w[at])
                bottom[z] += at.sum() * np.average(centred**2, weights=w[at]) * length
    return top / bottom


def table(rows, formula=ROWS, exclusion=True, **options):
    results = fit(rows, formula, max_time=TAU, exclusion=exclusion, **options)
    return quietly(results.assumptions)


@pytest.fixture(scope="module")
def rows():
    rows = random_rows(1, n=600)
    return rows.assign(dies=rows["event"] * (rows["id"] % 3 == 0))


def test_the_first_two_rows_are_the_two_fits_whatever_was_fitted():
    trial = two_way()
    restricted, default = fit(trial, exclusion=True), fit(trial)
    frame = quietly(default.assumptions, 0.1)
    assert list(frame.index) == NAMES
    assert list(frame) == ["treatment", "se", "lower", "upper", "direct", *EXCESS]
    for name, results in zip(NAMES, (restricted, default), strict=False):
        assert_allclose(frame.loc[name].iloc[:4], results.tidy(0.1).iloc[0, :4])
    assert_allclose(frame["direct"].iloc[:2], [0, default.params["direct"]])
    for other in (restricted, fit(trial, method="published")):
        assert_frame_equal(quietly(other.assumptions, 0.1), frame)


def test_the_switchers_excess_is_the_as_treated_slope_less_the_effect(rows):
    frame = table(rows)
    for _, row in frame.iterrows():
        slopes = plain_slopes(rows, row["treatment"])
        assert_allclose(row[EXCESS], (slopes - row["treatment"]) * [1, -1], atol=1e-8)
    root = brentq(lambda b: plain_slopes(rows, b).mean() - b, -1, 1)
    assert_allclose(frame.loc[NAMES[2], "treatment"], root, atol=1e-8)


def test_with_a_competing_event_the_weights_are_those_of_all_causes(rows):
    rows = rows.assign(outcome=rows["event"] - rows["dies"])
    causes = [
        table(rows, f"Surv(start, stop, {a}, competing={b}) ~ tv(D) + iv(Z)")
        for a, b in (("outcome", "dies"), ("dies", "outcome"))
    ]
    whole, added = table(rows), ["treatment", "direct", *EXCESS]
    assert_allclose((causes[0] + causes[1])[added], whole[added], atol=1e-7)
    slopes = plain_slopes(rows, whole.loc[NAMES[2], "treatment"], of="outcome")
    assert_allclose(causes[0].loc[NAMES[2], "treatment"], slopes.mean(), atol=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        f"{ROWS} + age",
        "Surv(start, stop, event > dies, competing=dies) ~ tv(D) + iv(Z)",
    ],
)
def test_standard_errors_equal_central_differences(rows, formula):
    weight = np.random.default_rng(0).uniform(0.5, 2, 600)[rows["id"]]
    rows = rows.assign(w=weight, centre=rows["id"] % 5)

    def alternatives(centre, change):
        nudged = rows.assign(w=weight * np.exp(change * (rows["centre"] == centre)))
        options = {"weights": "w", "cluster": "centre", "exclusion": True}
        return fit(nudged, formula, max_time=TAU, **options)._alternatives.rows.values()

    def estimates(*nudge):
        return np.array([[row.treatment, *row.excess] for row in alternatives(*nudge)])

    slopes = [(estimates(c, 1e-4) - estimates(c, -1e-4)) / 2e-4 for c in range(5)]
    se = [[row.se, *row.excess_se] for row in alternatives(0, 0)]
    assert_allclose(se, np.linalg.norm(slopes, axis=0), rtol=1e-3)


def test_equal_selection_finds_both_effects_where_the_others_cannot():
    results = fit(equally_sick(20_000, 0), LONG, exclusion=True)
    frame = quietly(results.assumptions)
    assert_allclose(frame.loc[NAMES[2], ["treatment", "direct"]], [0.2, 0.1], atol=0.03)
    assert frame.loc[NAMES[2], "control_switchers"] > 0.03
    assert frame.loc[NAMES[0], "lower"] > 0.25


def test_the_coding_of_arms_and_doses_changes_only_signs_and_units(rows):
    frame = table(rows)
    tenths = table(rows.assign(D=10 * rows["D"]))
    assert_allclose(
        tenths[["treatment", "se", *EXCESS]] * 10, frame[["treatment", "se", *EXCESS]]
    )
    swapped = table(rows.assign(Z=1 - rows["Z"])).loc[NAMES[2]]
    same = ["treatment", "se", *EXCESS]
    assert_allclose(swapped[same], frame.loc[NAMES[2], same])
    assert_allclose(
        table(rows.assign(Z=1 - rows["Z"])).loc[NAMES[0], EXCESS],
        frame.loc[NAMES[0], EXCESS],
    )


def test_an_arm_with_no_switchers_has_missing_figures_and_a_reason():
    trial = two_way()
    trial["switch"] = trial["switch"].where(trial["Z"] == 0)
    results = fit(trial, exclusion=True)
    with collected() as notices:
        frame = results.assumptions()
    assert {"row_one_way", "row_not_identified"} <= {n.code for n in notices}
    assert frame.loc[NAMES[2]].isna().all()
    assert frame["treated_switchers"].isna().all()
    assert frame["control_switchers"].iloc[:2].notna().all()
    assert "Z = 1 has no switchers" in frame.attrs["notes"][NAMES[2]]
    assert "Z = 1 has no switchers" in " ".join(str(results.summary()).split())


def test_with_no_switching_only_the_exclusion_restriction_is_identified():
    frame = quietly(fit(two_way().assign(switch=np.nan), exclusion=True).assumptions)
    assert frame["treatment"].notna().tolist() == [True, False, False]
    assert list(frame.attrs["notes"]) == NAMES[1:]


def test_a_numeric_instrument_has_no_switchers():
    frame = table(random_rows(0, n=200, instrument=(0, 1, 2)))
    assert frame[EXCESS].isna().all(axis=None)
    assert "two arms" in frame.attrs["notes"][NAMES[2]]


def test_a_few_switchers_with_no_event_do_not_make_the_interval_narrow():
    trial = scsmiv.simulate_trial(
        2000, seed=0, layout="wide", switching=(0.45, 0), confounding=0
    )
    spared = trial.index[
        (trial["Z"] == 1) & (trial["event"] == 0) & (trial["time"] > 3)
    ]
    trial.loc[spared[:2], "switch"] = 2.0
    frame = quietly(fit(trial, exclusion=True).assumptions)
    # Three person-years at a hazard near 0.5 give a slope a variance near 0.5 / 3.
    assert frame.loc[NAMES[2], "se"] == pytest.approx((0.5 / 3) ** 0.5 / 2, rel=0.2)
    assert "fewer than 10 events" in frame.attrs["notes"][NAMES[2]]
