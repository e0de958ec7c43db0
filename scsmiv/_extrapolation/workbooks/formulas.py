"""Each family's survival as a spreadsheet's formula.

They use only functions that Excel and LibreOffice both have, under one name. MIN
keeps a steep curve from overflowing. Braces stand for the cells that they read.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from scsmiv._extrapolation.distributions import SMALL_LOG_U, SMALL_Q
from scsmiv._extrapolation.families import Family
from scsmiv._types import Floats

VALID = "The inputs are valid."

_W = "((LN({t})-{mu})/{sigma})"
_LOG_U = f"({{Q}}*{_W}-LN({{Q}}^2))"
_U = f"EXP(MIN({_LOG_U},20))"
_NEAR_LOGNORMAL = f"NORMSDIST(-{_W}-{{Q}}*({_W}^2+2)/6-{{Q}}^2*({_W}^3-{_W})/36)"
_LOWER_TAIL = (
    f"IF({_LOG_U}<{SMALL_LOG_U:g},EXP({_LOG_U}/{{Q}}^2-GAMMALN(1+1/{{Q}}^2)),"
    f"GAMMADIST({_U},1/{{Q}}^2,1,TRUE))"
)
_GENERALIZED = f"IF({{Q}}>0,1,0)-SIGN({{Q}})*{_LOWER_TAIL}"
_SPLINE = (
    "{gamma0}+{gamma1}*LN({t})"
    "+SUMPRODUCT({weights}*(LN({t})>{knots})*(LN({t})-{knots})^3)"
)
_FORMULAS = {
    "exponential": "EXP(-{rate}*{t})",
    "weibull": "EXP(-EXP(MIN({shape}*LN({t}/{scale}),500)))",
    "gompertz": "EXP(-{rate}*IF(ABS({shape}*{t})<0.000001,{t}*(1+{shape}*{t}/2),"
    "(EXP(MIN({shape}*{t},500))-1)/{shape}))",
    "lognormal": "NORMSDIST(({meanlog}-LN({t}))/{sdlog})",
    "loglogistic": "1/(1+EXP(MIN({shape}*LN({t}/{scale}),500)))",
    "gamma": "1-GAMMADIST({rate}*{t},{shape},1,TRUE)",
    "generalized_gamma": f"IF(ABS({{Q}})<{SMALL_Q},{_NEAR_LOGNORMAL},{_GENERALIZED})",
    "spline_hazard": f"EXP(-EXP(MIN({_SPLINE},500)))",
    "spline_odds": f"1/(1+EXP(MIN({_SPLINE},500)))",
    "spline_normal": f"NORMSDIST(-({_SPLINE}))",
}


def _far(u: str, a: str, only_if: str, otherwise: str) -> str:
    """Where 1 - GAMMADIST has lost its digits, begin the tail's continued fraction."""
    tail = f"EXP({a}*LN({u})-{u}-GAMMALN({a}))/({u}+1-{a}+({a}-1)/({u}+3-{a}))"
    lost = f"GAMMADIST({u},{a},1,TRUE)>0.999999999"
    if only_if:
        lost = f"IF({only_if},{lost},FALSE)"
    return f"IF({lost},{tail},{otherwise})"


# A waning effect needs the control arm's hazard even where nobody is left in it.
_TO_THE_END = _FORMULAS | {
    "gamma": _far("{rate}*{t}", "{shape}", "", _FORMULAS["gamma"]),
    "generalized_gamma": _far(
        _U, "1/{Q}^2", f"{{Q}}>={SMALL_Q}", _FORMULAS["generalized_gamma"]
    ),
}


def form_of(family: Family) -> str:
    """Name a family's formula, which it shares with its cure or its other splines."""
    return family.name.rpartition("_")[0] if family.knots else family.uncured.name


def survival_formula(forms: Sequence[str], cells: Mapping[str, str]) -> str:
    """Return the formula of survival at the time in the cell ``t``.

    Parameters
    ----------
    forms : sequence of str
        From `form_of`.
    cells : mapping
        The cell of each parameter, and a spline's ranges ``knots`` and ``weights``.
        With ``theta`` there is a cure. A cell ``form`` chooses among the forms, and
        they then keep their digits however low survival falls.
    """
    if "form" in cells:
        formula = f"CHOOSE({{form}},{','.join(_TO_THE_END[form] for form in forms)})"
    else:
        formula = _FORMULAS[forms[0]]
    if "theta" in cells:
        formula = f"{{theta}}+(1-{{theta}})*({formula})"
    return f"=IF({{t}}>0,{formula},1)".format_map(cells)


def cube_weights(
    family: Family, natural: Floats, gammas: Sequence[str], knots: Sequence[str]
) -> list[tuple[str, float]]:
    """Write a spline as a line plus one cube for each knot, which is quick to compute.

    Return each cube's weight, as a formula of the cells of the gammas and the knots,
    and as a number.
    """
    first, *inner, last = knots
    pairs = list(zip(gammas[2:], inner, strict=True))
    low = "+".join(f"{gamma}*({knot}-{last})" for gamma, knot in pairs)
    high = "+".join(f"{gamma}*({first}-{knot})" for gamma, knot in pairs)
    span = f"({last}-{first})"
    formulas = [f"=({low})/{span}", *(f"={g}" for g in gammas[2:]), f"=({high})/{span}"]
    at, own = np.array(family.knots), natural[2:]
    ends = np.array([own @ (at[1:-1] - at[-1]), own @ (at[0] - at[1:-1])]) / np.ptp(at)
    return list(zip(formulas, [ends[0], *own, ends[1]], strict=True))


def verdict_formula(refusals: Mapping[str, str]) -> str:
    """Return a formula that gives the text of the first true condition, or `VALID`."""
    tests = "".join(f'IF({test},"{text}",' for test, text in refusals.items())
    return f'={tests}"{VALID}"{")" * len(refusals)}'
