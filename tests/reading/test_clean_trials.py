"""Clean trials of every design and layout draw no warning about the data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scsmiv import simulate_trial
from scsmiv._data.descriptive_tables import counting_process
from tests.reading.trials import read, said

DATA = Path(__file__).parents[1] / "data"
FORMULAS = json.loads((DATA / "formulas.json").read_text())
WIDE = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
LONG = "Surv(time, event) ~ tv(treatment) + iv(Z)"
COUNTING = "Surv(start, stop, event) ~ tv(treatment) + iv(Z)"
WHY = {"progression": "progression", "cutoff": "cutoff", "strata": "poor"}
DESIGNS = [
    {"design": "valid"},
    {"design": "valid", "switching": (0.5, 0), "confounding": 0},
    {"design": "valid", "switching": 0, "confounding": 0},
    {"design": "valid", "late_switches": True},
    {"design": "paper"},
    {"design": "paper", "late_switches": True},
    {"design": "paper-amended"},
    {"design": "paper-amended", "late_switches": True},
    {"design": "crossover"},
    {"design": "crossover", "switching": ((0.15, 0.35, 0.5, 0.7), 0.05)},
    {"design": "crossover", "subsequent": (0.3, 0.25)},
]


def layouts(n, seed, settings):
    """Give one simulated trial as a formula, a table and options, in every layout."""
    rng = np.random.default_rng(seed)
    wide = simulate_trial(n, seed=seed, layout="wide", **settings)
    wide["site"] = rng.integers(0, rng.choice([3, 30, 3000]), n)
    extra = WHY | {"switching": "~ poor"} if "poor" in wide else {}
    yield WIDE, wide, extra
    if "subsequent" in wide:
        yield WIDE, wide, extra | {"subsequent": "subsequent", "time_unit": "days"}
    yield WIDE, wide.drop(columns="id").sort_values(["site", "time"]), {}
    unit = rng.choice([1 / 365.25, 7, 86400])
    yield WIDE, wide.assign(time=wide.time * unit, switch=wide.switch * unit), {}

    flagged = wide.assign(xo=wide.switch.notna(), switch=wide.switch.fillna(wide.time))
    yield WIDE, flagged, {}
    yield WIDE.replace("=switch", "=switch, switched=xo"), flagged, {}

    origin = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 400, n), "D")
    days = 1 if extra else 365
    dated = wide.assign(
        origin=origin,
        arm=np.where(wide.Z, "Drug", "Placebo"),
        time=origin + pd.to_timedelta(np.ceil(wide.time * days), "D"),
        switch=origin + pd.to_timedelta(np.ceil(wide.switch * days), "D"),
    )
    formula = WIDE.replace("event", "event, origin=origin")
    yield formula.replace("Z", 'arm == "Drug"'), dated, {}

    table = wide.dropna(subset="switch").eval("treatment = 1 - Z")
    table = table[["id", "switch", "treatment"]]
    yield LONG, wide.eval("treatment = Z"), extra | {"changes": table}

    periods = counting_process(read(WIDE, wide)).rename(columns={"instrument": "Z"})
    yield COUNTING, periods.sample(frac=1, random_state=seed), {}
    if "late_switches" not in settings:
        long = simulate_trial(n, seed=seed, **settings)
        yield LONG, long, extra and WHY | {"switching": "~ poor + metastatic"}


def assert_quiet(settings, n, seed):
    for formula, table, options in layouts(n, seed, settings):
        assert not said(read(formula, table, **options)), (formula, n, seed)


@pytest.mark.parametrize("settings", DESIGNS, ids=lambda s: str([*s.values()]))
@pytest.mark.parametrize(("seed", "n"), [(0, 40), (1, 200), (2, 800)])
def test_a_simulated_trial_is_quiet(settings, n, seed):
    assert_quiet(settings, n, seed)


@pytest.mark.parametrize("name", ["two_way", "tied_weeks", "benchmark"])
def test_a_simulated_reference_trial_is_quiet(name):
    assert not said(read(WIDE, pd.read_csv(DATA / f"{name}.csv")))


def test_the_reference_trial_with_a_row_for_each_visit_is_quiet():
    trial = pd.read_csv(DATA / "crossover.csv")
    for outcome in ("start, stop", "stop"):
        formula = WIDE.replace("time", outcome)
        assert not said(read(formula, trial, switching="~ poor * metastatic", **WHY))


PUBLIC = {
    "shiva": {"strata": "pathway"},
    "shiva_long": {"cutoff": "dcut", "progression": "dpd", "switching": "~ ps + ttc"},
    "immdef": {"cutoff": "censyrs"},
    "adsl": {"cutoff": "DCUTDT", "progression": "PDDT", "strata": ["STRAT1V", "SEX"]},
    "vitd": {"censoring": "~ age"},
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_trial_is_quiet(name, public_data):
    trial = pd.read_csv(public_data / f"{name}.csv")
    assert not said(read(FORMULAS[name], trial))
    assert not said(read(FORMULAS[name], trial, **PUBLIC[name]))
