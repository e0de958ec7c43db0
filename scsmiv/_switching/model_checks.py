"""What an arm's switching model leaves out, though the data show that it matters."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, pdtr

from scsmiv._data.timeline import History
from scsmiv._errors import Notice, doubt
from scsmiv._report.terms import term_names
from scsmiv._switching.first_switch import FirstSwitch, switching_model
from scsmiv._switching.progression import unprogressed
from scsmiv._switching.same_day import ROUNDING, known_history, values_at
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats

LEVEL = 0.002  # of each check in an arm, over all the tests that it makes
SMALL_STRATUM, MOST_STRATA = 5, 30  # smaller and further strata are tested as one
MANY_MISSED = 0.1  # of an arm's switches, expected before a late opening
# Shares of an arm's switches that come early: for a warning, and despite its remedy.
MANY_EARLY, TOO_MANY_EARLY = 0.05, 0.25


def model_warnings(
    trial: Trial, model: FirstSwitch, label: str, same_day: bool = True
) -> Iterator[Notice]:
    """Make every check of the model, but that of same-day values only if asked."""
    yield from _early_switches(trial, model, label)
    yield from _omitted_predictors(trial, model, label, same_day)
    yield from _late_opening(trial, model, label)


def marks_of_early(trial: Trial, model: FirstSwitch) -> Flags:
    """Mark the terms that tell those who switch before progression from the others."""
    timeline, early = trial.timeline, unprogressed(trial)[model.at_risk]
    if early.all() or not early.any():
        return np.zeros(len(model.terms), bool)
    x = values_at(timeline, model.origin, timeline.labels.same_day)[model.at_risk]
    return np.asarray(((x != x[~early][0]) == early[:, None]).all(axis=0))


def separation(trial: Trial, model: FirstSwitch, label: str) -> list[Notice]:
    """Say if the model fails, or separates on a term that is not meant to."""
    fit = model.coefficients
    estimate = np.where(marks_of_early(trial, model), np.nan, fit.estimate)
    return fit._replace(estimate=estimate).diagnostics(label)


def _early_switches(trial: Trial, model: FirstSwitch, label: str) -> Iterator[Notice]:
    """Say if many of an arm's switches precede progression, or eligibility."""
    own, eligible = model.at_risk, trial.timeline.eligible
    n = np.sum(np.isfinite(trial.switch_time[own]))
    least, early = max(2, MANY_EARLY * n), np.sum(unprogressed(trial)[own])
    found = (
        f"In {label}, {early:,} of {n:,} switches come before or without a progression"
    )
    if early >= least and not marks_of_early(trial, model).any():
        yield doubt(
            "early_switches",
            f"{found}, and each is taken as the progression.",
            "Those subjects are compared with others whose disease did progress, which "
            "may bias the result.",
            "If they had progressed, give the dates in progression=. If not, set them "
            "apart by adding a term after() of that column to switching=.",
            where=label,
        )
    elif early >= max(least, TOO_MANY_EARLY * n):
        yield doubt(
            "many_early_switches",
            f"{found}.",
            "The model sets them apart, and so cannot allow for why they switched. "
            "Compare with a method that does not need progression.",
            where=label,
        )
    if eligible is None:
        return
    if (early := np.sum((trial.switch_time < eligible)[own])) >= least:
        yield doubt(
            "switches_before_opening",
            f"In {label}, {early:,} of {n:,} switches come before switching is said to "
            "open.",
            "Those subjects are taken to be at risk from their switch and the others "
            "only later, which may bias the result.",
            "Check eligible=, which applies to subsequent therapy too.",
            where=label,
        )


def _omitted_predictors(
    trial: Trial, model: FirstSwitch, label: str, same_day: bool
) -> Iterator[Notice]:
    """Name the strata, covariates and same-day values that predict the switch."""
    timeline = trial.timeline
    if not model.observed.maximum.converged[0]:
        return
    history = known_history(timeline, timeline.labels.same_day)
    candidates = {
        name: x[history.subject] for name, x in _baseline_terms(trial, model).items()
    }
    if same_day and timeline.labels.same_day is None:
        unseen = known_history(timeline, "before").covariates - history.covariates
        if unseen.any():
            candidates[""] = unseen
    found = [
        name
        for name, x in candidates.items()
        if _pvalue(trial, model, history, x) < LEVEL / len(candidates)
    ]
    if names := [name for name in found if name]:
        them = "them" if len(names) > 1 else "it"
        yield doubt(
            "omitted_predictor",
            f"In {label}, the switching model leaves out what predicts the switch: "
            f"{' and '.join(names)}.",
            f"If survival depends on {them} too, the estimate is biased.",
            "Strata and the formula's covariates are not part of switching=, so add "
            f"{them} there.",
            where=label,
        )
    if "" in found:
        yield doubt(
            "same_day_values",
            f"In {label}, values that are dated on the day of a switch predict it "
            "clearly better than those of the day before, which were used.",
            "If they were known when the switch was decided, the estimate is biased.",
            'Give same_day="before" if they were, and same_day="after" if they were '
            "not.",
            where=label,
        )


def _baseline_terms(trial: Trial, model: FirstSwitch) -> dict[str, Floats]:
    """Return, by name, the strata and each covariate that the model may lack."""
    labels, terms = trial.timeline.labels, {}
    if trial.stratum is not None:
        sizes = np.bincount(trial.stratum[model.at_risk])
        largest = np.argsort(-sizes, kind="stable")[:MOST_STRATA]
        tested = largest[sizes[largest] >= SMALL_STRATUM]
        terms[f"the strata ({labels.strata})"] = 1.0 * (
            trial.stratum[:, None] == tested
        )
    names = np.array([term_names([column]) for column in labels.covariates])
    for name in dict.fromkeys(names[~np.isin(labels.covariates, model.terms)]):
        terms[f"the covariate {name}"] = trial.timeline.covariates[:, names == name]
    return terms


def _pvalue(trial: Trial, model: FirstSwitch, history: History, x: Floats) -> float:
    """Test further columns of the history, by the ratio of likelihoods.

    The score test rejects far too often when a column is seldom other than 0, as
    same-day changes and rare levels are.
    """
    columns = np.column_stack([history.covariates, x])
    wider = switching_model(trial, model.arm, history._replace(covariates=columns))
    own, full = model.observed.maximum, wider.observed.maximum
    added = np.count_nonzero(~full.aliased) - np.count_nonzero(~own.aliased)
    gain = max(full.loglik[0] - own.loglik[0], 0.0)
    return float(chdtrc(added, 2 * gain)) if added > 0 else 1.0


def _late_opening(trial: Trial, model: FirstSwitch, label: str) -> Iterator[Notice]:
    """Say if almost nobody switches before some date, though many could have."""
    timeline, switched = trial.timeline, np.isfinite(trial.switch_time) & model.at_risk
    if timeline.progression is None or timeline.eligible is not None:
        return
    clocks = {"some time after randomization": np.zeros(len(switched))}
    if timeline.entry is not None:
        clocks = {"some date": timeline.entry} | clocks
    elif trial.cutoff is not None and np.isfinite(trial.cutoff).all():
        clocks = {"some date": trial.cutoff.max() - trial.cutoff} | clocks
    # A few early switches, as for compassionate use, must not hide the opening.
    exceptions = [0, *(2 ** np.arange(int(switched.sum() // 10).bit_length()))]
    for when, entry in clocks.items():
        dates = np.sort((entry + trial.switch_time)[switched])
        for n_before in exceptions:
            until = dates[n_before] * (1 - ROUNDING) - entry
            waiting = np.sum(model.at_risk & (model.origin < until))
            expected = _expected_switches(model, until)
            unlikely = pdtr(n_before, expected) < LEVEL / (
                len(exceptions) * len(clocks)
            )
            if (
                unlikely
                and n_before < expected / 4
                and expected >= MANY_MISSED * len(dates)
            ):
                few = f"only {n_before:,}" if n_before else "none"
                yield doubt(
                    "late_opening",
                    f"In {label}, {waiting:,} subjects had progressed before {when}, "
                    f"and {few} switched before it, where about {expected:,.0f} would "
                    "be expected.",
                    "If switching opened only then, those who had no chance to switch "
                    "are taken to have declined it, which biases the estimate.",
                    "Give that date or time as eligible=.",
                    where=label,
                )
                return


def _expected_switches(model: FirstSwitch, until: Floats) -> float:
    """Sum the crude hazard of switching over each subject's steps before a time."""
    passed = np.append(0.0, np.cumsum(model.crude_hazard))
    steps = np.searchsorted(model.steps, (until - model.origin)[model.subject])
    return float(np.sum(passed[steps.clip(model.low, model.high)] - passed[model.low]))
