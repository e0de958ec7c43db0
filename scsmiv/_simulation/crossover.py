"""A cancer trial with crossover at progression, in days.

The design is that of Latimer, White, Tilling and Siebert (2020), with the values
of the example in the R package trtswitch.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import betainc

from scsmiv import _options
from scsmiv._simulation.populations import read_follow_up
from scsmiv._types import Floats, Ints

_SCALES, _SHAPES = np.array([360.0, 688.0]), np.array([1.8, 1.7])
_POOR = 0.3  # log hazard ratio of a poor prognosis
_PROGRESSION = (5, 10)  # the Beta distribution of its time, as a share of life
_VISIT = 21.0
_METASTASIS = np.array([0.2, 0.5])  # at a visit off the drug: good, poor prognosis
_METASTASIS_VISITS = range(1, 5)  # counted from the visit that sees progression
_SWITCH_VISITS = range(6)
_DELAY = 1.0  # from a visit to another therapy, which so never ties with a switch
_LARGEST_EFFECT = 3.0
_LONGEST_LIFE = 40_000.0  # under the largest effect, 1 in 1e21 live longer


@dataclass(frozen=True)
class CrossoverDesign:
    """``switching[arm, metastatic, poor]`` is the probability at one visit.

    So is ``subsequent``, which is None in a trial that records no other therapy.
    """

    allocation: float
    dropout: Floats
    log_hazard_ratio: float
    time_ratio: float
    metastasis_ratio: float
    switching: Floats
    subsequent: Floats | None
    subsequent_time_ratio: float
    follow_up: Floats

    # The drug's effect on the hazard changes over time, and assignment has none.
    constants = (np.nan, 0.0)

    @classmethod
    def read(cls, allocation: float, dropout: Floats, **given: Any) -> Self:
        """Check the settings that only this design has."""
        follow_up = read_follow_up(given["follow_up"])
        ratio = _options.number("metastasis_ratio", given["metastasis_ratio"])
        if not 0 <= ratio * _METASTASIS.max() <= 1:
            raise ValueError(
                f"metastasis_ratio must be from 0 to {1 / _METASTASIS.max():g}, since "
                f"it multiplies a probability of {_METASTASIS.max():g}, not {ratio:g}."
            )
        other = given["subsequent"]
        bounds = -_LARGEST_EFFECT, _LARGEST_EFFECT
        return cls(
            allocation,
            dropout,
            _options.number("log_hazard_ratio", given["log_hazard_ratio"], *bounds),
            _options.number("time_ratio", given["time_ratio"], 0),
            ratio,
            _read_chances("switching", given["switching"]),
            None if other is None else _read_chances("subsequent", other),
            _options.number("subsequent_time_ratio", given["subsequent_time_ratio"], 0),
            follow_up,
        )

    def draw(self, arm: Ints, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw the prognosis, and the time of everything that happens (inf: never)."""
        n = arm.size
        poor = (rng.random(n) < 0.5).astype(np.int64)
        death = _time_at(rng.exponential(size=n) / self._risk(arm, poor))
        progression = _VISIT * np.ceil(death * rng.beta(*_PROGRESSION, n) / _VISIT)
        switch, metastasis, subsequent = np.full((3, n), np.inf)
        # A stream of its own, so that a seed's subjects are the same without it.
        other = rng if self.subsequent is None else rng.spawn(1)[0]
        for k in _SWITCH_VISITS:
            visit = progression + k * _VISIT
            # Both draws see the state that the subject came to the visit in.
            switched, metastatic = switch < visit, metastasis < visit
            chance = self.switching[arm, metastatic.astype(int), poor]
            switches = (death > visit) & ~switched & (rng.random(n) < chance)
            switches &= np.isinf(subsequent)
            chance = _METASTASIS[poor] * self.metastasis_ratio ** (arm ^ switched)
            chance *= k in _METASTASIS_VISITS
            spreads = (death > visit) & ~metastatic & (rng.random(n) < chance)
            stretch = self.time_ratio ** (switches * (1 - 2 * arm)) / (1 + spreads)
            death += (death - visit) * (stretch - 1)
            switch[switches], metastasis[spreads] = visit[switches], visit[spreads]
            if self.subsequent is not None:
                day = visit + _DELAY
                chance = self.subsequent[arm, (metastasis < day).astype(int), poor]
                starts = (death > day) & (subsequent > day) & (other.random(n) < chance)
                death += starts * (death - day) * (self.subsequent_time_ratio - 1)
                subsequent[starts] = day[starts]
        return {
            "death": death,
            "cutoff": rng.uniform(self.follow_up[0], self.follow_up[1], n),
            "switch": switch,
            "progression": progression,
            "metastasis": metastasis,
            "poor": poor,
        } | ({} if self.subsequent is None else {"subsequent": subsequent})

    def effects(self, times: Floats) -> tuple[Floats, Floats]:
        """Give the arms' difference in cumulative hazard, and no direct effect."""
        control, treated = self.survival(0, times), self.survival(1, times)
        with np.errstate(divide="ignore", invalid="ignore"):  # once nobody is left
            return np.log(control) - np.log(treated), np.zeros(times.size)

    def survival(self, arm: int, times: Floats) -> Floats:
        """Give an arm's survival had nobody switched, by numerical integration."""
        chances = _METASTASIS * self.metastasis_ratio**arm
        good, poor = (_survival(times, self._risk(arm, x), chances[x]) for x in (0, 1))
        return (good + poor) / 2

    def _risk(self, arm: Any, poor: Any) -> Any:
        return np.exp(self.log_hazard_ratio * arm + _POOR * poor)


def _read_chances(name: str, given: Any) -> Floats:
    arms = list(given) if np.iterable(given) else [given, given]
    chances = [_options.numbers(name, arm, 0) for arm in arms]
    if len(arms) != 2 or any(p.size not in (1, 4) or p.max() > 1 for p in chances):
        raise ValueError(
            f"{name} must be (control, treatment), each being one probability or "
            f"four, as in ((0.04, 0.1, 0.2, 0.4), 0), not {given!r}."
        )
    return np.reshape([np.broadcast_to(p, 4) for p in chances], (2, 2, 2))


def _baseline(times: Floats) -> tuple[Floats, Floats]:
    """Give the cumulative hazard and the hazard of the mixture of two Weibulls."""
    parts = (times[:, None] / _SCALES) ** _SHAPES
    cumulative = np.log(2) - np.logaddexp(*-parts.T)
    shares = np.exp(cumulative[:, None] - parts) / 2
    slopes = _SHAPES / _SCALES * (times[:, None] / _SCALES) ** (_SHAPES - 1)
    return cumulative, (shares * slopes).sum(axis=1)


def _time_at(cumulative: Floats) -> Floats:
    """Invert the cumulative hazard, which is almost straight on a log-log scale."""
    grid = np.geomspace(0.001, _LONGEST_LIFE, 4000)
    logs = np.interp(np.log(cumulative), np.log(_baseline(grid)[0]), np.log(grid))
    return np.exp(logs)


def _survival(times: Floats, risk: float, chance: float) -> Floats:
    """Take from the survival without metastases those whom one kills by each time.

    After a metastasis at v, a subject is dead by t if life would otherwise have
    ended before 2 t - v.
    """
    from scipy.interpolate import CubicSpline

    times = np.minimum(times, _LONGEST_LIFE)
    survival = np.exp(-risk * _baseline(times)[0])
    # Lives run backwards, so that the small probabilities of long ones keep digits.
    lives = np.geomspace(2 * _LONGEST_LIFE, _VISIT, 1000)
    cumulative, hazard = _baseline(lives)
    density = risk * hazard * np.exp(-risk * cumulative)
    earlier = np.zeros(lives.size)
    for seen in np.arange(_VISIT, times.max(initial=0), _VISIT):
        by_now = betainc(*_PROGRESSION, np.minimum(seen / lives, 1))
        # Of -u: the probability that progression is seen now and life exceeds u.
        beyond = CubicSpline(-lives, density * (by_now - earlier)).antiderivative()
        earlier = by_now
        for k in _METASTASIS_VISITS:
            left = np.maximum(times - (seen + k * _VISIT), 0)
            killed = beyond(-times) - beyond(-times - left)
            survival -= chance * (1 - chance) ** (k - 1) * killed
    return survival
