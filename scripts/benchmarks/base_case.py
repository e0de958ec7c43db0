"""The states of three endpoints, and their workbook."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pages import ROOT, table

import scsmiv
from benchmarks.timing import Figures, measure, memory, peak, seconds, took

DATA = ROOT / "tests" / "data"
FAMILIES = ["weibull", "lognormal", "loglogistic", "gamma", "weibull_cure"]


def _base_case(copies: str) -> Figures:
    """Extrapolate three endpoints, join them with waning, and write the workbook."""
    data = pd.concat([pd.read_csv(DATA / "plateau.csv")] * int(copies))
    data = data.drop(columns="id").reset_index(drop=True)
    rng = np.random.default_rng(0)
    data[["time", "pfs"]] *= rng.lognormal(0, 0.05, (len(data), 1))  # untied
    data["dosed"] = data["pfs"] * rng.uniform(0.5, 1, len(data))
    options = {"life_table": pd.read_csv(DATA / "life_table.csv", index_col=0)}
    options |= {"age": data["age"], "sex": data["sex"], "discount": 0.035}
    curves, models = [], []

    def extrapolate() -> None:
        for outcome in ("time, event", "pfs, pfs_event", "dosed, pfs_event"):
            formula = f"Surv({outcome}) ~ iv(Z)"
            model = scsmiv.Unadjusted.from_formula(formula, data, time_unit="months")
            curves.append(model.fit().extrapolate(480, families=FAMILIES, **options))

    def join() -> None:
        os = curves[0].scenario("loglogistic", "weibull_cure", waning=(60, 120))
        pfs, dosed = curves[1].scenario("lognormal"), curves[2].scenario("gamma")
        models.append(scsmiv.partitioned_survival(os, pfs, dosed, stop_treatment=24))
        models[0].tidy()

    figures = {"curves": seconds(extrapolate), "states": seconds(join)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.xlsx")
        figures["workbook"] = seconds(lambda: models[0].save_workbook(path))
        return figures | {"size": path.stat().st_size, "bytes": peak()}


def base_case(public: Path | None) -> str:
    """Time each step, for a trial and for one ten times as large."""
    rows = []
    for copies in (1, 10):
        figures = measure(_base_case, copies)
        times = [took(figures[step]) for step in ("curves", "states", "workbook")]
        size = f"{figures['size'] / 1e6:.1f} MB"
        rows.append([f"{600 * copies:,}", *times, size, memory(figures)])
    return table(["Subjects", "Curves", "States", "Workbook", "File", "Memory"], rows)


TABLES = {"base-case": base_case}
