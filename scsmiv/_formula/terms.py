"""The terms on each side of a formula, as patsy expands them."""

from math import comb
from tokenize import TokenError
from typing import Any

from patsy import ModelDesc, PatsyError
from patsy.parse_formula import parse_formula

from scsmiv import _limits
from scsmiv._errors import FormulaError
from scsmiv._formula.r_habits import syntax_hint

Terms = tuple[tuple[str, ...], ...]
"""Model terms, each the expressions that it multiplies together."""

# patsy's tokenizer lets these through, as for an unclosed string.
_UNPARSED = PatsyError, SyntaxError, TokenError, AssertionError, IndexError, ValueError


def factors(terms: Terms) -> list[str]:
    """Return the distinct expressions of some terms, in order."""
    return list(dict.fromkeys(code for term in terms for code in term))


def _most_terms(node: Any, sizes: list[int]) -> int:
    """Return the most terms that an operator makes of operands of these sizes."""
    match node.type, sizes:
        case "*", [left, right]:
            return left + right + left * right
        case ":", [left, right]:
            return left * right
        case "**", [left, _] if node.args[1].type == "NUMBER":
            power = node.args[1].token.extra
            power = min(int(power[:9]), left) if power.isdecimal() else 1
            return sum(comb(left, k) for k in range(1, power + 1))
        case "~" | "**", _:
            return max(sizes)
    return sum(sizes) or 1


def _refuse_many_terms(tree: Any) -> None:
    """Count terms before patsy expands them, which can take exponential time."""
    nodes = [tree]
    for node in nodes:  # a loop, since a long sum is deeper than Python's stack
        nodes.extend(node.args)
    size: dict[int, int] = {}
    for node in reversed(nodes):
        most = _most_terms(node, [size[id(arg)] for arg in node.args])
        size[id(node)] = most
        if most > 10**7:  # the count itself could otherwise grow without bound
            break
    _limits.TERMS.check(
        max(size.values()),
        "Leave terms out. Note that a * b * c makes every interaction of its terms, "
        "and (a + b + c)**2 makes only those of two.",
        FormulaError,
    )


def right_side(text: str) -> str:
    """Return the text after the ~ of a formula that has been parsed before."""
    tilde = parse_formula(" ".join(text.splitlines())).token.origin
    return str(tilde.code[tilde.end :].strip())


def sides(text: object, example: str) -> tuple[Terms, Terms]:
    """Return the terms on the left and on the right, without the intercept."""
    if not isinstance(text, str):
        raise FormulaError(
            f'A formula is text such as "{example}", not a {type(text).__name__}.'
        )
    _limits.CHARACTERS.check(
        len(text), "Make long expressions columns of the data.", FormulaError
    )
    try:
        tree = parse_formula(" ".join(text.splitlines()))
        _refuse_many_terms(tree)
        model = ModelDesc.from_formula(tree)
    except FormulaError:
        raise
    except _UNPARSED as error:
        hint = syntax_hint(text) or f'An example is "{example}".'
        raise FormulaError(f"Cannot parse the formula: {error}\n{hint}") from None
    except RecursionError:
        raise FormulaError("The formula is nested too deeply. Simplify it.") from None
    left, right = (
        tuple(tuple(factor.code for factor in term.factors) for term in side)
        for side in (model.lhs_termlist, model.rhs_termlist)
    )
    if () not in right:
        raise FormulaError(
            f'The baseline hazard cannot be removed. Take "- 1" or "0" out of "{text}".'
        )
    return left, tuple(term for term in right if term)
