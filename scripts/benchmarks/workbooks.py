"""The two Excel workbooks: how long they take, and how large they are."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pages import table

import scsmiv
from benchmarks.timing import Figures, measure, memory, peak, seconds, took

FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
LIFETIME = {
    "horizon": 14_610,
    "life_table": pd.Series(np.minimum(3e-5 * np.exp(0.095 * np.arange(111)), 1)),
    "age": 63,
    "discount": 0.035,
}


def _trial() -> pd.DataFrame:
    return scsmiv.simulate_trial(500, design="crossover", seed=1, layout="wide")


def _saving(save: Callable[[Path], None]) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsx")
        taken = seconds(lambda: save(path))
        return {"seconds": taken, "size": path.stat().st_size, "bytes": peak()}


def _four_fits() -> Figures:
    """Save three adjustments and the trial as randomized. This runs on 0.2 too."""
    why = {"progression": "progression", "switching": "~ poor"}
    options = {
        scsmiv.RPSFTM: {"cutoff": "cutoff"},
        scsmiv.TwoStage: {"cutoff": "cutoff", **why},
        scsmiv.IPCW: why,
    }
    fits = {
        model.__name__: model.from_formula(
            FORMULA, _trial(), time_unit="days", adjust="control", **own
        ).fit()
        for model, own in options.items()
    }
    lifetime = scsmiv.compare_methods(fits).extrapolate(**LIFETIME)
    lifetime.tidy()
    return _saving(lifetime.save_workbook)


def _three_endpoints() -> Figures:
    """Join three endpoints into their states, and save those."""
    data = _trial()
    data["pfs"] = data[["time", "progression"]].min(axis=1)
    data["ended"] = data["progression"].notna() | (data["event"] == 1)
    data["dosed"] = data["pfs"] * np.random.default_rng(0).uniform(0.5, 1, len(data))
    os, pfs, dosed = (
        scsmiv.Unadjusted.from_formula(
            f"Surv({outcome}) ~ tv(Z) + iv(Z)", data, time_unit="days"
        )
        .fit()
        .extrapolate(**LIFETIME)
        for outcome in ("time, event", "pfs, ended", "dosed, ended")
    )

    def save(path: Path) -> None:
        scsmiv.partitioned_survival(
            os.scenario("loglogistic", waning=(1095, 1826)),
            pfs.scenario("lognormal"),
            dosed.scenario("weibull"),
            stop_treatment=730,
        ).save_workbook(path)

    return _saving(save)


def workbooks(public: Path | None) -> str:
    """Time both workbooks, with 13 families, 1,000 draws and 480 cycles."""
    works = {
        "Four analyses' curves": _four_fits,
        "Three endpoints' states and model": _three_endpoints,
    }
    rows = [
        [name, took(x["seconds"]), f"{x['size'] / 1e6:.1f} MB", memory(x)]
        for name, x in zip(works, map(measure, works.values()), strict=True)
    ]
    return table(["Workbook", "Time", "File", "Peak memory, with the fits"], rows)


TABLES = {"workbooks": workbooks}
