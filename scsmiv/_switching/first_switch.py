"""The switching model: who in an arm is at risk of a first switch, and when."""

import numpy as np

from scsmiv._data.time.periods import firsts
from scsmiv._data.timeline import History, Timeline
from scsmiv._regression.grouped_cox import GroupedCox, GroupedCoxFit
from scsmiv._switching.coefficients import SWITCHING, Coefficients
from scsmiv._switching.progression import secondary_baseline
from scsmiv._switching.same_day import ROUNDING, known_history
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats, Ints

NO_FIT = "the switching model does not converge"


def require_switching(timeline: Timeline, method: str) -> None:
    """Refuse a trial that was read with no switching=."""
    if timeline.history is None:
        raise ValueError(
            f"{method} needs switching=, the terms that predict both switching and "
            'survival, as in switching="~ age + ecog".'
        )


class FirstSwitch:
    """The model of the first switch in one arm, fitted to the trial itself.

    Its steps are the times, since each subject's origin, at which someone switches. A
    subject is at risk at a step if followed beyond it and not yet switched, and has
    there the covariates that `history` had in force just before.

    Parameters
    ----------
    trial : Trial
    arm : int
        Someone in it must switch.
    origin : ndarray
        When each subject's clock starts, or infinity for never.
    history : History

    Attributes
    ----------
    steps : ndarray
    at_risk : ndarray
        Marks the arm's subjects whose clock starts.
    subject, low, high, event, x : ndarray
        For each row. It is at risk at the steps low <= k < high, and may end in a
        switch at the last.
    regression : GroupedCox
    observed : GroupedCoxFit
    """

    def __init__(
        self, trial: Trial, arm: int, origin: Floats, history: History
    ) -> None:
        self.arm, self.origin, self.terms = arm, origin, history.names
        self.at_risk = eligible = (trial.arm == arm) & np.isfinite(origin)
        switchers = np.flatnonzero(eligible & np.isfinite(trial.switch_time))
        self.steps, step = _steps(trial.switch_time[switchers], origin[switchers])
        n_at_risk = np.searchsorted(self.steps, trial.time * (1 - ROUNDING) - origin)
        n_at_risk[switchers] = step + 1

        rows = np.flatnonzero(eligible[history.subject])
        subject = history.subject[rows]
        first, limit = firsts(subject), n_at_risk[subject]
        since = history.stop[rows] * (1 + ROUNDING) - origin[subject]
        high = np.minimum(np.searchsorted(self.steps, since, "right"), limit)
        high = np.where(np.roll(first, -1), limit, high)
        low = np.where(first, 0, np.roll(high, 1))
        used = low < high
        subject, x = subject[used], history.covariates[rows[used]]

        # Visits at which nothing changes need no row of their own.
        leads = firsts(subject)
        leads[1:] |= (x[1:] != x[:-1]).any(axis=1)
        self.subject, self.x = subject[leads], x[leads]
        self.low, self.high = low[used][leads], high[used][np.roll(leads, -1)]
        self.event = np.isfinite(trial.switch_time[self.subject]) & (
            self.high == n_at_risk[self.subject]
        )
        self.regression = GroupedCox(self.low, self.high, self.event, self.x)
        self.observed = self.regression.fit(np.ones(len(self.subject)))

    @property
    def coefficients(self) -> Coefficients:
        """The log hazard ratios of the trial's own fit."""
        estimate, se = self.regression.estimates(self.observed)
        converged = bool(self.observed.maximum.converged[0])
        return Coefficients(SWITCHING, self.arm, self.terms, estimate, se, converged)

    @property
    def crude_hazard(self) -> Floats:
        """The share of those at risk who switch at each step."""
        size = len(self.steps) + 1
        entering = np.bincount(self.low, minlength=size)
        at_risk = np.cumsum(entering - np.bincount(self.high, minlength=size))[:-1]
        return np.bincount(self.high[self.event] - 1) / at_risk

    def refit(self, frequency: Floats) -> GroupedCoxFit:
        """Fit the model to a batch of resamples, given their frequency weights."""
        return self.regression.fit(frequency[:, self.subject], self.observed)


def switching_model(
    trial: Trial, arm: int, history: History | None = None
) -> FirstSwitch:
    """Fit the user's model in one arm, or that of another history on the same clock."""
    history = history or known_history(trial.timeline, trial.timeline.labels.same_day)
    return FirstSwitch(trial, arm, secondary_baseline(trial), history)


def _steps(switch: Floats, origin: Floats) -> tuple[Floats, Ints]:
    """Return the distinct times from origin to switch, and the place of each."""
    order = np.argsort(switch - origin)
    wait, size = (switch - origin)[order], switch[order]
    opens = np.append(True, np.diff(wait) > ROUNDING * np.maximum(size[1:], size[:-1]))
    step = np.empty(len(order), np.int64)
    step[order] = np.cumsum(opens) - 1
    return wait[opens], step
