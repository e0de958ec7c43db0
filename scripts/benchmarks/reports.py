"""A report of four fits, which an earlier release can time too."""

import tempfile
from pathlib import Path

import pandas as pd
from pages import table

import scsmiv
from benchmarks.timing import CROSSOVER, Figures, measure, seconds, took

_ROWS = {
    "report": "The Word report",
    "extrapolated": "The same, with 13 families for each analysis",
}


def _fits() -> dict[str, object]:
    formula = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
    trial = {"formula": formula, "data": pd.read_csv(CROSSOVER), "time_unit": "days"}
    why = {"progression": "progression", "switching": "~ poor"}
    return {
        "SCSM": scsmiv.SCSM.from_formula(**trial, exclusion=True).fit(max_time=546),
        "RPSFTM": scsmiv.RPSFTM.from_formula(**trial, cutoff="cutoff").fit(),
        "Two-stage": scsmiv.TwoStage.from_formula(
            **trial, **why, cutoff="cutoff"
        ).fit(),
        "IPCW": scsmiv.IPCW.from_formula(**trial, **why).fit(),
    }


def _saving() -> Figures:
    """Time each file on fits of its own, after a first report has loaded the code."""
    with tempfile.TemporaryDirectory() as folder:
        word = Path(folder, "report.docx")
        first, plain, other = (scsmiv.compare_methods(_fits(), 546) for _ in range(3))
        first.save_report(word)
        lifetime = other.extrapolate(7305)
        return {
            "report": seconds(lambda: plain.save_report(word)),
            "extrapolated": seconds(
                lambda: other.save_report(word, extrapolation=lifetime)
            ),
        }


def reports(public: Path | None) -> str:
    """Time both reports."""
    figures = measure(_saving)
    return table(["File", "Time"], [[_ROWS[key], took(figures[key])] for key in _ROWS])


TABLES = {"reports": reports}
