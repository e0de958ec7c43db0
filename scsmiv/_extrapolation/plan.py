"""The plan of resampling, by which the draws of several endpoints are paired."""

from typing import Literal, NamedTuple

import numpy as np

from scsmiv._data.arms import two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._report.arms import control_first
from scsmiv._types import Floats, Ints

# Only results loaded from a file of an earlier release are not drawn "in arms".
Drawn = Literal["in arms", "in strata", "by signs"]


class Plan(NamedTuple):
    """What fixes the subjects in each resample of an analysis.

    Attributes
    ----------
    timeline : Timeline
        For the subjects' ids, their arms and any clusters.
    n_resamples, seed : int
    drawn : str
    """

    timeline: Timeline
    n_resamples: int
    seed: int
    drawn: Drawn = "in arms"

    @property
    def arm(self) -> Ints:
        """For each subject, 1 for treated, and 0 for control or with no two arms."""
        if (upper := two_arms(self.timeline)) is None:
            return np.zeros(self.timeline.n_subjects, np.int64)
        return np.asarray(upper == control_first(self.timeline)[1], np.int64)

    @property
    def unit(self) -> Ints:
        """For each subject, what is drawn: its cluster, or itself."""
        cluster = self.timeline.cluster
        return np.arange(self.timeline.n_subjects) if cluster is None else cluster

    def frequency(self, draws: slice) -> Floats:
        """Count how often each unit is drawn within arms, in some of the resamples."""
        from scsmiv._regression.bootstrap import Bootstrap  # slow to import

        # Clusters that hold both arms are a group of their own.
        share = np.bincount(self.unit, self.arm) / np.bincount(self.unit)
        group = np.where(share % 1, 2, share).astype(np.int64)
        bootstrap = Bootstrap(group, self.n_resamples, self.seed)
        return bootstrap.frequency(draws.start, draws.stop)
