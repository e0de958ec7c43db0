"""Every method on trials like real ones, and on each estimand in large trials."""

from functools import partial

import numpy as np
import pandas as pd
from pages import table

from validation.cells import percent
from validation.runner import Runner
from validation.trials import (
    CASES,
    DIRECT,
    ESTIMANDS,
    IPCW,
    NONE,
    NULLS,
    RESAMPLES,
    RPSFTM,
    SCSM,
    SIMPLE,
    TRUTH_SEED,
    TRUTH_SIZE,
    Case,
    G,
)

NULL_TRIALS, TRIALS = 1000, 400
LARGE, LARGE_TRIALS = 20_000, 5
WITH_DIRECT = ("Latimer", "Direct effect")
FEATURES = {
    "Null, heavy": "The drug has no effect",
    "Null, immature": "No effect, and crossover on the day of progression only",
    "Null, unrecorded": "No effect, and one cause of crossover is not recorded",
    "Light": "Crossover is on the day of progression only",
    "Heavy": "Most controls cross over, in the six visits from progression",
    "Both arms": "Some of the treated stop the drug",
    "Opened late": "Crossover opens on a date, given in `eligible=`",
    "Large": "The time ratio is 2, and not 1.3",
    "Smaller gain": "The time ratio is 2, but 1.25 in switchers",
    "Waning": "The time ratio is 2 for 180 days, and then 1",
    "Latimer": '`simulate_trial(design="crossover")`',
    "Additive": "The effect is additive, and the cause of crossover is not recorded",
    "Direct effect": "Additive, with a direct effect. Both arms switch at any time",
}


def seeds(name: str) -> range:
    """Give a design's seeds, which no other design has."""
    first = 10_000 * (1 + list(CASES).index(name))
    return range(first, first + (NULL_TRIALS if name in NULLS else TRIALS))


def methods(name: str) -> list[str]:
    """Name the methods that are tried on a design."""
    structural = [SCSM, DIRECT] if name in WITH_DIRECT else [SCSM]
    return [NONE, *structural, RPSFTM, SIMPLE, G, IPCW]


def truth(runner: Runner, name: str, case: Case) -> pd.Series:
    """Give a design's true outcomes."""
    size = 2000 if runner.limit else TRUTH_SIZE
    return runner.records(f"truth {name}", case.truth, [size]).iloc[0]


def fits(runner: Runner, name: str, method: str) -> pd.DataFrame:
    """Run one method on one design."""
    record = partial(CASES[name].record, method, resamples=runner.limit or RESAMPLES)
    return runner.records(f"{name} {method}", record, seeds(name)[:: _step(runner)])


def _step(runner: Runner) -> int:
    return NULL_TRIALS if runner.limit else 1


def measures(rows: pd.DataFrame, true: pd.Series, method: str) -> dict[str, float]:
    """Summarize the fits. "Over" is an interval wholly on the side of more benefit."""
    parts = ("estimate", "lower", "upper")
    ratio = true["early ratio" if method in (SCSM, DIRECT) else "ratio"]
    with np.errstate(divide="ignore"):
        logs = np.log(rows.reindex(columns=[f"ratio {x}" for x in parts]) / ratio)
    means = rows.reindex(columns=[f"difference {x}" for x in parts])
    errors = {"ratio": logs, "mean": (means - true["difference"]) / true["control"]}
    found, wrong, missing = {}, False, False
    for name, frame in errors.items():
        estimate, lower, upper = (frame[column] for column in frame)
        given = lower.notna() & upper.notna()
        below, above = upper < 0, lower > 0
        over, under = (below, above) if name == "ratio" else (above, below)
        finite = estimate[np.isfinite(estimate)]
        found |= {
            f"{name} bias": finite.mean(),
            f"{name} rmse": np.sqrt((finite**2).mean()),
            f"{name} over": over[given].mean(),
            f"{name} under": under[given].mean(),
        }
        wrong, missing = wrong | over | under, missing | ~given
    warned = rows["warnings"] != ""
    found["ratio bias"] = np.expm1(found["ratio bias"])
    return found | {
        "missing": np.mean(missing),
        "warned": warned.mean(),
        "silent": np.mean(wrong & ~warned),
    }


def _designs(runner: Runner) -> str:
    """Describe each design by one large trial of it."""
    rows = []
    for name, case in CASES.items():
        trial = case.trial(TRUTH_SEED, 400 if runner.limit else 100_000)
        ever = trial.groupby("id")[["event", "Z", "treatment"]].max()
        shares = 1 - ever["event"].mean(), ever.query("Z == 0")["treatment"].mean()
        cells = [case.n, *(f"{100 * share:.0f}" for share in shares)]
        ratio = f"{truth(runner, name, case)['ratio']:.2f}"
        rows.append([name, f"{len(seeds(name)):,}", *cells, ratio, FEATURES[name]])
    header = ["Design", "Trials", "n", "Censored", "Controls switching", "True HR"]
    return table([*header, "The trial"], rows)


def _comparison(runner: Runner) -> str:
    rows = []
    for name, case in CASES.items():
        true = truth(runner, name, case)
        for i, method in enumerate(methods(name)):
            x = measures(fits(runner, name, method), true, method)
            rows.append(
                ["" if i else name, f"**{method}**" if method in case.holds else method]
            )
            for outcome in ("ratio", "mean"):
                tails = (percent(x[f"{outcome} {side}"]) for side in ("over", "under"))
                rows[-1] += [percent(x[f"{outcome} bias"]), "/".join(tails)]
            rows[-1] += [
                percent(x[k]) for k in ("mean rmse", "missing", "warned", "silent")
            ]
    header = ["Design", "Method", "HR bias", "HR tails", "Mean bias", "Mean tails"]
    return table([*header, "RMSE", "Missing", "Warned", "Wrong, no warning"], rows)


def large_errors(runner: Runner, key: tuple[str, str], method: str) -> pd.DataFrame:
    """Give the relative error of both arms' restricted means in each large trial."""
    case, name = ESTIMANDS[key], " ".join(key)
    first = 1000 + 10 * list(ESTIMANDS).index(key)
    record = partial(case.record, method, resamples=0, n=400 if runner.limit else LARGE)
    own = range(first, first + LARGE_TRIALS, _step(runner))
    rows = runner.records(f"large {name} {method}", record, own)
    true = truth(runner, name, case)[["control", "treated"]]
    return rows.reindex(columns=true.index + " estimate") / true.to_numpy() - 1


def _estimands(runner: Runner) -> str:
    rows, tried = [], (NONE, SCSM, RPSFTM, G, IPCW)
    for key, case in ESTIMANDS.items():
        rows.append([", ".join(key)])
        for method in tried:
            if method == RPSFTM and "subsequent" in case.options:
                rows[-1].append("refused")
                continue
            errors = large_errors(runner, key, method).mean(skipna=False)
            cell = "/".join(map(percent, errors))
            rows[-1].append(f"**{cell}**" if method in case.holds else cell)
    return table(["Design", *tried], rows)


TABLES = {"designs": _designs, "comparison": _comparison, "estimands": _estimands}
