"""The published method where its derivative breaks down."""

import runpy
import sys

import numpy as np
import pytest
from designs.additive import options_sized
from numpy.testing import assert_allclose, assert_array_equal

import scsmiv
from scsmiv._errors import collected
from scsmiv._extrapolation.plan import Plan
from tests.conftest import ROOT
from tests.report.reading import words_of
from tests.trials import LONG, fit, quietly, two_way

REFITS = 39  # so that the 95% limits are the extremes


def published(trial, n_resamples=REFITS, **options):
    return fit(
        trial, LONG, "published", fitting={"n_resamples": n_resamples}, **options
    )


def is_broken(results):
    return "broken_derivative" in {notice.code for notice in results._notices}


@pytest.fixture(scope="module")
def trial():
    return options_sized(357, 1)


@pytest.fixture(scope="module")
def results(trial):
    return published(trial)


@pytest.fixture(scope="module")
def refits(trial, results):
    """Fit trials that repeat each subject as often as a resample draws them."""
    fits = []
    for counts in Plan(results._timeline, REFITS, 0).frequency(slice(0, REFITS)):
        drawn = trial.loc[trial.index.repeat(counts[trial["id"] - 1].astype(int))]
        drawn = drawn.assign(id=drawn["id"] * 100 + drawn.groupby(level=0).cumcount())
        fits.append(fit(drawn, LONG, "published", results.max_time, {"n_resamples": 0}))
    return fits


def test_errors_and_limits_are_percentiles_of_refits(results, refits):
    assert is_broken(results)
    draws = np.array([each.params for each in refits])
    low, high = np.percentile(draws, [15.8655, 84.1345], axis=0)
    assert_allclose(results.bse, (high - low) / 2, rtol=1e-4)
    assert_allclose(results.conf_int().T, [draws.min(axis=0), draws.max(axis=0)], 1e-6)
    low, high = np.percentile(draws.sum(axis=1), [15.8655, 84.1345])
    assert_allclose(results.t_test("total = 0").sd, (high - low) / 2, rtol=1e-4)
    assert_allclose(results.average_effects["se"], results.bse)
    assert results.compare().tidy().loc["SCSM", "se"] == results.bse["treatment"]


def test_so_are_those_of_the_curves_and_the_outcomes(results, refits):
    def read(each, time):
        return [
            each.cumulative("total", time).iloc[0],
            quietly(each.survival, time, 1).iloc[0],
            quietly(each.hazard_ratio),
        ]

    draws = [
        [row["estimate"] for row in read(each, min(0.5, each.max_time))]
        for each in refits
    ]
    limits = [row[["lower", "upper"]] for row in read(results, 0.5)]
    assert_allclose(np.transpose(limits), np.quantile(draws, [0, 1], axis=0), 1e-6)


def test_tests_and_bands_are_usable(results):
    assert results.test_null("total").pvalue < 0.9
    band = results.cumulative(band="simultaneous")
    assert np.abs(band[["lower", "upper"]]).max(axis=None) < 20
    assert "Bootstrap:" in str(results.summary())


def test_with_no_resamples_the_errors_are_missing_with_the_reason(trial, results):
    with collected() as notices:
        bare = scsmiv.SCSM.from_formula(LONG, trial).fit("published", n_resamples=0)
    (notice,) = (each for each in notices if each.code == "broken_derivative")
    assert "n_resamples" in notice.remedy
    assert_array_equal(bare.params, results.params)
    assert bare.tidy().drop(columns="estimate").isna().all(axis=None)
    for frame in (bare.cumulative(), quietly(bare.rmst), quietly(bare.survival, 0.5)):
        assert frame[["se", "lower", "upper"]].isna().all(axis=None)
    assert notice.finding in " ".join(str(bare.summary()).split())


def test_a_sound_derivative_is_kept_whatever_the_clusters_and_the_unit():
    trial = two_way().assign(site=lambda d: d["Z"] * 4 + (d["time"] // 1))
    assert not is_broken(fit(trial, method="published", cluster="site"))
    days = trial.assign(time=trial["time"] * 365, switch=trial["switch"] * 365)
    assert not is_broken(fit(days, method="published"))


def test_clusters_are_drawn_whole(trial, results):
    twice = trial.loc[trial.index.repeat(2)].reset_index(drop=True)
    twice = twice.assign(pair=twice["id"], id=2 * twice["id"] + twice.index % 2)
    model = quietly(scsmiv.SCSM.from_formula, LONG, twice, cluster="pair")
    doubled = quietly(model.fit, "published", results.max_time, n_resamples=REFITS)
    assert_allclose(doubled.bse, results.bse, rtol=1e-5)


def test_it_is_saved_and_loaded(results, tmp_path):
    results.save(tmp_path / "fit.scsmiv")
    with collected() as notices:
        loaded = scsmiv.SCSMResults.load(tmp_path / "fit.scsmiv")
    assert not notices
    assert_array_equal(loaded.bse, results.bse)


def test_the_figure_has_a_scale_for_each_panel_and_notes_weakness(results):
    import matplotlib.pyplot as plt

    axes = results.plot()
    treatment, _, total = (np.ptp(ax.get_ylim()) for ax in axes)
    assert total < treatment / 3 < 10
    axes[0].figure.canvas.draw()
    assert "weakly identified" in " ".join(
        " ".join(text.get_text() for text in words_of(axes[0].figure)).split()
    )
    plt.close(axes[0].figure)


def test_the_example_says_how_little_the_switches_tell(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["open_label.py", str(tmp_path / "figure.png")])
    made = quietly(runpy.run_path, str(ROOT / "examples" / "open_label.py"))
    assert "17 switches can tell very little" in capsys.readouterr().out
    assert is_broken(made["fits"]["published"])
    assert (tmp_path / "figure.png").stat().st_size > 0
    made["plt"].close(made["figure"])


def test_an_extrapolation_takes_no_intervals_from_a_broken_derivative(results):
    lifetime = quietly(results.extrapolate, 20, families="exponential")
    means = lifetime.tidy()
    assert means["mean"].notna().all() and means["lower"].isna().all()
    assert "extrapolation has no resamples" in " ".join(str(lifetime).split())
