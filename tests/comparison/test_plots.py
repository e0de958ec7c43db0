"""The comparison's plots draw its table's numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from scsmiv._comparison.plots import _draw_intervals
from tests.report.reading import flowed, words_of
from tests.report.test_journal_figures import assert_legible
from tests.report.test_plots import heights
from tests.trials import quietly


def test_the_forest_plot_has_each_estimate_and_interval_on_its_row(comparison):
    table, axes = comparison.tidy(0.1), comparison.plot(alpha=0.1)
    assert [ax.get_xscale() for ax in axes] == ["log", "linear"]
    for ax, column in zip(axes, ["hazard_ratio", "rmst_difference"], strict=True):
        drawn = [line.get_xydata().tolist() for line in ax.lines]
        rows = zip(ax.get_yticks(), ax.get_yticklabels(), table.iterrows(), strict=True)
        for y, label, (name, row) in rows:
            assert label.get_text().startswith(name)
            assert [[row[column], y]] in drawn
            assert [[row[f"{column}_lower"], y], [row[f"{column}_upper"], y]] in drawn


@pytest.mark.parametrize(
    ("outcome", "title"), [(None, "Hazard ratio"), ("rmst", "Gain in restricted mean")]
)
def test_one_axes_takes_one_outcome(comparison, outcome, title):
    ax = Figure().add_subplot()
    assert comparison.plot(ax, outcome=outcome) is ax
    assert ax.get_title().startswith(title)
    assert not plt.get_fignums()


def test_a_limit_beyond_the_axis_ends_in_an_arrow():
    ax = Figure().add_subplot()
    _draw_intervals(ax, np.array([[0.7, 0.5, 1e9], [0.5, 0, 0.9]]), ratio=True)
    low, high = ax.get_xlim()
    arrows = {x.get_marker(): x.get_xydata().tolist() for x in ax.lines}
    assert_allclose([arrows[">"], arrows["<"]], [[[high, 0]], [[low, 1]]])
    assert 0 < low < high < 100


def test_the_control_arm_is_drawn_under_each_analysis_to_its_end(comparison, fits):
    lines = {x.get_label().rstrip(" *"): x for x in comparison.plot_survival().lines}
    for name, results in fits.items():
        curve = quietly(results.arm_survival).loc["control", "estimate"]
        assert_allclose(heights(lines[name], curve.index), curve)
    assert lines["SCSM"].get_xdata()[-1] == 500
    observed = quietly(fits["SCSM"].outcomes, 300).loc["survival at 300", "control"]
    assert_allclose(heights(lines["Intention to treat"], 300), observed["observed"])


@pytest.mark.parametrize("plot", ["plot", "plot_survival"])
def test_they_fit_a_column_and_name_the_assumptions(comparison, plot):
    labels = {"Control": "Placebo", "IPCW": "Weighting by the inverse of the chance"}
    figure = np.ravel(getattr(comparison, plot)(labels=labels))[0].figure
    assert_legible(figure)
    words = flowed(" ".join(text.get_text() for text in words_of(figure)))
    assert "RPSFTM assumes a common treatment effect" in words
    assert "Placebo" in words
    assert "Control" not in words
    assert "IPCW" not in words
