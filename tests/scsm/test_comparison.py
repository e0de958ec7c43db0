"""The structural model beside the usual analyses."""

import numpy as np
import pytest
from designs.open_label import surgery
from numpy.testing import assert_allclose

import scsmiv
from tests.trials import ROWS, WIDE, fit, quietly, random_rows, two_way

NUMBERS = ["estimate", "se", "lower", "upper", "pvalue"]
CASES = {
    "plain": ("", {}, {}),
    "covariates": (" + age + C(old_site)", {}, {}),
    "doses": ("", {"doses": (0, 1, 3)}, {}),
    "numeric instrument": ("", {"instrument": (0, 1, 2)}, {}),
    "weights": ("", {"weights": "rows"}, {"weights": "w"}),
    "cluster": ("", {}, {"cluster": "centre"}),
}


def aalen(data, treatment, terms, max_time, **options):
    formula = f"Surv(start, stop, event) ~ tv({treatment}){terms}"
    return quietly(scsmiv.Aalen.from_formula, formula, data, **options).fit(max_time)


def assert_row_is(row, results):
    assert_allclose(
        row[NUMBERS].astype(float), results.tidy(0.1).loc["treatment", NUMBERS], 1e-6
    )
    last = results.cumulative("treatment", results.max_time).iloc[0]
    assert row["cumulative"] == pytest.approx(last["estimate"])
    assert row["cumulative_se"] == pytest.approx(last.get("robust_se", last["se"]))


@pytest.mark.parametrize("case", CASES)
def test_the_usual_analyses_equal_separate_fits_of_aalens_model(case):
    terms, design, options = CASES[case]
    rows = random_rows(1, 300, **design)
    table = fit(rows, ROWS + terms, max_time=1.5, **options).compare().tidy(0.1)
    assigned = "3 * Z" if case == "doses" else "Z"
    switched = rows["D"] != rows.groupby("id")["D"].transform("first")
    before_switch = rows[~switched.groupby(rows["id"]).cummax()]
    for name, data, treatment in [
        ("Intention to treat", rows, assigned),
        ("As treated", rows, "D"),
        ("Per protocol", before_switch, "D"),
    ]:
        assert_row_is(table.loc[name], aalen(data, treatment, terms, 1.5, **options))


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize("exclusion", [False, True])
@pytest.mark.parametrize("case", [*CASES, "censoring"])
def test_the_structural_rows_equal_separate_fits(case, exclusion, method):
    terms, design, options = CASES.get(case, ("", {}, {"censoring": "~ age"}))
    given = random_rows(1, 300, **design), ROWS + terms, method, 1.5, {"shrinkage": 3}
    table = fit(*given, exclusion=exclusion, **options).compare().tidy(0.1)
    assert_row_is(table.iloc[0], fit(*given, **options))
    assert_row_is(table.iloc[1], fit(*given, exclusion=True, **options))


def test_censoring_weights_reach_the_usual_analyses():
    rows = random_rows(1, 300)
    table = fit(rows, ROWS, max_time=1.5, censoring="~ age").compare().tidy(0.1)
    plain = fit(rows, ROWS, max_time=1.5).compare().tidy(0.1)
    assert table[NUMBERS].notna().all(axis=None)
    assert (table["estimate"] != plain["estimate"]).all()


def test_intention_to_treat_keeps_its_sign_when_the_arms_are_recoded():
    flipped = fit(two_way(), WIDE.replace("iv(Z)", "iv(1 - Z)")).compare().tidy()
    plain = fit(two_way()).compare().tidy()
    assert_allclose(flipped[NUMBERS].iloc[1:], plain[NUMBERS].iloc[1:], rtol=1e-6)


def test_per_protocol_leaves_out_those_who_never_took_their_treatment():
    trial = two_way().assign(start=0.0, stop=lambda d: d["time"])
    trial["D"] = np.where(trial["id"] % 4 == 0, 1 - trial["Z"], trial["Z"])
    table = fit(trial, ROWS, max_time=2.0, exclusion=True).compare().tidy(0.1)
    assert_row_is(table.loc["Per protocol"], aalen(trial.query("D == Z"), "D", "", 2.0))


def test_an_analysis_that_cannot_be_fitted_leaves_a_row_that_says_why():
    trial = two_way().assign(switch=np.nan)
    with pytest.raises(scsmiv.IdentificationError) as error:
        fit(trial)
    comparison = fit(trial, exclusion=True).compare()
    table = comparison.tidy()
    assert table[NUMBERS].iloc[0].isna().all()
    assert str(error.value) in table["note"].iloc[0]
    assert str(error.value) in " ".join(comparison.summary().as_text().split())
    # With nobody switching, the other four are one analysis.
    assert_allclose(table["cumulative"].iloc[2:], table["cumulative"].iloc[1])


def test_an_analysis_that_stops_early_gives_no_value_at_the_horizon():
    trial = two_way()
    late = (trial["Z"] == 0) & (trial["time"] > 1)
    trial.loc[late, "switch"] = trial.loc[late, "switch"].fillna(1).clip(upper=1)
    row = fit(trial, max_time=2.0).compare().tidy().loc["Per protocol"]
    assert np.isfinite(row["estimate"])
    assert np.isnan(row["cumulative"])
    assert row["note"]


def test_each_analysis_states_its_own_assumption_and_keeps_its_warning():
    trial = scsmiv.simulate_trial(
        800, seed=0, switching=(0.5, 0), confounding=0, layout="wide"
    )
    table = fit(trial, exclusion=True).compare().tidy()
    assert table["assumption"].nunique() == 5
    assert "one-way" in table["note"].iloc[0]
    assert table["note"].iloc[1] == ""


def test_where_treatment_starts_late_the_coding_of_the_arms_does_not_matter():
    trial = two_way()
    starts = np.random.default_rng(0).random(500) < np.where(trial["Z"], 0.9, 0.2)
    trial = trial.assign(none=0, switch=np.where(starts, 0.01, np.nan))
    one, other = (
        fit(
            trial,
            f"Surv(time, event) ~ tv(none, switch=switch) + iv({arm})",
            exclusion=True,
        )
        for arm in ("Z", "1 - Z")
    )
    itt = aalen(
        trial.assign(start=0, stop=trial["time"], D=trial["Z"]), "D", "", one.max_time
    )
    for results in (one, other):
        assert_row_is(results.compare().tidy(0.1).loc["Intention to treat"], itt)


def test_the_published_methods_bias_is_stated_even_with_a_late_switch():
    trial = two_way()
    trial.loc[0, "switch"] = trial.loc[0, "time"]
    results = fit(trial, method="published")
    for summary in (results.summary(), results.compare().summary()):
        assert "biased unless the data hold" in " ".join(str(summary).split())


def test_an_operation_done_as_assigned_is_per_protocol():
    rows = surgery(600, 0).rename(columns={"time": "stop", "treatment": "D"})
    row = fit(rows, ROWS, max_time=4).compare().tidy(0.1).loc["Per protocol"]
    # Surgical patients count from their operation, and controls until theirs.
    kept = rows[(rows["Z"] == 1) | (rows["D"] == 0)]
    kept = kept.assign(w=1.0 * (kept["D"] == kept["Z"]))
    assert_row_is(row, quietly(aalen, kept, "D", "", 4, weights="w"))
