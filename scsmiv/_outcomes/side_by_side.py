"""The outcomes as observed and as adjusted, in one table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scsmiv._outcomes.estimates import Estimates
from scsmiv._report.cells import percent, with_interval
from scsmiv._report.document import Table
from scsmiv._types import Floats

ARMS = ("control", "treated", "difference")
MEDIAN, MEAN, RATIO = "median", "restricted mean", "hazard ratio"

_LIMITS = [0, 2, 3]  # estimate, lower and upper, of a row that also has se

Row = tuple[tuple[str, str], Floats]


def _rows(
    estimates: Estimates, times: Floats, horizon: float, alpha: float
) -> Iterator[Row]:
    tables = {
        MEDIAN: estimates.medians(alpha),
        MEAN: estimates.restricted_means(horizon, alpha)[:, _LIMITS],
    }
    if len(times):
        survival = estimates.survival(times, alpha)[..., _LIMITS]
        tables |= {f"survival at {t:.12g}": survival[:, k] for k, t in enumerate(times)}
    for outcome, table in tables.items():
        yield from zip(((outcome, arm) for arm in ARMS), table, strict=True)
    yield (RATIO, "treated"), np.array(estimates.hazard_ratio(alpha)[:3])


def _gap(key: tuple[str, str], row: Floats, kind: str, estimates: Estimates) -> str:
    """Say why a row lacks a number, if it does."""
    (outcome, arm), missing = key, np.isnan(row)
    if not missing.any():
        return ""
    if not missing[0]:
        if outcome != MEDIAN or missing[1:].all():
            return f"The {kind} estimate has no interval. {estimates.why_no_limits}"
        if arm == "difference":
            return f"An arm's {kind} median lacks a limit, and so does the difference."
        return f"The upper limit of the {kind} curve does not fall to one half."
    if outcome == RATIO:
        return f"The {kind} events are too few in one arm to give a hazard ratio."
    if arm == "difference":
        return f"One arm has no {kind} estimate."
    end = estimates.curves[ARMS.index(arm)].end
    if outcome == MEDIAN:
        return f"The {kind} curve ends at {end:.4g}, before it falls to one half."
    return f"The {kind} curve ends at {end:.4g}, before this time."


def side_by_side(
    observed: Estimates,
    adjusted: Estimates,
    times: Floats,
    horizon: float,
    alpha: float,
) -> pd.DataFrame:
    """Return the frame that `OutcomeResults.outcomes` describes."""
    kinds = {"observed": observed, "adjusted": adjusted}
    return outcome_frame(kinds, times, horizon, alpha)


def outcome_frame(
    kinds: dict[str, Estimates], times: Floats, horizon: float, alpha: float
) -> pd.DataFrame:
    """Tabulate the outcomes, with three columns for each named set of estimates."""
    found = {kind: dict(_rows(x, times, horizon, alpha)) for kind, x in kinds.items()}
    keys = list(found["observed"])
    frame = pd.DataFrame(
        [np.concatenate([rows[key] for rows in found.values()]) for key in keys],
        pd.MultiIndex.from_tuples(keys, names=["outcome", "arm"]),
        [kind + part for kind in kinds for part in ("", "_lower", "_upper")],
    )
    frame["note"] = [
        " ".join(_gap(key, found[k][key], k, x) for k, x in kinds.items()).strip()
        for key in keys
    ]
    frame.attrs["horizon"] = horizon
    return frame


def laid_out(
    frame: pd.DataFrame, names: tuple[str, str], horizon: str, alpha: float
) -> tuple[Table, list[str]]:
    """Return the summary's table of outcomes, and notes on its horizon and its gaps."""
    labels = dict(zip(ARMS, (*names, "difference"), strict=True))
    rows, gaps = [], dict[str, list[str]]()
    for (outcome, arm), *numbers, note in frame.itertuples():
        label = outcome.capitalize() + ("" if outcome == RATIO else f", {labels[arm]}")
        rows.append([label, *(with_interval(*x) for x in np.reshape(numbers, (-1, 3)))])
        if note and arm != "difference":
            gaps.setdefault(note, []).append(label)
    title = f"Outcomes of {names[1]} versus {names[0]}, with {percent(alpha)} intervals"
    notes = [
        f"Restricted means run to {horizon}.",
        *(f"{'; '.join(where)}: {note}" for note, where in gaps.items()),
    ]
    return Table(title, ["", *frame.columns[:-1:3]], rows), notes
