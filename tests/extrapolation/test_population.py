"""Life tables as they are published, and cohorts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scsmiv._extrapolation.population import Population
from tests.extrapolation.trials import DATA, by_sex, codes, curve, plateau

TABLE = by_sex()
Q = TABLE["F"]
ALIVE = (1 - Q).cumprod().shift(fill_value=1.0)
STACKED = TABLE.stack().rename_axis(["age", "sex"])
TIMES = np.array([0, 0.7, 12, 61.3, 240, 400])


def expected(table, age=65, sex=None, smr=1.0):
    return np.exp(-Population(table, age, sex, smr, 12.0).cumulative_hazard(TIMES))


def plain(ages, sexes, smr=1.0, times=TIMES):
    """Add up each person's time at each age."""
    years, alive = TABLE.index.to_numpy()[:, None], []
    for age, sex in zip(ages, sexes, strict=True):
        spent = np.minimum(age + times / 12, years + 1) - np.maximum(age, years)
        alive.append(np.prod((1 - TABLE[[sex]].to_numpy()) ** (smr * spent.clip(0)), 0))
    return np.mean(alive, axis=0)


def labelled(write, table=Q):
    return table.set_axis([write(age) for age in table.index])


def with_row(label, value, table=Q):
    return pd.concat([table, pd.Series([value], [label])])


def test_a_trial_s_cohort_has_the_reference_survival_and_hazard():
    data = pd.read_csv(DATA / "plateau.csv")
    cohort = Population(TABLE, data["age"], data["sex"], 1.0, 12.0)
    alive = np.exp(-cohort.cumulative_hazard(np.array([60.0, 120, 240])))
    assert_allclose(alive, [0.892708, 0.759865, 0.451754], 0, 1e-6)
    assert_allclose(
        cohort.hazard(data["time"].to_numpy()), data["expected_hazard"], 1e-4
    )


@pytest.mark.parametrize("n", [1, 3, 400])
def test_a_cohort_s_survival_is_the_mean_of_its_members(n):
    rng = np.random.default_rng(n)
    ages, sexes = rng.uniform(30, 75, n), rng.choice(["F", "M"], n)
    ours = expected(TABLE, ages, sexes, 1.7)
    assert_allclose(ours, plain(ages, sexes, 1.7), 0, 1e-6)


def test_a_cohort_is_a_floor_too():
    ages, times = [50.5, 71.25, 88.1], np.linspace(0, 480, 9601)
    options = {"life_table": TABLE, "age": ages, "sex": "M"}
    lifetime = plateau().extrapolate(480, families="gompertz", **options)
    own = np.log(curve(lifetime, "gompertz", "treated", times))
    steps = np.minimum(np.diff(own), np.diff(np.log(plain(ages, "MMM", 1, times))))
    ours = lifetime.survival(times[1200::1200]).loc[("gompertz", "treated"), "estimate"]
    assert_allclose(ours, np.exp(np.cumsum(steps))[1199::1200], 0, 1e-5)


@pytest.mark.parametrize(
    ("table", "sex"),
    [
        (labelled(lambda x: "110+" if x == 110 else str(x)), None),
        (labelled(lambda x: "110 and over" if x == 110 else f"{x}-{x + 1}"), None),
        (labelled(lambda x: f" {x}\N{EN DASH}{x + 1} years" if x else "<1"), None),
        (labelled(lambda x: pd.Interval(x, x + 1, "left")), None),
        (with_row(np.nan, np.nan), None),
        (with_row(" ", ""), None),
        (with_row(111, np.nan), None),
        (Q[::-1].astype(str), None),
        (Q.reindex(range(200), fill_value=1.0), None),
        (Q.reset_index(), None),
        (TABLE, "F"),
        (TABLE.set_axis([" f", "m "], axis=1), "F"),
        (TABLE.set_axis(["2", "1"], axis=1), [2.0]),
        (TABLE.reset_index(), ["F", "F"]),
        (STACKED, "F"),
        (STACKED.swaplevel(), pd.Categorical(["F"], ["M", "F"])),
        (STACKED.to_frame("qx"), "F"),
    ],
)
def test_tables_are_read_as_published(table, sex):
    assert_allclose(expected(table, 65, sex), plain([65], "F"), 1e-9)


def test_the_chance_of_an_open_last_age_holds_for_the_rest_of_life():
    table = labelled(lambda x: "90+" if x == 90 else x, Q[:91])
    assert_allclose(expected(table, 90), (1 - Q[90]) ** (TIMES / 12), 1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"life_table": pd.concat([Q, Q], ignore_index=True)}, "221, which nobody"),
        ({"life_table": STACKED.reset_index(drop=True)}, "which nobody reaches"),
        ({"life_table": Q.set_axis(Q.index + 1900)}, "which nobody reaches"),
        ({"life_table": with_row("Total", 0.5)}, "the label 'Total'"),
        ({"life_table": with_row("(years)", "qx")}, "a row of words, '.years.'"),
        ({"life_table": with_row(np.nan, 0.5)}, "0.5 with no age"),
        ({"life_table": Q.mask(Q.index == 40)}, "blank at age 40"),
        ({"life_table": Q.astype(str).str.replace(".", ",")}, "decimal="),
        ({"life_table": labelled(lambda x: f"{x}-{x + 4}", Q[::5])}, "abridged"),
        ({"life_table": Q.drop(70)}, "goes from 69 to 71. Give a row"),
        ({"life_table": STACKED}, "each of 'F', 'M'. If these are sexes, give sex"),
        ({"life_table": pd.concat({2020: STACKED})}, "choose one calendar year"),
        ({"life_table": TABLE, "sex": ["F", "Male"]}, "'Male'.*it has 'F', 'M'"),
        ({"life_table": TABLE, "sex": ["F", None]}, "sex is blank for 1 of 2"),
        ({"life_table": TABLE, "sex": ["F", "M"], "age": [1, 2, 3]}, "age has 3"),
        ({"life_table": TABLE[[]]}, "semicolons or tabs"),
        ({"sex": "F"}, "a column for each sex"),
        ({"age": [60, np.nan]}, "age is blank for 1 of 2"),
        ({"age": [60, 720]}, "do not include age=720"),
        ({"age": []}, "one for each person"),
        ({"age": [50, 80], "life_table": Q[:101]}, "the cohort's oldest is 120"),
        ({"smr": 0}, "smr must be a finite number above 0"),
        ({"life_table": None, "age": None, "excess": True}, "excess .* needs life_"),
        ({"life_table": None, "age": None, "smr": 2}, "smr .* needs life_table"),
        ({"families": "weibullPH"}, "other parameters"),
        ({"families": "gompertz_cure"}, "must be one of"),
        (
            {"life_table": TABLE, "age": pd.Series([60]), "sex": pd.Series(["F"], [7])},
            "different indexes",
        ),
    ],
)
def test_each_fault_has_its_own_cause(options, words):
    with pytest.raises(ValueError, match=words):
        plateau().extrapolate(480, **{"life_table": Q, "age": 65} | options)


@pytest.mark.parametrize("age", [45, 65])
@pytest.mark.parametrize(
    "table",
    [
        Q[18:].reset_index(drop=True),
        1 - ALIVE,
        ALIVE * Q,
        1 - (ALIVE.shift(-5) / ALIVE).fillna(0),
        Q / 1000,
        0 * Q,
    ],
)
def test_a_table_that_no_population_has_is_warned_of(table, age):
    options = {"families": "weibull_cure", "life_table": table, "age": age}
    assert "implausible_life_table" in codes(plateau(), 240, **options)


@pytest.mark.parametrize(
    ("options", "found"),
    [
        ({"life_table": Q / 3 + 2 / 3 * Q**2}, set()),
        ({"life_table": (0.006 + 1.5 * TABLE["M"]).clip(upper=1), "age": 45}, set()),
        ({"smr": 2.5, "discount": None}, set()),
        ({"life_table": with_row("85+", 1.0, Q[:85])}, {"life_table_ends_early"}),
        ({"discount": 0.15}, set()),
        ({"discount": 0.35}, {"high_discount"}),
        ({"discount": 0.965}, {"high_discount"}),
    ],
)
def test_only_doubtful_options_are_warned_of(options, found):
    given = {"families": "weibull_cure", "life_table": Q, "age": 65} | options
    assert codes(plateau(), 480, **given) == found


def test_the_summary_shows_what_was_assumed():
    lifetime = plateau().extrapolate(480, families="weibull_cure", life_table=Q, age=65)
    years = ALIVE[65:].sum() / ALIVE[65] - 0.5
    text = " ".join(str(lifetime.summary()).split())
    assert f"death of {Q[65]:.1%} at first, and {years:.1f} more years" in text
