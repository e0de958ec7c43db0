"""Cancer trials, in days, in which a therapy stretches the time that is spent on it.

The untreated lives are those of ``simulate_trial``'s crossover design. Since the drug
does nothing else, the model of RPSFTM and of two-stage estimation can hold exactly.
"""

from typing import Any

import numpy as np
import pandas as pd

from scsmiv import simulate_trial

VISIT, VISITS = 21, 6
COURSE = 0.6  # the share of the untreated life left, at which a course ends
_UNTREATED: dict[str, Any] = {
    "design": "crossover",
    "log_hazard_ratio": 0,
    "metastasis_ratio": 1,
    "switching": 0,
    "follow_up": 1e5,
    "layout": "wide",
}


def published(n: int, seed: int, **settings: Any) -> pd.DataFrame:
    """Draw the crossover design of ``simulate_trial``."""
    return simulate_trial(n, seed=seed, design="crossover", **settings)


def stretched(
    n: int,
    seed: int,
    *,
    ratio: float = 1.3,
    switch_ratio: float | None = None,
    lasts: float = np.inf,
    switching: tuple[float, float] = (0, 0),
    subsequent: float = 0,
    visits: int = VISITS,
    opens: float | None = None,
    course: bool = False,
    follow_up: tuple[float, float] = (100, 800),
    allocation: float = 0.5,
) -> pd.DataFrame:
    """Draw one trial, as long rows.

    The drug stretches time by ``ratio``, or in switchers by ``switch_ratio``, for the
    first ``lasts`` days on it. At each of ``visits`` visits from progression, subjects
    switch (controls start the drug, and the others stop it) with the hazard that
    ``switching`` gives their arm, or start another therapy with the hazard
    ``subsequent``. That therapy stretches time by ``ratio`` too, and nobody does both.
    A poor prognosis doubles the hazards, and a metastasis triples them. Switching
    ``opens`` that many days before the data cutoff. With ``course``, the drug is
    stopped at progression, and by those who cross over at their second progression.
    """
    rng = np.random.default_rng(seed)
    lives = simulate_trial(n, seed=rng, **_UNTREATED)
    z = (rng.random(n) < allocation).astype(int)
    cutoff, poor = rng.uniform(*follow_up, n), lives["poor"].to_numpy()
    times = lives[["time", "progression", "metastasis"]].fillna(np.inf).to_numpy().T
    length = np.minimum(lasts / ratio, times[1] if course else np.inf)
    times = _stretch(times, np.where(z, 0, np.inf), length, ratio)

    eligible = np.zeros(n) if opens is None else np.maximum(cutoff - opens, 0)
    switch, other = np.full((2, n), np.inf)
    own = np.array(switching)[z]
    for k in range(visits):
        visit = np.maximum(times[1], eligible) + k * VISIT
        hazard = (own + subsequent) * 2**poor * 3 ** (times[2] < visit)
        free = (times[0] > visit) & np.isinf(switch) & np.isinf(other)
        leaves = free & (rng.exponential(size=n) < hazard)
        crosses = rng.random(n) * (own + subsequent) < own
        switch = np.where(leaves & crosses, visit, switch)
        other = np.where(leaves & ~crosses, visit, other)

    gain = ratio if switch_ratio is None else switch_ratio
    factor = np.where(z, 1 / ratio, gain)
    length = COURSE * np.maximum(times[0] - switch, 0) if course else lasts / gain
    times = _stretch(times, switch, length, factor)
    death, progression, metastasis = _stretch(times, other, np.inf, ratio)
    start = np.where(z, 0, switch)
    stop = np.where(z, switch, np.inf)
    if course:
        stop = np.where(z, progression, switch + gain * length)
    end = np.minimum(death, cutoff)
    dates = {"progression": progression, "subsequent": other}
    subjects = pd.DataFrame(
        {"id": np.arange(n), "time": end, "event": death <= cutoff, "Z": z}
        | {"poor": poor, "cutoff": cutoff, "eligible": eligible}
        | {name: np.where(day < end, day, np.nan) for name, day in dates.items()}
    )
    changes = np.column_stack([np.zeros(n), start, stop, metastasis, end])
    edges = np.sort(np.minimum(changes, end[:, None]))
    who, period = np.nonzero(np.diff(edges) > 0)
    opening, closing = edges[who, period], edges[who, period + 1]
    rows = subjects.take(who).reset_index(drop=True)
    return rows.assign(
        start=opening,
        time=closing,
        event=(rows["event"] & (closing == end[who])).astype(int),
        treatment=((start[who] <= opening) & (opening < stop[who])).astype(int),
        metastatic=(metastasis[who] <= opening).astype(int),
    )


def _stretch(times: np.ndarray, start: Any, length: Any, factor: Any) -> np.ndarray:
    """Make the period of this start and length last `factor` times as long."""
    finite = np.isfinite(times)
    within = np.clip(np.where(finite, times, 0) - start, 0, length)
    return times + (factor - 1) * within
