"""What a perfect analysis of a simulated trial would find."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from scsmiv import _options
from scsmiv._simulation.design import read_design


def true_effects(times: ArrayLike, **settings: Any) -> pd.DataFrame:
    """Give the exact effects and survival curves of a simulated design.

    Parameters
    ----------
    times : array_like
        Times at which to evaluate the curves.
    **settings
        Arguments of `simulate_trial`. Those that do not change the truth, such as
        ``n``, ``seed`` and ``layout``, are accepted so that one dict serves both.

    Returns
    -------
    pandas.DataFrame
        Indexed by time, with the columns

        treatment, direct, total
            The cumulative effects on the hazard. In the crossover design, that of
            treatment is the difference between the arms had nobody switched.
        survival_control, survival_treatment
            Survival had everyone been assigned to that arm and nobody switched.
            Their integrals are the restricted mean survival times.
        constant_treatment, constant_direct
            The constant effects, the same in every row. NaN for an effect that
            changes over time.

    Examples
    --------
    >>> true_effects([1, 3], treatment={0: 0.5, 2: 0})["treatment"].tolist()
    [0.5, 1.0]
    """
    for name in ("n", "seed", "layout", "late_switches"):
        settings.pop(name, None)
    plan = read_design(**settings)
    grid = _options.numbers("times", times, 0)
    treatment, direct = plan.effects(grid)
    return pd.DataFrame(
        {
            "treatment": treatment,
            "direct": direct,
            "total": treatment + direct,
            "survival_control": plan.survival(0, grid),
            "survival_treatment": plan.survival(1, grid),
            "constant_treatment": plan.constants[0],
            "constant_direct": plan.constants[1],
        },
        index=pd.Index(grid, name="time"),
    )
