"""What identifies the treatment effect, in the words of summaries and plots."""

_IDENTIFYING = {
    False: "prognosis changes the probability of treatment by the same amount in both "
    "arms",
    True: "assignment affects survival only through the treatment received",
}
LOOKS_THE_SAME = "A failure of no interaction looks the same as a direct effect."
_WEIGHTS = (
    " Its weights assume that the switching model holds everything that predicts both "
    "subsequent therapy and survival, and that some patients of every kind start none "
    "(positivity)."
)


def identifying(exclusion: bool) -> str:
    """Return the assumption that `exclusion` chooses, as a clause."""
    return _IDENTIFYING[exclusion]


def assumption(exclusion: bool, subsequent: bool = False) -> str:
    """Return all that the structural model assumes, in sentences."""
    assumed = (
        "The SCSM assumes that treatment adds the same hazard for everyone, and that "
        f"{identifying(exclusion)}."
    )
    return assumed + _WEIGHTS if subsequent else assumed


def in_brief(exclusion: bool, subsequent: bool) -> str:
    """Return the same as a phrase."""
    second = (
        "no direct effect of assignment"
        if exclusion
        else "equal confounding in both arms"
    )
    if subsequent:
        return (
            f"an additive effect, {second}, and no unmeasured confounding "
            "of subsequent therapy"
        )
    return f"an additive effect and {second}"


def varied(modifier: bool) -> str:
    """Return what a sensitivity analysis assumes, as a sentence."""
    if modifier:
        return (
            "The SCSM assumes that treatment adds the same hazard for everyone in an "
            f"arm, and that {identifying(True)}."
        )
    return (
        "The SCSM assumes that treatment adds the same hazard for everyone, and that "
        "the direct effect of assignment is constant, at the value shown."
    )
