"""Errors for an argument given to `fit` that belongs elsewhere."""

import difflib
import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Real
from typing import Any

import pandas as pd

Method = Callable[..., Any]


def _parameters(method: Method) -> list[str]:
    return [name for name in inspect.signature(method).parameters if name != "self"]


def _check_keywords(model: Any, known: list[str], given: Iterable[str]) -> None:
    here = f"{model.__name__}.fit()"
    for name in given:
        if name in known:
            continue
        if name in _parameters(model.from_formula):
            raise TypeError(
                f"{name}= is an argument of {model.__name__}.from_formula(), and not "
                f"of {here}. Give it there."
            )
        near = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {near[0]}=?" if near else f"It takes {', '.join(known)}."
        raise TypeError(f"{here} has no argument {name}=. {hint}")


def checked_fit(fit: Method) -> Method:
    """Wrap a model's `fit`, so that it says where a misplaced argument belongs."""

    @wraps(fit)
    def checked(self: Any, *args: Any, **keywords: Any) -> Any:
        model = type(self)
        if any(isinstance(arg, pd.DataFrame) for arg in args):
            raise ValueError(
                "fit() takes no data. The model already has those that were given to "
                f"{model.__name__}.from_formula()."
            )
        known = _parameters(fit)
        if args and isinstance(args[0], Real) and "max_time" in known[1:]:
            raise ValueError(
                f"The first argument of fit() is {known[0]}, which cannot be "
                f"{args[0]}. To set the horizon, write fit(max_time={args[0]})."
            )
        _check_keywords(model, known, keywords)
        return fit(self, *args, **keywords)

    return checked
