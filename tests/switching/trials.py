"""The validation's trial with switches at progression, and fits of it."""

import runpy
from pathlib import Path

import pytest

import scsmiv
from scsmiv._report.cells import written
from scsmiv._report.parts import tables_and_notes
from tests.report.reading import flowed
from tests.trials import WIDE, quietly

_DESIGN = runpy.run_path(
    str(Path(__file__).parents[2] / "scripts/designs/progression.py")
)
progression_trial, recorded_later = (
    _DESIGN["progression_trial"],
    _DESIGN["recorded_later"],
)

METHODS = {
    "g-estimation": (scsmiv.TwoStage, {"cutoff": "cutoff"}, {}),
    "simple": (scsmiv.TwoStage, {"cutoff": "cutoff"}, {"method": "simple"}),
    "ipcw": (scsmiv.IPCW, {}, {}),
}
every_method = pytest.mark.parametrize("method", METHODS)
modelling_the_switch = pytest.mark.parametrize("method", ["g-estimation", "ipcw"])


def fit(method, data, formula=WIDE, fitting=None, **options):
    model, own, settings = METHODS[method]
    options = {"progression": "progression", "switching": "~ sick"} | own | options
    read = quietly(model.from_formula, formula, data, **options)
    return quietly(read.fit, **{"n_resamples": 0} | settings | (fitting or {}))


def ratio(results):
    return results.hazard_ratio()["estimate"]


def said(results, code=None):
    """The fit's warnings of one kind, or of any, as one text that may be empty."""
    return " ".join(n.message for n in results._notices if code in (None, n.code))


def assert_opens_the_summary(results, issued, code, file):
    """A kind of warning was issued to a file's line, and precedes the tables."""
    notice = next(n for n in results._notices if n.code == code)
    assert {w.filename for w in issued if str(w.message) == notice.message} == {file}
    text = flowed(results.summary().as_text())
    found = text.index(notice.finding)
    assert text.index("assumes that") < found < text.index("Formula:")


def rows_of(tables, title):
    (table,) = [t for t in tables if getattr(t, "title", "").startswith(title)]
    return {name: cells for name, *cells in table.printed().rows}


def section(results):
    """The model's own tables, and its notes as one text."""
    tables, notes = tables_and_notes(results._description.diagnostics(0.05))
    return tables, " ".join(written(notes))
