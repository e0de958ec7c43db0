"""From the ledger's subjects to independent units, through the fitted centring."""

import numpy as np
from scipy import sparse

from scsmiv._estimation.arms import Arms
from scsmiv._timeline.timeline import Timeline
from scsmiv._types import Floats, Ints


class Units:
    """The independent units of a trial: its subjects, or their clusters.

    Parameters
    ----------
    timeline : Timeline
    order : ndarray
        The timeline's subjects in the order of the ledger.
    arms : Arms, optional
        The fitted balancing weights, if there are any.
    """

    def __init__(
        self, timeline: Timeline, order: Ints, arms: Arms | None = None
    ) -> None:
        n, cluster = timeline.n_subjects, timeline.cluster
        self._cluster = None if cluster is None else cluster[order]
        self._arms = arms if arms is not None and arms.gradient.size else None
        self.n_subjects = n
        self.n_units = n if cluster is None else int(cluster.max()) + 1

    def summed(self, by_subject: Floats) -> Floats:
        """Add up the subjects of each unit."""
        if self._cluster is None:
            return by_subject
        n = self.n_subjects
        members = sparse.csc_array((np.ones(n), self._cluster, np.arange(n + 1)))
        return members @ by_subject

    def gather(self, by_weight: Floats) -> Floats:
        """Turn derivatives in the ledger's log weights into the units' influences."""
        own, copies = by_weight[: self.n_subjects], by_weight[self.n_subjects :]
        if self._arms:
            own += self._arms.influence @ (self._arms.gradient.T @ own)
        if len(copies):  # the baseline group, which has no balancing weights
            own += copies
        return self.summed(own)

    def spread(self, multipliers: Floats) -> Floats:
        """Turn the units' multipliers into changes of the ledger's log weights."""
        push = multipliers if self._cluster is None else multipliers[self._cluster]
        if self._arms:
            push = push + self._arms.gradient @ (self._arms.influence.T @ push)
        return push
