"""The bootstrap of a whole analysis: the adjustment, the Cox model and the curves."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._curve import Curve
from scsmiv._errors import Notice, doubt
from scsmiv._limits import require_memory
from scsmiv._regression.bootstrap import (
    MANY_FAILED,
    MOST_FAILED,
    Bootstrap,
    count_failures,
)
from scsmiv._switching.adjusted import (
    Adjust,
    Adjusted,
    arm_curves,
    log_hazard_ratios,
    outcome_model,
)
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats

NO_HAZARD_RATIO = "the Cox model gives no hazard ratio"


class Resamples(NamedTuple):
    """What each resample gave. An estimate that it lacks is NaN, or None for curves.

    A resample whose Cox model alone fails keeps its parameters and its curves.
    `in_strata` marks those of a file saved by release 0.1, which drew subjects within
    arm and stratum unless the strata were small.
    """

    params: Floats
    log_hazard_ratio: Floats
    curves: list[tuple[Curve, Curve] | None]
    failure: NDArray[np.str_]
    in_strata: bool = False

    @classmethod
    def none(cls, observed: Adjusted) -> "Resamples":
        """Return no resamples of an adjustment."""
        return cls(observed.params[:0], np.empty(0), [], np.empty(0, str))

    @property
    def failures(self) -> dict[str, int]:
        """The number of resamples that failed for each reason."""
        return count_failures(self.failure)

    def failures_text(self) -> str:
        """Count the failures, with their reasons."""
        failures = self.failures
        reasons = "; ".join(f"{reason} in {n:,}" for reason, n in failures.items())
        return (
            f"{sum(failures.values()):,} failed ({reasons})"
            if reasons
            else "none failed"
        )

    def notices(self) -> list[Notice]:
        """Warn if so many resamples failed that the intervals cannot be trusted."""
        n, failed = len(self.failure), np.sum(self.failure != "")
        if failed <= MANY_FAILED * n:
            return []
        consequence = (
            "An estimate that most resamples lack has no interval."
            if failed > MOST_FAILED * n
            else "The intervals rest on the others, and so may be too narrow."
        )
        finding = f"Of {n:,} bootstrap resamples, {self.failures_text()}."
        return [doubt("resamples_failed", finding, consequence)]


def resample(
    trial: Trial,
    adjust: Adjust,
    observed: Adjusted,
    initial: Floats,
    bootstrap: Bootstrap,
    n_jobs: int | None,
) -> Resamples:
    """Repeat the analysis on each resample, starting the Cox model at `initial`."""
    # A curve keeps a time and a value for each of the 63% of events that are drawn.
    require_memory(
        1.3 * bootstrap.n_resamples * trial.event.sum(),
        "The survival curves of the resamples",
        "Lower n_resamples.",
    )
    analyse = partial(_analyse, trial, adjust, initial)
    parts = bootstrap.map(analyse, observed.sets.stop.shape[1], n_jobs)
    none = Resamples.none(observed)
    params, log_ratios, curves, failures, _ = zip(none, *parts, strict=True)
    return Resamples(
        np.concatenate(params),
        np.concatenate(log_ratios),
        [pair for part in curves for pair in part],
        np.concatenate(failures),
    )


def _analyse(
    trial: Trial, adjust: Adjust, initial: Floats, frequency: Floats
) -> Resamples:
    adjusted = adjust(frequency)
    fit = outcome_model(trial, adjusted, frequency).fit(initial, coef_only=True)
    # A method that changes nothing gives one row, which stands for all.
    failure = np.broadcast_to(adjusted.failure, len(frequency))
    log_ratio, adjustable = log_hazard_ratios(fit, adjusted), failure == ""
    curves = arm_curves(trial, adjusted, frequency)
    return Resamples(
        np.where(adjustable[:, None], adjusted.params, np.nan),
        log_ratio,
        [pair if ok else None for pair, ok in zip(curves, adjustable, strict=True)],
        np.where(adjustable & np.isnan(log_ratio), NO_HAZARD_RATIO, failure),
    )
