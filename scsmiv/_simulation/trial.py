"""Draw one trial from a design."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scsmiv import _limits, _options
from scsmiv._simulation.design import read_design
from scsmiv._simulation.layouts import crossover_table, outcomes_table, plain_table

_Effect = float | Mapping[float, float]
_TABLES = {"crossover": crossover_table, "outcomes": outcomes_table}


def simulate_trial(
    n: int,
    *,
    seed: int | np.random.Generator | None = None,
    design: str = "valid",
    treatment: _Effect | tuple[_Effect, _Effect] | None = None,
    direct: _Effect | tuple[_Effect, _Effect] | None = None,
    hazard: float | tuple[float, float] | None = None,
    switching: float | Sequence[float | Sequence[float]] | None = None,
    confounding: float | tuple[float, float] | None = None,
    allocation: float | None = None,
    dropout: float | tuple[float, float] | None = None,
    follow_up: float | tuple[float, float] | None = None,
    log_hazard_ratio: float | None = None,
    time_ratio: float | None = None,
    metastasis_ratio: float | None = None,
    subsequent: float | Sequence[float | Sequence[float]] | None = None,
    subsequent_time_ratio: float | None = None,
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
    design : {"valid", "paper", "paper-amended", "crossover", "outcomes"}
        "valid" meets every assumption of the structural model. "paper" is Ying's
        simulation as printed, and "paper-amended" our reading of what was run.
        "crossover" is a cancer trial, in days, whose controls may take the drug
        after progression. "outcomes" is an open-label trial, in years, with
        non-adherence in both arms, rare events and a competing death. See Notes.
    treatment : float or mapping, optional
        What being treated adds to the hazard; 0.2. A mapping gives the effect from
        each time on: ``{0: 0.4, 1: 0.2, 2: 0}`` wanes. Not in the crossover design.
        In the outcomes design it is -0.015 on the outcome's hazard, and a pair gives
        the effects on (the outcome, the competing event).
    direct : float or mapping, optional
        What assignment to the treatment arm itself adds to the hazard; 0.1, or 0.05
        in "paper-amended". Not in the crossover design. In the outcomes design it is
        0, and may be a pair as ``treatment`` may.
    hazard : float or pair, optional
        Untreated hazard of the best and the worst prognosis; (0.05, 0.65) in the
        valid design, and (0.02, 0.14) in the outcomes design.
    switching : float or pair, optional
        In the valid design, the share of each arm who would ever switch if followed
        for ever; (0.45, 0.10). Their switch times are exponential with mean 1.

        In the crossover design, each arm's probability of switching at a visit;
        ((0.04, 0.1, 0.2, 0.4), 0). An arm has one number, or four: for a good and a
        poor prognosis, and for the same two after a metastasis.

        In the outcomes design, each arm's rate of switching with the worst
        prognosis; (0.14, 0.28). The mean rates are half of these.
    confounding : float or pair, optional
        How much likelier the worst prognosis is to end up treated than the best, in
        either arm; 0.18. It can be at most twice the smaller share of ``switching``,
        so one-way switching needs 0. That is in the valid design.

        In the outcomes design, how far switching follows the prognosis, from 0 (at
        random) to 1, the default. A pair is for its (measured, hidden) parts, so
        with (1, 0) every cause of switching is recorded.
    allocation : float, optional
        Probability of assignment to the treatment arm; 0.5, or 2/3 in "crossover".
    dropout : float or pair, optional
        Hazard of dropping out, by arm; 0.05, or 0 in "crossover" and "outcomes".
    follow_up : float or pair, optional
        End of the study; 3.5, or in the paper's designs the time that censors 18%.
        The crossover and outcomes designs also take (shortest, longest), between
        which the times to the data cutoff are uniform; (600, 1000) and (3.5, 5).
    log_hazard_ratio : float, optional
        Effect of taking the drug from the start, before any metastasis; -0.5. Only
        in the crossover design.
    time_ratio : float, optional
        Starting the drug at a switch multiplies the remaining life by this, and
        stopping it divides the remaining life by this; 1.42. Only in the crossover
        design.
    metastasis_ratio : float, optional
        Being on the drug multiplies the chance of a metastasis by this; 0.5. A drug
        with no effect has ``log_hazard_ratio=0, time_ratio=1, metastasis_ratio=1``.
        Only in the crossover design.
    subsequent : float or pair, optional
        Each arm's probability of starting another therapy at a visit, given as
        ``switching`` is. By default there is none. Only in the crossover design.
    subsequent_time_ratio : float, optional
        Starting that therapy multiplies the remaining life by this; 1.42.
    layout : {"long", "wide"}
        A row per period in which nothing changes, or a row per subject.
    late_switches : bool
        Also report the switches that subjects would have made between their event
        or dropout and the end of the study. No real trial records these. Needs
        ``layout="wide"``. Not in the crossover design.

    Returns
    -------
    pandas.DataFrame
        Long: id, time, event, Z, treatment, each row ending at ``time``. Wide: id,
        time, event, Z, switch, with ``switch`` missing for those who did not.

        The crossover design adds arm ("Control" or "Drug"), day (of the switch),
        poor (prognosis), progression and cutoff. Its wide layout has the time of
        metastasis. Its long layout has start, stop, switch, and the indicators
        progressed and metastatic. With ``subsequent``, both have a column of that
        name, for the day on which the other therapy began.

        The outcomes design adds arm, switch, risk_score (the measured part of the
        prognosis) and status: 0 if censored, 1 for the outcome, and 2 for the
        competing event. Its ``event`` is 1 for the outcome alone.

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

    In the outcomes design, V is the mean of risk_score and a hidden variable, both
    uniform on (0, 1). By default the outcome's hazard is 0.02 + 0.12 V² - 0.015 D,
    and that of the competing event 0.06 V. Controls start the drug at the rate
    0.14 V, and the treated stop it at 0.28 V. So the sick leave both arms, and the
    structural model's assumption of no interaction fails.

    The crossover design follows Latimer, White, Tilling and Siebert (2020). Visits
    are 21 days apart. A metastasis, which halves the remaining life, may occur at
    the four visits after progression is seen. A switch may occur when progression
    is seen and at the next five visits. Another therapy may begin on the day after
    any of those six visits, and nobody switches once it has. The manual's page on
    simulation has the distributions.

    Examples
    --------
    >>> trial = simulate_trial(1600, seed=0)
    >>> list(trial.columns)
    ['id', 'time', 'event', 'Z', 'treatment']
    >>> trial = simulate_trial(400, design="crossover", seed=0)
    >>> int(trial.loc[trial["arm"] == "Drug", "day"].count())
    0
    """
    n = _limits.SUBJECTS.check(_options.count("n", n, 1), "Use a smaller n.")
    if layout not in ("long", "wide"):
        raise ValueError(f"layout must be 'long' or 'wide', not {layout!r}.")
    if late_switches and layout == "long":
        raise ValueError(
            "Long rows end with a subject's follow-up, so late_switches=True needs "
            "layout='wide'."
        )
    if late_switches and design == "crossover":
        raise ValueError(
            "In the crossover design only the living switch, so it has no "
            "late_switches."
        )
    plan = read_design(
        design,
        treatment=treatment,
        direct=direct,
        hazard=hazard,
        switching=switching,
        confounding=confounding,
        allocation=allocation,
        dropout=dropout,
        follow_up=follow_up,
        log_hazard_ratio=log_hazard_ratio,
        time_ratio=time_ratio,
        metastasis_ratio=metastasis_ratio,
        subsequent=subsequent,
        subsequent_time_ratio=subsequent_time_ratio,
    )
    rng = np.random.default_rng(seed)
    arm = (rng.random(n) < plan.allocation).astype(np.int64)
    drawn = plan.draw(arm, rng)
    with np.errstate(divide="ignore"):  # A rate of 0 means never.
        leaving = rng.exponential(size=n) / plan.dropout[arm]
    death, censoring = drawn.pop("death"), np.minimum(leaving, drawn["cutoff"])
    time = np.minimum(death, censoring)
    for name in drawn.keys() & {"switch", "progression", "metastasis", "subsequent"}:
        seen = drawn[name] < (np.inf if late_switches else time)
        drawn[name] = np.where(seen, drawn[name], np.nan)
    event = (death <= censoring).astype(np.int64)
    subjects = pd.DataFrame(
        {"id": np.arange(1, n + 1), "time": time, "event": event, "Z": arm, **drawn}
    )
    trial = _TABLES.get(design, plain_table)(subjects, layout)
    if "subsequent" in trial:  # a study must not read so a user's column of that name
        trial.attrs["subsequent"] = "subsequent"
    if design == "outcomes":
        trial.attrs["competing"] = "status == 2"
    return trial
