"""How far in time a trial can be analysed."""

import numpy as np

from scsmiv._curve import REACH
from scsmiv._engine.risk_sets import Ledger, distinct, event_times
from scsmiv._errors import DataError, DataWarning, IdentificationError, Notice
from scsmiv._types import Flags, Floats

ENOUGH_AT_RISK = 10


def sum_at_risk(ledger: Ledger, by_row: Floats | Flags, times: Floats) -> Floats:
    """Add up a value of the rows that are at risk at each time."""
    value = np.append(by_row * ledger.rows.at_risk, 0.0)
    # Summed from the end, so that heavy rows that left early cost no digits.
    to_come = np.cumsum((value[ledger.leaving] - value[ledger.entering])[::-1])[::-1]
    return np.append(to_come, 0.0)[np.searchsorted(ledger.move_time, times)]


def choose_horizon(
    ledger: Ledger, arms: list[Flags], max_time: float | None
) -> tuple[float, list[Notice]]:
    """Settle the horizon, which never passes the time at which an arm empties.

    Parameters
    ----------
    ledger : Ledger
    arms : list of ndarray
        For each arm, which rows belong to it.
    max_time : float or None
        The user's choice. By default, the last event time with enough at risk.
    """
    events = event_times(ledger, np.inf)
    times = distinct(ledger.move_time[np.isfinite(ledger.move_time)])
    weighted = ledger.rows.weight > 0
    counts = [sum_at_risk(ledger, arm & weighted, times) for arm in arms]
    fewest = np.min(counts, axis=0)
    at_event = fewest[np.searchsorted(times, events)]
    end = float(times[fewest > 0].max(initial=0))
    if end <= 0 or not np.any(at_event > 0):
        raise IdentificationError(
            "No event happens while both arms have someone at risk, so the arms "
            "cannot be compared. Check the times, and any covariate or weight that "
            "could leave an arm empty."
        )
    if max_time is None:
        usable = (at_event > 0) & (events > 0)
        enough = usable & (at_event >= ENOUGH_AT_RISK)
        candidates = events[enough if enough.any() else usable]
        return (float(candidates[-1]) if len(candidates) else end), []
    if max_time * REACH < events[0]:
        raise DataError(
            f"max_time={max_time:g} is before the first event, at {events[0]:g}. "
            "Give a later max_time, in the unit of the follow-up times."
        )
    if max_time > end * REACH:
        finding = (
            f"An arm has nobody at risk after time {end:g}, so the fit stops there "
            f"and not at {max_time:g}."
        )
        remedy = "Give a smaller max_time, or none."
        return end, [Notice(DataWarning, finding, "", remedy, code="arm_empties")]
    used = events[events <= max_time * REACH]
    return max(min(max_time, end), float(used[-1])), _few_events(ledger, max_time)


def too_few_events(ledger: Ledger, horizon: float) -> tuple[int, int] | None:
    """Return the events up to a horizon and in all, if it leaves out nearly all."""
    rows = ledger.rows
    times = rows.stop[rows.event & (rows.weight > 0)]
    used, total = int(np.sum(times <= horizon * REACH)), len(times)
    few = used < min(total / 4, np.clip(total / 20, 10, 50))
    return (used, total) if few else None


def _few_events(ledger: Ledger, max_time: float) -> list[Notice]:
    if (counts := too_few_events(ledger, max_time)) is None:
        return []
    last = ledger.rows.stop[ledger.rows.event].max()
    finding = (
        f"The horizon of {max_time:g} keeps only {counts[0]:,} of the {counts[1]:,} "
        "events, which are too few for reliable estimates."
    )
    remedy = (
        "max_time is in the unit of the follow-up times, and the last event is at "
        f"{last:g}. If it was meant in another unit, convert it."
    )
    return [Notice(DataWarning, finding, "", remedy, code="early_horizon")]
