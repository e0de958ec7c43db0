"""Four subjects, for whom every number can be worked out on paper.

With f = exp(psi), the untreated times are 1 and 2 + 2f for the controls, and 2f and 6f
for the treated. They tie in pairs at f = 1/2, where the statistic changes sign.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.reading.trials import warning
from tests.rpsftm.trials import fit

TRIAL = pd.DataFrame(
    {
        "id": list("abcd"),
        "Z": [0, 0, 1, 1],
        "time": [1.0, 4.0, 2.0, 6.0],
        "event": 1,
        "switch": [np.nan, 2.0, np.nan, np.nan],
        "cutoff": [5.0, 5.0, 6.0, 6.0],
    }
)


def test_psi_and_the_outcomes():
    results = fit(TRIAL)
    assert results.params["psi"] == pytest.approx(np.log(0.5), abs=1e-7)
    rows = results.counterfactual_data()
    assert list(rows) == ["id", "arm", "start", "stop", "event", "weight"]
    assert rows["id"].tolist() == list("abcd")
    np.testing.assert_allclose(
        rows.iloc[:, 1:].T,
        [[0, 0, 1, 1], [0] * 4, [1, 3, 2, 6], [1] * 4, [1] * 4],
        1e-7,
    )
    np.testing.assert_allclose(results.rmst(3)["estimate"], [2, 2.5, 0.5])
    # The partial likelihood is r / ((2 + 2r)(1 + 2r)(1 + r)), so 4 r^2 + r = 1.
    assert results.hazard_ratio()["estimate"] == pytest.approx((17**0.5 - 1) / 8)


def test_the_interval_that_matches_the_intention_to_treat():
    # As observed, the treated have 2/3 of an event too few, with variance 13/18.
    z, log_ratio = (2 / 3) / np.sqrt(13 / 18), np.log((17**0.5 - 1) / 8)
    limits = np.exp(log_ratio * (1 + np.array([1, -1]) * norm.ppf(0.95) / z))
    found = fit(TRIAL).hazard_ratio(0.1, interval="itt")
    np.testing.assert_allclose(found[1:], [*limits, 2 * norm.sf(z)], 1e-7)


def test_recensoring_cuts_only_the_arm_that_switches():
    results = fit(TRIAL, cutoff="cutoff")
    assert results.params["psi"] == pytest.approx(np.log(0.5), abs=1e-7)
    rows = results.counterfactual_data()
    np.testing.assert_allclose(rows["stop"], [1, 2.5, 2, 6], 1e-7)
    assert rows["event"].tolist() == [1, 0, 1, 1]
    # The partial likelihood is now r / ((2 + 2r)(1 + 2r)), so 2 r^2 = 1.
    assert results.hazard_ratio()["estimate"] == pytest.approx(0.5**0.5)


def test_a_recensored_curve_gives_no_number_beyond_its_end():
    results = fit(TRIAL, cutoff="cutoff")
    np.testing.assert_allclose(results.rmst()["estimate"], [1.75, 2.25, 0.5], 1e-6)
    with warning("curve_ends", "Z = 0 ends at 2.5"):
        means = results.rmst(4)["estimate"]
    np.testing.assert_allclose(means, [np.nan, 3, np.nan])
    with warning("curve_ends", "ends at 2.5"):
        survival = results.arm_survival([2, 3])["estimate"]
    np.testing.assert_allclose(survival, [0.5, np.nan, 0.5, 0.5])
    row = results.outcomes(times=3).loc[("survival at 3", "control")]
    assert np.isnan(row["adjusted"])
    assert "ends at 2.5" in row["note"]


def test_a_recensored_curve_that_falls_to_zero_still_ends_there():
    # The first control is recensored, and the other is then the last at risk.
    data = TRIAL.assign(cutoff=[1.1, 20, 9, 9], time=[1.0, 4, 2, 9])
    results = fit(data, cutoff="cutoff")
    control = results.counterfactual_data().query("arm == 0")
    assert control["event"].tolist() == [0, 1]
    end = control["stop"].max()
    assert results.arm_survival(end)["estimate"]["control"].item() == 0
    assert results.outcomes().attrs["horizon"] == end < 4
    with warning("curve_ends", "Z = 0 ends at"):
        assert np.isnan(results.rmst(5).loc["control", "estimate"])


def test_a_modifier_scales_psi_in_the_controls_alone():
    # With no effect in the switcher, the controls stay at 1 and 4. The statistic
    # changes sign when 6f passes 4, from -2/3 to 1/3.
    results = fit(TRIAL, fitting={"modifier": 0})
    assert results.params["psi"] == pytest.approx(np.log(2 / 3), abs=1e-7)
    assert results.counterfactual_data()["stop"].tolist() == [1, 4, 2, 6]
