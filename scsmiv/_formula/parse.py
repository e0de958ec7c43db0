"""The parts of a formula, as unevaluated expressions."""

import ast
import re
from dataclasses import dataclass
from difflib import get_close_matches

from scsmiv._errors import FormulaError
from scsmiv._formula.expressions import called, calls, syntax, variable, variables
from scsmiv._formula.r_habits import RANDOM_EFFECT
from scsmiv._formula.terms import Terms, factors, right_side, sides

_EXAMPLE = "Surv(time, event) ~ tv(treatment) + iv(arm)"
_USAGE = {
    "Surv": "Surv(time, event) or Surv(start, stop, event), with origin= for dates "
    "and competing= for a competing event",
    "tv": "tv(treatment), or tv(treatment, switch=time) with switched= or to=",
    "iv": "iv(arm)",
    "after": "after(column), for a column of times or dates",
}
_SIGNATURES = {
    "Surv": ({2, 3}, {"origin", "competing"}),
    "tv": ({1}, {"switch", "switched", "to"}),
    "iv": ({1}, set()),
    "after": ({1}, set()),
}
# As in R, `time` is the start if there is a `time2`.
_SURV_ORDER = {"start": 0, "time": 1, "time2": 2, "stop": 2, "event": 3}


@dataclass(frozen=True)
class Formula:
    """The expression in each place of a formula; None where it is left out."""

    text: str
    outcome: str
    stop: str
    event: str
    start: str | None = None
    origin: str | None = None
    competing: str | None = None
    treatment: str | None = None
    switch: str | None = None
    switched: str | None = None
    to: str | None = None
    instrument: str | None = None
    covariates: Terms = ()
    censoring: Terms = ()
    censoring_text: str | None = None
    switching: Terms = ()
    switching_text: str | None = None

    @property
    def time_varying(self) -> list[str]:
        """The covariates that may differ between a subject's rows or changes."""
        codes = factors(self.censoring + self.switching)
        return [code for code in codes if called(syntax(code)) not in ("tv", "after")]

    @property
    def after(self) -> dict[str, str]:
        """For each term after(), the expression of its times."""
        codes = factors(self.censoring + self.switching)
        return {code: _arguments(code)[0][0] for code in codes if calls(code, "after")}


def _by_position(name: str, call: ast.Call) -> tuple[list[ast.expr], list[ast.keyword]]:
    """Move the arguments of Surv that are given by name to their positions."""
    named = [k for k in call.keywords if name == "Surv" and k.arg in _SURV_ORDER]
    named.sort(key=lambda keyword: _SURV_ORDER[str(keyword.arg)])
    places = [_SURV_ORDER[str(keyword.arg)] for keyword in named]
    repeated = len(set(places)) < len(places) or (call.args and 0 in places)
    # R takes Surv(time, time2) for Surv(time, event); here the event must be named.
    if named and (repeated or places[-1] != _SURV_ORDER["event"]):
        raise FormulaError(
            f"Cannot tell the order of the arguments of Surv(). Write {_USAGE['Surv']}."
        )
    others = [keyword for keyword in call.keywords if keyword not in named]
    return [*call.args, *(keyword.value for keyword in named)], others


def _arguments(code: str) -> tuple[list[str], dict[str, str]]:
    """Split a call of Surv, tv, iv or after into its arguments."""
    call, name = syntax(code), called(syntax(code))
    assert isinstance(call, ast.Call) and name is not None
    counts, known = _SIGNATURES[name]
    if any(isinstance(arg, ast.Starred) for arg in call.args) or not all(
        keyword.arg for keyword in call.keywords
    ):
        raise FormulaError(f"`{code}` cannot unpack with *. Write {_USAGE[name]}.")
    args, keywords = _by_position(name, call)
    given = {str(keyword.arg): keyword.value for keyword in keywords}
    for unknown in sorted(given.keys() - known):
        near = get_close_matches(unknown, known, 1)
        if name == "tv" and re.search("time|da(y|te)|when|(^|_)at$", unknown.lower()):
            near = ["switch"]
        hint = f" Did you mean {near[0]}=?" if near else ""
        raise FormulaError(
            f"{name}() has no argument {unknown}=.{hint} Write {_USAGE[name]}."
        )
    if len(given) < len(keywords):
        raise FormulaError(f"`{code}` gives an argument twice. Keep one.")
    if len(args) not in counts:
        raise FormulaError(
            f"`{code}` has the wrong number of arguments. Write {_USAGE[name]}."
        )

    def text(node: ast.expr) -> str:
        source = str(ast.get_source_segment(code, node))
        syntax(source)  # some expressions, such as a := b, parse only in brackets
        return source

    named = {key: text(node) for key, node in given.items()}
    return [text(node) for node in args], {
        key: value for key, value in named.items() if value != "None"
    }


def _refuse_misplaced(code: str) -> None:
    root = syntax(code)
    match root:
        case ast.BinOp(left=ast.Constant(), op=ast.BitOr()):
            raise FormulaError(RANDOM_EFFECT.format(code))
    for node in ast.walk(root):
        if node is not root and called(node) in _USAGE:
            raise FormulaError(
                f"{called(node)}() cannot be used inside `{code}`. Make it a term of "
                "its own, joined with +, and put any arithmetic inside it."
            )


def _special(terms: Terms, name: str) -> str | None:
    """Return the one term that calls `name`, if there is one."""
    found = [t for t in terms if any(calls(code, name) for code in t)]
    for term in found:
        if len(term) > 1:
            raise FormulaError(
                f"The model has no interactions with {name}(), such as "
                f"`{':'.join(term)}`. "
                "Join terms with +, or fit each subgroup with subset=."
            )
    if len(found) > 1:
        raise FormulaError(
            f"The formula has {len(found)} {name}() terms, but the model takes one. "
            f"Keep one of {', '.join(term[0] for term in found)}."
        )
    return found[0][0] if found else None


def _censoring_terms(text: str, treatment: str | None) -> Terms:
    left, terms = sides(text, "~ age + tv(treatment)")
    if left or not terms:
        raise FormulaError(
            "censoring= takes the terms that predict censoring and no left side, as "
            f'in "~ age + tv(treatment)"; got "{text}".'
        )
    for code in factors(terms):
        _refuse_misplaced(code)
        if called(syntax(code)) in ("Surv", "iv"):
            raise FormulaError(
                f"censoring= cannot hold `{code}`. Name the column itself."
            )
        if calls(code, "tv") and _arguments(code)[0] != [treatment]:
            raise FormulaError(
                f"In censoring=, tv() stands for the current treatment, and `{code}` "
                "is not that of the formula. Name any other column without tv(), "
                "even if it varies over time."
            )
    return terms


def _switching_terms(text: str) -> Terms:
    left, terms = sides(text, "~ age + ecog")
    if left:
        raise FormulaError(
            "switching= takes the terms that predict a switch and no left side, as in "
            f'"~ age + ecog"; got "{text}".'
        )
    for code in factors(terms):
        _refuse_misplaced(code)
        if called(syntax(code)) in ("Surv", "tv", "iv"):
            raise FormulaError(
                f"switching= cannot hold `{code}`. Name the covariates that predict a "
                "switch, and do so without tv() even if they vary over time."
            )
    return terms


def refuse_hindsight(terms: Terms, *later: str | None) -> None:
    """Refuse a term that reads a column which is only known later."""
    outcomes = {variable(syntax(code)) for code in later if code}
    for code in factors(terms):
        for name in variables(code) & outcomes:
            raise FormulaError(
                f"The term `{code}` reads the outcome `{name}`, which is not known in "
                "advance. Leave it out."
            )


def parse_formula(
    text: str,
    censoring: str | None = None,
    instrumented: bool = True,
    switching: str | None = None,
    tv_needed: bool = True,
) -> Formula:
    """Split a formula, and the models of censoring and switching, into their parts.

    Unless it is `instrumented`, tv() is optional and iv() is refused. Unless
    `tv_needed`, iv() alone says that everyone is on the assigned treatment.
    """
    left, right = sides(text, _EXAMPLE)
    for code in factors(left + right):
        _refuse_misplaced(code)
        if calls(code, "after"):
            raise FormulaError(
                f"`{code}` changes over time, and the formula's covariates must be "
                "known at randomization. Put it in switching= or censoring=."
            )
    outcome = _special(left, "Surv")
    if outcome is None or len(left) > 1 or _special(right, "Surv"):
        raise FormulaError(
            f"The left side of the formula must be {_USAGE['Surv']}, and Surv() may "
            f'appear nowhere else; got "{text}".'
        )
    tv, iv = _special(right, "tv"), _special(right, "iv")
    no_tv = tv_needed and not tv
    if instrumented and (no_tv or not iv):
        lacking = "tv() for the treatment" if no_tv else "iv() for the assigned arm"
        raise FormulaError(f'The formula needs {lacking}, as in "{_EXAMPLE}".')
    if iv and not instrumented:
        raise FormulaError(
            f"Aalen's model takes no instrument. Remove `{iv}`, or write its column "
            "as a plain term."
        )
    if not right:
        raise FormulaError(f'"{text}" has no term on its right side. Add one.')

    (*start, stop, event), parts = _arguments(outcome)
    if start:
        parts["start"] = start[0]
    if tv:
        (parts["treatment"],), options = _arguments(tv)
        if options and "switch" not in options:
            raise FormulaError(f"`{tv}` needs switch=, the time of the switch.")
        parts |= options
    if iv:
        (parts["instrument"],), _ = _arguments(iv)
        parts.setdefault("treatment", parts["instrument"])
    predictors: Terms = ()
    if censoring is not None:
        predictors = _censoring_terms(censoring, parts.get("treatment"))
    covariates = tuple(term for term in right if term not in ((tv,), (iv,)))
    reasons = () if switching is None else _switching_terms(switching)
    refuse_hindsight(
        covariates + predictors + reasons, stop, event, parts.get("competing")
    )
    refuse_hindsight(reasons, parts.get("switch"), parts.get("switched"))
    assigned = variables(parts.get("instrument"))
    for code in factors(covariates) if len(assigned) == 1 else ():
        if assigned <= variables(code):
            raise FormulaError(
                f"The covariate `{code}` reads the assignment in `{iv}`. Covariates "
                "must be known before randomization, so leave it out."
            )
    return Formula(
        text,
        outcome,
        stop,
        event,
        covariates=covariates,
        censoring=predictors,
        censoring_text=censoring,
        switching=reasons,
        switching_text=switching,
        **parts,
    )


def with_events_exchanged(text: str) -> tuple[str, str]:
    """Make the competing event the outcome. Return the formula, and its left side."""
    parts = parse_formula(text)
    arguments = [parts.start, parts.stop, parts.competing, f"competing={parts.event}"]
    arguments.append(parts.origin and f"origin={parts.origin}")
    outcome = f"Surv({', '.join(filter(None, arguments))})"
    return f"{outcome} ~ {right_side(text)}", outcome
