"""The states of a partitioned survival model."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._errors import collected
from scsmiv._extrapolation.scenarios.report import describe_base_case
from tests.extrapolation.scenarios.trials import (
    HORIZON,
    POPULATION,
    by_arm,
    fitted,
    lifetime,
    simplest,
    structural,
    trial,
    words,
)
from tests.trials import quietly

STATES = ["progression-free", "progressed", "on treatment", "alive"]


def crossing():
    """Progression-free survival has a plateau that overall survival lacks."""
    return (
        lifetime("os", True).scenario("weibull", waning=(36, 60)),
        lifetime("pfs").scenario("weibull_cure"),
        lifetime("on_treatment").scenario("loglogistic"),
    )


def test_the_states_and_their_means_follow_from_the_scenarios():
    scenarios = crossing()
    states = quietly(scsmiv.partitioned_survival, *scenarios, stop_treatment=24)
    times = np.arange(0.01, HORIZON, 0.02)
    os, pfs, dosed = (each._curves.survival(times)[:, 0] for each in scenarios)
    free = np.minimum(pfs, os)
    expected = np.array([free, os - free, np.minimum(dosed, os) * (times < 24), os])
    found, means = states.occupancy(times[::500]), states.tidy()
    assert list(means.index.unique("state")) == STATES
    for state, shares in zip(STATES, expected, strict=True):
        assert_allclose(by_arm(found.loc[state]), shares[:, ::500], atol=1e-8)
        areas = np.column_stack([shares @ 1.035 ** (-times / 12), shares.sum(axis=1)])
        own = means.loc[state, ["mean", "undiscounted"]]
        assert_allclose(own[:2], 0.02 * areas, rtol=1e-5)
    assert_allclose(means.loc["alive"], scenarios[0].tidy(), rtol=1e-12)
    draws = states.draws()
    assert_allclose(
        draws["progression-free"] + draws["progressed"], scenarios[0].draws()
    )
    assert (draws.drop(columns="difference", level="arm") >= 0).all(axis=None)
    stopped = states.occupancy([24, 24.01]).loc["on treatment", "treated"]["upper"]
    assert stopped.iloc[0] > stopped.iloc[1] == 0


def test_a_cap_is_told_with_its_time_and_its_size():
    os, pfs, _ = crossing()
    with collected() as notices:
        states = scsmiv.partitioned_survival(os, pfs)
    assert [notice.code for notice in notices] == ["curve_capped"] * 2
    cap = states._occupancy.caps[0]
    start, stop = cap.spans[-1]
    assert stop == HORIZON and f"from {start:.3g} months on" in words(states)
    assert_allclose(*(by_arm(x.survival(start))[0] for x in (os, pfs)), rtol=1e-4)
    whole = pfs.tidy().at["control", "mean"]
    kept = states.tidy().at[("progression-free", "control"), "mean"]
    assert_allclose([cap.lost, cap.share], [whole - kept, 1 - kept / whole], rtol=1e-5)


def test_curves_that_do_not_cross_draw_no_warning_and_keep_their_means():
    os, pfs = (simplest(fitted(name)) for name in ("os", "pfs"))
    states = scsmiv.partitioned_survival(os, pfs)
    assert "none is capped" in words(states)
    assert_allclose(states.draws()["progression-free"], pfs.draws(), rtol=1e-6)
    assert_allclose(scsmiv.partitioned_survival(os).tidy().loc["alive"], os.tidy())


def test_a_patient_who_was_never_dosed_has_a_time_on_treatment_of_0():
    never = trial()["id"] % 25 == 0
    data = trial().assign(
        dosed=trial()["dosed"].mask(never, 0), off=trial()["off"] | never
    )
    dosed = simplest(fitted("on_treatment", data))
    states = scsmiv.partitioned_survival(simplest(fitted("os")), on_treatment=dosed)
    totals = data.groupby("Z")[["dosed", "off"]].sum()
    found = states.tidy().loc["on treatment"]
    assert_allclose(found["mean"][:2], totals["dosed"] / totals["off"], rtol=0.01)
    assert found["lower"].notna().all()


def test_times_of_0_that_bend_a_curve_are_warned_of_with_the_other_mean():
    never = trial()["id"] % 20 == 0
    data = trial().assign(
        dosed=trial()["dosed"].mask(never, 0), off=trial()["off"] | never
    )
    families = {"families": ["gamma", "loglogistic"]}
    curves, others = (
        quietly(fitted("on_treatment", each, 0).extrapolate, HORIZON, **families)
        for each in (data, data[~never])
    )
    with collected() as notices:
        curves.scenario("gamma")
        curves.scenario("loglogistic")
    assert [(n.code, n.where) for n in notices] == [("zeros_bend_curve", "Z = 0")]
    mean = 0.9 * others.tidy().at[("loglogistic", "control"), "mean"]
    assert f"would be {mean:.3g} months" in notices[0].consequence


def test_with_no_resamples_the_states_have_no_intervals():
    os, pfs = simplest(fitted("os", None, 0, 1)), simplest(fitted("pfs", None, 0, 2))
    states = scsmiv.partitioned_survival(os, pfs)
    for frame in states.tidy(), states.occupancy([1, 5]):
        assert frame.iloc[:, 0].notna().all() and frame["lower"].isna().all()
    assert states.draws().empty and "no intervals" in words(states)


def test_what_is_no_scenario_is_refused():
    os = lifetime().scenario("weibull")
    with pytest.raises(ValueError, match=r"pfs must be a Scenario.*\.scenario\("):
        scsmiv.partitioned_survival(os, lifetime("pfs"))
    with pytest.raises(ValueError, match="os must be a Scenario"):
        scsmiv.partitioned_survival(None, os)
    with pytest.raises(ValueError, match="stop_treatment needs on_treatment"):
        scsmiv.partitioned_survival(os, stop_treatment=24)
    with pytest.raises(ValueError, match="stop_treatment must be"):
        scsmiv.partitioned_survival(os, on_treatment=os, stop_treatment=-1)


def test_the_plot_has_a_panel_for_each_arm_or_one_for_both():
    states = quietly(scsmiv.partitioned_survival, *crossing(), stop_treatment=24)
    for arm, ax in zip(("control", "treated"), states.plot(until=60), strict=True):
        line = next(line for line in ax.lines if line.get_label() == "On treatment")
        found = states.occupancy(line.get_xdata()).loc["on treatment", arm]
        assert_allclose(line.get_ydata(), found["estimate"])
    assert len(states.plot(plt.subplots()[1]).lines) == 6
    plt.close("all")


def test_the_calls_of_a_report_repeat_the_base_case():
    results, pfs_results = structural(adjust="control"), fitted("pfs")
    comparison = quietly(scsmiv.compare_methods, {"Structural": results})
    os, pfs = (simplest(x, discount=0.03, **POPULATION) for x in (results, pfs_results))
    states = scsmiv.partitioned_survival(os, pfs)
    described = describe_base_case(states, comparison._lifetime_data())
    assert described.analysis == "Structural"
    assert set(described.variables) == {"life_table", "pfs_results"}
    names = {"comparison": comparison, "pfs_results": pfs_results, "scsmiv": scsmiv}
    names |= POPULATION
    for target, function, arguments in described.calls:
        quietly(exec, f"{target} = {function}({', '.join(arguments)})", names)
    assert_allclose(names["base_case"].tidy(), states.tidy())
    with pytest.raises(ValueError, match="not of this comparison's analyses"):
        describe_base_case(pfs, comparison._lifetime_data())
    with pytest.raises(TypeError, match="base_case must be"):
        describe_base_case(lifetime(), comparison._lifetime_data())
