"""Each family's survival as a spreadsheet's formula.

They use only functions that Excel and LibreOffice both have, under one name. MIN
keeps a steep curve from overflowing.
"""

from collections.abc import Sequence

from scsmiv._extrapolation.distributions import SMALL_LOG_U, SMALL_Q
from scsmiv._extrapolation.families import Family

_W = "((LN({t})-{mu})/{sigma})"
_LOG_U = f"({{Q}}*{_W}-LN({{Q}}^2))"
_NEAR_LOGNORMAL = f"NORMSDIST(-{_W}-{{Q}}*({_W}^2+2)/6-{{Q}}^2*({_W}^3-{_W})/36)"
_LOWER_TAIL = (
    f"IF({_LOG_U}<{SMALL_LOG_U:g},EXP({_LOG_U}/{{Q}}^2-GAMMALN(1+1/{{Q}}^2)),"
    f"GAMMADIST(EXP(MIN({_LOG_U},20)),1/{{Q}}^2,1,TRUE))"
)
_STANDARD = {
    "exponential": "EXP(-{rate}*{t})",
    "weibull": "EXP(-EXP(MIN({shape}*LN({t}/{scale}),500)))",
    "gompertz": "EXP(-{rate}*IF(ABS({shape}*{t})<0.000001,{t}*(1+{shape}*{t}/2),"
    "(EXP(MIN({shape}*{t},500))-1)/{shape}))",
    "lognormal": "NORMSDIST(({meanlog}-LN({t}))/{sdlog})",
    "loglogistic": "1/(1+EXP(MIN({shape}*LN({t}/{scale}),500)))",
    "gamma": "1-GAMMADIST({rate}*{t},{shape},1,TRUE)",
    "generalized_gamma": f"IF(ABS({{Q}})<{SMALL_Q},{_NEAR_LOGNORMAL},"
    f"IF({{Q}}>0,1,0)-SIGN({{Q}})*{_LOWER_TAIL})",
}
_SPLINES = {
    "hazard": "EXP(-EXP(MIN({z},500)))",
    "odds": "1/(1+EXP(MIN({z},500)))",
    "normal": "NORMSDIST(-({z}))",
}


def survival_formula(family: Family, cells: Sequence[str], knots: Sequence[str]) -> str:
    """Return a formula that reads the cells of the parameters and of any knots.

    The cell of the time is left as ``{t}``.
    """
    if not knots:
        named = dict(zip(family.parameters, cells, strict=True))
        formula = _STANDARD[family.name].format(t="{t}", **named)
    else:
        first, last = knots[0], knots[-1]
        terms = [cells[0], f"{cells[1]}*LN({{t}})"]
        terms += [
            f"{gamma}*({_cube(knot)}-(({last}-{knot})*{_cube(first)}"
            f"+({knot}-{first})*{_cube(last)})/({last}-{first}))"
            for gamma, knot in zip(cells[2:], knots[1:-1], strict=True)
        ]
        formula = _SPLINES[family.name.split("_")[1]].format(z="+".join(terms))
    return f"=IF({{t}}>0,{formula},1)"


def _cube(knot: str) -> str:
    return f"MAX(LN({{t}})-{knot},0)^3"
