"""Who is at risk in the data behind an adjusted curve."""

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.estimand import arm_of
from scsmiv._outcomes.estimates import Estimates
from scsmiv._types import Floats


def adjusted_follow_up(estimates: Estimates, timeline: Timeline) -> list[Floats]:
    """Return each arm's times in the adjusted data, with the control arm's first.

    They count real patients, and not weights. A model that changes no patient's time
    follows each to any subsequent therapy.
    """
    if not estimates.has_patients:
        therapy = np.inf if timeline.subsequent is None else timeline.subsequent
        time = np.minimum(timeline.follow_up, therapy)
    else:
        rows = estimates.rows(None)
        time = np.full(timeline.n_subjects, -np.inf)  # of those who are left out
        assert rows.subject is not None
        np.maximum.at(time, rows.subject, rows.stop)
    ends = [curve.end for curve in estimates.curves]
    return [np.minimum(time[arm_of(timeline) == z], ends[z]) for z in (0, 1)]
