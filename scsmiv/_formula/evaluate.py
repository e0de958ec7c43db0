"""The evaluation of a formula's expressions on a table."""

import ast
import builtins
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache, partial
from types import CodeType, ModuleType
from typing import Any, Protocol

import numpy as np
import pandas as pd
import patsy.builtins
from patsy import EvalEnvironment

from scsmiv._errors import DataError, FormulaError
from scsmiv._formula import guards
from scsmiv._formula.parse import called, syntax, variable, variables

_PROVIDED = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_OPERATORS = {
    "Eq": "eq",
    "NotEq": "ne",
    "Lt": "lt",
    "LtE": "le",
    "Gt": "gt",
    "GtE": "ge",
}


class Columns(Protocol):
    """A table whose columns come clean, and indexed by position."""

    @property
    def names(self) -> Collection[str]:
        """The names of the columns."""

    def __len__(self) -> int: ...

    def column(self, name: str) -> pd.Series:
        """Return a column."""

    def adopt(self, value: Any, name: str) -> Any:
        """Return a caller's variable, as a column if it has a value for each row."""


def capture(eval_env: Any, depth: int) -> Any:
    """Return the variables that a formula may use beside the columns.

    Parameters
    ----------
    eval_env : int or patsy.EvalEnvironment
        A number of frames, or -1 for no variables, as in statsmodels.
    depth : int
        How far above the caller of this function frame 0 is.
    """
    if isinstance(eval_env, EvalEnvironment):
        return eval_env.namespace
    if not isinstance(eval_env, int | np.integer) or eval_env < -1:
        raise ValueError(
            "eval_env must be a number of frames, -1 or a patsy EvalEnvironment; "
            f"got {eval_env!r}."
        )
    if eval_env == -1:
        return {}
    try:
        return EvalEnvironment.capture(int(eval_env), reference=depth + 1).namespace
    except (AttributeError, ValueError):
        raise ValueError(
            f"eval_env={eval_env} is more frames than there are. Lower it, or pass -1."
        ) from None


def _hook(name: str, *args: Any) -> ast.Call:
    nodes = [arg if isinstance(arg, ast.expr) else ast.Constant(arg) for arg in args]
    return ast.Call(ast.Name(f"__{name}", ast.Load()), nodes, [])


class _Guard(ast.NodeTransformer):
    """Route an expression's names, comparisons and calls through a Scope."""

    def __init__(self) -> None:
        self.bound: set[str] = set()

    def _visit_binding(self, node: ast.expr) -> ast.AST:
        """Leave alone, inside it, the names that a lambda or a comprehension binds."""
        outer, inside = self.bound, list(ast.walk(node))
        names = [n for n in inside if isinstance(n, ast.Name)]
        stored = {n.id for n in names if isinstance(n.ctx, ast.Store)}
        self.bound = outer | stored | {n.arg for n in inside if isinstance(n, ast.arg)}
        self.generic_visit(node)
        self.bound = outer
        return node

    visit_Lambda = visit_ListComp = visit_GeneratorExp = _visit_binding
    visit_SetComp = visit_DictComp = _visit_binding

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return node if node.id in self.bound else _hook("value", node.id)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        name = _OPERATORS.get(type(node.ops[0]).__name__)
        self.generic_visit(node)
        if name is None or len(node.ops) > 1:
            return node
        return _hook("compare", name, node.left, node.comparators[0])

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if variable(node) is not None:
            return _hook("value", variable(node))
        name = called(node)
        self.generic_visit(node)
        plain = name is not None and name not in self.bound
        function = _hook("function", name) if plain else node.func
        guarded = _hook("call", function, *node.args)
        guarded.keywords = node.keywords
        return guarded


@lru_cache(maxsize=256)
def _compiled(code: str) -> CodeType:
    tree = ast.Expression(_Guard().visit(syntax(code)))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


@dataclass(frozen=True)
class Scope:
    """A table and the caller's variables, in which expressions are evaluated.

    Attributes
    ----------
    table : Columns
    caller : mapping
        From `capture`.
    strict : bool
        Whether to refuse a comparison with a label that no row holds.
    """

    table: Columns
    caller: Any
    strict: bool = True

    def _column_name(self, name: str) -> str | None:
        if name in self.table.names:
            return name
        # Python normalizes identifiers, so that the micro sign becomes a Greek mu.
        same = (c for c in self.table.names if unicodedata.normalize("NFKC", c) == name)
        return next(same, None)

    def _unknown(self, name: str) -> FormulaError:
        dotted = [c for c in self.table.names if c.startswith(f"{name}.")]
        hint = guards.suggestion(name, self.table.names)
        if dotted:
            hint = f' Write a name with a dot as Q("{dotted[0]}").'
        if not hint:
            hint = f" Its columns include {', '.join(list(self.table.names)[:12])}."
        return FormulaError(f"The data has no column {name!r}.{hint}")

    def _outside(self, name: str) -> Any:
        for space in (self.caller, _PROVIDED, {"np": np, "pd": pd}, vars(builtins)):
            if name in space:
                return space[name]
        raise self._unknown(name)

    def _function(self, name: str) -> Any:
        try:
            found = self._outside(name)
        except FormulaError:
            hint = guards.suggestion(name, ["Surv", "tv", "iv", *_PROVIDED])
            raise FormulaError(f"There is no function {name}().{hint}") from None
        return found if callable(found) else _PROVIDED.get(name, found)

    def _value(self, name: str) -> Any:
        column = self._column_name(name)
        if column is None:
            return self.table.adopt(self._outside(name), name)
        values = self.table.column(column)
        if isinstance(values.dtype, pd.CategoricalDtype) and not guards.is_text(values):
            return pd.Series(np.asarray(values))  # categories allow no arithmetic
        return values

    def evaluate(self, code: str) -> Any:
        """Return the value of an expression, whatever its type."""
        name = variable(syntax(code))
        if name is not None and (column := self._column_name(name)) is not None:
            return self.table.column(column)
        hooks = {
            "__value": self._value,
            "__function": self._function,
            "__compare": partial(guards.compare, code=code, strict=self.strict),
            "__call": lambda f, /, *a, **k: guards.call(f, code, self.strict, *a, **k),
        }
        try:
            with np.errstate(all="ignore"):  # NaN and inf are reported by subject
                return eval(_compiled(code), hooks)
        except (FormulaError, DataError, MemoryError):
            raise
        except Exception as error:
            raise FormulaError(
                f"Cannot evaluate `{code}`: {type(error).__name__}: {error}"
            ) from error

    def rows(self, value: Any, code: str) -> Any:
        """Return the value of an expression, if it has an entry for each row."""
        indexed = isinstance(value, pd.Series | pd.DataFrame)
        if indexed and not value.index.equals(pd.RangeIndex(len(value))):
            raise FormulaError(
                f"`{code}` reorders the rows. Make it a column of the data."
            )
        if np.shape(value)[:1] == (len(self.table),):
            return value
        # A misspelt column may happen to be a name in the caller's program.
        for name in sorted(variables(code) - {"np", "pd"}):
            if self._column_name(name) is None and np.ndim(self._outside(name)) == 0:
                raise self._unknown(name)
        raise FormulaError(
            f"`{code}` must give one value for each of the {len(self.table):,} rows, "
            f"and its shape is {np.shape(value)}. Name a column of the data."
        )

    def series(self, code: str, constant: bool = False) -> pd.Series:
        """Return an expression as a column; one value will do if `constant`."""
        value = self.evaluate(code)
        is_value = not callable(value) and not isinstance(value, ModuleType)
        if constant and is_value and np.ndim(value) == 0:
            return pd.Series([value]).repeat(len(self.table)).reset_index(drop=True)
        if hasattr(value, "contrast"):  # C(arm) says no more than arm does
            if value.contrast is not None:
                raise FormulaError(
                    f"`{code}`: contrasts are for covariates. Say which level counts "
                    'as 1 with a comparison, such as arm == "Active".'
                )
            data = self.rows(value.data, code)
            value = pd.Categorical(data, categories=value.levels)
        if np.ndim(self.rows(value, code)) > 1:
            raise FormulaError(f"`{code}` gives several columns where one is needed.")
        return pd.Series(value)
