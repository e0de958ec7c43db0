"""Simulated trials with switches after progression, and a plain switching model."""

import numpy as np
import pandas as pd
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM

FORMULA = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
WHY = {"progression": "progression", "switching": "~ poor + ill"}
SHIVA = 'Surv(tstart, tstop, event) ~ tv(Q("bras.f"), switch=dco) + iv(Q("bras.f"))'
SHIVA_BASELINE = 'agerand + Q("sex.f") + tt_Lnum + Q("rmh_alea.c") + Q("pathway.f")'
SHIVA_SWITCHING = f"~ {SHIVA_BASELINE} + ps + ttc + tran"


def visit_trial(n, seed=0, chance=(0.15, 0.1), n_visits=4, scatter=0.0, ratio=2.0):
    """Subjects may switch at progression and the next visits, the more so when ill.

    Illness shows that death is near. The drug multiplies the remaining life by `ratio`,
    and `scatter` moves each subject's visits off the common days. The column
    `unswitched` is the life had nobody switched.
    """
    random = np.random.default_rng(seed)
    z, poor = np.arange(n) % 2, random.integers(2, size=n)
    progression = 20.0 * random.integers(1, 9, n)
    life = 200 * random.weibull(1.5, n) * np.exp(-0.5 * poor) * ratio**z
    falls_ill = 20 * np.ceil(life * random.uniform(0.1, 0.9, n) / 20)
    wait, delay = np.full(n, np.inf), scatter * random.random(n)
    for visit in range(n_visits):
        day = 20 * visit + delay
        hazard = np.take(chance, z) * np.exp(0.7 * poor + 0.8 * (day > falls_ill))
        now = (random.exponential(size=n) < hazard) & (day < life) & np.isinf(wait)
        wait[now] = day[now]
    gain = np.maximum(life - wait, 0) * (ratio ** (1 - 2 * z) - 1)
    cutoff = random.uniform(500, 1400, n)
    time = np.minimum(progression + life + gain, cutoff)
    subjects = pd.DataFrame(
        {
            "id": np.arange(n),
            "Z": z,
            "poor": poor,
            "progression": progression,
            "switch": np.where(progression + wait < time, progression + wait, np.nan),
            "time": time,
            "died": time < cutoff,
            "cutoff": cutoff,
            "unswitched": progression + life,
        }
    )
    change = np.minimum(progression + falls_ill, time)
    rows = pd.concat(
        [
            subjects.assign(start=0.0, stop=change, ill=0),
            subjects.assign(start=change, stop=time, ill=1)[change < time],
        ]
    )
    rows["event"] = rows["died"] & (rows["stop"] == rows["time"])
    return rows.sort_values(["id", "start"], ignore_index=True)


def plain_chances(rows, terms, origin=None):
    """List every chance to switch in one arm, and fit a binomial model to the list.

    Returns the list, with the fitted probability `p`, and the fit.
    """
    rows = rows.assign(origin=rows[origin] if origin else 0.0)
    steps = pd.Series((rows["switch"] - rows["origin"]).dropna().round(9).unique())
    chances = rows.merge(steps.rename("step"), how="cross")
    at, switch = chances["origin"] + chances["step"], chances["switch"]
    chances["at"], chances["switches"] = at, abs(at - switch) < 1e-7
    in_force = (chances["start"] < at) & (at <= chances["stop"])
    chances = chances[in_force & (at < chances["time"]) & ~(at > switch + 1e-7)]
    chances = chances[~chances.groupby("step")["switches"].transform("all")]
    design = np.column_stack([chances[terms], pd.get_dummies(chances["step"])]) * 1.0
    model = GLM(chances["switches"] * 1.0, design, Binomial(links.CLogLog()))
    fit = model.fit(tol=1e-10, tol_criterion="params")
    return chances.assign(p=fit.fittedvalues), fit


def true_restricted_mean(rows, arm, horizon):
    lives = rows.groupby("id").last().query("Z == @arm")["unswitched"]
    return np.minimum(lives, horizon).mean()
