"""Six subjects, worked by hand.

    id  Z  time  event  switch
     1  0    1     1      -
     2  0    2     1     0.5      treated from 0.5
     3  0    2     0      -       censored at 2, so at risk for the event there
     4  1    1     1      -       tied with subject 1
     5  1    1     1      -       tied too
     6  1    3     0     1.0      still treated at time 1, untreated after

At t = 1 all six are at risk with weight 1: p_0 = 1/3, p_1 = 1, a_0 = 1/3, a_1 = 2/3.
At t = 2 subjects 2 (treated, dies), 3 and 6 (both untreated) remain.
"""

from math import exp

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.trials import WIDE, fit

SIX = pd.DataFrame(
    {
        "id": [1, 2, 3, 4, 5, 6],
        "Z": [0, 0, 0, 1, 1, 1],
        "time": [1, 2, 2, 1, 1, 3],
        "event": [1, 1, 0, 1, 1, 0],
        "switch": [None, 0.5, None, None, None, 1.0],
    }
)
UNSHRUNK = {"shrinkage": 0}


def estimates(results, effect):
    return results.cumulative(effect, [0.9, 1, 2])["estimate"]


def test_counting_process():
    assert scsmiv.SCSM.from_formula(WIDE, SIX).counting_process.values.tolist() == [
        [1, 0, 1, 1, 0, 0],
        [2, 0, 0.5, 0, 0, 0],
        [2, 0.5, 2, 1, 1, 0],
        [3, 0, 2, 0, 0, 0],
        [4, 0, 1, 1, 1, 1],
        [5, 0, 1, 1, 1, 1],
        [6, 0, 1, 0, 1, 1],
        [6, 1, 3, 0, 0, 1],
    ]


def test_published_with_the_exclusion_restriction():
    # Zc is -1/2 or 1/2. At t = 1, dB = (2 - 1) / (3 - 1). At t = 2 only subject 2 has
    # an event or treatment, so dB = -w / -w. Person-time to 2 is 9.
    results = fit(SIX, method="published", exclusion=True)
    assert results.max_time == 2
    assert_allclose(estimates(results, "treatment"), [0, 1 / 2, 3 / 2])
    assert results.params["treatment"] == pytest.approx((6 / 2 + 3 * 1) / 9)


def test_published_with_a_direct_effect():
    # At t = 1, Dc is (-1, 2, -1) / 3 in arm 0, and 0 in arm 1. The second equation is
    # -1/3 - 2/3 dB_D = 0, and the first 1 - 2 dB_D - 3 dB_Z = 0.
    # At t = 2, subject 2 gives w (1 - dB_D) and subject 6 gives -w dB_Z: both are 0.
    results = fit(SIX, method="published")
    assert_allclose(estimates(results, "treatment"), [0, -1 / 2, 1 / 2])
    assert_allclose(estimates(results, "direct"), [0, 2 / 3, 2 / 3])
    assert_allclose(estimates(results, "total"), [0, 1 / 6, 7 / 6])


def test_influences_of_the_first_step():
    # dB = (a_1 - a_0) / (p_1 - p_0) has the influences +-(e - mean e) / 3 / (2/3), with
    # e = dN - D / 2: (1, -1/2, 0) in arm 0 and (1/2, 1/2, -1/2) in arm 1, of mean 1/6.
    residuals = np.array([5, -4, -1, 2, 2, -4]) / 6
    for method, fitting in (("published", {}), ("stabilized", UNSHRUNK)):
        results = fit(SIX, method=method, fitting=fitting, exclusion=True)
        row = results.cumulative(times=1).iloc[0]
        assert row["estimate"] == pytest.approx(1 / 2)
        assert row["se"] == pytest.approx(np.linalg.norm(residuals / 2))


def test_stabilized_steps_shrink_toward_the_constant_effect():
    results = fit(SIX, exclusion=True)
    beta = results.params["treatment"]
    s, r, v = 2 / 3, 1 / 3, (2 / 9) / 3
    first = (s * r + v * beta) / (s**2 + v)
    p = exp(first) / (exp(first) + 1)  # subject 2 against subject 3
    s, r, v = -p, -p, p * (1 - p) / 2
    second = (s * r + v * beta) / (s**2 + v)
    assert_allclose(estimates(results, "treatment"), [0, first, first + second])


def test_the_constant_effect_solves_the_pooled_equation():
    beta = fit(SIX, exclusion=True).params["treatment"]

    def terms(t):
        """Return h, s and the weighted risk sets. Subject 2 is treated from 0.5."""
        w_2, w_arm_1 = exp(beta * max(t - 0.5, 0)), exp(beta * min(t, 1))
        s_0, s_1 = (w_2 + 2, 3 * w_arm_1) if t <= 1 else (w_2 + 1, w_arm_1)
        s = (t <= 1) - (t > 0.5) * w_2 / s_0
        r = 2 / 3 - 1 / s_0 if t == 1 else -w_2 / s_0
        return s_0 * s_1 / (s_0 + s_1), s, r

    events = sum(h * s * r for h, s, r in map(terms, (1, 2)))
    midpoints = {0.25: 0.5, 0.75: 0.5, 1.5: 1}
    integral = sum(terms(t)[0] * terms(t)[1] ** 2 * dt for t, dt in midpoints.items())
    assert beta == pytest.approx(events / integral)


def test_untreated_survival():
    # dA = (3 events - 4 treated * 1/2) / 6 at t = 1, and (w - w * 1) = 0 at t = 2.
    results = fit(SIX, method="published", exclusion=True)
    assert_allclose(results.survival([1, 2])["estimate"], exp(-1 / 6))
    assert_allclose(results.survival([1, 2], 1)["estimate"], np.exp([-2 / 3, -5 / 3]))
    control, treated = 1 + exp(-1 / 6), 1 + exp(-2 / 3)
    assert_allclose(results.rmst()["estimate"], [control, treated, treated - control])


def test_aalen_as_treated():
    # At t = 1, 2 of 4 treated die and 1 of 2 untreated. At t = 2, 1 of 1 and 0 of 2.
    model = scsmiv.Aalen.from_formula("Surv(time, event) ~ tv(Z, switch=switch)", SIX)
    curve = model.fit(2).cumulative("treatment")
    assert_allclose(curve["estimate"], [0, 1], atol=1e-12)
    assert_allclose(curve["se"] ** 2, [2 / 16 + 1 / 4, 2 / 16 + 1 / 4 + 1])
