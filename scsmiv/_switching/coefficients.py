"""The coefficients of a model fitted in each arm, as a frame, tables and warnings."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from scsmiv._errors import Notice, doubt, first_few
from scsmiv._outcomes.side_by_side import ARMS
from scsmiv._report.cells import (
    Cell,
    Interval,
    Phrase,
    format_number,
    p_value,
    percent,
)
from scsmiv._report.document import Table
from scsmiv._report.terms import term_names
from scsmiv._results.intervals import COLUMNS, critical_value
from scsmiv._types import Flags, Floats

_INTERACTS = re.compile(r":(?![^\[]*\])(?![^(]*\))")  # a colon outside any brackets
_FACTOR = re.compile(r"(.*?)(?:\[T\.(.*)\]|(\[.*\]))?", re.DOTALL)
_RECEIVED = "treatment received"
SWITCHING, SURVIVAL = "switching model", "survival model after progression"
# What each model's coefficients are, and what makes it separate.
_SCALE = {SWITCHING: "log hazard ratios", SURVIVAL: "log time ratios"}
_SEPARATION = {
    SWITCHING: "some kind of patient always switches at once, or never does",
    SURVIVAL: "some kind of patient has no events",
}


def factors_of(column: str) -> list[tuple[str, str | None, str]]:
    """Split a column of a design into factors: each one's code, level and index."""
    found = (_FACTOR.fullmatch(part) for part in _INTERACTS.split(column))
    return [(match[1], match[2], match[3] or "") for match in found if match]


def plain_name(column: str) -> str:
    """Name a column of a design in words.

    >>> plain_name('age:C(Q("stage.f"))[T.II]')
    'age by stage.f = II'
    """
    return " by ".join(
        term_names([code]) + (index if level is None else f" = {level}")
        for code, level, index in factors_of(column)
    )


class Coefficients(NamedTuple):
    """One arm's fit. A term left out is NaN, and one that diverges is infinite."""

    model: str
    arm: int
    terms: Sequence[str]
    estimate: Floats
    se: Floats
    converged: bool

    def values(self, alpha: float) -> Floats:
        """Return terms by estimate, se, lower, upper and p-value."""
        estimate, se = self.estimate, self.se
        half_width = critical_value(alpha) * se
        limits = estimate - half_width, estimate + half_width
        return np.column_stack([estimate, se, *limits, 2 * ndtr(-abs(estimate / se))])

    def diagnostics(self, label: str) -> list[Notice]:
        """Warn if the model does not converge, or separates."""
        model, code = f"In {label}, the {self.model}", "not_converged"
        finding = f"{model} does not converge, so nothing is estimated."
        if self.converged:
            if not (terms := self.named(np.isinf(self.estimate))):
                return []
            code, finding = (
                "separation",
                (
                    f"{model} separates: there is no finite coefficient for {terms}, "
                    f"because {_SEPARATION[self.model]}."
                ),
            )
        remedy = "Use fewer terms in switching=, or merge rare levels."
        return [doubt(code, finding, "", remedy, where=f"{label}, {self.model}")]

    def named(self, marked: Flags, treatment: str | None = None) -> str:
        """List the marked terms. One of them may be the `treatment` received."""
        return first_few(
            list(compress(self.terms, marked)),
            lambda x: f"the {_RECEIVED}" if x == treatment else f"`{plain_name(x)}`",
        )


def coefficient_frame(fits: Sequence[Coefficients]) -> pd.DataFrame:
    """Return a frame by arm and term, with 95% limits."""
    arms = [ARMS[fit.arm] for fit in fits for _ in fit.terms]
    terms = [term for fit in fits for term in fit.terms]
    return pd.DataFrame(
        np.concatenate([np.empty((0, 5)), *(fit.values(0.05) for fit in fits)]),
        pd.MultiIndex.from_arrays([arms, terms], names=["arm", "term"]),
        [*COLUMNS, "pvalue"],
    )


def coefficient_section(
    fits: Sequence[Coefficients],
    labels: tuple[str, str],
    alpha: float,
    treatment: str | None = None,
) -> tuple[list[Table], list[str]]:
    """Return a table for each arm, and notes on the terms that a model leaves out."""
    tables, notes = [], []
    header = ["", f"estimate ({percent(alpha)} interval)", "se", "p-value"]
    for fit in fits:
        if not fit.converged or not fit.terms:
            continue
        rows: list[list[Cell]] = [
            [
                _RECEIVED if term == treatment else Phrase(term, plain_name(term)),
                Interval(*row[[0, 2, 3]]),
                format_number(row[1], 3),
                p_value(row[4]),
            ]
            for term, row in zip(fit.terms, fit.values(alpha), strict=True)
        ]
        model = f"{fit.model} in {labels[fit.arm]}"
        tables.append(Table(f"The {model}: {_SCALE[fit.model]}", header, rows))
        if terms := fit.named(np.isnan(fit.estimate), treatment):
            notes.append(
                f"The {model} leaves out {terms}. Among those at risk, such a term is "
                "constant or follows from the others."
            )
    return tables, notes
