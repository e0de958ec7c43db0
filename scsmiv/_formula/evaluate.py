"""The evaluation of a formula's expressions on a table."""

import ast
import builtins
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any, Protocol

import numpy as np
import pandas as pd
import patsy.builtins
from patsy import EvalEnvironment

from scsmiv._errors import DataError, FormulaError
from scsmiv._formula import guards, r_habits
from scsmiv._formula.expressions import syntax, variable, variables
from scsmiv._formula.rewriting import compiled

_PROVIDED = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_BRACKETS = "\nJoin conditions with & or |, each in brackets: (age > 65) & (sex == 1)."


class Columns(Protocol):
    """A table whose columns come clean, and indexed by position."""

    @property
    def names(self) -> Collection[str]:
        """The names of the columns."""

    def __len__(self) -> int: ...

    def column(self, name: str) -> pd.Series:
        """Return a column."""

    def spellings(self, name: str) -> dict[float, str]:
        """Return the text of each number, if the caller holds a column as text."""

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


def _compares_a_conjunction(code: str) -> bool:
    """Whether conditions are joined as in R, where & binds less tightly than >."""
    return any(
        isinstance(node, ast.BoolOp)
        or (isinstance(node, ast.Compare) and len(node.ops) > 1)
        for node in ast.walk(syntax(code))
    )


@contextmanager
def blaming(code: str) -> Iterator[None]:
    """Turn any error from an expression, or from its value, into one that names it."""
    try:
        yield
    except (FormulaError, DataError, MemoryError):
        raise
    except Exception as error:
        hint = _BRACKETS if _compares_a_conjunction(code) else ""
        raise FormulaError(
            f"Cannot evaluate `{code}`: {type(error).__name__}: {error}{hint}"
        ) from error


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
        elif name in r_habits.CONSTANTS:
            hint = f" {r_habits.CONSTANTS[name]}"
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
            found = None
        if callable(found) or name in _PROVIDED:
            return found if callable(found) else _PROVIDED[name]
        hint = guards.suggestion(name, ["Surv", "tv", "iv", *_PROVIDED])
        if name in r_habits.FUNCTIONS:
            hint = f" {r_habits.FUNCTIONS[name]}"
        raise FormulaError(f"There is no function {name}().{hint}")

    def _value(self, name: str, as_groups: bool = False) -> Any:
        column = self._column_name(name)
        if column is None:
            return self.table.adopt(self._outside(name), name)
        values = self.table.column(column)
        declared = isinstance(values.dtype, pd.CategoricalDtype)
        if declared and not as_groups and not guards.is_text(values):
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
            "__xor": partial(guards.exclusive_or, code=code),
            "__either": partial(guards.either, code=code),
            "__call": lambda f, /, *a, **k: guards.call(f, code, self.strict, *a, **k),
        }
        # NaN and inf are reported by subject.
        with blaming(code), np.errstate(all="ignore"):
            return eval(compiled(code), hooks)

    def rows(self, value: Any, code: str) -> Any:
        """Return the value of an expression, if it has an entry for each row."""
        indexed = isinstance(value, pd.Series | pd.DataFrame)
        if indexed and not value.index.equals(pd.RangeIndex(len(value))):
            raise FormulaError(
                f"`{code}` reorders the rows. Make it a column of the data."
            )
        if isinstance(value, ModuleType):
            raise self._unknown(variable(syntax(code)) or code)
        if np.shape(value)[:1] == (len(self.table),):
            return value
        # A misspelt column may happen to be a name in the caller's program.
        for name in sorted(variables(code) - {"np", "pd"}):
            if self._column_name(name) is None and np.ndim(self._outside(name)) == 0:
                raise self._unknown(name)
        raise FormulaError(
            f"`{code}` must give one value for each of the {len(self.table):,} rows, "
            f"but its shape is {np.shape(value)}. Name a column of the data."
        )

    def _refuse_column_meant(self, code: str, value: Any) -> None:
        """Refuse a constant that is a column's name in quotes or in another case."""
        if isinstance(value, str) and value in self.table.names:
            raise FormulaError(
                f"`{code}` is the text {value!r}, and not the column. To give one "
                f'value for each row, remove the quotes or write Q("{value}").'
            )
        columns = {guards.fold(column) for column in self.table.names}
        name = variable(syntax(code))
        if name is not None and guards.fold(name) in columns:
            raise self._unknown(name)

    def series(self, code: str, constant: bool = False) -> pd.Series:
        """Return an expression as a column; one value will do if `constant`."""
        with blaming(code):
            return self._as_series(self.evaluate(code), code, constant)

    def _as_series(self, value: Any, code: str, constant: bool) -> pd.Series:
        is_value = not (callable(value) or isinstance(value, ModuleType))
        boxed = hasattr(value, "contrast")
        if constant and is_value and not boxed and np.ndim(value) == 0:
            self._refuse_column_meant(code, value)
            return pd.Series([value]).repeat(len(self.table)).reset_index(drop=True)
        if boxed:  # C(arm) says no more than arm does
            if value.contrast is not None:
                raise FormulaError(
                    f"`{code}` has a contrast, which only covariates take. Say which "
                    'level counts as 1 with a comparison, such as arm == "Active".'
                )
            data = self.rows(value.data, code)
            value = pd.Categorical(data, categories=value.levels)
        if np.ndim(self.rows(value, code)) > 1:
            raise FormulaError(f"`{code}` gives several columns where one is needed.")
        return pd.Series(value)
