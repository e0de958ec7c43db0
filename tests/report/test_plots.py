"""Plots draw the tables' numbers, on the axes given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from numpy.testing import assert_allclose

import scsmiv
from tests.trials import ROWS, fit, random_rows, two_way

PLOTS = {
    "effects": lambda r, **kwargs: r.plot(**kwargs),
    "process": lambda r, **kwargs: r.plot_goodness_of_fit(**kwargs),
    "identification": lambda r, **kwargs: r.plot_identification(**kwargs),
    "survival": lambda r, **kwargs: r.plot_survival(**kwargs),
    "sensitivity": lambda r, **kwargs: r.plot_sensitivity(**kwargs),
    "comparison": lambda r, **kwargs: r.compare().plot(**kwargs),
}


@pytest.fixture(scope="module")
def results():
    return fit(two_way(), max_time=3, time_unit="years")


def heights(line, x):
    """Read a line as it is drawn, steps and all, just after each x."""
    return np.interp(np.asarray(x) + 1e-9, *line.get_path().vertices.T)


def has_line(ax, curve):
    return any(
        np.allclose(heights(line, curve.index), curve, atol=1e-6)
        for line in ax.lines
        if len(line.get_xdata())
    )


def has_band(ax, table):
    limits = {point for side in ("lower", "upper") for point in table[side].items()}
    return any(
        limits <= set(map(tuple, band.get_paths()[0].vertices))
        for band in ax.collections
    )


@pytest.mark.parametrize("plot", PLOTS)
def test_only_the_axes_given_are_drawn_on(results, plot):
    figure, (given, current) = plt.subplots(2)
    children, settings = figure.get_children(), dict(plt.rcParams)
    assert PLOTS[plot](results, ax=given) is given
    assert given.has_data()
    assert "year" in given.get_xlabel()
    assert given.get_ylabel()
    assert not current.has_data()
    assert not (current.texts or current.get_xlabel() or current.get_legend())
    assert figure.get_children() == children
    assert plt.get_fignums() == [figure.number]
    assert dict(plt.rcParams) == settings


@pytest.mark.parametrize("plot", PLOTS)
def test_without_axes_a_new_figure_is_made(results, plot):
    _, current = plt.subplots()
    axes = np.ravel(PLOTS[plot](results))
    assert all(isinstance(ax, Axes) and ax.has_data() for ax in axes)
    assert list(axes) == axes[0].figure.axes
    assert not current.has_data()


@pytest.mark.parametrize("band", ["pointwise", "simultaneous"])
def test_each_effect_has_its_curve_band_and_constant_line(results, band):
    axes = Figure().subplots(1, 3)
    assert results.plot(ax=axes, alpha=0.1, band=band) is axes
    slopes = {**results.params, "total": results.params.sum()}
    for ax, (effect, slope) in zip(axes, slopes.items(), strict=True):
        table = results.cumulative(effect, alpha=0.1, band=band)
        assert has_line(ax, table["estimate"])
        assert has_band(ax, table)
        assert has_line(ax, slope * table.index.to_series())
        assert effect in ax.get_title().lower()
    assert not plt.get_fignums()


def test_one_effect_gives_one_axes(results):
    assert has_line(results.plot("direct"), results.cumulative("direct")["estimate"])
    restricted = fit(two_way(), exclusion=True)
    assert has_line(restricted.plot(), restricted.cumulative()["estimate"])


def test_the_wrong_number_of_axes_is_refused(results):
    with pytest.raises(ValueError, match="3"):
        results.plot(ax=Figure().subplots(2))


def test_the_numbers_at_risk_stand_under_their_times(results):
    trial, ax = two_way(), results.plot("treatment")
    written = {(text.xy[0], text.get_text()) for text in ax.findobj(Annotation)}
    assert len(ax.get_xticks()) > 2
    for time in ax.get_xticks():
        for count in (trial["time"] >= time).groupby(trial["Z"]).sum():
            assert (time, str(count)) in written


@pytest.mark.parametrize("test", ["null", "constant"])
def test_the_observed_process_lies_over_fifty_draws(test):
    results = fit(two_way(), method="published")
    curve = results.cumulative("direct")["estimate"]
    if test == "constant":
        curve -= results.params["direct"] * curve.index
    ax = results.plot_goodness_of_fit("direct", test=test)
    assert has_line(ax, curve)
    assert sum(len(line.get_xdata()) >= len(curve) for line in ax.lines) == 51


def test_the_scaled_process_peaks_at_the_statistic(results):
    lines = results.plot_goodness_of_fit().lines
    peaks = [np.abs(line.get_ydata()).max() for line in lines]
    assert results.test_constant().statistic in peaks


def test_identification_shows_the_arms_and_the_strength(results):
    table = results.identification(0.1).strength
    shares, strength = results.plot_identification(alpha=0.1)
    assert has_line(shares, table["treated_0"])
    assert has_line(shares, table["treated_1"])
    assert has_line(strength, table["estimate"])
    assert has_band(strength, table)


@pytest.mark.parametrize("control", ["Alpha", "Omega"])
def test_each_arms_survival_lies_over_its_kaplan_meier_curve(control):
    trial = two_way().assign(arm=lambda d: d["Z"].map({0: control, 1: "Drug"}))
    results = fit(trial, "Surv(time, event) ~ tv(Z, switch=switch) + iv(C(arm))")
    ax = results.plot_survival(alpha=0.1)
    for (z, arm), own in trial.groupby(["Z", "arm"]):
        table = results.arm_survival(alpha=0.1).loc[["control", "treated"][z]]
        observed = KaplanMeierFitter().fit(own["time"], own["event"])
        named = [line for line in ax.lines if arm in line.get_label()]
        assert_allclose(
            [heights(line, table.index) for line in named],
            [table["estimate"], observed.predict(table.index)],
        )
        assert has_band(ax, table)


def test_sensitivity_is_drawn_in_order_with_its_tipping_point(results):
    direct = [0.3, -0.1, 0.0]
    table = results.sensitivity(direct, 0.1)
    ax = results.plot_sensitivity(direct, alpha=0.1)
    assert has_line(ax, table["estimate"])
    assert has_band(ax, table)
    assert [table.attrs["tipping_point"]] * 2 in [list(x.get_xdata()) for x in ax.lines]


def test_the_comparison_draws_each_analysis_to_its_value(results):
    comparison = results.compare()
    ax = comparison.plot()
    ends = {line.get_label(): line.get_xydata()[-1] for line in ax.lines}
    for name, value in comparison.tidy()["cumulative"].items():
        assert_allclose(ends[name], [3, value])
    assert has_line(ax, results.cumulative()["estimate"])


def test_an_analysis_that_failed_stays_in_the_legend():
    ax = fit(two_way().assign(switch=np.nan), exclusion=True).compare().plot()
    assert len(ax.get_legend().get_texts()) == 5
    assert sum(not len(line.get_xdata()) for line in ax.lines) == 1


def test_aalen_draws_every_term_after_the_intercept():
    formula = "Surv(start, stop, event) ~ tv(D) + age"
    results = scsmiv.Aalen.from_formula(formula, random_rows(0, 200)).fit()
    for ax, term in zip(results.plot(), ["treatment", "age"], strict=True):
        assert has_line(ax, results.cumulative(term)["estimate"])
        assert has_band(ax, results.cumulative(term))
    given = Figure().add_subplot()
    assert results.plot("Intercept", given) is given
    assert has_line(given, results.cumulative("Intercept")["estimate"])


@pytest.mark.parametrize(
    ("terms", "design", "options"),
    [
        (" + age + C(old_site)", {}, {}),
        ("", {"doses": (0, 1, 3)}, {}),
        ("", {"instrument": (0, 1, 2)}, {}),
        ("", {"weights": "rows"}, {"weights": "w"}),
        ("", {}, {"cluster": "centre"}),
        ("", {}, {"censoring": "~ age"}),
    ],
    ids=["covariates", "doses", "instrument", "weights", "cluster", "censoring"],
)
def test_every_plot_has_finite_curves_with_each_option(terms, design, options):
    results = fit(random_rows(1, 300, **design), ROWS + terms, **options)
    # A numeric instrument has no arms whose survival could be drawn.
    for plot in PLOTS.keys() - ({"survival"} if "instrument" in design else set()):
        ax = PLOTS[plot](results, ax=Figure().add_subplot())
        assert max(len(line.get_xdata()) for line in ax.lines) > 10, plot
        assert all(np.isfinite(line.get_xydata()).all() for line in ax.lines), plot
