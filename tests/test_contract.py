"""What every model promises, whatever it estimates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import scsmiv
from tests.report.reading import Page
from tests.trials import quietly

OUTCOME = "Surv(start, stop, event) ~ tv(Z, switch=switch)"
TIMES = ["start", "stop", "switch", "progression", "cutoff", "other", "opens"]


@dataclass
class Case:
    """A model, and numbers of its results that have no unit of time."""

    model: type
    numbers: Callable
    formula: str = f"{OUTCOME} + iv(Z)"
    options: dict = field(default_factory=dict)
    fitting: dict = field(default_factory=dict)

    def fit(self, data, seed=0):
        model = quietly(self.model.from_formula, self.formula, data, **self.options)
        return quietly(model.fit, n_resamples=60, seed=seed, **self.fitting)


def curve_and_band(results):
    band = results.cumulative(band="simultaneous")
    return np.append(band.to_numpy(), results.params * results.max_time)


def adjusted_outcomes(results):
    return np.append(results.hazard_ratio(), results.arm_survival().to_numpy())


def outcomes_and_a_draw(results):
    draw = results.counterfactual_data(0).groupby(["arm", "event"])["weight"].sum()
    return np.append(adjusted_outcomes(results), draw)


def both_risks(results):
    risks = [results.risk(competing=cause).to_numpy() for cause in (False, True)]
    return np.append(results.hazard_ratio(), risks)


COMPETING = (
    "Surv(start, stop, event * (id % 3 > 0), competing=event * (id % 3 == 0)) "
    "~ tv(Z, switch=switch) + iv(Z)"
)
WHY = {"progression": "progression", "switching": "~ poor"}
THERAPY = WHY | {"subsequent": "other", "eligible": "opens", "same_day": "before"}
MODELS = {
    "SCSM": Case(scsmiv.SCSM, curve_and_band),
    "SCSM, exclusion": Case(scsmiv.SCSM, curve_and_band, options={"exclusion": True}),
    "Aalen": Case(scsmiv.Aalen, curve_and_band, OUTCOME),
    "RPSFTM": Case(scsmiv.RPSFTM, adjusted_outcomes, options={"cutoff": "cutoff"}),
    "TwoStage, simple": Case(
        scsmiv.TwoStage,
        adjusted_outcomes,
        options=WHY | {"cutoff": "cutoff"},
        fitting={"method": "simple"},
    ),
    "TwoStage": Case(scsmiv.TwoStage, adjusted_outcomes, options=WHY),
    "IPCW": Case(scsmiv.IPCW, adjusted_outcomes, options=WHY),
    "SCSM, subsequent": Case(
        scsmiv.SCSM,
        outcomes_and_a_draw,
        options=THERAPY | {"exclusion": True, "adjust": "control"},
    ),
    "RPSFTM, Weibull": Case(
        scsmiv.RPSFTM,
        adjusted_outcomes,
        options={"adjust": "control"},
        fitting={"test": "weibull"},
    ),
    "TwoStage, subsequent": Case(scsmiv.TwoStage, adjusted_outcomes, options=THERAPY),
    "IPCW, subsequent": Case(
        scsmiv.IPCW, adjusted_outcomes, options=THERAPY | {"adjust": "treated"}
    ),
    "Unadjusted": Case(
        scsmiv.Unadjusted,
        outcomes_and_a_draw,
        options={"strata": "poor"},
        fitting={"switchers": "censor"},
    ),
    "IPCW, competing": Case(scsmiv.IPCW, both_risks, COMPETING, WHY),
}


def trial(n=240):
    """A simulated trial in whole days, with crossover soon after progression."""
    random = np.random.default_rng(0)
    z, poor = np.arange(n) % 2, random.integers(2, size=n)
    life = random.exponential(400 / (1 + poor)) * (1 + 0.5 * z)
    progression = np.ceil(life * random.uniform(0.2, 0.6, n))
    switch = progression + random.integers(1, 15, n)
    switches = random.random(n) < np.where(z, 0.15, 0.4 + 0.3 * poor)
    life += np.where(switches & (life > switch), 0.4 - 0.7 * z, 0) * (life - switch)
    cutoff = random.integers(500, 800, n) * 1.0
    stop = np.minimum(np.ceil(life), cutoff)
    other = progression + random.integers(15, 400, n)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "start": 0.0,
            "stop": stop,
            "event": (life <= cutoff).astype(int),
            "Z": z,
            "poor": poor,
            "switch": np.where(switches & (switch < stop), switch, np.nan),
            "progression": np.where(progression < stop, progression, np.nan),
            "cutoff": cutoff,
            "other": np.where(random.random(n) < 0.3, other, np.nan),
            "opens": random.integers(2, 20, n) * 1.0,
        }
    )


@pytest.fixture(scope="module", params=list(MODELS))
def case(request):
    return MODELS[request.param]


@pytest.fixture(scope="module")
def results(case):
    return case.fit(trial())


def assert_same(case, results, other):
    np.testing.assert_allclose(case.numbers(other), case.numbers(results), 1e-6, 1e-9)


def test_the_users_frame_is_left_unchanged(case):
    data = trial().sample(frac=1, random_state=0)
    before = data.copy(deep=True)
    case.fit(data).summary()
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, "stop"] = 1.0  # and it can still be written to


def test_row_order_changes_nothing(case, results):
    assert_same(case, results, case.fit(trial().sample(frac=1, random_state=1)))


def test_splitting_periods_changes_nothing(case, results):
    data = trial()
    middle = data["stop"] * 0.375
    halves = [data.assign(stop=middle, event=0), data.assign(start=middle)]
    assert_same(case, results, case.fit(pd.concat(halves, ignore_index=True)))


def test_the_time_unit_changes_nothing(case, results):
    data = trial()
    data[TIMES] /= 30.4375
    assert_same(case, results, case.fit(data))


def test_numbers_in_one_unit_can_be_read_into_another(case, results):
    units = {"data_unit": "days", "time_unit": "weeks"}
    weekly = replace(case, options=case.options | units).fit(trial())
    assert_same(case, results, weekly)
    assert weekly.model.counting_process["stop"].max() == trial()["stop"].max() / 7


def test_a_seed_repeats_and_another_differs(case, results):
    again, other = (case.numbers(case.fit(trial(), seed)) for seed in (0, 1))
    np.testing.assert_array_equal(again, case.numbers(results))
    assert not np.array_equal(other, again, equal_nan=True)


def test_the_summary_renders_as_text_html_and_latex(results):
    summary = results.summary()
    page, latex = Page(summary.as_html()), summary.as_latex()
    for text in (summary.as_text(), page.text, latex):
        assert "Surv(start, stop, event" in text
        assert "240" in text
    assert "table" in page.tags
    assert latex.count(r"\begin{tabular}") == len(summary.tables)
    assert latex.count(r"\end{tabular}") == len(summary.tables)
    assert results.nobs == 240


@pytest.mark.parametrize("name", ["SCSM", "RPSFTM", "TwoStage", "IPCW", "Unadjusted"])
def test_with_no_competing_event_the_risk_is_one_minus_survival(name):
    results = MODELS[name].fit(trial())
    for times in (None, [200, 50]):
        risk, survival = (
            quietly(x, times) for x in (results.risk, results.arm_survival)
        )
        assert risk.index[: len(survival)].equals(survival.index)
        expected = abs([1, 0, 1, 1] - survival[["estimate", "se", "upper", "lower"]])
        np.testing.assert_allclose(risk[: len(survival)], expected, atol=1e-12)
    arms = risk["estimate"].unstack("arm")
    np.testing.assert_allclose(arms["difference"], arms["treated"] - arms["control"])
    np.testing.assert_allclose(arms["ratio"], arms["treated"] / arms["control"])
    assert (risk["lower"] < risk["estimate"]).all() and (
        risk["estimate"] < risk["upper"]
    ).all()


def test_plots_draw_only_on_the_axes_given(results):
    plots = [name for name in dir(results) if name.startswith("plot")]
    assert plots
    for name in plots:
        figure, (given, other) = plt.subplots(2)
        plt.sca(other)
        figures = plt.get_fignums()
        try:
            assert quietly(getattr(results, name), ax=given) is given
            assert given.has_data()
            assert not other.has_data()
            assert figure.axes == [given, other]
            assert plt.get_fignums() == figures
        finally:
            plt.close(figure)
