"""Lay out simulated subjects as the tables that a trial would keep."""

import numpy as np
import pandas as pd

_COMMON = ["id", "time", "event", "Z"]
_CROSSOVER = ["switch", "arm", "day", "poor", "progression", "cutoff"]
_OUTCOMES = ["switch", "arm", "status", "risk_score"]
_LABELS = np.array(["Control", "Drug"], dtype=object)


def plain_table(subjects: pd.DataFrame, layout: str) -> pd.DataFrame:
    """Give the columns that every design has."""
    if layout == "wide":
        return subjects[[*_COMMON, "switch"]]
    return _periods(subjects, ["switch"])[[*_COMMON, "treatment"]]


def outcomes_table(subjects: pd.DataFrame, layout: str) -> pd.DataFrame:
    """Add the labels, the cause of the event and the measured covariate."""
    subjects = subjects.assign(
        arm=_LABELS[subjects["Z"]],
        status=subjects["status"] * subjects["event"],
        event=subjects["event"] * (subjects["status"] == 1),
    )
    if layout == "wide":
        return subjects[[*_COMMON, *_OUTCOMES]]
    return _periods(subjects, ["switch"])[[*_COMMON, "treatment", *_OUTCOMES]]


def crossover_table(subjects: pd.DataFrame, layout: str) -> pd.DataFrame:
    """Add the labels, covariates and dates that the methods for crossover use."""
    subjects = subjects.assign(arm=_LABELS[subjects["Z"]], day=subjects["switch"])
    other = ["subsequent"] if "subsequent" in subjects else []
    if layout == "wide":
        return subjects[[*_COMMON, *_CROSSOVER, "metastasis", *other]]
    rows = _periods(subjects, ["switch", "progression", "metastasis"])
    rows["stop"] = rows["time"]
    rows["progressed"] = (rows["progression"] <= rows["start"]).astype(np.int64)
    rows["metastatic"] = (rows["metastasis"] <= rows["start"]).astype(np.int64)
    changing = ["treatment", "start", "stop", "progressed", "metastatic"]
    return rows[[*_COMMON, *changing, *_CROSSOVER, *other]]


def _periods(subjects: pd.DataFrame, changes: list[str]) -> pd.DataFrame:
    """Split each subject's follow-up at the times in the columns `changes`."""
    end = subjects[["time"]].to_numpy()
    stops = np.sort(np.fmin(subjects[[*changes, "time"]].to_numpy(), end), axis=1)
    starts = np.column_stack([np.zeros(len(end)), stops[:, :-1]])
    subject, period = np.nonzero(stops > starts)
    rows = subjects.take(subject).reset_index(drop=True)
    start, stop = starts[subject, period], stops[subject, period]
    return rows.assign(
        start=start,
        time=stop,
        **{
            x: rows[x] * (stop == rows["time"])
            for x in ("event", "status")
            if x in rows
        },
        treatment=np.where(rows["switch"] <= start, 1 - rows["Z"], rows["Z"]),
    )
