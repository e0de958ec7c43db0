"""All that the model workbook knows of a partitioned survival model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from scsmiv._extrapolation.fits import AnalysisFits


class Endpoint(NamedTuple):
    """An endpoint's fits, and the scenario that was chosen among them.

    Attributes
    ----------
    fits : AnalysisFits
    analysis : str
        Its name in a comparison, or else empty.
    families : tuple of str
        The names of the control arm's and the treated arm's.
    waning : tuple of float or None
    """

    fits: AnalysisFits
    analysis: str
    families: tuple[str, str]
    waning: tuple[float, float] | None


class ModelRecord(NamedTuple):
    """A partitioned survival model.

    Attributes
    ----------
    endpoints : mapping
        Under "os", and under "pfs" and "on_treatment" if the model has them.
    stop_treatment : float or None
    exact : pandas.DataFrame
        By state and arm: mean, its 95% limits lower and upper, and undiscounted.
    warnings, notes : sequence of str
        With no subject's id.
    """

    endpoints: Mapping[str, Endpoint]
    stop_treatment: float | None
    exact: pd.DataFrame
    warnings: Sequence[str]
    notes: Sequence[str]
