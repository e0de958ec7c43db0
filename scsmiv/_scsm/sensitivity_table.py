"""The table of a sensitivity analysis."""

from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._errors import Notice, WeakIdentificationWarning, announce
from scsmiv._inference.blocks import run_all
from scsmiv._inference.sensitivity import Sensitivity
from scsmiv._results.tables import critical_value, intervals


def sensitivity_table(refits: Sensitivity, direct: Any, alpha: float) -> pd.DataFrame:
    """Refit at each assumed direct effect, and find where the conclusion tips."""
    z = critical_value(alpha)
    values = None if direct is None else _options.numbers("direct", direct)
    marks = {"tipping_point": refits.crossing(z), "sign_change": refits.crossing(0.0)}
    if values is None:
        reach = max(0.1 * refits.scale, *(1.5 * abs(x or 0) for x in marks.values()))
        values = np.arange(-10, 11) / 10 * reach
    estimates = run_all(refits.at, values.tolist(), refits.floats_needed, "sensitivity")
    estimate, se = np.array(estimates).reshape(-1, 2).T
    if len(failed := values[np.isnan(estimate)]):
        message = (
            f"No treatment effect could be estimated for {len(failed)} of the direct "
            f"effects, such as {failed[0]:g}; their rows are NaN. A direct effect is a "
            f"hazard per unit of time: {refits.scale:.2g} would add 1 to the "
            "cumulative hazard. Try values nearer to zero. If 0 fails too, the curve "
            "diverges: use method='stabilized', or a smaller max_time."
        )
        announce([Notice(WeakIdentificationWarning, message)])
    if refits.weak:
        message = (
            "This sensitivity analysis is weakly identified: the arms differ too "
            "little in the treatment received. Its intervals and tipping point may "
            "mislead; see confidence_set() of a fit with exclusion=True."
        )
        announce([Notice(WeakIdentificationWarning, message)])
    frame = intervals(pd.Index(values, name="direct"), estimate, se, z * se)
    frame.attrs.update(marks)
    return frame
