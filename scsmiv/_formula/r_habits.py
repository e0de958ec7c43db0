"""What to write in place of the functions and operators of R's formulas."""

import re

_GROUPS = "Write C(column) for a covariate whose values stand for groups."
_CLUSTER = (
    "Random effects are not supported. For standard errors that allow for clusters, "
    'pass cluster="column" to from_formula().'
)
_SPLINE = "Write a spline as bs(x, df=4) or cr(x, df=4), and a power as I(x**2)."

FUNCTIONS = {
    "cluster": 'Remove the term, and pass cluster="column" to from_formula().',
    "frailty": _CLUSTER,
    "strata": "To adjust for the strata, write C(column). Unadjusted, RPSFTM, TwoStage "
    'and IPCW also take strata="column" in from_formula().',
    "factor": _GROUPS,
    "ordered": _GROUPS,
    "relevel": 'Choose the reference level with C(column, Treatment("level")).',
    "offset": "Offsets are not supported.",
    "tt": "Only the treatment, in tv(), may vary over time in the formula.",
    "weights": 'Remove the term, and pass weights="column" to from_formula().',
    "ifelse": "Write np.where(condition, yes, no).",
    "cut": "Write pd.cut(x, [0, 65, 120]).",
    "c": "Write a list in square brackets, as in [1, 2].",
    "interaction": "Write an interaction as a:b.",
    "pmin": "Write np.minimum(a, b).",
    "pmax": "Write np.maximum(a, b).",
    **dict.fromkeys(("ns", "pspline", "rcs", "poly", "s"), _SPLINE),
    **{
        name: f"Write np.{name}()."
        for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "floor")
    },
}

CONSTANTS = {
    "TRUE": "Write True.",
    "FALSE": "Write False.",
    "NA": "Write np.nan, or test for a missing value with x.isna().",
    "Inf": "Write np.inf.",
}

POWER = "Write a power with **, as in I(age**2)."
RANDOM_EFFECT = f"`{{}}` looks like a random effect. {_CLUSTER}"

_SYNTAX = {
    r"\bas\s*\.\s*factor\b": _GROUPS,
    r"\bas\s*\.\s*(numeric|integer)\b": "Write x.astype(float) for as.numeric(x).",
    r"\bis\s*\.\s*na\b": "Write x.isna() for is.na(x).",
    r"%\s*in\s*%": 'Write x.isin(["a", "b"]) for x %in% c("a", "b").',
    r"\b1\s*\|": _CLUSTER,
    r"&\s*&|\|\s*\|": "Write & and |, with each comparison in brackets.",
    r"!(?!=)": 'Write ~ for "not", as in I(~(age > 65)).',
    r"\$": "Name the column alone, without its table and the $.",
    r"\^": "Write a power with **, as in I(age**2) or (a + b)**2.",
    r"^\.$": "Name each covariate: a dot does not stand for all.",
}


def syntax_hint(code: str) -> str | None:
    """Return a remedy for text that does not parse, if it looks like R."""
    return next((fix for sign, fix in _SYNTAX.items() if re.search(sign, code)), None)
