"""Terms that may change over time: which of their blank values matter."""

import numpy as np

from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._types import Flags, Floats, Ints


def baseline_times(subject: Ints, time: Floats, n_subjects: int) -> Floats:
    """Return each subject's last time of change up to 0, or else minus infinity."""
    latest, early = np.full(n_subjects, -np.inf), time <= 0
    np.maximum.at(latest, subject[early], time[early])
    return latest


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
        follow_up = np.zeros(n_subjects)
        np.fmax.at(follow_up, subjects.subject, times["stop"])
        since = -1e-9 * follow_up.max() if is_treatment else baseline[subject]
        in_force = (time >= since) & ((time < follow_up[subject]) | (time <= 0))
        unstarted[subject[blank[n:] & in_force & needed[subject]]] = True
    return np.flatnonzero(unstarted)
