"""What can be read from an expression without evaluating it."""

import ast
from functools import lru_cache

from scsmiv._errors import FormulaError
from scsmiv._formula.r_habits import syntax_hint

_QUOTE = 'Write a column whose name has spaces or dots as Q("my column").'


def syntax(code: str) -> ast.expr:
    """Parse one expression."""
    try:
        return ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise FormulaError(
            f"Cannot parse `{code}`: {reason}. {syntax_hint(code) or _QUOTE}"
        ) from None
    except (RecursionError, MemoryError):
        raise FormulaError(
            f"`{code[:40]}...` is nested too deeply. Make it a column of the data."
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


def grouped(node: ast.AST) -> str | None:
    """Return the name in `C(name, ...)`, if the node is such a call."""
    match node:
        case ast.Call(func=ast.Name(id="C"), args=[first, *_]):
            return variable(first)
    return None


def label_compared(code: str) -> tuple[str | None, str, bool] | None:
    """Read `column == "label"` as the column, the label and True; != gives False."""
    match syntax(code):
        case ast.Compare(
            left, [ast.Eq() | ast.NotEq() as op], [ast.Constant(str(label))]
        ):
            return variable(left), label, isinstance(op, ast.Eq)
    return None


def values_named(code: str) -> list[object] | None:
    """Return an expression's constants, or None if it compares with < or >."""
    nodes = list(ast.walk(syntax(code)))
    if any(isinstance(node, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for node in nodes):
        return None
    return [node.value for node in nodes if isinstance(node, ast.Constant)]


@lru_cache(maxsize=1024)
def _variables(code: str) -> frozenset[str]:
    nodes = list(ast.walk(syntax(code)))
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = (variable(node) for node in nodes if node not in functions)
    return frozenset(name for name in names if name is not None)


def variables(*codes: str | None) -> set[str]:
    """Return the names that expressions read, leaving out the functions they call."""
    return {name for code in codes if code for name in _variables(code)}


def calls(code: str, name: str) -> bool:
    """Whether a term is a call of a function, such as tv() or after()."""
    return name in code and called(syntax(code)) == name
