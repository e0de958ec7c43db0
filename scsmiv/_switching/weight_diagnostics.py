"""The spread of the weights, and the diagnostics of positivity."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scsmiv._errors import first_few
from scsmiv._outcomes.side_by_side import ARMS
from scsmiv._report.document import Table, format_number
from scsmiv._switching.first_switch import FirstSwitch
from scsmiv._switching.trial import Trial
from scsmiv._switching.weights import Weighting, quantiles
from scsmiv._types import Flags, Floats

EXTREME = 10.0
FEW, SMALL_SHARE = 10, 0.25  # an effective sample is small below either
REPRESENTED = 0.9
POSITIVITY = (
    "Once weighted, those who never switch should stand for about all the subjects of "
    "their arm. They fall short if some kind of patient always switches."
)

_ROWS = {
    "subjects": "Subjects",
    "never_switched": "Never switched",
    "effective_sample": "Their effective sample",
    "represented": "Subjects whom they stand for",
    "mean": "Mean weight",
    "sd": "Standard deviation",
    "min": "Least",
    "1%": "1st percentile",
    "50%": "Median",
    "99%": "99th percentile",
    "max": "Greatest",
    "max_cox": "Greatest in the Cox model",
    "max_untruncated": "Greatest before truncation",
    "truncated": "Subjects with a truncated weight",
}


def weight_frame(weighting: Weighting) -> pd.DataFrame:
    """Return the frame that `IPCWResults.weight_table` describes."""
    trial = weighting.trial
    subject, start, stop, _ = periods = weighting.periods
    inverse, whole, whole_cox = weighting.untruncated()
    curve, cox = weighting.weights
    ends = periods.last & np.isinf(trial.switch_time)[subject]
    arms = []
    for z in (0, 1):
        own = trial.arm[subject] == z
        last, rows = inverse[own & ends], own & (stop > start)
        facts = {
            "subjects": np.sum(trial.arm == z),
            "never_switched": len(last),
            "effective_sample": last.sum() ** 2 / (last @ last) if len(last) else 0.0,
            "represented": last.sum(),
            "truncated": len(
                set(subject[rows & ((curve < whole) | (cox < whole_cox))])
            ),
        }
        if rows.any():
            facts |= _spread(curve[rows], (stop - start)[rows])
            facts["max_cox"] = cox[rows].max()
            facts["max_untruncated"] = max(whole[rows].max(), whole_cox[rows].max())
        arms.append(facts)
    return pd.DataFrame(arms, pd.Index(ARMS[:2], name="arm"), list(_ROWS))


def _spread(weight: Floats, time: Floats) -> dict[str, float]:
    mean = float(np.average(weight, weights=time))
    shares = np.array([0.01, 0.5, 0.99])
    found = quantiles(weight[None], time[None], shares)[0]
    return {
        "mean": mean,
        "sd": np.sqrt(np.average((weight - mean) ** 2, weights=time)),
        "min": weight.min(),
        **{f"{share:.0%}": x for share, x in zip(shares, found, strict=True)},
        "max": weight.max(),
    }


def weight_table(frame: pd.DataFrame, labels: tuple[str, str], capped: bool) -> Table:
    """Lay the weights' spread out, with a column for each arm."""
    rows = [
        [
            label,
            *(
                f"{x:,}" if isinstance(x, int) else format_number(x, 3)
                for x in frame[key]
            ),
        ]
        for key, label in _ROWS.items()
        if capped or "truncated" not in key
    ]
    return Table("Stabilized weights, over person-time", ["", *labels], rows[1:])


def weight_diagnostics(facts: pd.Series, label: str) -> Iterator[str]:
    """Say if one arm's weights are extreme, or rest on too few subjects."""
    n, effective = facts["subjects"], facts["effective_sample"]
    if (largest := max(facts["max"], facts["max_cox"])) > EXTREME:
        yield (
            f"The weights of {label} are extreme: the greatest is "
            f"{format_number(largest, 3)}."
            " A few subjects then decide the result, and its intervals may be too "
            "narrow. See plot_weights(), and compare with truncate=0.99."
        )
    if effective < max(FEW, SMALL_SHARE * n):
        yield (
            f"The effective sample of {label} is small: its "
            f"{facts['never_switched']:,.0f} subjects who never switch count as "
            f"{format_number(effective, 3)} once weighted, out of {n:,.0f} "
            "randomized. IPCW "
            "is often biased when so few stand in for the switchers. Compare with "
            "another method."
        )
    if facts["represented"] < REPRESENTED * n:
        yield (
            f"The subjects of {label} who never switch stand for only "
            f"{facts['represented']:,.0f} of its {n:,.0f} subjects once weighted. Some "
            "kind of patient nearly always switches, or the switching model is wrong, "
            "so the weights cannot make up for the switchers."
        )


def always_switching(trial: Trial, model: FirstSwitch, label: str) -> list[str]:
    """Name the kinds of patient, of some number, of whom all switch."""
    stays, found = np.isinf(trial.switch_time)[model.subject], []
    named = np.zeros(len(stays), bool)
    for name, rows in _kinds(model.x, model.terms):
        if stays[rows].any() or named[rows].all():
            continue
        if (n := len(np.unique(model.subject[rows]))) >= FEW:
            found.append(f"all {n:,} subjects who were at risk of a switch{name}")
            named |= rows
    if not found:
        return []
    return [
        f"In {label}, a kind of patient always switches: {first_few(found)}. Nobody "
        "like them is left to weight, so the estimate may be badly biased. Compare "
        "with a method that does not censor at the switch."
    ]


def _kinds(x: Floats, terms: Sequence[str]) -> Iterator[tuple[str, Flags]]:
    """Group rows: all, by each term with few values, and by all such terms at once."""
    yield "", np.ones(len(x), bool)
    few = [j for j in range(x.shape[1]) if len(pd.unique(x[:, j])) in range(2, 6)]
    for columns in [[j] for j in few] + [few] * (len(few) > 1):
        kind = pd.DataFrame(x[:, columns]).groupby(list(range(len(columns)))).ngroup()
        for code in np.flatnonzero(np.bincount(kind) >= FEW):
            rows = kind.to_numpy() == code
            values = (f"`{terms[j]}` = {x[rows.argmax(), j]:g}" for j in columns)
            yield f" with {' and '.join(values)}", rows
