"""Terms that may change over time: which of their blank values matter."""

import numpy as np
import pandas as pd

from scsmiv._data.columns.coding import coded
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.time.periods import in_order
from scsmiv._data.time.time_scale import TOLERANCE
from scsmiv._formula.guards import fold
from scsmiv._types import Flags, Floats, Ints


def baseline_times(subject: Ints, time: Floats, n_subjects: int) -> Floats:
    """Return each subject's last time of change up to 0, or else minus infinity."""
    latest, early = np.full(n_subjects, -np.inf), time <= 0
    np.maximum.at(latest, subject[early], time[early])
    return latest


def _follow_up(source: Source, times: dict[str, Floats]) -> Floats:
    follow_up = np.zeros(len(source.subjects.ids))
    np.fmax.at(follow_up, source.subjects.subject, times["stop"])
    return follow_up


def _during(source: Source, times: dict[str, Floats], key: str) -> Flags:
    """Mark the rows that have a time of some kind before the end of follow-up."""
    end = _follow_up(source, times)[source.subjects.subject]
    return np.asarray(times.get(key, np.inf) < end)


def may_switch(
    source: Source, times: dict[str, Floats], treatment: pd.Series | None
) -> Flags:
    """Mark those who switch or could, as only they enter the switching model."""
    subjects = source.subjects
    marked = np.ones(len(subjects.ids), bool)
    if "progression" in times:
        marked &= subjects.having(np.isfinite(times["progression"]))
    if "eligible" in times:
        marked &= subjects.having(_during(source, times, "eligible"))
    marked |= subjects.having(_during(source, times, "subsequent"))
    if "switch" in times:
        marked |= subjects.having(~np.isnan(times["switch"]))
    if treatment is not None:
        codes = pd.factorize(treatment)[0][: len(subjects.subject)]
        marked[subjects.varying(codes)] = True
    return marked


def modelled_arms(
    source: Source,
    times: dict[str, Floats],
    instrument: pd.Series | None,
    treatment: pd.Series | None,
    to: pd.Series | None,
) -> Flags:
    """Mark the subjects of each arm that is adjusted, and in which someone switches."""
    subjects, changes = source.subjects, source.changes
    marked = np.ones(len(subjects.ids), bool)
    if instrument is None or treatment is None:
        return marked
    (z,), _ = coded([instrument], str(source.formula.instrument), [])
    if len(arms := np.unique(z[~np.isnan(z)])) != 2:
        return marked
    switches = _during(source, times, "switch")
    whose, received = subjects.subject, treatment
    if changes is not None and len(treatment) > len(whose):
        in_time = times["change"] < _follow_up(source, times)[changes.subject]
        received = treatment[np.append(np.ones(len(whose), bool), in_time)]
        whose = np.append(whose, changes.subject[in_time])
    for arm, other in zip(arms, ("treated", "control"), strict=True):
        rows = z == arm
        members = subjects.having(rows)
        modelled = _during(source, times, "subsequent")[rows].any()
        if source.crossover_modelled:
            seen = {*received[members[whose]].dropna().unique()}
            seen |= set() if to is None else {*to[switches & rows].dropna()}
            modelled |= len({fold(x) if isinstance(x, str) else x for x in seen}) > 1
            modelled |= to is None and switches[rows].any()
            modelled &= source.options.get("adjust") != other
        marked[members] = modelled
    return marked


def _earliest(source: Source, subject: Ints, time: Floats) -> Floats:
    earliest = np.full(len(source.subjects.ids), np.inf)
    np.fmin.at(earliest, subject, time)
    return earliest


def row_times(
    source: Source, times: dict[str, Floats], changing: bool
) -> tuple[Ints, Floats]:
    """Return the subject of each row of a term, and a time that orders the rows."""
    subject = source.subjects.subject
    if not changing or source.changes is None:
        return subject, times["stop"]
    time = np.append(np.full(len(subject), -np.inf), times["change"])
    return np.append(subject, source.changes.subject), time


def _first_change(
    source: Source, times: dict[str, Floats], treatment: pd.Series
) -> Floats:
    """Return when each subject's rows, or changes, first give another treatment."""
    changing = len(treatment) > len(source.subjects.subject)
    subject, time = row_times(source, times, changing)
    codes, order = pd.factorize(treatment)[0], in_order(subject, time)
    order = order[codes[order] >= 0]
    before, after = order[:-1], order[1:]
    moves = (subject[before] == subject[after]) & (codes[before] != codes[after])
    when = time[after if changing else before]
    return _earliest(source, subject[after][moves], when[moves])


def known_in_time(
    source: Source,
    times: dict[str, Floats],
    code: str,
    blank: Flags,
    treatment: pd.Series | None,
) -> Flags:
    """Mark those whose blanks end by the time at which they could first switch.

    So a covariate may be measured for the first time at the progression visit.
    """
    own = {
        key: _earliest(source, source.subjects.subject, times[key])
        for key in ("progression", "eligible", "switch", "subsequent")
        if key in times
    }
    opening = [own[key] for key in ("progression", "eligible") if key in own]
    if not opening or treatment is None:
        return np.zeros(len(source.subjects.ids), bool)
    switches = [own[key] for key in ("switch", "subsequent") if key in own]
    switches.append(_first_change(source, times, treatment))
    due = np.min([np.max(opening, axis=0), *switches], axis=0)

    subject, time = row_times(source, times, source.changing(code))
    since = -_earliest(source, subject[blank], -time[blank])
    if source.changing(code):
        later = ~blank & (time > since[subject])
        since = _earliest(source, subject[later], time[later])
    on_the_day = np.isclose(since, due, TOLERANCE, 0)
    same_day = source.options.get("same_day")
    seen = np.full(len(due), same_day == "before")
    if same_day is None and "progression" in own:
        seen = np.isclose(since, own["progression"], TOLERANCE, 0)
    return np.where(on_the_day, seen, since < due) & (since < np.inf)


def lacking(
    source: Source,
    times: dict[str, Floats],
    code: str,
    blank: Flags,
    needed: Flags,
    faults: Faults,
) -> Ints:
    """Return the subjects who lack a value at some time of their follow-up.

    `blank` marks the rows of the data, and then of the changes if the term reads them.
    Only the `needed` subjects count. Having no starting value in any table is a fault.
    """
    subjects, changes = source.subjects, source.changes
    n, n_subjects = len(subjects.subject), len(subjects.ids)
    if changes is None or not changes.drive(code):
        return np.flatnonzero(subjects.having(blank) & needed)
    subject, time = changes.subject, times["change"]
    is_treatment = code == source.formula.treatment
    # A covariate may start at its value at screening, but the treatment may not.
    baseline = baseline_times(subject, time, n_subjects)
    unstarted = subjects.having(blank[:n]) & np.isneginf(baseline) & needed
    if blank[:n].all() and (is_treatment or unstarted.mean() > 0.5):
        faults.add(
            np.flatnonzero(unstarted),
            f"`{code}` has no starting value",
            "Give the data a column for the starting treatment or value, or give "
            "changes= a row at time 0 for every subject.",
        )
    if is_treatment:
        untold = subjects.having(blank[:n])
        untold[subject[(time <= 0) & ~blank[n:]]] = False
        unstarted |= untold & needed
    if blank[n:].any():
        follow_up = _follow_up(source, times)
        since = -1e-9 * follow_up.max() if is_treatment else baseline[subject]
        in_force = (time >= since) & ((time < follow_up[subject]) | (time <= 0))
        unstarted[subject[blank[n:] & in_force & needed[subject]]] = True
    return np.flatnonzero(unstarted)
