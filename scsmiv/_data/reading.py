"""The door through which every model takes its data."""

from typing import Any

import numpy as np

from scsmiv import _options
from scsmiv._data.assembly import build_timeline
from scsmiv._data.columns.user_table import UserTable, as_frame
from scsmiv._data.inputs.arguments import (
    TIME_OPTIONS,
    Source,
    column_names,
    option_column,
    recorded,
    time_option,
)
from scsmiv._data.inputs.changes_table import read_changes
from scsmiv._data.inputs.subject_ids import find_id, find_subjects
from scsmiv._data.time.time_scale import require_unit
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError, Notice
from scsmiv._formula.evaluate import capture
from scsmiv._formula.expressions import variables
from scsmiv._formula.parse import parse_formula, refuse_hindsight

_NO_OPTIONS = {"formula", "data", "eval_env"}
_NO_OPTIONS |= {"instrumented", "tv_needed", "crossover_modelled"}
CHOICES = {"adjust": ["control", "treated", "both"], "same_day": ["before", "after"]}
_COMPANIONS = {
    "progressed": ("progression", "says whose time of progression counts"),
    "eligible": ("switching", "says when the switching model starts"),
    "same_day": ("switching", "says which values the switching model sees"),
}
_TEXT = {"time_unit": "days", "data_unit": "days", "progressed": "PFSCNSR == 0"}


def _check_options(given: dict[str, Any]) -> None:
    """Refuse what is wrong whatever the data are."""
    for name, value in given.items():
        if name in CHOICES:
            _options.choice(name, value, CHOICES[name])
        if name in _TEXT and not (
            isinstance(value, str) and (value or name == "time_unit")
        ):
            got = repr(value) if np.ndim(value) == 0 else f"a {type(value).__name__}"
            raise ValueError(f'{name} must be text such as "{_TEXT[name]}"; got {got}.')
        if name in _COMPANIONS and _COMPANIONS[name][0] not in given:
            needed, role = _COMPANIONS[name]
            raise ValueError(
                f"{name}= {role}, so it needs {needed}=. Add that, or leave {name}= "
                f"out."
            )
    if "data_unit" in given:
        require_unit(given["data_unit"], "data_unit")
        require_unit(given.get("time_unit", "days"), "With data_unit, time_unit")


def read_trial(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    id: str | None = None,
    changes: Any = None,
    weights: Any = None,
    cluster: Any = None,
    censoring: str | None = None,
    strata: Any = None,
    cutoff: Any = None,
    progression: str | None = None,
    switching: str | None = None,
    adjust: str | None = None,
    subsequent: str | None = None,
    progressed: str | None = None,
    eligible: Any = None,
    same_day: str | None = None,
    time_unit: str | None = None,
    data_unit: str | None = None,
    missing: str = "drop",
    eval_env: Any = 0,
    instrumented: bool = True,
    tv_needed: bool = True,
    crossover_modelled: bool = True,
) -> Timeline:
    """Read a trial in any layout into a checked timeline.

    The arguments that are not listed are those of the models' `from_formula`.

    Parameters
    ----------
    eval_env : int or patsy.EvalEnvironment
        Where the formula finds variables: 0 is the frame that called this function's
        caller, and -1 is nowhere.
    instrumented : bool
        Whether the formula needs tv() and iv(). If not, iv() is refused.
    tv_needed : bool
        If not, and tv() is left out, everyone is on the assigned treatment.
    crossover_modelled : bool
        Whether switching= models crossover and subsequent therapy in the adjusted
        arms. If not, it models subsequent therapy alone, in both arms.

    Returns
    -------
    Timeline
        Its notices are left for the caller to announce.
    """
    given = {
        k: v for k, v in locals().items() if v is not None and k not in _NO_OPTIONS
    }
    _check_options(given)
    if _options.choice("missing", missing, ["drop", "raise"]) == "drop":
        del given["missing"]
    caller = capture(eval_env, depth=2)
    parts = parse_formula(formula, censoring, instrumented, switching, tv_needed)
    notices: list[Notice] = []
    table = UserTable(as_frame(data, "data"), notices)
    id = find_id(table, id)
    if id is None and (parts.start or changes is not None):
        needs = "Rows with a start and a stop need" if parts.start else "changes= needs"
        raise DataError(
            f"{needs} an id column to identify the subjects, but the data has no "
            "column 'id'. Name the subjects' column with id=."
        )
    subjects, left_out = find_subjects(table, id, subset)
    if changes is not None:
        table = UserTable(as_frame(changes, "changes="), notices)
        changes = read_changes(table, parts, subjects, str(id), left_out.ids)
    strata = column_names(strata, subjects.table, "strata")
    columns = {}
    for option, value in given.items():
        if option in ("weights", "cluster"):
            columns[option] = option_column(value, subjects, option, id)
        elif option in TIME_OPTIONS:
            columns[option] = time_option(value, subjects.table, option)
    outcomes = variables(parts.stop, parts.event, parts.competing)
    outcomes |= variables(parts.switch, parts.switched)
    outcomes -= variables(parts.instrument)  # as in switched=(arm == 0) & flag
    if subsequent is not None:
        outcomes.add(subsequent)
        refuse_hindsight(parts.covariates + parts.switching, f"Q({subsequent!r})")
    for name in strata:
        if name in outcomes:
            raise DataError(
                f"strata= names the outcome `{name}`, which is not known at "
                "randomization. Name the factors by which randomization was stratified."
            )
    options, unrecorded = recorded(given)
    source = Source(
        parts, caller, subjects, changes, columns, strata, options, crossover_modelled
    )
    return build_timeline(source, missing, left_out, unrecorded)
