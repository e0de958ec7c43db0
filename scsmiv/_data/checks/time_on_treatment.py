"""A treatment that holds the share of time on it, as `rx` does in R's rpsftm."""

import numpy as np

from scsmiv._data.checks.time_scales import FEW
from scsmiv._data.faults import notice
from scsmiv._data.timeline import Timeline
from scsmiv._errors import Notice
from scsmiv._formula.expressions import syntax, variable
from scsmiv._formula.parse import parse_formula
from scsmiv._types import Floats


def _is_share(share: Floats) -> bool:
    whole = np.isclose(share, 1)
    part = share[(share > 0) & ~whole]
    # Doses take a few values, where nearly every switcher has a share of their own.
    varied = len(np.unique(part)) >= max(FEW / 2, min(len(part) / 2, 3 * FEW))
    return bool(varied and share.min() >= 0 and part.max() < 1 and whole.mean() > 0.1)


def _operand(code: str) -> str:
    return code if variable(syntax(code)) else f"({code})"


def share_of_time(timeline: Timeline) -> list[Notice]:
    """Warn of a treatment that seems to be a share of time, and say how to write it."""
    treatment, arms = timeline.labels.treatment, timeline.labels.instrument
    if not (treatment and arms and arms.levels) or treatment.levels:
        return []
    if timeline.switch.any():
        return []
    formula = parse_formula(timeline.labels.formula, tv_needed=False)
    name, stop = _operand(treatment.name), _operand(formula.stop)
    values, time = timeline.treatment[timeline.first], timeline.follow_up
    readings = {
        name: values,
        f"{name} / 100": values / 100,
        f"{name} / {stop}": values / np.where(time > 0, time, np.inf),
    }
    share = next((code for code, x in readings.items() if _is_share(x)), None)
    if share is None:
        return []
    arm = _operand(arms.name)
    if variable(syntax(arms.name)) and arms.levels[1] not in ("1", "True"):
        arm = f"({arm} == {arms.levels[1]!r})"
    finding = (
        f"`{treatment.name}` seems to hold the share, or the length, of each subject's "
        "time on treatment, as rx does in R."
    )
    remedy = (
        "tv() takes the treatment at each time, so give the time of the switch. A "
        "control starts the treatment when the share of follow-up that remains is "
        "theirs, and a treated subject stops it after theirs."
    )
    if not formula.origin and len(timeline.subject) == timeline.n_subjects:
        remedy += (
            f" Write tv({arm}, switch={stop} * np.where({arm}, {share}, 1 - {share}), "
            f"switched=~np.isclose({share}, {arm}))."
        )
    return [notice("share_of_time", finding, remedy=remedy)]


def share_advice(timeline: Timeline) -> str:
    """Give that warning as the remedy of an error, or "" if there is none."""
    return "".join(found.message for found in share_of_time(timeline))
