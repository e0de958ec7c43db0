"""What is said of a fit that assumes no interaction: the other answer, and a check."""

import math

from scsmiv._errors import IdentificationError, Notice, doubt, sentences
from scsmiv._report.cells import Interval, Note, Phrase, p_statement
from scsmiv._report.times import per_time
from scsmiv._results.curves import constant_effects
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.assumptions import LOOKS_THE_SAME

FINDS = 0.05  # the level at which a fit finds an effect, or a score is prognostic
REJECTS = 0.01  # the level at which the check warns
_PLAIN = 4.0  # standard errors
_SEE = "See assumptions() for what each assumption implies about the switchers."


def constant(analysis: StructuralCurves, effect: str, alpha: float) -> Interval:
    """Return a constant effect with its limits."""
    return Interval(*constant_effects(analysis, [effect], alpha).iloc[0, [0, 2, 3]])


def _side(effect: Interval) -> int:
    return int(effect.lower > 0) - int(effect.upper < 0)


def _on_competing(analysis: StructuralCurves) -> Interval:
    frame = analysis.competing_effects(FINDS)
    return Interval(math.nan) if frame is None else Interval(*frame.iloc[0, [0, 2, 3]])


def _restricted(analysis: StructuralCurves) -> StructuralCurves | None:
    try:
        return analysis.assuming(exclusion=True)
    except IdentificationError:
        return None


def _rests_on(analysis: StructuralCurves, competing: bool) -> Notice | None:
    def effect(of: StructuralCurves) -> Interval:
        return _on_competing(of) if competing else constant(of, "treatment", FINDS)

    # A broken derivative has its own warning, and its bootstrap can wait.
    if analysis.broken or not (side := _side(effect(analysis))):
        return None
    if not competing and side * analysis.arms_differ > _PLAIN:
        return None  # which spares most fits a second one
    if (restricted := _restricted(analysis)) is None:
        found = "there is no estimate"
    elif _side(other := effect(restricted)) == side:
        return None
    else:
        found = (
            "the effect goes the other way"
            if _side(other)
            else "there is no clear effect"
        )
        found += f": {other} {per_time(analysis.observed)}"
    hazard = "hazard of the competing event" if competing else "hazard"
    return doubt(
        "rests_on_no_interaction",
        f"The conclusion that treatment {'raises' if side > 0 else 'lowers'} the "
        f"{hazard} rests on the assumption of no interaction.",
        "That fails when the sick leave their treatment in both arms, and even an "
        "inert drug then shows an effect. An early risk of treatment, as after an "
        f"operation, misleads too. Under the exclusion restriction {found}.",
        _SEE,
        where="competing event" if competing else "",
    )


def _rejected(analysis: StructuralCurves) -> Notice | None:
    if analysis.interaction is None:
        return None
    test, prognostic = analysis.interaction
    if not (test.pvalue < REJECTS and prognostic < FINDS):
        return None
    return doubt(
        "interaction_rejected",
        "The covariates contradict the assumption of no interaction: a poor prognosis "
        "changes the treatment received by different amounts in the two arms "
        f"({p_statement(test.pvalue)}).",
        "The fit adjusts for these covariates, but hidden causes probably act alike. "
        "The treatment and direct effects are then biased, however narrow their "
        "intervals.",
        _SEE,
    )


def notices(analysis: StructuralCurves) -> list[Notice]:
    """Warn if the conclusion needs no interaction, or the covariates contradict it."""
    if analysis.fit.rule.exclusion:
        return []
    rests = [_rests_on(analysis, competing) for competing in (False, True)]
    return list(filter(None, [*rests, _rejected(analysis)]))


def both_answers(analysis: StructuralCurves, alpha: float) -> list[Note]:
    """Set the treatment effect beside that under the exclusion restriction."""
    if analysis.fit.rule.exclusion:
        return []
    unit, other = per_time(analysis.observed), _restricted(analysis)
    direct = constant(analysis, "direct", alpha)

    def said(option: str) -> str:
        return sentences(
            "Under no interaction, which this fit assumes, the constant treatment "
            f"effect is {constant(analysis, 'treatment', alpha)} {unit}. Under the "
            f"exclusion restriction{option}, by which assignment has no direct effect,",
            "there is no estimate."
            if other is None
            else f"it is {constant(other, 'treatment', alpha)}.",
            f"This fit finds a direct effect of {direct}. {LOOKS_THE_SAME}"
            if _side(direct)
            else "",
        )

    return [Phrase(said(" (exclusion=True)"), said(""))]


def check(analysis: StructuralCurves) -> list[Note]:
    """Say what the check on the covariates found, unless the fit has warned of it."""
    if analysis.interaction is None:
        finding = (
            "The assumption of no interaction was not checked, as the model has no "
            "covariates."
        )
        remedy = (
            "Add a prognostic baseline covariate to the formula, such as a risk score, "
            "and the summary runs test_interaction()."
        )
        return [Phrase(sentences(finding, remedy), finding)]
    test, prognostic = analysis.interaction
    p = p_statement(test.pvalue)
    if prognostic >= FINDS:
        return [
            f"The check of no interaction on the covariates ({p}) says little, as they "
            "do not clearly predict the outcome."
        ]
    if test.pvalue >= REJECTS:
        return [
            f"The check of no interaction on the covariates does not reject it at the "
            f"{REJECTS:.0%} level ({p}). Hidden causes of switching may act otherwise."
        ]
    if not analysis.fit.rule.exclusion:
        return []
    return [
        f"The covariates contradict the assumption of no interaction ({p}). This fit "
        "does not make it."
    ]
