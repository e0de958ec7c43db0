"""A model's options, read from its signatures, and errors for one that is misplaced."""

import difflib
import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Real
from typing import Any

import pandas as pd

Method = Callable[..., Any]


_NO_MAX_TIME = (
    "This model uses all of the follow-up. To set the horizon of the restricted mean, "
    "pass horizon= to rmst() or outcomes()."
)
_IN_THE_FORMULA = {"switch": "tv", "switched": "tv", "to": "tv", "origin": "Surv"}


def parameters(method: Method) -> dict[str, Any]:
    """Return the names that a method takes, with their types."""
    found = inspect.signature(method).parameters.values()
    return {p.name: p.annotation for p in found if p.name not in ("self", "cls")}


def _options(model: Any) -> list[str]:
    """List what `from_formula` takes besides the formula and the data."""
    return sorted(parameters(model.from_formula).keys() - {"formula", "data"})


def _no_option(model: Any, name: str) -> str:
    """Say that `from_formula` lacks a keyword, and where it goes."""
    here = f"{model.__name__}.from_formula()"
    if name in model._refused:
        return f"{here} has no option {name!r}: {model._refused[name]}."
    if name in parameters(model.fit):
        return (
            f"{name}= is an argument of {model.__name__}.fit(), and not of {here}. "
            "Give it there."
        )
    if name in _IN_THE_FORMULA:
        hint = f"Write it in the formula: {_IN_THE_FORMULA[name]}(..., {name}=...)."
    elif name == "max_time":
        hint = _NO_MAX_TIME
    elif name == "strata":
        hint = "To adjust for the strata, add C(column) to the formula."
    else:
        near = difflib.get_close_matches(name, known := _options(model), n=1)
        hint = f"Did you mean {near[0]}=? " if near else ""
        hint += f"Its options are {', '.join(known)}."
    return f"{here} has no option {name!r}. {hint}"


def checked_reading(from_formula: Method) -> Method:
    """Wrap `from_formula`, so that it says where a misplaced argument belongs."""
    known = parameters(from_formula)

    @wraps(from_formula)
    def checked(cls: Any, *args: Any, **keywords: Any) -> Any:
        for name in [name for name in keywords if name not in known]:
            if keywords.pop(name) is not None or name not in cls._refused:
                raise TypeError(_no_option(cls, name))
        return from_formula(cls, *args, **keywords)

    return checked


def _check_keywords(model: Any, known: list[str], given: Iterable[str]) -> None:
    here = f"{model.__name__}.fit()"
    for name in given:
        if name in known:
            continue
        if name in ("formula", "data", *_options(model)):
            raise TypeError(
                f"{name}= is an argument of {model.__name__}.from_formula(), and not "
                f"of {here}. Give it there."
            )
        near = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {near[0]}=?" if near else f"It takes {', '.join(known)}."
        if name == "max_time":
            hint = _NO_MAX_TIME
        raise TypeError(f"{here} has no argument {name}=. {hint}")


def checked_fit(fit: Method) -> Method:
    """Wrap a model's `fit`, so that it says where a misplaced argument belongs."""

    @wraps(fit)
    def checked(self: Any, *args: Any, **keywords: Any) -> Any:
        model = type(self)
        if any(isinstance(arg, pd.DataFrame) for arg in args):
            raise ValueError(
                "fit() takes no data. The model already has the data that was given to "
                f"{model.__name__}.from_formula()."
            )
        known = list(parameters(fit))
        if args and isinstance(args[0], Real) and "max_time" in known[1:]:
            raise ValueError(
                f"The first argument of fit() is {known[0]}, which cannot be "
                f"{args[0]}. To set the horizon, write fit(max_time={args[0]})."
            )
        _check_keywords(model, known, keywords)
        return fit(self, *args, **keywords)

    return checked
