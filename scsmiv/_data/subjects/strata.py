"""The strata within which subjects were randomized."""

import numpy as np

from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._types import Floats, Ints

MOST_UNCOMPARED = 0.2  # the share of subjects whose stratum may hold a single arm


def read_strata(
    source: Source, records: Records, instrument: Floats, faults: Faults
) -> Ints | None:
    """Return a code for each subject's combination of the columns of strata=."""
    if not records.strata:
        return None
    subjects = source.subjects
    stratum = np.zeros(len(subjects.ids), np.int64)
    for name, codes in records.strata.items():
        faults.add(
            subjects.varying(codes),
            f"The stratum `{name}` changes between rows",
            "Give its value at randomization in every row.",
        )
        combined = stratum * (codes.max() + 1) + codes[subjects.one_row]
        _, stratum = np.unique(combined, return_inverse=True)
    share = np.bincount(stratum, instrument == instrument.max()) / np.bincount(stratum)
    uncompared = np.isin(share, (0, 1))[stratum]
    if MOST_UNCOMPARED < uncompared.mean() < 1:
        columns = ", ".join(records.strata)
        subjects.table.warn(
            "one_armed_strata",
            f"Stratifying by {columns} makes {len(share):,} strata, and "
            f"{uncompared.sum():,} of the {len(stratum):,} subjects are in a stratum "
            "that holds only one arm.",
            consequence="They add nothing to the comparison of the arms.",
            remedy="Pool small strata in strata=, and put a continuous variable in "
            "the formula as a covariate.",
        )
    return stratum
