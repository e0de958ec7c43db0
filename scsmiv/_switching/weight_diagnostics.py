"""The spread of the weights, and the diagnostics of positivity."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln

from scsmiv._data.arms import adjusted_arms
from scsmiv._errors import Notice, doubt, sentences
from scsmiv._outcomes.side_by_side import ARMS
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import format_number
from scsmiv._report.document import Table
from scsmiv._report.parts import Part
from scsmiv._switching.coefficients import coefficient_section
from scsmiv._switching.first_switch import FirstSwitch
from scsmiv._switching.model_checks import marks_of_early, model_warnings, separation
from scsmiv._switching.progression import (
    nothing_removed,
    observed_switches,
    switch_table,
    unprogressed,
)
from scsmiv._switching.switchers import variables
from scsmiv._switching.trial import Trial
from scsmiv._switching.weights import Weighting, quantiles
from scsmiv._types import Flags, Floats

EXTREME = 10.0
FEW, SMALL_SHARE = 10, 0.25  # an effective sample is small below either
REPRESENTED = 0.9
CHANCE, MOST_NAMED = 0.01, 3  # of groups in which all switch
_POSITIVITY = (
    "Once weighted, those who never switch should stand for about all the subjects of "
    "their arm. They fall short if positivity fails, as when all patients of some kind "
    "switch."
)

_ROWS = {
    "subjects": "Subjects",
    "never_switched": "Never switched",
    "effective_sample": "Their effective sample",
    "represented": "Subjects whom they stand for",
    "mean": "Mean weight",
    "sd": "Standard deviation",
    "min": "Least",
    "1%": "1st percentile",
    "50%": "Median",
    "99%": "99th percentile",
    "max": "Greatest",
    "max_cox": "Greatest in the Cox model",
    "max_untruncated": "Greatest before truncation",
    "truncated": "Subjects with a truncated weight",
}


class WeightWords(NamedTuple):
    """How a model that uses the weights speaks of them. The defaults are IPCW's."""

    meaning: str = ""  # what a switch is, if not the usual thing
    if_extreme: str = "See plot_weights(), and compare with truncate=0.99."
    treatment: str | None = None  # the term that is the treatment received
    cox: bool = True  # whether a Cox model has weights of its own


def weight_frame(weighting: Weighting) -> pd.DataFrame:
    """Return the frame that `IPCWResults.weight_table` describes."""
    trial = weighting.trial
    subject, start, stop, _ = periods = weighting.periods
    inverse, whole, whole_cox = weighting.untruncated()
    curve, cox = weighting.weights
    ends = periods.last & np.isinf(trial.switch_time)[subject]
    never = np.isinf(trial.switch_time)
    if weighting.event == "switch":  # an arm that is not adjusted may switch too
        never = np.isinf(observed_switches(trial))
    arms = []
    for z in (0, 1):
        own = trial.arm[subject] == z
        last, rows = inverse[own & ends], own & (stop > start)
        facts = {
            "subjects": np.sum(trial.arm == z),
            "never_switched": np.sum(never[trial.arm == z]),
            "effective_sample": last.sum() ** 2 / (last @ last) if len(last) else 0.0,
            "represented": last.sum(),
            "truncated": len(
                set(subject[rows & ((curve < whole) | (cox < whole_cox))])
            ),
        }
        if rows.any():
            facts |= _spread(curve[rows], (stop - start)[rows])
            facts["max_cox"] = cox[rows].max()
            facts["max_untruncated"] = max(whole[rows].max(), whole_cox[rows].max())
        arms.append(facts)
    return pd.DataFrame(arms, pd.Index(ARMS[:2], name="arm"), list(_ROWS))


def _spread(weight: Floats, time: Floats) -> dict[str, float]:
    mean = float(np.average(weight, weights=time))
    shares = np.array([0.01, 0.5, 0.99])
    found = quantiles(weight[None], time[None], shares)[0]
    return {
        "mean": mean,
        "sd": np.sqrt(np.average((weight - mean) ** 2, weights=time)),
        "min": weight.min(),
        **{f"{share:.0%}": x for share, x in zip(shares, found, strict=True)},
        "max": weight.max(),
    }


def _weight_table(weighting: Weighting, labels: tuple[str, str], cox: bool) -> Table:
    """Lay the weights' spread out, with a column for each arm that is adjusted."""
    adjusted = adjusted_arms(weighting.trial.timeline)
    arms = [z for z in (0, 1) if adjusted[z] or weighting.trial.switches[z]]
    frame, capped = weight_frame(weighting).iloc[arms], weighting.truncate is not None
    rows = [
        [
            label,
            *(
                f"{x:,}" if isinstance(x, int) else format_number(x, 3)
                for x in frame[key]
            ),
        ]
        for key, label in _ROWS.items()
        if (capped or "truncated" not in key) and (cox or key != "max_cox")
    ]
    return Table(
        "Stabilized weights, over person-time",
        ["", *(labels[z] for z in arms)],
        rows[1:],
    )


def _of_spread(facts: pd.Series, label: str, if_extreme: str) -> Iterator[Notice]:
    """Warn if one arm's weights are extreme, or rest on too few subjects."""
    n, effective = facts["subjects"], facts["effective_sample"]
    if (largest := max(facts["max"], facts["max_cox"])) > EXTREME:
        yield doubt(
            "extreme_weights",
            f"The weights of {label} are extreme: the greatest is "
            f"{format_number(largest, 3)}.",
            "A few subjects then decide the result, and its intervals may be too "
            "narrow.",
            if_extreme,
            where=label,
        )
    if effective < max(FEW, SMALL_SHARE * n):
        yield doubt(
            "small_effective_sample",
            f"The effective sample of {label} is small: its "
            f"{facts['never_switched']:,.0f} subjects who never switch count as "
            f"{format_number(effective, 3)} once weighted, out of {n:,.0f} randomized.",
            "Weighting is often biased when so few stand in for the switchers. Compare "
            "with another method.",
            where=label,
        )
    if facts["represented"] < REPRESENTED * n:
        yield doubt(
            "unrepresented",
            f"The subjects of {label} who never switch stand for only "
            f"{facts['represented']:,.0f} of its {n:,.0f} subjects once weighted.",
            "Either positivity nearly fails or the switching model is wrong, so the "
            "weights cannot make up for the switchers.",
            where=label,
        )


def _positivity(trial: Trial, model: FirstSwitch, label: str) -> Iterator[Notice]:
    """Name the largest groups in which all switch, if chance does not explain them."""
    stays = np.isinf(trial.switch_time)[model.subject]
    at_risk = np.unique(model.subject)
    n, n_switched = len(at_risk), np.isfinite(trial.switch_time[at_risk]).sum()
    groups, n_examined = [], 0
    for name, rows in _groups(trial, model):
        if (size := len(np.unique(model.subject[rows]))) >= FEW:
            n_examined += 1
            if not stays[rows].any():
                groups.append((size, name, rows))
    # Early switchers whom a term sets apart have their own warning.
    apart = marks_of_early(trial, model).any()
    found, named = [], unprogressed(trial)[model.subject] & apart
    for size, name, rows in sorted(groups, key=lambda group: -group[0]):
        # The chance that so many subjects, drawn at random, are all switchers.
        chance = np.exp(
            betaln(n - size + 1, size) - betaln(n_switched - size + 1, size)
        )
        if (size == n or chance * n_examined < CHANCE) and not named[rows].all():
            found.append(f"all {size:,} subjects who were at risk of a switch{name}")
            named |= rows
    if found:
        others = len(found) - MOST_NAMED
        more = f", as did {others:,} smaller groups" if others > 0 else ""
        yield doubt(
            "positivity",
            f"In {label}, positivity fails: {' and '.join(found[:MOST_NAMED])} "
            f"switched{more}.",
            "Nobody like them is left to weight, so the estimate may be badly biased. "
            "Compare with a method that does not censor at the switch.",
            where=label,
        )


def _groups(trial: Trial, model: FirstSwitch) -> Iterator[tuple[str, Flags]]:
    """Group rows: all, and by the levels of one variable, of two, and of them all."""
    yield "", np.ones(len(model.x), bool)
    columns = {
        name: column.cat
        for name, column in variables(trial.timeline, model.x).items()
        if isinstance(column.dtype, pd.CategoricalDtype) and column.nunique() > 1
    }
    codes = {name: column.codes.to_numpy() for name, column in columns.items()}
    for size in sorted({1, 2, max(len(columns), 1)}):
        for names in combinations(columns, size):
            group = np.zeros(len(model.x), np.int64)
            for name in names:
                group = pd.factorize(group * (codes[name].max() + 1) + codes[name])[0]
            for code in np.flatnonzero(np.bincount(group) >= FEW):
                rows = group == code
                levels = (
                    f"`{name}` = {columns[name].categories[codes[name][rows.argmax()]]}"
                    for name in names
                )
                yield f" with {', '.join(levels)}", rows


def weight_warnings(weighting: Weighting, words: WeightWords) -> list[Notice]:
    """Say what casts doubt on the switching models or the weights."""
    trial, failed = weighting.trial, bool(weighting.observed.failure[0])
    frame = None if failed else weight_frame(weighting)
    found: list[Notice] = []
    for model in weighting.models:
        label, fit = arm_labels(trial.timeline)[model.arm], model.coefficients
        found += _positivity(trial, model, label)
        # The drug and another therapy may never be taken together, which is no fault.
        if list(compress(fit.terms, np.isinf(fit.estimate))) != [words.treatment]:
            found += separation(trial, model, label)
        if frame is not None:
            found += _of_spread(frame.iloc[model.arm], label, words.if_extreme)
        found += model_warnings(trial, model, label)
    if failed and all(model.coefficients.converged for model in weighting.models):
        finding = (
            "The model that stabilizes the weights does not converge, so nothing is "
            "estimated."
        )
        found.append(
            doubt("not_converged", finding, "Use fewer covariates in the formula.")
        )
    return [replace(n, finding=sentences(words.meaning, n.finding)) for n in found]


def weight_parts(weighting: Weighting, words: WeightWords, alpha: float) -> list[Part]:
    """Return the tables of who switched, of the switching models and of the weights."""
    trial, fits = weighting.trial, [model.coefficients for model in weighting.models]
    labels = arm_labels(trial.timeline)
    tables, notes = coefficient_section(fits, labels, alpha, words.treatment)
    if not fits:
        notes = [sentences(words.meaning, nothing_removed(trial))]
    elif not weighting.observed.failure[0]:
        tables.append(_weight_table(weighting, labels, words.cox))
        notes.append(sentences(words.meaning, _POSITIVITY))
    return [switch_table(trial, labels, weighting.event == "switch"), *tables, *notes]
