"""What an analysis estimates: which changes of treatment it removes, in whom."""

from typing import NamedTuple

import numpy as np

from scsmiv._data.arms import arm_names, assigned_treatments, two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataWarning, Notice
from scsmiv._report.arms import arm_label, arm_labels, control_first
from scsmiv._report.times import time_span
from scsmiv._types import Flags, Ints

Arms = tuple[bool, bool]  # something of the control arm, and of the treated arm

_SUBSEQUENT = "started a subsequent therapy"
# A treatment was assigned if this share of an arm has started it by this share of the
# median follow-up. Crossover after progression is rarer and later.
_STARTED, _SOON = 0.75, 0.2
# In an immature trial few have stopped yet, but nearly all of those who died had.
_DEATHS, _STOPPED_BEFORE_DEATH = 20, 0.75


class Estimand(NamedTuple):
    """What an analysis estimates.

    Attributes
    ----------
    arms : pair of bool
        Whether switches are removed in the control arm, and in the treated arm.
    sentence : str
        In sentences, with counts.
    key : tuple
        Equal for equal estimands, and empty if no switch is removed.
    scenario : str
        In a few words, such as "had nobody switched".
    """

    arms: Arms
    sentence: str
    key: tuple[tuple[int, str], ...]
    scenario: str

    @classmethod
    def of(cls, timeline: Timeline, arms: Arms) -> "Estimand":
        """Return the estimand of removing the switches of some arms."""
        parts = sentence(timeline, arms), key(timeline, arms), scenario(timeline, arms)
        return cls(arms, *parts)


class Change(NamedTuple):
    """The subjects of one arm who did one thing, which `verb` says."""

    arm: int
    verb: str
    who: Flags


def arm_of(timeline: Timeline) -> Ints:
    """Return 0 for each control, and 1 for each subject of the treated arm."""
    return np.asarray(two_arms(timeline) == control_first(timeline)[1], np.int64)


def _anyone(timeline: Timeline, rows: Flags) -> Flags:
    return np.bincount(timeline.subject[rows], minlength=timeline.n_subjects) > 0


def _changes(timeline: Timeline) -> list[Change]:
    """List the departures from the assigned treatments, and subsequent therapies."""
    assigned, dose = assigned_treatments(timeline), timeline.treatment
    assert assigned is not None
    arm = arm_of(timeline)
    off = dose != np.sort(assigned)[arm[timeline.subject]]
    if np.isin(dose, (0, 1)).all():
        kinds = [
            (0, "started", off),
            (1, "began without", off & timeline.first),
            (1, "stopped", off & timeline.switch),
        ]
    else:
        kinds = [(z, "left their assigned dose of", off) for z in (0, 1)]
    found = [(z, verb, _anyone(timeline, rows)) for z, verb, rows in kinds]
    if timeline.subsequent is not None:
        found += [(z, _SUBSEQUENT, np.isfinite(timeline.subsequent)) for z in (0, 1)]
    changes = (Change(z, verb, who & (arm == z)) for z, verb, who in found)
    return [change for change in changes if change.who.any()]


def _drug(timeline: Timeline) -> str:
    coding = timeline.labels.treatment
    label = coding.levels[1] if coding and coding.levels else ""
    bare = not any(map(str.isalpha, label)) or label.lower() in ("true", "y", "yes")
    return "the treatment" if bare else label


def _patients(timeline: Timeline, arm: int, n: int) -> str:
    """Write "151 Placebo patients", or "151 patients in the arm Z = 0"."""
    label, noun = arm_labels(timeline)[arm], "patient" if n == 1 else "patients"
    if "=" in label or " is " in label or label.startswith("Not "):
        return f"{n:,} {noun} in the arm {label}"
    return f"{n:,} {label} {noun}"


def _described(timeline: Timeline, change: Change) -> str:
    what = "" if change.verb == _SUBSEQUENT else f" {_drug(timeline)}"
    patients = _patients(timeline, change.arm, int(change.who.sum()))
    return f"the {patients} who {change.verb}{what}"


def _listed(parts: list[str]) -> str:
    """Join long phrases, with a comma after the last if there are several."""
    return parts[0] if len(parts) < 2 else f"{', '.join(parts[:-1])}, and {parts[-1]},"


def sentence(timeline: Timeline, arms: Arms) -> str:
    """State the estimand of removing the switches of some arms, with counts."""
    changes, labels = _changes(timeline), timeline.labels
    removed = [_described(timeline, c) for c in changes if arms[c.arm]]
    kept = [change for change in changes if not arms[change.arm]]
    left, n_left = (
        [_described(timeline, c) for c in kept],
        sum(c.who.sum() for c in kept),
    )
    what = "survival" if timeline.competing is None else "the risk of each event"
    said = [
        f"The estimand is {what} had {_listed(removed)} not done so."
        if removed
        else f"The estimand is {what} as randomized, with no switch removed."
    ]
    when = "date" if "origin" in labels.outcome else "time"
    idle, names = dict(labels.idle_switches), arm_names(timeline)
    for arm, side in enumerate(control_first(timeline)):
        if n := idle.get(names[side]):
            who, entry = _patients(timeline, arm, n), f"{when} in {labels.switch}"
            if any(arms[arm] and change.arm == arm for change in changes):
                said.append(
                    f"For {who}, the {entry} does not change the study treatment."
                )
            else:
                left.append(f"the {who} with a {entry}")
                n_left += n
    if timeline.subsequent is None:
        left.append("any subsequent therapies")
    if left:
        text = _listed(left)
        verb = "is" if len(left) == n_left == 1 else "are"
        said.insert(1, f"{text[0].upper()}{text[1:]} {verb} left as observed.")
    return " ".join(said)


def key(timeline: Timeline, arms: Arms) -> tuple[tuple[int, str], ...]:
    """Return what is equal for equal estimands. It is empty if nothing is removed."""
    therapy = f"{_SUBSEQUENT} {timeline.labels.subsequent}"
    removed = {
        (change.arm, therapy if change.verb == _SUBSEQUENT else "switched")
        for change in _changes(timeline)
        if arms[change.arm]
    }
    return tuple(sorted(removed))


def scenario(timeline: Timeline, arms: Arms) -> str:
    """Name the estimand in a few words, as in "had nobody in Placebo switched"."""
    if not any(arms):
        return "as randomized"
    side = control_first(timeline)[arms[1]]
    where = "" if all(arms) else f" in {arm_label(timeline, side)}"
    other = "" if timeline.subsequent is None else f" or {_SUBSEQUENT}"
    return f"had nobody{where} switched{other}"


def stopping_notices(timeline: Timeline) -> list[Notice]:
    """Warn if most of the treated arm stops the drug, and adjust= was not given."""
    if timeline.labels.adjust is not None or assigned_treatments(timeline) is None:
        return []
    stopped = [change.who for change in _changes(timeline) if change.verb == "stopped"]
    if not stopped:
        return []
    treated = arm_of(timeline) == 1
    died = treated & timeline.event[timeline.last]
    n, n_died = int(stopped[0].sum()), int(np.sum(stopped[0] & died))
    among = ""
    if n <= treated.sum() / 2:
        if died.sum() < _DEATHS or n_died <= _STOPPED_BEFORE_DEATH * died.sum():
            return []
        among = f", including {n_died:,} of the {died.sum():,} with an event"
    drug = _drug(timeline)
    found = Notice(
        DataWarning,
        f"Of the {_patients(timeline, 1, int(treated.sum()))}, {n:,} stopped {drug}"
        f"{among}.",
        f"Each stop is removed as a switch, so the estimand is {drug} taken until "
        "death. If it is meant to be stopped, as at progression, that arm should be "
        "left as observed.",
        'For that, give adjust="control" to from_formula(); to keep this estimand, '
        'give adjust="both".',
        code="treated_arm_stops",
    )
    return [found]


def same_start(timeline: Timeline) -> Notice | None:
    """Say why the arms cannot be told apart by their assigned treatment, if so.

    Arms may start alike if one of them begins its treatment after a short wait.
    """
    assigned, dose = assigned_treatments(timeline), timeline.treatment
    if assigned is None:
        return None
    arm, follow_up = arm_of(timeline), timeline.follow_up
    on_assigned = dose == np.sort(assigned)[arm[timeline.subject]]
    soon = _SOON * float(np.median(follow_up))
    at_once = _anyone(timeline, on_assigned & timeline.first)
    early = _anyone(timeline, on_assigned & (timeline.start <= soon))
    for z in (0, 1):
        followed = early[(arm == z) & (early | (follow_up > soon))]
        if at_once[arm == z].mean() < 0.5 and followed.sum() < _STARTED * len(followed):
            coding = timeline.labels.treatment
            assert coding is not None
            return Notice(
                DataWarning,
                f"Both arms start on the same value of `{coding.name}`, and in neither "
                f"do nearly all change it within {time_span(timeline, soon)}, so "
                "neither arm was assigned the treatment.",
                remedy="tv() must hold the study drug, as in tv(arm) + iv(arm). If the "
                "times are those of another therapy, give them as subsequent= to "
                "TwoStage, IPCW or SCSM.",
                code="same_start",
            )
    return None
