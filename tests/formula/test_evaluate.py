import numpy as np
import pytest
from patsy import EvalEnvironment

from scsmiv._errors import FormulaError
from tests.reading.trials import (
    WIDE,
    assert_is_the_trial,
    put,
    read,
    refusal,
    wide,
)


def trial():
    arm = ["CT", None, "CT", "MTA", "MTA", "MTA"]
    return put(wide(), 1, age=np.nan).assign(arm=arm)


@pytest.mark.parametrize(
    "term",
    [
        'I(arm == "MTA")',
        'I(~(arm != "MTA"))',
        'arm.isin(["MTA"])',
        'arm.eq("MTA")',
        'arm.str.startswith("M")',
        'I(arm.str.lower() == "mta")',
        "arm.astype(str)",
        "I(age > 52)",
        "I(52 < age)",
        "I(1 * (age > 52))",
        "I((age > 52).astype(int))",
        "I((age > 52) & (id > 0))",
        "age.between(52, 68)",
        "age.apply(lambda age: age > 52)",
        "age.map(lambda x: 1 if x > 52 else 0)",
        "np.greater(age, 52)",
        "np.where(age > 52, 1, 0)",
        'np.where(age > 52, "old", "young")',
        "np.select([age > 60, age > 52], [2, 1], 0)",
        "np.digitize(age, [52])",
        "pd.cut(age, [0, 52, 99])",
        "C(age > 52)",
        "id.where(age > 52, 0)",
        "standardize(age)",
    ],
)
def test_a_missing_value_stays_missing(term):
    timeline = read(f"Surv(time, event) ~ {term}", trial(), instrumented=False)
    assert timeline.ids.tolist() == [1, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "term",
    [
        "age.fillna(60)",
        "age.isna()",
        'I(arm.fillna("CT") == "MTA")',
        "I((age > 52) & age.notna())",
        "np.where(np.isnan(age), 0, age)",
        "np.where(id == 2, 0, age)",
    ],
)
def test_a_missing_value_that_the_user_deals_with_is_kept(term):
    assert (
        read(f"Surv(time, event) ~ {term}", trial(), instrumented=False).n_subjects == 6
    )


def test_a_missing_censoring_flag_is_not_a_censoring():
    data = wide().assign(CNSR=["0", "1", "", "0", "0", "1"])
    timeline = read(WIDE.replace("event", "CNSR == 0"), data)
    assert timeline.ids.tolist() == [1, 2, 4, 5, 6] and timeline.event.sum() == 3


def test_numbers_held_as_text_compare_with_text_too():
    assert_is_the_trial(read(WIDE.replace("event", 'event == "1"'), wide().astype(str)))


@pytest.mark.parametrize(
    "test", ['arm == "MAT"', 'arm != "MAT"', 'arm.isin(["CT", "MAT"])']
)
def test_a_misspelt_label_is_refused(test):
    assert "Did you mean 'MTA'" in refusal(f"{WIDE} + I({test})", trial())


def test_labels_and_numbers_are_not_compared():
    assert "no row holds" in refusal(WIDE + " + I(arm == 1)", trial())
    assert "with the label" in refusal(WIDE + " + I(age == 'MTA')", trial())


def test_a_flag_may_lack_one_of_its_two_answers():
    formula = 'Surv(time, event) ~ tv(Z, switch=day, switched=xo == "Y") + iv(Z)'
    assert not read(formula, wide().assign(xo="N")).switch.any()


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (WIDE.replace("event", "evnt"), "Did you mean 'event'"),
        (WIDE.replace("(Z)", "(z)"), "Did you mean 'Z'"),
        (WIDE + " + max", "no column 'max'"),
        (WIDE + " + sex.f", 'Q("sex.f")'),
        (WIDE + " + strata(age)", "no function strata"),
        (WIDE.replace("(Z,", '("Z",'), "remove the quotes"),
        (WIDE + " + np.log(arm)", "Cannot evaluate"),
        (WIDE + " + age.sort_values()", "reorders"),
        (WIDE.replace("(Z)", '("Z")'), "one value for each"),
    ],
)
def test_an_expression_that_gives_no_column_is_refused(formula, words):
    data = trial().assign(**{"sex.f": 1})
    assert words in refusal(formula, data, error=FormulaError)


def test_the_callers_variables_are_found():
    days = 7
    formula = "Surv(time / days, event) ~ tv(Z, switch=day / days) + iv(Z)"
    assert_is_the_trial(read(formula, wide()), 1 / days)
    assert_is_the_trial((lambda: read(formula, wide(), eval_env=1))(), 1 / days)
    assert_is_the_trial(read(formula, wide(), eval_env=EvalEnvironment([{"days": 1}])))
    with pytest.raises(FormulaError, match="days"):
        read(formula, wide(), eval_env=-1)


def test_a_callers_series_is_matched_by_its_index():
    outside = wide().iloc[::-1]
    years = outside.age
    for term in ("years", "outside.age"):
        timeline = read(f"{WIDE} + {term}", wide(), wide().id > 1)
        assert timeline.covariates[:, 0].tolist() == years.sort_index().tolist()[1:]
