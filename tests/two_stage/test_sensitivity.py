import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from scsmiv import IdentificationError
from scsmiv._outcomes.sensitivity import nearest_crossing
from scsmiv._report.cells import written
from scsmiv._report.document import Table
from scsmiv._report.parts import tables_and_notes
from tests.switching.trials import every_method, fit, progression_trial, ratio
from tests.trials import quietly

TRIAL = progression_trial(300, 0)
two_stage = pytest.mark.parametrize("method", ["g-estimation", "simple"])


@two_stage
def test_the_modifier_multiplies_psi_and_its_limits(method):
    results = fit(method, TRIAL)
    own = [results.params.iloc[0], *results.conf_int().iloc[0]]
    table = results.sensitivity([0, 0.5, 1])[["estimate", "lower", "upper"]]
    assert table.to_numpy() == pytest.approx(np.outer([0, 0.5, 1], own))
    ax = results.plot_sensitivity([0, 1], Figure().subplots())
    assert ax.get_xlabel().startswith("True psi")


@two_stage
def test_outcomes_are_those_of_times_shrunk_by_the_modified_psi(method):
    results = fit(method, TRIAL, fitting={"n_resamples": 20, "recensor": False})
    table = results.sensitivity([0, 0.5, 1], outcome="hazard_ratio")
    after = (TRIAL["time"] - TRIAL["switch"]).fillna(0)
    for k in (0, 0.5):
        time = TRIAL["time"] + after * np.expm1(k * results.params.iloc[0])
        unswitched = TRIAL.assign(time=time, switch=np.nan, cutoff=np.inf)
        by_hand = fit(method, unswitched, fitting={"n_resamples": 20})
        assert table.loc[k, "estimate"] == pytest.approx(ratio(by_hand))
        if k == 0:
            limits = by_hand.hazard_ratio()[["lower", "upper"]]
            assert list(table.loc[0, limits.index]) == pytest.approx(list(limits))
    assert table.loc[1, "upper"] == pytest.approx(results.hazard_ratio()["upper"])


def test_with_no_switch_there_is_nothing_to_vary():
    with pytest.raises(IdentificationError, match="no psi to vary"):
        fit("simple", TRIAL.assign(switch=np.nan)).sensitivity()


@pytest.mark.parametrize(
    ("method", "label", "setting"),
    [
        ("g-estimation", "Not recensored", {"recensor": False}),
        ("simple", "Log-normal first stage", {"distribution": "lognormal"}),
        ("ipcw", "Truncated at the 0.95 quantile", {"truncate": 0.95}),
    ],
)
def test_a_variant_for_the_report_is_the_fit_with_that_setting(method, label, setting):
    results = fit(method, TRIAL, fitting={"n_resamples": 10})
    expected = fit(method, TRIAL, fitting={"n_resamples": 10} | setting).hazard_ratio()
    variant = quietly(
        results._refit(10, **results._description.variants[label]).hazard_ratio
    )
    assert list(variant) == pytest.approx(list(expected))
    assert expected["estimate"] != pytest.approx(ratio(results))


def test_a_first_stage_whose_aic_is_far_above_the_best_is_a_finding():
    data = progression_trial(1000, 0)
    assert not fit("simple", data)._description.doubts()
    (finding,) = fit(
        "simple", data, fitting={"distribution": "lognormal"}
    )._description.doubts()
    assert "log-normal distribution fits poorly" in finding.finding


@every_method
def test_the_reports_text_holds_no_formula(method):
    data = TRIAL.rename(columns={"a": "a.f"})
    results = fit(method, data, switching='~ sick * C(Q("a.f"))')
    about = results._description
    tables, notes = tables_and_notes(about.diagnostics(0.05))
    tables = [Table("", None, about.fact_rows()), *tables]
    parts = [table.printed(for_report=True) for table in tables if not table.of_trial]
    text = f"{parts} {written(notes, for_report=True)} {about.methods}"
    assert "sick by a.f = x" in text
    assert not any(
        code in text for code in ("~", "Q(", "C(", "[T.", "weibull", "Who switched")
    )


@pytest.mark.parametrize(
    ("estimates", "expected"),
    [([-3, -3, -3], None), ([-4, -3, -3], 0.5), ([-3, -3, -5], 1.5)],
)
def test_a_limit_tips_only_if_the_estimate_moves_it(estimates, expected):
    upper = [-1, 1, -1]
    found = nearest_crossing(
        upper.__getitem__, range(3), 1, False, estimates.__getitem__
    )
    assert found == expected


def test_on_adsl_the_width_of_the_interval_makes_no_tipping_point(public_data):
    formula = (
        'Surv(OSDT, DIED, origin=RANDDT) ~ tv(TRT01P == "Active", switch=XODT, to=1) '
        '+ iv(TRT01P == "Active")'
    )
    data, options = pd.read_csv(public_data / "adsl.csv"), {"cutoff": None}
    options |= {"progression": "PDDT", "switching": "~ 1"}
    results = fit("g-estimation", data, formula, {"n_resamples": 79}, **options)
    table = results.sensitivity([0, 0.5, 1], outcome="hazard_ratio")
    assert table["upper"][0] < 1 < table["upper"][1]
    assert table.attrs["tipping_point"] is None
    assert "no tipping point" in results._description.tipping_point(365.0, 79)[0]
