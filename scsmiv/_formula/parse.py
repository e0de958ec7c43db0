"""The parts of a formula, as unevaluated expressions."""

import ast
from dataclasses import dataclass
from difflib import get_close_matches

from patsy import ModelDesc, PatsyError

from scsmiv._errors import FormulaError

Terms = tuple[tuple[str, ...], ...]
"""Model terms, each the expressions that it multiplies together."""

_EXAMPLE = "Surv(time, event) ~ tv(treatment) + iv(arm)"
_USAGE = {
    "Surv": "Surv(time, event) or Surv(start, stop, event), with origin= for dates",
    "tv": "tv(treatment), or tv(treatment, switch=time) with switched= or to=",
    "iv": "iv(arm)",
}
_SIGNATURES = {
    "Surv": ({2, 3}, {"origin"}),
    "tv": ({1}, {"switch", "switched", "to"}),
    "iv": ({1}, set()),
}


@dataclass(frozen=True)
class Formula:
    """The expression in each place of a formula; None where it is left out."""

    text: str
    outcome: str
    stop: str
    event: str
    start: str | None = None
    origin: str | None = None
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
        """The covariates that may change over time."""
        codes = factors(self.censoring + self.switching)
        return [code for code in codes if not is_treatment(code)]


def syntax(code: str) -> ast.expr:
    """Parse one expression."""
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError as error:
        raise FormulaError(
            f"Cannot parse `{code}`: {error.msg}. Write a column whose name has "
            'spaces or dots as Q("my column").'
        ) from None


def called(node: ast.AST) -> str | None:
    """Return the name of the plain function that a node calls, if it does."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


def variable(node: ast.AST) -> str | None:
    """Return the name that a node stands for, be it bare or quoted with Q."""
    match node:
        case ast.Name(id=name):
            return name
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=value)]):
            return str(value)
    return None


def label_compared(code: str) -> tuple[str | None, str, bool] | None:
    """Read `column == "label"` as the column, the label and True; != gives False."""
    match syntax(code):
        case ast.Compare(
            left, [ast.Eq() | ast.NotEq() as op], [ast.Constant(str(label))]
        ):
            return variable(left), label, isinstance(op, ast.Eq)
    return None


def variables(*codes: str | None) -> set[str]:
    """Return the names that expressions read, leaving out the functions they call."""
    nodes = [node for code in codes if code for node in ast.walk(syntax(code))]
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = (variable(node) for node in nodes if node not in functions)
    return {name for name in names if name is not None}


def factors(terms: Terms) -> list[str]:
    """Return the distinct expressions of some terms, in order."""
    return list(dict.fromkeys(code for term in terms for code in term))


def is_treatment(code: str) -> bool:
    """Whether a censoring term stands for the current treatment."""
    return called(syntax(code)) == "tv"


def _sides(text: object, example: str) -> tuple[Terms, Terms]:
    if not isinstance(text, str):
        raise FormulaError(
            f'A formula is text such as "{example}", not a {type(text).__name__}.'
        )
    try:
        model = ModelDesc.from_formula(" ".join(text.splitlines()))
    except (PatsyError, SyntaxError, AssertionError) as error:
        raise FormulaError(
            f'Cannot parse the formula: {error}\nAn example is "{example}".'
        ) from None
    left, right = (
        tuple(tuple(factor.code for factor in term.factors) for term in side)
        for side in (model.lhs_termlist, model.rhs_termlist)
    )
    if () not in right:
        raise FormulaError(
            f'The baseline hazard cannot be removed: take "- 1" or "0" out of "{text}".'
        )
    return left, tuple(term for term in right if term)


def _arguments(code: str) -> tuple[list[str], dict[str, str]]:
    """Split a call of Surv, tv or iv into its arguments."""
    call, name = syntax(code), called(syntax(code))
    assert isinstance(call, ast.Call) and name is not None
    counts, keywords = _SIGNATURES[name]
    given = {str(keyword.arg): keyword.value for keyword in call.keywords}
    for unknown in given.keys() - keywords:
        near = get_close_matches(unknown, keywords, 1)
        hint = f" Did you mean {near[0]}=?" if near else ""
        raise FormulaError(
            f"{name}() has no argument {unknown}=.{hint} Write {_USAGE[name]}."
        )
    if len(call.args) not in counts:
        raise FormulaError(
            f"`{code}` has the wrong number of arguments. Write {_USAGE[name]}."
        )

    def text(node: ast.expr) -> str:
        return str(ast.get_source_segment(code, node))

    named = {key: text(node) for key, node in given.items()}
    return [text(node) for node in call.args], {
        key: value for key, value in named.items() if value != "None"
    }


def _refuse_nested(code: str) -> None:
    root = syntax(code)
    for node in ast.walk(root):
        if node is not root and called(node) in _USAGE:
            raise FormulaError(
                f"{called(node)}() cannot stand inside `{code}`. Make it a term of "
                "its own, and put any arithmetic inside it."
            )


def _special(terms: Terms, name: str) -> str | None:
    """Return the one term that calls `name`, if there is one."""
    found = [t for t in terms if any(called(syntax(code)) == name for code in t)]
    for term in found:
        if len(term) > 1:
            raise FormulaError(
                f"`{':'.join(term)}`: the model has no interactions with {name}(). "
                "Join terms with +, or fit each subgroup with subset=."
            )
    if len(found) > 1:
        raise FormulaError(
            f"The formula has {len(found)} {name}() terms, and the model takes one: "
            f"keep one of {', '.join(term[0] for term in found)}."
        )
    return found[0][0] if found else None


def _censoring_terms(text: str, treatment: str | None) -> Terms:
    left, terms = _sides(text, "~ age + tv(treatment)")
    if left or not terms:
        raise FormulaError(
            "censoring= takes the terms that predict censoring and no left side, as "
            f'in "~ age + tv(treatment)"; got "{text}".'
        )
    for code in factors(terms):
        _refuse_nested(code)
        if called(syntax(code)) in ("Surv", "iv"):
            raise FormulaError(
                f"censoring= cannot hold `{code}`. Name the column itself."
            )
        if is_treatment(code) and _arguments(code)[0] != [treatment]:
            raise FormulaError(
                f"In censoring=, tv() stands for the current treatment, and `{code}` "
                "is not that of the formula. Name any other column without tv(), "
                "even if it varies over time."
            )
    return terms


def _switching_terms(text: str) -> Terms:
    left, terms = _sides(text, "~ age + ecog")
    if left:
        raise FormulaError(
            "switching= takes the terms that predict a switch and no left side, as in "
            f'"~ age + ecog"; got "{text}".'
        )
    for code in factors(terms):
        _refuse_nested(code)
        if called(syntax(code)) in _USAGE:
            raise FormulaError(
                f"switching= cannot hold `{code}`. Name the covariates that predict a "
                "switch, and do so without tv() even if they vary over time."
            )
    return terms


def _refuse_hindsight(terms: Terms, *later: str | None) -> None:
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
) -> Formula:
    """Split a formula into its parts.

    Parameters
    ----------
    text : str
    censoring : str, optional
        The right side of the model for censoring.
    instrumented : bool
        Whether tv() and iv() are needed. If not, tv() is optional and iv() refused.
    switching : str, optional
        The right side of the model for switching.
    """
    left, right = _sides(text, _EXAMPLE)
    for code in factors(left + right):
        _refuse_nested(code)
    outcome = _special(left, "Surv")
    if outcome is None or len(left) > 1 or _special(right, "Surv"):
        raise FormulaError(
            f"The left side of the formula must be {_USAGE['Surv']}, and Surv() may "
            f'stand nowhere else; got "{text}".'
        )
    tv, iv = _special(right, "tv"), _special(right, "iv")
    if instrumented and not (tv and iv):
        lacking = "iv() for the assigned arm" if tv else "tv() for the treatment"
        raise FormulaError(f'The formula needs {lacking}, as in "{_EXAMPLE}".')
    if iv and not instrumented:
        raise FormulaError(
            f"Aalen's model takes no instrument: remove `{iv}`, or write its column "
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
    predictors: Terms = ()
    if censoring is not None:
        predictors = _censoring_terms(censoring, parts.get("treatment"))
    covariates = tuple(term for term in right if term not in ((tv,), (iv,)))
    reasons = () if switching is None else _switching_terms(switching)
    _refuse_hindsight(covariates + predictors + reasons, stop, event)
    _refuse_hindsight(reasons, parts.get("switch"), parts.get("switched"))
    assigned = variables(parts.get("instrument"))
    for code in factors(covariates) if len(assigned) == 1 else ():
        if assigned <= variables(code):
            raise FormulaError(
                f"The covariate `{code}` reads the assignment in `{iv}`. Covariates "
                "must be known before randomization: leave it out."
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
