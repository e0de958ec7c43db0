"""How summaries and plots name the arms."""

import re

from scsmiv._data.arms import arm_names, assigned_treatments, two_arms
from scsmiv._data.timeline import Timeline

_EQUALS = re.compile(r"""[\w.]+ *== *(["'])(?P<level>[^"'\d][^"']+)\1""")


def arm_label(timeline: Timeline, arm: int) -> str:
    """Name the instrument's lower arm (0) or its upper (1): "Placebo", or "Z = 0".

    A number, or True or False, says nothing without the name of its column.
    """
    names, coding = arm_names(timeline), timeline.labels.instrument
    if coding is None:
        return names[arm]
    if two_arms(timeline) is None:
        return f"{names[arm]} {coding.name}"
    if not all(map(_is_bare, names)):
        return names[arm]
    if names == ("False", "True") and (match := _EQUALS.fullmatch(coding.name)):
        return match["level"] if arm else f"Not {match['level']}"
    if any(sign in coding.name for sign in "<=>"):
        return f"{coding.name} is {names[arm]}"
    return f"{coding.name} = {names[arm]}"


def control_first(timeline: Timeline) -> tuple[int, int]:
    """Return which arms of the instrument are the control and the treated."""
    assigned = assigned_treatments(timeline)
    return (1, 0) if assigned is not None and assigned[0] > assigned[1] else (0, 1)


def arm_labels(timeline: Timeline) -> tuple[str, str]:
    """Name the control arm, and then the treated arm."""
    control, treated = control_first(timeline)
    return arm_label(timeline, control), arm_label(timeline, treated)


def _is_bare(label: str) -> bool:
    digits = label.removeprefix("-").replace(".", "", 1)
    return digits.isdigit() or label.lower() in ("true", "false", "y", "n", "yes", "no")
