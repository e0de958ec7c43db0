"""The door through which every model takes its data."""

from typing import Any

from scsmiv import _options
from scsmiv._data.assembly import build_timeline
from scsmiv._data.columns.user_table import UserTable, as_frame
from scsmiv._data.inputs.arguments import (
    Source,
    column_names,
    option_column,
    time_option,
)
from scsmiv._data.inputs.changes_table import read_changes
from scsmiv._data.inputs.subject_ids import find_id, find_subjects
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError, Notice
from scsmiv._formula.evaluate import capture
from scsmiv._formula.expressions import variables
from scsmiv._formula.parse import parse_formula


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
    time_unit: str | None = None,
    missing: str = "drop",
    eval_env: Any = 0,
    instrumented: bool = True,
) -> Timeline:
    """Read a trial in any layout into a checked timeline.

    Parameters
    ----------
    formula, data, subset, id, changes, weights, cluster, censoring, time_unit, missing
        As in `SCSM.from_formula`.
    strata, cutoff, progression, switching
        As in `TwoStage.from_formula`.
    eval_env : int or patsy.EvalEnvironment
        Where the formula finds variables: 0 is the frame that called this function's
        caller, and -1 is nowhere.
    instrumented : bool
        Whether the formula needs tv() and iv(). If not, iv() is refused.

    Returns
    -------
    Timeline
        Its notices are left for the caller to announce.
    """
    missing = _options.choice("missing", missing, ["drop", "raise"])
    if not isinstance(time_unit, str | None):
        raise ValueError(f'time_unit must be text such as "days"; got {time_unit!r}.')
    caller = capture(eval_env, depth=2)
    parts = parse_formula(formula, censoring, instrumented, switching)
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
        changes = read_changes(table, parts, subjects, str(id), left_out)
    strata = column_names(strata, subjects.table, "strata")
    outcomes = variables(parts.stop, parts.event, parts.switch, parts.switched)
    outcomes -= variables(parts.instrument)  # as in switched=(arm == 0) & flag
    for name in strata:
        if name in outcomes:
            raise DataError(
                f"strata= names the outcome `{name}`, which is not known at "
                "randomization. Name the factors by which randomization was stratified."
            )
    columns = {
        option: option_column(value, subjects, option, id)
        for option, value in {"weights": weights, "cluster": cluster}.items()
        if value is not None
    }
    for option, value in {"cutoff": cutoff, "progression": progression}.items():
        if value is not None:
            columns[option] = time_option(value, subjects.table, option)
    source = Source(parts, caller, subjects, changes, columns, strata, time_unit)
    return build_timeline(source, missing)
