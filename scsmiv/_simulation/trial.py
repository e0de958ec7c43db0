"""Draw one trial from a design."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._simulation.design import Design
from scsmiv._types import Floats, Ints


def simulate_trial(
    n: int,
    *,
    seed: int | np.random.Generator | None = None,
    design: str = "valid",
    treatment: float | Mapping[float, float] | None = None,
    direct: float | Mapping[float, float] | None = None,
    hazard: float | tuple[float, float] | None = None,
    switching: float | tuple[float, float] | None = None,
    confounding: float | None = None,
    allocation: float | None = None,
    dropout: float | tuple[float, float] | None = None,
    follow_up: float | None = None,
    layout: str = "long",
    late_switches: bool = False,
) -> pd.DataFrame:
    """Simulate a randomized trial with confounded treatment switching.

    Subjects start on the treatment of their arm and switch at most once. A setting
    left at None takes the design's own value. Pairs by arm are (control, treatment),
    and one number stands for both.

    Parameters
    ----------
    n : int
        Number of subjects.
    seed : int or numpy.random.Generator, optional
        Source of randomness. Without it, every call gives a new trial.
    design : {"valid", "paper", "paper-amended"}
        "valid" meets every assumption of the model. "paper" is Ying's simulation as
        printed, and "paper-amended" our reading of what was run: see Notes.
    treatment : float or mapping, optional
        What being treated adds to the hazard; 0.2. A mapping gives the effect from
        each time on: ``{0: 0.4, 1: 0.2, 2: 0}`` wanes.
    direct : float or mapping, optional
        What assignment to the treatment arm itself adds to the hazard; 0.1, or 0.05
        in "paper-amended".
    hazard : float or pair, optional
        Untreated hazard of the best and the worst prognosis; (0.05, 0.65). Only in
        the valid design.
    switching : float or pair, optional
        Share of each arm who would ever switch if followed for ever; (0.45, 0.10).
        Their switch times are exponential with mean 1. Only in the valid design.
    confounding : float, optional
        How much likelier the worst prognosis is to end up treated than the best, in
        either arm; 0.18. It can be at most twice the smaller share of ``switching``,
        so one-way switching needs 0. Only in the valid design.
    allocation : float, optional
        Probability of assignment to the treatment arm; 0.5.
    dropout : float or pair, optional
        Hazard of dropping out, by arm; 0.05.
    follow_up : float, optional
        End of the study; 3.5, or in the paper's designs the time that censors 18%.
    layout : {"long", "wide"}
        A row per period of treatment, or a row per subject.
    late_switches : bool
        Also report the switches that subjects would have made between their event
        or dropout and the end of the study. No real trial records these. Needs
        ``layout="wide"``.

    Returns
    -------
    pandas.DataFrame
        Long: id, time, event, Z, treatment, each row ending at ``time``. Wide: id,
        time, event, Z, switch, with ``switch`` missing for those who did not.

    Raises
    ------
    ValueError
        If the settings would give anyone a negative hazard or probability.

    See Also
    --------
    true_effects : The effects and survival curves of a design.

    Notes
    -----
    In the valid design a hidden V is uniform on (0, 1). By default the hazard is
    0.05 + 0.6 V + 0.2 D + 0.1 Z, and the probability of a switch by time t is
    (1 - exp(-t)) (0.45 + 0.18 (V - 0.5)) in the control arm and
    (1 - exp(-t)) (0.10 - 0.18 (V - 0.5)) in the other.

    The paper's P(W > t) for the switch time W is no survival function, so it is
    clipped to (0, 1) and made monotone; W is rounded up to a multiple of 0.1. Its
    untreated hazard, negative for 7 subjects in a million, is floored at 0.
    "paper-amended" has exp(-0.05 t) for exp(-0.5 t) in P(W > t) and half the direct
    effect. The paper's tables also seem to need ``late_switches=True``. These three
    changes are our inference, not the author's word.

    Examples
    --------
    >>> trial = simulate_trial(1600, seed=0)
    >>> list(trial.columns)
    ['id', 'time', 'event', 'Z', 'treatment']
    """
    n = _options.count("n", n, 1)
    if layout not in ("long", "wide"):
        raise ValueError(f"layout must be 'long' or 'wide', not {layout!r}.")
    if late_switches and layout == "long":
        raise ValueError(
            "Long rows end with a subject's follow-up, so late_switches=True needs "
            "layout='wide'."
        )
    plan = Design.read(
        design,
        treatment=treatment,
        direct=direct,
        hazard=hazard,
        switching=switching,
        confounding=confounding,
        allocation=allocation,
        dropout=dropout,
        follow_up=follow_up,
    )
    subjects = _draw_subjects(plan, n, np.random.default_rng(seed))
    if not late_switches:
        subjects["switch"] = subjects["switch"].where(subjects.switch < subjects.time)
    return subjects if layout == "wide" else _long_rows(subjects)


def _draw_subjects(plan: Design, n: int, rng: np.random.Generator) -> pd.DataFrame:
    arm = (rng.random(n) < plan.allocation).astype(np.int64)
    untreated, switch = plan.population.draw(arm, plan.follow_up, rng)
    failure = _failure_times(plan, arm, untreated, switch, rng.exponential(size=n))
    with np.errstate(divide="ignore"):  # A rate of 0 means never.
        leaving = rng.exponential(size=n) / plan.dropout[arm]
    censoring = np.minimum(leaving, plan.follow_up)
    return pd.DataFrame(
        {
            "id": np.arange(1, n + 1),
            "time": np.minimum(failure, censoring),
            "event": (failure <= censoring).astype(np.int64),
            "Z": arm,
            "switch": np.where(np.isfinite(switch), switch, np.nan),
        }
    )


def _failure_times(
    plan: Design, arm: Ints, untreated: Floats, switch: Floats, budget: Floats
) -> Floats:
    """Find when each cumulative hazard reaches its budget (inf: after the study)."""
    failure = np.full(arm.size, np.inf)
    starts = plan.steps[plan.steps < plan.follow_up]
    stops = np.append(starts[1:], plan.follow_up)
    effects = plan.treatment.rate(starts), plan.direct.rate(starts)
    for start, stop, treatment, direct in zip(starts, stops, *effects, strict=True):
        change = np.clip(switch, start, stop)
        for begin, end, treated in [(start, change, arm), (change, stop, 1 - arm)]:
            hazard = untreated + treated * treatment + arm * direct
            left = budget - hazard * (end - begin)
            fails = (left < 0) & np.isinf(failure)
            wait = np.divide(budget, hazard, out=np.zeros(arm.size), where=fails)
            failure = np.where(fails, begin + wait, failure)
            budget = left
    return failure


def _long_rows(subjects: pd.DataFrame) -> pd.DataFrame:
    """Split each subject who switches into the periods before and after."""
    switched = subjects["switch"].notna().to_numpy()
    periods = 1 + switched
    rows = {name: np.repeat(subjects[name].to_numpy(), periods) for name in subjects}
    after = np.cumsum(periods)[switched] - 1
    rows["time"][after - 1] = rows.pop("switch")[after]
    rows["event"][after - 1] = 0
    rows["treatment"] = rows["Z"].copy()
    rows["treatment"][after] = 1 - rows["Z"][after]
    return pd.DataFrame(rows, copy=False)
