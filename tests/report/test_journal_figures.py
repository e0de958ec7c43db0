"""Figures name their assumption and arms, fit a journal's column, and take words."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from scsmiv._outcomes.plots import draw_sensitivity
from tests.report.reading import flowed, words_of
from tests.report.test_plots import PLOTS
from tests.trials import fit, two_way

FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(C(arm))"
COLUMN = 85 / 25.4  # inches
pytestmark = pytest.mark.filterwarnings("ignore::scsmiv.WeakIdentificationWarning")


@pytest.fixture(scope="module")
def results():
    trial = two_way().assign(arm=lambda d: d["Z"].map({0: "Placebo", 1: "Drug"}))
    return fit(trial, FORMULA, max_time=3, time_unit="years", exclusion=True)


def assert_legible(figure):
    """At 85 mm all words are 7 points or more, on the page, and clear of each other."""
    FigureCanvasAgg(figure).draw()
    texts = words_of(figure)
    shrink = COLUMN / figure.get_figwidth()
    assert min(text.get_fontsize() for text in texts) * shrink >= 6.95
    boxes = [(text, text.get_window_extent().padded(-1.5)) for text in texts]
    for text, box in boxes:
        assert figure.bbox.count_contains(box.corners()) == 4, text
    for (one, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), (one, other)


@pytest.mark.parametrize("plot", PLOTS)
def test_a_figure_fits_a_column_and_names_its_assumption(results, plot):
    figure = np.ravel(PLOTS[plot](results))[0].figure
    assert_legible(figure)
    words = flowed(" ".join(text.get_text() for text in words_of(figure)))
    assert "assumes that treatment adds the same hazard" in words
    if plot not in ("process", "sensitivity"):
        assert "Placebo" in words
        assert "Arm Placebo" not in words


def test_it_fits_the_users_own_figure_of_that_width(results):
    figure = Figure((COLUMN, 4), dpi=150)
    results.plot_survival(figure.add_subplot())
    assert_legible(figure)


@pytest.mark.parametrize("plot", ["identification", "survival", "comparison"])
def test_curves_differ_without_their_colours(results, plot):
    lines = np.ravel(PLOTS[plot](results))[0].get_legend().get_lines()
    looks = {(str(line._unscaled_dash_pattern), line.get_linewidth()) for line in lines}
    assert len(looks) == len(lines) > 1


@pytest.mark.parametrize("plot", PLOTS)
def test_titles_and_captions_can_be_replaced(results, plot):
    wording = {"title": "T", "xlabel": "X", "ylabel": "Y", "caption": "C"}
    ax = PLOTS[plot](results, ax=Figure().add_subplot(), **wording)
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("T", "X", "Y")
    under = [text.get_text() for text in ax.findobj(Annotation)]
    assert under[-1] == "C"


def test_an_arm_is_renamed_everywhere(results):
    figure = results.plot_survival(labels={"Placebo": "Usual care"}).figure
    words = [text.get_text() for text in words_of(figure)]
    assert {"Usual care", "Usual care, adjusted", "Drug, observed"} <= set(words)
    assert "Placebo" not in " ".join(words)


@pytest.mark.parametrize(
    ("wording", "error", "message"),
    [
        ({"labels": {"Plcebo": "P"}}, ValueError, "'Plcebo'.*'Placebo'"),
        ({"labels": ["P", "D"]}, ValueError, "labels must be a dict"),
        ({"title": 3}, ValueError, "title must be text"),
        ({"titel": "T"}, TypeError, "no option 'titel'.*title"),
    ],
)
def test_words_that_would_be_ignored_are_refused(results, wording, error, message):
    with pytest.raises(error, match=message):
        results.plot_survival(**wording)


@pytest.mark.parametrize(
    "change", [lambda ax: ax.set_xlim(0, 1.3), lambda ax: ax.set_xticks([0.7, 2.2])]
)
def test_the_numbers_at_risk_follow_the_ticks(results, change):
    trial, ax = two_way(), results.plot_survival()
    before = list(ax.get_xticks())
    change(ax)
    assert list(ax.get_xticks()) != before
    texts = [text for text in ax.findobj(Annotation) if text.get_text().isdigit()]
    assert sorted((text.xy[0], int(text.get_text())) for text in texts) == sorted(
        (time, count)
        for time in ax.get_xticks()
        for count in (trial["time"] >= time).groupby(trial["Z"]).sum()
    )


@pytest.mark.parametrize(
    ("exclusion", "name"), [(False, "SCSM"), (True, "SCSM, exclusion restriction")]
)
def test_the_fitted_model_has_the_heaviest_line(exclusion, name):
    ax = fit(two_way(), exclusion=exclusion).compare().plot()
    second, first = sorted(ax.lines, key=lambda line: line.get_linewidth())[-2:]
    assert first.get_label() == name
    assert first.get_linewidth() > second.get_linewidth()


def test_a_band_that_has_no_width_does_not_set_the_scale():
    results = fit(two_way(), exclusion=True)
    curve = results.cumulative()
    assert curve.index[-1] == results.max_time
    limits = results.plot().dataLim
    assert curve["upper"].iloc[-1] - curve["lower"].iloc[-1] > 0
    seen = np.concatenate([curve["estimate"], curve["upper"].iloc[:-1], [0]])
    assert limits.y1 == pytest.approx(seen.max())
    seen = np.concatenate([curve["estimate"], curve["lower"].iloc[:-1], [0]])
    assert limits.y0 == pytest.approx(seen.min())


@pytest.mark.parametrize(
    ("outcome", "lower"), [("psi", -np.inf), ("hazard_ratio", 0.0)]
)
def test_an_unbounded_interval_is_shaded_to_the_edge(results, outcome, lower):
    table = pd.DataFrame(
        {"estimate": 1.0, "lower": [0.5, lower, 0.6], "upper": [3, 2, np.inf]},
        pd.Index([0.0, 1.0, 2.0], name="modifier"),
    )
    ax = draw_sensitivity(table, outcome, results._timeline, 0.05, "", None, {})
    low, high = ax.get_ylim()
    corners = set(map(tuple, ax.collections[0].get_paths()[0].vertices))
    assert {(0, 0.5), (0, 3), (1, low), (2, high)} <= corners
    assert low < 0.5 < 3 < high < 10
    assert "unbounded" in ax.findobj(Annotation)[-1].get_text()


def test_an_assumed_value_with_no_estimate_is_not_left_out_in_silence(results):
    numbers = {name: [1, 2, np.nan] for name in ("estimate", "lower", "upper")}
    table = pd.DataFrame(numbers, pd.Index([0, 1, 2.5], name="modifier"))
    ax = draw_sensitivity(table, "psi", results._timeline, 0.05, "", None, {})
    assert ax.get_xlim() == (0, 2.5)
    assert "no estimate at 2.5." in flowed(ax.findobj(Annotation)[-1].get_text())
