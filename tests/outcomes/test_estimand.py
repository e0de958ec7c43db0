"""The estimand in words, and trials whose arms were not assigned a treatment."""

import numpy as np
import pandas as pd
import pytest

import scsmiv
from scsmiv._data.reading import read_trial
from scsmiv._outcomes import estimand
from tests.rpsftm.trials import accelerated, fit, stopped_at_progression
from tests.trials import WIDE

NAMED = "Surv(time, event) ~ tv(arm == 'Drug', switch=switch{}) + iv(arm == 'Drug')"


@pytest.fixture(scope="module")
def data():
    """In each arm of ten, the first three or two switch, and the last one or four."""
    nan, arm = [np.nan], ["Placebo"] * 10 + ["Drug"] * 10
    switch, other = (
        [1, 2, 3] + nan * 7 + [1, 2] + nan * 8,
        nan * 9 + [4] + nan * 6 + [4] * 4,
    )
    columns = {"arm": arm, "switch": switch, "other": other, "event": 1}
    return pd.DataFrame({"time": np.arange(20.0) % 10 + 10, **columns})


@pytest.mark.parametrize(
    ("to", "options", "arms", "expected"),
    [
        (
            "",
            {},
            (True, True),
            "had the 3 Placebo patients who started Drug, and the 2 Drug patients who "
            "stopped Drug, not done so. Any subsequent therapies are left as observed.",
        ),
        (
            "",
            {},
            (False, True),
            "had the 2 Drug patients who stopped Drug not done so. The 3 Placebo "
            "patients who started Drug, and any subsequent therapies, are left as "
            "observed.",
        ),
        (
            ", to=1",
            {},
            (True, True),
            "had the 3 Placebo patients who started Drug not done so. The 2 Drug "
            "patients with a time in switch, and any subsequent therapies, are left as "
            "observed.",
        ),
        (
            "",
            {"subsequent": "other"},
            (True, False),
            "had the 3 Placebo patients who started Drug, and the 1 Placebo patient "
            "who started a subsequent therapy, not done so. The 2 Drug patients who "
            "stopped Drug, and the 4 Drug patients who started a subsequent therapy, "
            "are left as observed.",
        ),
    ],
)
def test_the_sentence_counts_what_is_removed_and_left(
    data, to, options, arms, expected
):
    timeline = read_trial(NAMED.format(to), data, **options)
    assert estimand.sentence(timeline, arms) == f"The estimand is survival {expected}"


def test_estimands_are_equal_if_they_remove_the_same_things(data):
    one_way = read_trial(NAMED.format(", to=1"), data)
    assert estimand.key(one_way, (True, True)) == estimand.key(one_way, (True, False))
    assert estimand.key(one_way, (False, True)) == ()
    timelines = [
        read_trial(NAMED.format(""), data, subsequent=s) for s in (None, "other")
    ]
    keys = {
        estimand.key(t, arms) for t in timelines for arms in [(1, 1), (1, 0), (0, 1)]
    }
    assert len(keys) == 6


def test_stopping_is_noticed_among_the_deaths_of_an_immature_trial():
    data, changes, _ = stopped_at_progression()
    data = data.assign(event=data["event"] & (data["time"] < 150))
    data["time"] = data["time"].clip(upper=150)
    changes = changes.query("time < 150")
    assert np.sum(changes["id"] % 2) < 100
    timeline = read_trial("Surv(time, event) ~ tv(drug) + iv(Z)", data, changes=changes)
    (notice,) = estimand.stopping_notices(timeline)
    deaths = data.query("Z == 1")["event"].sum()
    assert f"including {deaths} of the {deaths} with an event" in notice.message
    two_way = read_trial(WIDE, accelerated(chances=(0.6, 0.3)))
    assert not estimand.stopping_notices(two_way)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("chances", [(0.7, 0), (1, 0), (0.5, 0.4)])
@pytest.mark.parametrize("model", ["RPSFTM", "TwoStage", "IPCW", "Unadjusted"])
def test_arms_that_start_on_one_treatment_are_refused(model, chances, start):
    data = accelerated(chances=chances)
    options = {
        "TwoStage": {"switching": "~ poor", "progression": "switch"},
        "IPCW": {"switching": "~ poor"},
    }.get(model, {})
    formula = f"Surv(time, event) ~ tv({start}, switch=switch) + iv(Z)"
    with pytest.raises(scsmiv.DataError, match=r"Both arms start .* subsequent="):
        getattr(scsmiv, model).from_formula(formula, data, **options)


def test_a_treatment_that_starts_after_a_short_wait_was_assigned():
    data = accelerated()
    waited = data.assign(switch=data["switch"].where(data["Z"] == 0, 0.01))
    results = fit(waited, "Surv(time, event) ~ tv(0, switch=switch) + iv(Z)")
    assert results.params["psi"] == pytest.approx(fit(data).params["psi"], abs=0.01)
