"""Every bad option is refused by name."""

import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest

import scsmiv
from scsmiv import _limits
from tests.trials import WIDE, fit, two_way

ITT = "Surv(time, event) ~ Z"
BAD_FITS = [
    *(("max_time", x) for x in (0, -1, np.nan, np.inf, "2", True, [2])),
    ("max_time", np.timedelta64(2, "D")),
    *(("n_resamples", x) for x in (-1, 10.5, "1000", None, True)),
    *(("seed", x) for x in (-1, 0.5, "0", np.random.RandomState(0))),
]


@pytest.fixture(scope="module")
def results():
    return fit(two_way())


@pytest.fixture(scope="module")
def aalen():
    return scsmiv.Aalen.from_formula(ITT, two_way()).fit()


@pytest.mark.parametrize(
    ("name", "value"),
    [("exclusion", "False"), ("exclusion", 2), ("missing", "none"), ("time_unit", 7)],
)
def test_bad_options_of_the_model(name, value):
    with pytest.raises(ValueError, match=name):
        scsmiv.SCSM.from_formula(WIDE, two_way(), **{name: value})


@pytest.mark.parametrize("model", [scsmiv.SCSM, scsmiv.Aalen])
def test_the_constructor_points_to_from_formula(model):
    with pytest.raises(TypeError, match="from_formula"):
        model(two_way())


def test_aalen_has_no_exclusion_restriction():
    with pytest.raises(TypeError, match=r"from_formula|Aalen"):
        scsmiv.Aalen.from_formula(ITT, two_way(), exclusion=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *BAD_FITS,
        *(("method", x) for x in ("ols", None, ["published"])),
        *(("shrinkage", x) for x in (-0.1, np.inf, np.nan, None)),
    ],
)
def test_bad_options_of_the_fit(results, name, value):
    with pytest.raises(ValueError, match=name):
        results.model.fit(**{name: value})


@pytest.mark.parametrize(("name", "value"), BAD_FITS)
def test_bad_options_of_aalens_fit(aalen, name, value):
    with pytest.raises(ValueError, match=name):
        aalen.model.fit(**{name: value})


def test_a_misspelling_gets_the_nearest_name(results):
    with pytest.raises(ValueError, match=r"mean 'stabilized'"):
        results.model.fit("stabilised")
    with pytest.raises(ValueError, match=r"mean 'treatment'"):
        results.cumulative("treatmnet")


@pytest.mark.parametrize("alpha", [0, 1, 95, -0.05, np.nan, "0.05", None])
def test_alpha_lies_between_zero_and_one(results, aalen, alpha):
    shared = ["conf_int", "tidy", "cumulative", "summary", "plot"]
    own = ["confidence_set", "identification", "sensitivity", "survival", "rmst"]
    plots = ["plot_identification", "plot_survival", "plot_sensitivity"]
    figures = plt.get_fignums()
    for owner, members in [
        (results, shared + own + plots),
        (aalen, shared),
        (results.compare(), ["tidy", "summary"]),
        (results.model, ["arm_table"]),
    ]:
        for member in members:
            with pytest.raises(ValueError, match="alpha"):
                getattr(owner, member)(alpha=alpha)
    assert plt.get_fignums() == figures


@pytest.mark.parametrize(
    ("member", "name", "value"),
    [
        *(
            (member, "effect", "Z")
            for member in ("cumulative", "test_null", "test_constant", "plot")
        ),
        ("plot_goodness_of_fit", "effect", "Z"),
        ("plot_goodness_of_fit", "test", "zero"),
        ("cumulative", "band", "uniform"),
        ("plot", "band", True),
        *(
            (member, "times", value)
            for member in ("cumulative", "survival")
            for value in (-1, [1, 99], [np.nan], "1", [[1, 2]], [True], [1, None])
        ),
        ("cumulative", "times", [[1], [1, 2]]),
        *(("rmst", "horizon", x) for x in (0, 99, [1, 2], "1")),
        *(("survival", "treatment", x) for x in (2, 0.5, "drug", None)),
        *(("survival", "assigned", x) for x in (-1, "drug")),
        *(("sensitivity", "direct", x) for x in (np.inf, "0", [[0.1]])),
        ("plot_sensitivity", "direct", []),
        ("plot", "ax", "left"),
        ("plot_survival", "ax", [None, None]),
    ],
)
def test_bad_options_of_the_results(results, member, name, value):
    with pytest.raises(ValueError, match=name):
        getattr(results, member)(**{name: value})


@pytest.mark.parametrize("member", ["cumulative", "test_null", "test_constant", "plot"])
def test_an_unknown_term_gets_the_list_of_terms(aalen, member):
    with pytest.raises(ValueError, match=r"term.*Intercept.*Z"):
        getattr(aalen, member)("treatment")


def test_times_past_the_horizon_get_the_remedy():
    with pytest.raises(ValueError, match=r"2\.5.*max_time"):
        fit(two_way(), max_time=2.5).cumulative(times=2.6)


@pytest.mark.parametrize(
    "member",
    ["cumulative", "test_null", "test_constant", "plot", "plot_goodness_of_fit"],
)
def test_the_exclusion_restriction_leaves_no_direct_effect(member):
    with pytest.raises(ValueError, match="exclusion=False"):
        getattr(fit(two_way(), exclusion=True), member)("direct")


def test_times_given_in_place_of_the_effect():
    with pytest.raises(ValueError, match="effect"):
        fit(two_way(), exclusion=True).cumulative(np.array([1.0, 2.0]))


def test_without_resamples_only_tests_and_bands_are_refused(results):
    none = fit(two_way(), fitting={"n_resamples": 0})
    assert none.cumulative().equals(results.cumulative())
    assert "n_resamples" in none.summary().as_text()
    with pytest.raises(ValueError, match="n_resamples"):
        none.test_null()
    with pytest.raises(ValueError, match="n_resamples"):
        none.cumulative(band="simultaneous")


def peak_bytes_to_refuse(work, match):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=match):
            work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_too_many_resamples_are_refused_before_they_are_made():
    with pytest.raises(ValueError, match="the limit is 1,000,000"):
        fit(two_way(), fitting={"n_resamples": 10**9})
    results = fit(two_way(), fitting={"n_resamples": 10**6})
    results.cumulative()  # so that loading the kernels is not measured
    assert peak_bytes_to_refuse(results.test_null, r"4 GiB.*n_resamples") < 2**24


def test_thousands_of_levels_are_refused_before_they_are_coded():
    trial = scsmiv.simulate_trial(6000, seed=0, layout="wide")
    trial["site"] = trial["id"] % 3000

    def read():
        scsmiv.SCSM.from_formula(WIDE + " + C(site)", trial)

    assert peak_bytes_to_refuse(read, r"site.*limit") < 2**24  # coded, it is 2**27


def test_standard_errors_keep_to_the_memory_limit(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="limit"):
        fit(two_way()).cumulative()
