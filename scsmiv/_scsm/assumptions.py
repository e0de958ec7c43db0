"""What identifies the treatment effect, in the words of summaries and plots."""

_IDENTIFYING = {
    False: "prognosis changes the probability of treatment by the same amount in both "
    "arms",
    True: "assignment affects survival only through the treatment received",
}


def identifying(exclusion: bool) -> str:
    """Return the assumption that `exclusion` chooses, as a clause."""
    return _IDENTIFYING[exclusion]


def assumption(exclusion: bool) -> str:
    """Return all that the structural model assumes, as a sentence."""
    return (
        f"The SCSM (exclusion={exclusion}) assumes that treatment adds the same hazard "
        f"for everyone, and that {identifying(exclusion)}."
    )


def in_brief(exclusion: bool) -> str:
    """Return the same as a phrase."""
    second = (
        "no direct effect of assignment"
        if exclusion
        else "equal confounding in both arms"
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
