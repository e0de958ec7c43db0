"""Trials in which the structural model holds, or fails in one known way.

Every hazard is additive: a part that treatment and assignment do not touch, plus
B_D'(t) D(t) + B_Z'(t) Z. Weighting by exp(int D dB_D + Z B_Z) therefore leaves a risk
set in which the hidden V is independent of Z given the covariates L. The second
estimating equation also needs E[D(t) | Z, V, L] = f(t, Z, L) + g(t, V), and each
design says why that holds. Unless it says otherwise, a design is the valid one of
``simulate_trial``: hazard 0.05 + 0.6 V + 0.2 D + 0.1 Z, dropout 0.05, end at 3.5.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from scsmiv import simulate_trial

FORMULA = "Surv(time, event) ~ tv(treatment) + iv(Z)"
COUNTING_FORMULA = "Surv(start, time, event) ~ tv(treatment) + iv(Z)"
TREATMENT, DIRECT = 0.2, 0.1
DOSE_EFFECT = 0.1
OPTIONS_EFFECTS: dict[str, Any] = {"treatment": 0.08, "direct": 0.04}
FOLLOW_UP = 3.5
# Hazard of dropping out in the informative design, indexed by [Z, marker].
MARKER_DROPOUT = np.array([[0.4, 0.05], [0.05, 0.6]])
# Of the cancer trial: hazards of progression by [sick], of death by [sick, progressed].
PROGRESSION, UNTREATED = np.array([1.0, 2.0]), np.array([[0.3, 0.6], [0.4, 1.3]])
BENEFIT = -0.25
DIRECT_EFFECT: dict[str, Any] = {
    "treatment": -0.1,
    "direct": -0.2,
    "hazard": (0.3, 1.1),
    "switching": (0.7, 0.15),
    "confounding": 0.3,
    "dropout": 0,
}


class Scenario(NamedTuple):
    """A design, two analyses of it as options for ``run_study``, and its truth.

    ``options`` is the analysis that suits the design, and ``plain`` the one to set
    beside it, if any.
    """

    simulate: Callable[[int, int], pd.DataFrame]
    options: Mapping[str, Any]
    plain: Mapping[str, Any] | None = None
    treatment: float = TREATMENT
    direct: float = DIRECT
    n: int = 3200

    def truth(self, times: Iterable[float] = ()) -> dict[str, float]:
        """Give the constant effects and curves, named as ``run_study`` names them."""
        constants = {"treatment": self.treatment, "direct": self.direct}
        slopes = {**constants, "total": self.treatment + self.direct}
        curves = {f"{k}({t:g})": b * t for t in times for k, b in slopes.items()}
        return constants | curves


def prognostic_crossover(n: int, seed: int) -> pd.DataFrame:
    """Let only controls switch, the sicker more often, and keep the direct effect.

    Both estimators must fail. V moves D in one arm only, which is the interaction
    that the default forbids, and the direct effect breaks the exclusion restriction.
    """
    rng, z, v = _randomize(n, seed)
    return _switching_trial(rng, z, _hazard(v), (1 - z) * 0.9 * v)


def crossover_at_progression(n: int, seed: int) -> pd.DataFrame:
    """Let 70% of controls and 25% of the others switch when they progress.

    Progression comes at rate 1 whatever the treatment, and raises the hazard from 0.1
    to 1. It moves D up in one arm and down in the other, which the default forbids.
    There is no direct effect, so the exclusion restriction holds.
    """
    rng, z, _ = _randomize(n, seed)
    starts = np.column_stack([np.zeros(n), rng.exponential(size=n)])
    treated = np.column_stack([z, z ^ rng.binomial(1, np.where(z, 0.25, 0.7))])
    hazard = np.array([0.1, 1.0]) + TREATMENT * treated
    return _follow(rng, starts, hazard, Z=z, treatment=treated)


def confounded_assignment(n: int, seed: int) -> pd.DataFrame:
    """Assign older subjects and worse sites to treatment more often.

    P(Z = 1 | L) is logistic and the hazard linear in age and site. Older controls
    also switch more: Z interacts with the measured age, never with V. Without the
    covariates both effects are biased.
    """
    rng = np.random.default_rng(seed)
    v, older, site = rng.random(n), rng.random(n), rng.integers(3, size=n)
    z = rng.binomial(1, expit(2.5 * (older - 0.5) + 0.6 * (site - 1)))
    hazard = _hazard(v) + 0.6 * older + np.array([0, 0.05, 0.25])[site]
    chance = _valid_chance(z, v) + (1 - z) * 0.6 * (older - 0.5)
    sites = np.array(["A", "B", "C"])[site]
    return _switching_trial(rng, z, hazard, chance, age=40 + 40 * older, site=sites)


def prognostic_covariate(n: int, seed: int) -> pd.DataFrame:
    """Randomize, and measure a score with 12 times V's variance in the hazard.

    The score is independent of Z, V and switching, so adjusting changes only precision.
    """
    rng, z, v = _randomize(n, seed)
    score = rng.exponential(size=n)
    hazard = _hazard(v) + 0.6 * score
    return _switching_trial(rng, z, hazard, _valid_chance(z, v), score=score)


def changing_dose(n: int, seed: int) -> pd.DataFrame:
    """Set a dose of 0 to 3 units afresh at times 0, 1 and 2; each unit adds 0.1.

    One unit is given with probability V in either arm, and the treatment arm gets up
    to two more at random. So E[D | Z, V] = V + 1.35 Z, and Var(D) differs by arm.
    """
    rng, z, v = _randomize(n, seed)
    starts = np.tile([0.0, 1.0, 2.0], (n, 1))
    extra = rng.choice(3, size=starts.shape, p=[0.25, 0.15, 0.6])
    dose = rng.binomial(1, v, size=starts.shape[::-1]).T + z[:, None] * extra
    hazard = (_hazard(v) + DIRECT * z)[:, None] + DOSE_EFFECT * dose
    return _follow(rng, starts, hazard, Z=z, treatment=dose)


def continuous_exposure(n: int, seed: int) -> pd.DataFrame:
    """Let an allele count Z of 0, 1 or 2 raise a fixed exposure that V confounds.

    E[D | Z, V] = 0.5 + 0.5 Z + V. There is no direct effect, and Var(D) is the same
    at every Z, so only the exclusion restriction identifies the effect.
    """
    rng = np.random.default_rng(seed)
    z, v = rng.binomial(2, 0.4, size=n), rng.random(n)
    exposure = 0.5 * z + v + rng.random(n)
    hazard = _hazard(v) + TREATMENT * exposure
    return _follow(rng, np.zeros((n, 1)), hazard[:, None], Z=z, treatment=exposure)


def biased_sampling(n: int, seed: int) -> pd.DataFrame:
    """Sample the sicker half of the treatment arm, and the healthier of control, more.

    Those are kept with probability 0.8 and the rest with 0.2; ``n`` counts the kept.
    Weighting by the inverse restores the valid design. Unweighted, the direct and
    total effects are biased.
    """
    rng, z, within_half = _randomize(n, seed)
    favoured = rng.random(n) < 0.8
    v = (np.where(favoured, z, 1 - z) + within_half) / 2
    weight = 1 / np.where(favoured, 0.8, 0.2)
    return _switching_trial(rng, z, _hazard(v), _valid_chance(z, v), weight=weight)


def cluster_randomized(n: int, seed: int) -> pd.DataFrame:
    """Randomize 100 clinics, half to each arm; a clinic's subjects share a frailty.

    The frailty adds to the hazard and is independent of all else, so the estimates
    stay consistent. It acts between arms, not within clinics: intervals that ignore
    it undercover for the direct and total effects.
    """
    rng = np.random.default_rng(seed)
    clinic, v = np.arange(n) % 100, rng.random(n)
    z = clinic % 2
    hazard = _hazard(v) + rng.exponential(0.4, size=100)[clinic]
    return _switching_trial(rng, z, hazard, _valid_chance(z, v), clinic=clinic)


def informative_censoring(n: int, seed: int) -> pd.DataFrame:
    """Let the sick leave the treatment arm, and the well leave control.

    A marker, independent of Z, V and switching, is on at entry in 30% and turns on at
    rate 0.4. It adds 1 to the hazard. Before the end of the study, dropout follows a
    Cox model in ``marker * Z``, whose inverse probabilities stay below
    exp(0.6 * 3.5) = 8.2. Unweighted, the direct and total effects are biased.
    """
    rng, z, v = _randomize(n, seed)
    switch = _switch_times(rng, _valid_chance(z, v))
    onset = rng.exponential(1 / 0.4, size=n) * (rng.random(n) > 0.3)
    starts = np.sort(np.column_stack([np.zeros(n), switch, onset]))
    treated = z[:, None] ^ (starts >= switch[:, None])
    marker = (starts >= onset[:, None]).astype(int)
    hazard = (_hazard(v) + DIRECT * z)[:, None] + TREATMENT * treated + marker
    dropout = MARKER_DROPOUT[z[:, None], marker]
    return _follow(rng, starts, hazard, dropout, Z=z, treatment=treated, marker=marker)


def options_sized(n: int, seed: int) -> pd.DataFrame:
    """Match the counts of the OPTIONS trial, on average, at ``n=357``.

    Its control and treatment arms had 35 and 51 events, and 9 and 8 switches before
    the event. The effects are our choice, not estimates from that trial.
    """
    return simulate_trial(
        n,
        seed=seed,
        **OPTIONS_EFFECTS,
        hazard=(0.05, 0.41),
        switching=(0.091, 0.082),
        confounding=0.1,
        allocation=180 / 357,
        follow_up=1,
    )


def equal_switching(n: int, seed: int) -> pd.DataFrame:
    """Let both arms switch alike: the model holds, but says almost nothing of B_D."""
    return simulate_trial(n, seed=seed, switching=0.3)


def additive_subsequent(
    n: int,
    seed: int,
    crossover: bool = True,
    subsequent: bool = True,
    *,
    course: bool = False,
    uptake: float = 0.25,
    follow_up: tuple[float, float] = (1.5, 3.0),
    allocation: float = 0.5,
) -> pd.DataFrame:
    """Follow a cancer trial, in years. Each therapy takes 0.25 off the hazard.

    Half are sick, and progress at twice the rate of 1, whatever the treatment. Controls
    cross over at progression with probability 1 - exp(-uptake), and from then on both
    arms start another therapy at rate 0.2. Being sick triples both hazards. With
    ``course``, the drug is stopped at progression, or after a course of mean 0.5.
    """
    rng = np.random.default_rng(seed)
    z, sick = (rng.random((2, n)) < [[allocation], [0.5]]).astype(int)
    progression = rng.exponential(size=n) / PROGRESSION[sick]
    crosses = crossover & (z == 0) & (rng.exponential(size=n) < uptake * 3**sick)
    first_dose = np.where(z == 1, 0, np.where(crosses, progression, np.inf))
    last_dose = progression + (1 - z) * rng.exponential(0.5, n)
    other = progression + rng.exponential(size=n) / (0.2 * 3**sick)
    times = [progression, last_dose + _never(course), other + _never(subsequent)]
    starts = np.sort(np.column_stack([np.zeros(n), *times]))
    progressed, stopped, on_other = (starts >= time[:, None] for time in times)
    treated = ((starts >= first_dose[:, None]) & ~stopped).astype(int)
    hazard = UNTREATED[sick[:, None], progressed.astype(int)]
    cutoff = rng.uniform(*follow_up, n)
    rows = _follow(
        rng,
        starts,
        hazard + BENEFIT * (treated + on_other),
        dropout=0,
        end=cutoff,
        Z=z,
        treatment=treated,
        sick=sick,
        progression=progression,
        subsequent=times[2],
        cutoff=cutoff,
    )
    end = rows.groupby("id")["time"].transform("max")
    dates = ("progression", "subsequent")
    return rows.assign(**{name: rows[name].where(rows[name] < end) for name in dates})


def additive_survival(arm: int, times: np.ndarray) -> np.ndarray:
    """Give an arm's survival in that trial, had nobody switched or stopped the drug."""
    t = np.asarray(times, float)[..., None]
    leaving, after = UNTREATED[:, 0] + PROGRESSION, UNTREATED[:, 1]
    free = np.exp(-leaving * t)
    progressed = PROGRESSION * (np.exp(-after * t) - free) / (leaving - after)
    return ((free + progressed) * np.exp(-arm * BENEFIT * t)).mean(axis=-1)


def direct_effect(n: int, seed: int, follow_up: tuple[float, float]) -> pd.DataFrame:
    """Draw the valid design with staggered entry. Subjects may switch at any time."""
    rng = np.random.default_rng(seed)
    rows = simulate_trial(n, seed=rng, follow_up=follow_up[1], **DIRECT_EFFECT)
    cutoff = rng.uniform(*follow_up, n)[rows["id"] - 1]
    return rows.assign(
        start=rows.groupby("id")["time"].shift(fill_value=0),
        event=rows["event"] * (rows["time"] <= cutoff),
        time=np.minimum(rows["time"], cutoff),
        cutoff=cutoff,
        progression=0.0,
    ).query("start < time")


def _never(happens: bool) -> float:
    return 0.0 if happens else np.inf


SCENARIOS = {
    "prognostic crossover": Scenario(prognostic_crossover, {}, {"exclusion": True}),
    "crossover at progression": Scenario(
        crossover_at_progression, {"exclusion": True}, {}, direct=0.0
    ),
    "confounded assignment": Scenario(
        confounded_assignment, {"formula": f"{FORMULA} + age + C(site)"}, {}
    ),
    "prognostic covariate": Scenario(
        prognostic_covariate, {"formula": f"{FORMULA} + score"}, {}
    ),
    "changing dose": Scenario(
        changing_dose,
        {},
        {"formula": "Surv(time, event) ~ tv(treatment > 0) + iv(Z)"},
        treatment=DOSE_EFFECT,
    ),
    "continuous exposure": Scenario(
        continuous_exposure, {"exclusion": True}, direct=0.0
    ),
    "biased sampling": Scenario(biased_sampling, {"weights": "weight"}, {}),
    "cluster randomized": Scenario(cluster_randomized, {"cluster": "clinic"}, {}),
    "informative censoring": Scenario(
        informative_censoring,
        {"formula": COUNTING_FORMULA, "censoring": "~ marker * Z"},
        {"formula": COUNTING_FORMULA},
    ),
    "OPTIONS-sized": Scenario(options_sized, {}, n=357, **OPTIONS_EFFECTS),
    "equal switching": Scenario(equal_switching, {}),
}


def _randomize(n: int, seed: int) -> tuple[np.random.Generator, np.ndarray, np.ndarray]:
    """Give a generator, the arms Z and the hidden prognoses V."""
    rng = np.random.default_rng(seed)
    return rng, rng.integers(2, size=n), rng.random(n)


def _hazard(v: np.ndarray) -> np.ndarray:
    return 0.05 + 0.6 * v


def _valid_chance(z: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Give chances of ever switching under which V moves D alike in both arms."""
    return np.where(z == 0, 0.45 + 0.18 * (v - 0.5), 0.10 - 0.18 * (v - 0.5))


def _switch_times(rng: np.random.Generator, chance: np.ndarray) -> np.ndarray:
    # Binomial, because it refuses a chance outside 0 to 1.
    switches = rng.binomial(1, chance)
    return np.where(switches, rng.exponential(size=chance.size), np.inf)


def _switching_trial(
    rng: np.random.Generator,
    z: np.ndarray,
    untreated: np.ndarray,
    chance: np.ndarray,
    **columns: np.ndarray,
) -> pd.DataFrame:
    """Follow subjects who start on their arm's treatment and may switch once."""
    starts = np.column_stack([np.zeros(z.size), _switch_times(rng, chance)])
    treated = np.column_stack([z, 1 - z])
    hazard = (untreated + DIRECT * z)[:, None] + TREATMENT * treated
    return _follow(rng, starts, hazard, Z=z, treatment=treated, **columns)


def _follow(
    rng: np.random.Generator,
    starts: np.ndarray,
    hazard: np.ndarray,
    dropout: np.ndarray | float = 0.05,
    end: np.ndarray | float = FOLLOW_UP,
    **columns: np.ndarray,
) -> pd.DataFrame:
    """Follow subjects (rows) through periods (columns) of constant hazards.

    Gives the rows id, start, time, event and ``columns``, each of which has a value
    per subject or per period.
    """
    ends = np.full(len(starts), end)
    starts = np.minimum(starts, ends[:, None])
    stops = np.column_stack([starts[:, 1:], ends])
    # Exponential waits have no memory, so each period can draw its own.
    exits = starts + rng.exponential(1 / (hazard + dropout))
    fails = rng.random(starts.shape) < hazard / (hazard + dropout)
    leaves = exits < stops
    reached = np.cumsum(leaves, axis=1) == leaves
    kept = np.nonzero(reached & (starts < stops))
    rows = {
        "id": np.arange(1, len(starts) + 1),
        "start": starts,
        "time": np.minimum(exits, stops),
        "event": (leaves & fails).astype(int),
        **columns,
    }
    return pd.DataFrame({name: x[kept[: x.ndim]] for name, x in rows.items()})
