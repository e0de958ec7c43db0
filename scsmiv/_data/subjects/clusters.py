"""Clusters of subjects, and whether there are enough for standard errors."""

import numpy as np

from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._errors import DataError
from scsmiv._types import Floats, Ints

FEW_CLUSTERS = 30
FEW_IN_AN_ARM = 10


def read_clusters(
    source: Source, records: Records, instrument: Floats, faults: Faults
) -> Ints | None:
    """Return each subject's cluster, if there are clusters."""
    if records.cluster is None:
        return None
    name, subjects = source.name("cluster"), source.subjects
    moving = subjects.varying(records.cluster)
    faults.add(
        moving,
        f"The cluster `{name}` changes between rows",
        "Put each subject in one cluster.",
    )
    cluster = records.cluster[subjects.one_row]
    if len(moving):
        return cluster
    count, arms = cluster.max() + 1, np.unique(instrument)
    fewest = count
    if len(arms) == 2:
        fewest = min(len(np.unique(cluster[instrument == arm])) for arm in arms)
    if fewest < 2:
        who = "every subject" if count < 2 else "a whole arm"
        raise DataError(
            f"`{name}` puts {who} in one cluster, and standard errors need at least 2 "
            "in each arm. Leave cluster= out, or name smaller groups."
        )
    if count < FEW_CLUSTERS or fewest < FEW_IN_AN_ARM:
        in_arm = f", and {fewest} in one arm" if fewest < count else ""
        subjects.table.warn(
            "few_clusters",
            f"`{name}` has only {count} clusters{in_arm}.",
            consequence=f"With fewer than about {FEW_CLUSTERS}, or {FEW_IN_AN_ARM} in "
            "an arm, standard errors by cluster tend to be too small.",
            remedy="Compare them with those of a fit without cluster=.",
        )
    return cluster
