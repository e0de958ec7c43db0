import numpy as np
import pandas as pd
import patsy
import pytest

from tests.reading.trials import (
    LONG,
    assert_same,
    put,
    random_trial,
    read,
    refusal,
    said,
)


def sites(n=60):
    base, _ = random_trial(n, 0)
    rng = np.random.default_rng(1)
    return base.assign(
        age=rng.normal(60, 9, n),
        site=rng.choice(["b", "a", "c"], n),
        grade=rng.integers(1, 4, n),
        male=rng.random(n) < 0.5,
    )


@pytest.mark.parametrize(
    "terms",
    [
        "age + site + male",
        "C(grade) * age",
        "C(site, Treatment('c')) + I(age > 60)",
        "C(site, Sum) + np.log(age)",
        "C(grade, levels=[3, 2, 1]) + standardize(age)",
        "bs(age, df=4) + site:male",
    ],
)
def test_columns_and_names_are_patsys(terms):
    expected = patsy.dmatrix(terms, sites(), return_type="dataframe").iloc[:, 1:]
    timeline = read(f"{LONG} + {terms}", sites())
    assert list(timeline.labels.covariates) == list(expected)
    np.testing.assert_allclose(timeline.covariates, expected, atol=1e-12)


def test_a_spline_does_not_depend_on_the_number_of_periods():
    data, formula = sites(), LONG + " + bs(age, df=5)"
    extra = data.query("age > 60").assign(time=0.5, event=False)
    assert_same(read(formula, pd.concat([data, extra])), read(formula, data))


def test_strata_are_the_categorical_and_the_two_valued():
    data = sites().assign(code=lambda d: 1 + (d.age > 60))
    timeline = read(LONG + " + site + age + code + grade", data)
    found = [(factor.name, factor.levels) for factor in timeline.labels.factors]
    assert found == [("site", ("a", "b", "c")), ("code", ("1", "2"))]
    assert timeline.factor_codes[:, 0].tolist() == data.site.map("abc".index).tolist()
    assert timeline.factor_codes[:, 1].tolist() == (data.code - 1).tolist()


def test_constant_and_collinear_columns_are_dropped_with_a_notice():
    data = sites().assign(one=0.1, same="x", months=lambda d: 12 * d.age + 3)
    timeline = read(LONG + " + age + one + same + months", data)
    assert timeline.labels.covariates == ("age",)
    assert all(
        name in said(timeline, "collinear_columns")
        for name in ("one", "same", "months")
    )
    assert read(LONG + " + same", data).covariates.shape == (60, 0)


def test_a_covariate_that_gives_the_arm_away_is_refused():
    assert "determine the instrument" in refusal(LONG + " + age + C(D)", sites())


def test_too_many_columns_are_refused_at_once():
    data = sites(20_000)
    assert "19,999 from `C(id)`" in refusal(LONG + " + C(id)", data)
    assert "limits" in refusal(LONG + " + C(id % 11):C(id % 10)", data)


def test_text_that_may_be_codes_is_pointed_out_and_padded_codes_are_labels():
    data = sites().astype({"grade": str})
    assert said(read(LONG + " + grade", data), "text_as_numbers")
    timeline = read(LONG + " + grade", data.assign(grade="0" + data.grade))
    assert timeline.labels.covariates == ("grade[T.02]", "grade[T.03]")


def test_a_date_is_no_covariate():
    assert "dates" in refusal(LONG + " + seen", sites().assign(seen="2021-01-01"))


def test_stray_text_does_not_turn_a_number_into_groups():
    assert "['unknown']" in refusal(LONG + " + age", put(sites(), 0, age="unknown"))
    commas = sites().age.round(1).astype(str).str.replace(".", ",")
    assert "decimal point" in refusal(LONG + " + age", sites().assign(age=commas))
