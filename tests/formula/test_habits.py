"""Formulas written as in R or for patsy, and constants in place of columns."""

import numpy as np
import pandas as pd
import patsy
import pytest

from scsmiv._errors import FormulaError
from tests.reading.trials import WIDE, assert_same, cancer_trial, four, read, refusal


def sites():
    trial = cancer_trial().astype({"age": int})
    return trial.assign(site=trial.id % 5, male=trial.id % 3 == 0, old=trial.age > 60)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("(1 | site)", "cluster="),
        ("(1 | male)", "cluster="),
        ("(1 || site)", "cluster="),
        ("(1 | site / id)", "cluster="),
        ("(1 + age | site)", "cluster="),
        ("frailty(site)", "cluster="),
        ("cluster(id)", "cluster="),
        ("strata(site)", "C(column)"),
        ("factor(site)", "C(column)"),
        ("as.factor(site)", "C(column)"),
        ("log(age)", "np.log"),
        ("sqrt(age)", "np.sqrt"),
        ("offset(age)", "not supported"),
        ("ns(age, 3)", "cr(x"),
        ("ifelse(old, 1, 0)", "np.where"),
        ("I(age^2)", "**"),
        ("I(time0^2)", "**"),
        ("(age + site)^2", "**"),
        ("is.na(age)", "isna()"),
        ("I(site %in% c(1, 2))", "isin"),
        ("I(!male)", "~"),
        ("I(male == TRUE)", "True"),
        ("I(age > 50 & site == 1)", "each in brackets"),
        ("trial$age", "without its table"),
        (".", "Name each covariate"),
    ],
)
def test_a_habit_of_r_is_refused_with_what_to_write(term, words):
    cluster = strata = "a variable of the caller"  # noqa: F841
    trial = sites().eval("time0 = age / 7")
    assert words in refusal(f"{WIDE} + {term}", trial, error=FormulaError)
    with pytest.raises(FormulaError):
        read(WIDE, trial, switching=f"~ {term}")


@pytest.mark.parametrize(
    ("term", "join"), [("(male | old)", np.logical_or), ("I(male ^ old)", np.not_equal)]
)
def test_flags_may_still_be_joined(term, join):
    found = read(f"{WIDE} + {term}", sites()).covariates[:, 0]
    np.testing.assert_array_equal(found, join(sites().male, sites().old))


@pytest.mark.parametrize("name", ["switch_time", "switch_day", "time", "at", "swtich"])
def test_a_wrong_name_for_the_switch_time_points_to_switch(name):
    message = refusal(WIDE.replace("switch", name), four(), error=FormulaError)
    assert "Did you mean switch=?" in message


@pytest.mark.parametrize(
    "outcome",
    [
        "time=time, event=event",
        "event=event, time=time",
        "time, event=event",
        "time=0, time2=time, event=event",
        "0, stop=time, event=event",
        "start=0, stop=time, event=event",
    ],
)
def test_the_arguments_of_surv_may_be_named(outcome):
    assert_same(read(WIDE.replace("time, event", outcome), four()), read(WIDE, four()))


@pytest.mark.parametrize(
    "outcome", ["event, time=time", "time, start=0, event=event", "event=event"]
)
def test_named_arguments_in_no_clear_order_are_refused(outcome):
    formula = WIDE.replace("time, event", outcome)
    assert "Write Surv(time, event)" in refusal(formula, four(), error=FormulaError)


@pytest.mark.parametrize(
    ("formula", "constant"),
    [
        (WIDE.replace("tv(Z", "tv({}"), 0),
        (WIDE.replace("tv(Z", "tv({}"), False),
        (WIDE.replace("day", "{}"), 45),
        (WIDE.replace("day", "day, switched={}"), True),
        (WIDE.replace("event", "{}"), 1),
    ],
)
def test_a_constant_serves_every_subject(formula, constant):
    trial = four().assign(day=[20, 70, 10, 40])
    expected = read(formula.format("same"), trial.assign(same=constant))
    assert_same(read(formula.format(constant), trial), expected)


def test_a_variable_may_be_the_switch_time_unless_a_column_was_meant():
    week = day = 45  # noqa: F841
    assert read(WIDE.replace("day", "week"), four()).switch.sum() == 3
    with pytest.raises(FormulaError, match="Did you mean 'Day'"):
        read(WIDE, four().rename(columns={"day": "Day"}))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("C(x)", pd.Categorical([1, 2, 3], [3, 1, 2])),
        ("C(x)", pd.Categorical([1.5, 2, 3], [3, 1.5, 2], ordered=True)),
        ("C(Q('x'), Sum)", pd.Categorical([1, 2, 3], [3, 1, 2])),
        ("C(x, Poly)", pd.Categorical([1, 2, 3], [3, 1, 2])),
        ("C(x):age", pd.Categorical(["1", "2", "3"], ["3", "1", "2"])),
        ("C(x, Treatment('2'))", ["1", "2", "3"]),
        ("C(x, Treatment(reference='2.50'))", ["1.0", "2.50", "3"]),
        ("C(x, levels=['3', '1', '2'])", ["1", "2", "3"]),
        ("C(x, Sum('1'))", ["1", "2", "3"]),
        ("C(x)", ["10", "2", "3"]),
    ],
)
def test_groups_are_coded_as_patsy_codes_them(term, column):
    trial = cancer_trial().assign(x=pd.Series(column).iloc[np.arange(120) % 3].array)
    expected = patsy.dmatrix(term, trial, return_type="dataframe").iloc[:, 1:]
    timeline = read(f"{WIDE} + {term}", trial, switching=f"~ {term}")
    assert list(timeline.labels.covariates) == list(expected)
    np.testing.assert_allclose(timeline.covariates, expected, atol=1e-12)
    np.testing.assert_allclose(timeline.history.covariates, expected, atol=1e-12)


def test_a_level_of_text_may_still_be_named_by_its_number():
    trial = cancer_trial().assign(x=["1", "2", "3"] * 40)
    names = read(f"{WIDE} + C(x, Treatment(2))", trial).labels.covariates
    assert [name[-5:] for name in names] == ["[T.1]", "[T.3]"]
