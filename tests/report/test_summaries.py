"""What the summaries show, in each format."""

import csv
import warnings

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary

import scsmiv
from scsmiv._report.cells import format_number, p_value
from tests.report.reading import Page, flowed, numbers_in, shows
from tests.trials import ROWS, WIDE, fit, random_rows, two_way

LIMITS = ["estimate", "se", "lower", "upper"]
FORMATS = {
    "text": lambda summary: summary.as_text(),
    "html": lambda summary: Page(summary.as_html()).text,
    "latex": lambda summary: summary.as_latex(),
}


@pytest.fixture(params=FORMATS)
def read(request):
    return FORMATS[request.param]


def line_with(words, text):
    return next(line for line in text.splitlines() if words in line)


def test_subjects_events_and_switches_are_counted_by_arm(read):
    trial = two_way()
    text = read(fit(trial, max_time=2.5).summary())
    for label, who in [
        ("Subjects", trial["id"].notna()),
        ("Events", trial["event"] == 1),
        ("Switches", trial["switch"] < trial["time"]),
    ]:
        assert shows(
            line_with(label, text), [who.sum(), *who.groupby(trial.Z).sum()], 0
        )
    events = len(trial.query("event == 1 and time <= 2.5"))
    assert shows(line_with("Horizon", text), [2.5, events], 0)


def test_the_estimates_are_those_of_the_tables(read):
    results = fit(two_way(), max_time=3)
    text = read(results.summary(alpha=0.1))
    for effect, row in results.tidy(0.1).iterrows():
        assert shows(text, row[["estimate", "se", "statistic", "lower", "upper"]], 0.01)
        for time, at in results.cumulative(effect, [1, 2, 3], 0.1).iterrows():
            at_risk = (two_way()["time"] >= time).sum()
            ratios = np.exp(-at[["estimate", "upper", "lower"]])
            assert shows(text, [time, at_risk, *at, *ratios])
    assert shows(text, results.confidence_set(0.1)[0])
    assert "90" in text
    assert "0.975" not in text


def test_every_supremum_test_is_shown_with_its_null(read):
    results = fit(two_way())
    text = read(results.summary())
    for _, test in results.goodness_of_fit().iterrows():
        statistic, p = numbers_in(line_with(test["null"], text))
        assert statistic == pytest.approx(test["statistic"], rel=5e-3)
        assert p == pytest.approx(test["pvalue"], abs=5e-4)


def test_a_confidence_set_in_unbounded_pieces_is_shown_whole(read, monkeypatch):
    results, pieces = fit(two_way()), [(-np.inf, -1.25), (0.125, 0.75), (3.5, np.inf)]
    monkeypatch.setattr(results._curves, "confidence_set", lambda alpha: pieces)
    line = line_with("-inf", read(results.summary()))
    assert numbers_in(line) == [-1.25, 0.125, 0.75, 3.5]
    assert line.count("inf") == 2


def test_effects_per_day_keep_their_digits(read):
    trial = two_way()
    trial[["time", "switch"]] *= 365
    results = fit(trial, time_unit="days")
    assert 0.0004 < results.params["treatment"] < 0.0006
    for owner in (results, results.compare()):
        text = read(owner.summary())
        assert "per day" in text
        for _, row in owner.tidy().iterrows():
            assert shows(text, row[LIMITS])


def test_the_coding_of_the_treatment_is_stated():
    trial = two_way().assign(arm=lambda d: d["Z"].map({0: "Placebo", 1: "Verum"}))
    formula = "Surv(time, event) ~ tv(C(arm), switch=switch) + iv(Z)"
    line = line_with("Treatment", str(fit(trial, formula).summary()))
    assert line.index("Verum") < line.index("untreated")
    assert line.index("Placebo") > line.index(" treated")


def test_the_options_in_force_are_named():
    rows = random_rows(1, 300, weights="subjects").rename(columns={"w": "sampled"})
    options = {"weights": "sampled", "cluster": "centre", "censoring": "~ old_site"}
    results = fit(rows, ROWS + " + age", "published", exclusion=True, **options)
    text = str(results.summary())
    for words in ("published", "exclusion", *options.values()):
        assert words in text
    assert shows(line_with("centre", text), [12], 0)
    low, high = numbers_in(line_with("old_site", text))
    assert low < 1 < high


def test_every_warning_is_repeated_under_the_summary():
    trial = scsmiv.simulate_trial(
        200, seed=0, switching=(0.1, 0), confounding=0, layout="wide"
    )
    trial.loc[3, "time"] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = scsmiv.SCSM.from_formula(WIDE, trial).fit(max_time=9).summary()
    messages = [flowed(str(warning.message)) for warning in caught]
    assert len(set(messages)) == len(messages) >= 4
    assert len({warning.category for warning in caught}) == 3
    for message in messages:
        assert flowed(summary.as_text()).count(message) == 1
        assert flowed(Page(summary.as_html()).text).count(message) == 1
    assert summary.as_latex().count("Warning") == len(messages)


def test_a_sound_fit_shows_no_warning():
    assert "Warning" not in str(fit(two_way(), exclusion=True).summary())


def test_aalens_summary_shows_every_term_and_the_first_curve(read):
    formula = "Surv(start, stop, event) ~ tv(D) + age"
    results = scsmiv.Aalen.from_formula(formula, random_rows(0, 200)).fit(2)
    text = read(results.summary())
    for _, row in results.tidy().iterrows():
        assert shows(text, row[LIMITS])
    assert shows(text, [2, *results.cumulative("treatment", 2)[LIMITS].iloc[0]])


def test_the_comparison_shows_each_analysis_with_its_assumption():
    comparison = fit(two_way()).compare()
    text = comparison.summary(0.1).as_text()
    for name, row in comparison.tidy(0.1).iterrows():
        assert shows(line_with(name + " ", text), row[[*LIMITS, "cumulative"]])
        assert row["assumption"] in flowed(text)


def test_a_notebook_shows_tables():
    results = fit(two_way())
    assert isinstance(results.summary(), Summary)
    for shown in (results, results.summary(), results.compare()):
        page = Page(shown._repr_html_())
        assert shows(
            "\n".join(map(" ".join, page.rows)), results.tidy().iloc[0][LIMITS]
        )
    found = results.identification()
    assert "table" in Page(found._repr_html_()).tags
    assert found.verdict in flowed(repr(found))


def test_a_note_can_be_added_as_in_statsmodels(read):
    summary = fit(two_way()).summary()
    summary.add_extra_txt(["Data cut of May"])
    assert "Data cut of May" in read(summary)


def test_csv_keeps_each_cell_whole():
    rows = csv.reader(fit(two_way()).summary().as_csv().splitlines())
    assert WIDE in [cell.strip() for row in rows for cell in row]


@pytest.mark.parametrize("power", range(-12, 13, 3))
def test_numbers_of_any_size_keep_four_digits(power):
    x = -1.23456 * 10.0**power
    assert float(format_number(x)) == pytest.approx(x, rel=5e-4, abs=0)
    assert len(format_number(x)) <= 13


def test_a_pvalue_is_never_shown_as_zero():
    assert all(numbers_in(p_value(p))[0] > 0 for p in (0, 1e-30, 0.0004, 0.001))
