"""Times that a treatment has stretched or shrunk, and their recensoring."""

import numpy as np

from scsmiv._types import Flags, Floats


def stretch(time: Floats, part: Floats, factor: Floats) -> Floats:
    """Multiply a part of each time by a factor. A factor of 1 keeps ties to the bit."""
    return time + (factor - 1) * part


def recensor(
    time: Floats, event: Flags, cutoff: Floats, factor: Floats
) -> tuple[Floats, Flags]:
    """Censor at the earliest time to which the factor could bring each cutoff.

    Censoring then no longer depends on the treatment received (White and others,
    1999). An infinite cutoff spares its subject.
    """
    # Written like `stretch`, so that an event at the cutoff is not lost to rounding.
    part = np.where(np.isfinite(cutoff), cutoff, 0.0)
    limit = stretch(cutoff, part, np.minimum(factor, 1.0))
    return np.minimum(time, limit), event & (time <= limit)
