"""The bootstrap of subjects within groups, in batches of resamples."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numba
import numpy as np
from scipy.special import ndtr

from scsmiv import _options
from scsmiv._parallel import run_jobs
from scsmiv._types import Floats, Ints

Result = TypeVar("Result")

MANY_FAILED = 0.05  # the share of failed resamples above which we warn
MOST_FAILED = 0.5  # the share of resamples that may lack an estimate with an interval

# A batch is large enough to hide Python's share of the work, and small enough that an
# interrupt does not wait long for it. Its size never depends on the number of cores.
_CELLS = 300_000
_MAX_BATCH = 125


def batches(n_resamples: int, n_rows: int) -> list[slice]:
    """Cut resamples, each with so many rows of data, into batches."""
    size = min(max(_CELLS // n_rows, 1), _MAX_BATCH)
    return [slice(i, min(i + size, n_resamples)) for i in range(0, n_resamples, size)]


class Bootstrap:
    """Resamples that keep the size of each group, such as an arm.

    Resample k depends only on the groups, the seed and k.
    """

    def __init__(self, group: Ints, n_resamples: int, seed: int) -> None:
        self.n_resamples, self._seed = n_resamples, seed
        self._members = np.argsort(group, kind="stable")
        sizes = np.bincount(group)
        self._size = np.repeat(sizes, sizes)
        self._offset = np.repeat(np.cumsum(sizes) - sizes, sizes)

    def frequency(self, first: int, stop: int) -> Floats:
        """Count how often each subject is drawn in resamples `first` to `stop` - 1."""
        n, n_resamples = len(self._members), stop - first
        # Each uniform number takes one step of the stream, so we can jump to any.
        stream = np.random.PCG64(self._seed)
        stream.advance(first * n)
        uniform = np.random.Generator(stream).random((n_resamples, n))
        drawn = self._members[self._offset + (uniform * self._size).astype(np.int64)]
        drawn += n * np.arange(n_resamples)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=drawn.size)
        return counts.reshape(drawn.shape).astype(float)

    def map(
        self, work: Callable[[Floats], Result], n_rows: int, n_jobs: int | None
    ) -> list[Result]:
        """Do the work on each batch's frequency weights; return results in order.

        Some of joblib's back ends pickle `work`, so it must not be a local function.
        """
        if not (parts := batches(self.n_resamples, n_rows)):
            return []
        n_jobs = usual_jobs() if n_jobs is None else n_jobs
        # The kernels and numpy release the interpreter's lock, so threads suffice.
        return run_jobs(partial(self._run, work), parts, n_jobs, "bootstrap", "threads")

    def _run(self, work: Callable[[Floats], Result], part: slice) -> Result:
        return work(self.frequency(part.start, part.stop))


def usual_jobs() -> int:
    """Follow any ``joblib.parallel_config``, or else take every core."""
    from joblib import parallel  # slow to import

    # joblib lowers numba's count in its workers, so that they do not crowd each other.
    cores = vars(numba.config)["NUMBA_NUM_THREADS"]
    return int(parallel.get_active_backend()[1] or cores)


def percentile_table(estimate: Floats, draws: Floats, alpha: float) -> Floats:
    """Stack estimate, se, lower and upper, given resamples along the first axis.

    The limits are the order statistics of rank (B + 1) alpha / 2, widened if need be to
    hold the estimate. Fewer than two resamples give none.
    """
    alpha = _options.level(alpha)
    table = np.full((*estimate.shape, 4), np.nan)
    table[..., 0] = estimate
    if len(draws) > 1:
        shares = [alpha / 2, 1 - alpha / 2]
        lower, upper = np.quantile(draws, shares, axis=0, method="weibull")
        table[..., 1] = np.where(np.isnan(estimate), np.nan, draws.std(axis=0, ddof=1))
        table[..., 2] = np.minimum(lower, estimate)
        table[..., 3] = np.maximum(upper, estimate)
    return table


def percentile_pvalue(estimate: float, draws: Floats) -> float:
    """Return the level at which the percentile interval reaches 0.

    If no resample reaches 0, the normal law may refine that beyond 2 / (B + 1).
    """
    if len(draws) < 2 or np.isnan(estimate):
        return np.nan
    beyond = np.sum(draws * np.sign(estimate) <= 0)
    pvalue = min(2 * (beyond + 1) / (len(draws) + 1), 1.0)
    if beyond or not (se := draws.std(ddof=1)):
        return float(pvalue)
    return float(min(pvalue, 2 * ndtr(-abs(estimate) / se)))


def successful(draws: Floats) -> Floats:
    """Keep the resamples that have an estimate, or none if most lack it."""
    kept = draws[~np.isnan(draws)]
    return kept if len(kept) >= (1 - MOST_FAILED) * len(draws) else kept[:0]


def count_failures(reasons: Iterable[str]) -> dict[str, int]:
    """Count the resamples that failed for each reason, the most common first."""
    return dict(Counter(str(reason) for reason in reasons if reason).most_common())
