"""What identifies the treatment effect, in the words of summaries and plots."""

from scsmiv._data.timeline import Timeline

LOOKS_THE_SAME = (
    "A failure of the assumption of no interaction looks the same as a direct effect."
)


def _outcome(timeline: Timeline) -> str:
    return "survival" if timeline.competing is None else "the events"


def identifying(exclusion: bool, timeline: Timeline) -> str:
    """Return the assumption that `exclusion` chooses, as a clause."""
    if exclusion:
        outcome = _outcome(timeline)
        return f"assignment affects {outcome} only through the treatment received"
    return (
        "prognosis changes the probability of treatment by the same amount in both arms"
    )


def assumption(exclusion: bool, timeline: Timeline) -> str:
    """Return all that the structural model assumes, in sentences."""
    assumed = (
        "The SCSM assumes that treatment adds the same hazard for everyone, and that "
        f"{identifying(exclusion, timeline)}."
    )
    if timeline.subsequent is None:
        return assumed
    return (
        f"{assumed} Its weights assume that the switching model holds everything that "
        f"predicts both subsequent therapy and {_outcome(timeline)}, and that some "
        "patients of every kind start none (positivity)."
    )


def in_brief(exclusion: bool, subsequent: bool) -> str:
    """Return the same as a phrase."""
    second = (
        "no direct effect of assignment"
        if exclusion
        else "no interaction (prognosis moves treatment alike in both arms)"
    )
    if subsequent:
        return (
            f"an additive effect, {second}, and no unmeasured confounding "
            "of subsequent therapy"
        )
    return f"an additive effect and {second}"


def varied(modifier: bool, timeline: Timeline) -> str:
    """Return what a sensitivity analysis assumes, as a sentence."""
    if modifier:
        return (
            "The SCSM assumes that treatment adds the same hazard for everyone in an "
            f"arm, and that {identifying(True, timeline)}."
        )
    return (
        "The SCSM assumes that treatment adds the same hazard for everyone, and that "
        "the direct effect of assignment is constant, at the value shown."
    )
