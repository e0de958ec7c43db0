"""The structural model: small trials, a new process, a million subjects, doses."""

import compileall
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from designs.large import dose_cohort
from pages import ROOT, table

import scsmiv
from benchmarks.timing import (
    TRIAL,
    Figures,
    in_turn,
    measure,
    memory,
    peak,
    run,
    seconds,
    took,
    yardstick,
)

LONG = "Surv(time, event) ~ tv(treatment) + iv(Z)"
WIDE = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
DOSES = "Surv(time, event) ~ tv(dose) + iv(Z)"
MILLION = 1_000_000
SUMMARY = f"""
import sys, pandas, scsmiv
print(scsmiv.SCSM.from_formula({WIDE!r}, pandas.read_csv(sys.argv[1])).fit().summary())
"""


def _fit(data: pd.DataFrame, formula: str = LONG) -> scsmiv.SCSMResults:
    return scsmiv.SCSM.from_formula(formula, data).fit()


def _warm_up() -> None:
    _fit(scsmiv.simulate_trial(400, seed=0)).summary()


def _analysis(path: str) -> Figures:
    """Go from a formula to both curves at every event time, and all the tests."""
    data = pd.read_csv(path)

    def work() -> None:
        results = _fit(data, WIDE)
        results.cumulative("treatment")
        results.cumulative("direct")
        results.goodness_of_fit()

    work()
    return {"seconds": seconds(work, 15)}


def _scaling() -> Figures:
    """Fit 100,000 subjects and a million."""
    _warm_up()
    small, large = (scsmiv.simulate_trial(n, seed=0) for n in (MILLION // 10, MILLION))
    works = {"small": lambda: _fit(small).bse, "large": lambda: _fit(large).bse}
    return in_turn(works, 3)


def _cox() -> Figures:
    """Fit lifelines' Cox model to the million subjects, on Z alone."""
    from lifelines import CoxPHFitter

    data = scsmiv.simulate_trial(MILLION, seed=0, layout="wide")[["time", "event", "Z"]]
    return {"seconds": seconds(lambda: CoxPHFitter().fit(data, "time", "event"))}


def _large_summary() -> Figures:
    """Summarize and plot a million subjects, and see how near the truth they come."""
    _warm_up()
    results = _fit(scsmiv.simulate_trial(MILLION, seed=0))
    taken = seconds(
        lambda: (str(results.summary()), results.plot()[0].figure.canvas.draw())
    )
    held = peak()
    curve = results.cumulative("treatment", 3).iloc[0]
    return {
        "seconds": taken,
        "bytes": held,
        "estimate": curve["estimate"],
        "se": curve["se"],
    }


def _accuracy(path: str) -> Figures:
    """Hold a million rows to two identities, by their largest relative error."""
    data, times = pd.read_csv(path).drop(columns="id"), [1, 2, 3]
    copies = MILLION // len(data)
    once, often = (
        scsmiv.SCSM.from_formula(WIDE, frame)
        .fit("published", 3)
        .cumulative(times=times)
        for frame in (data, pd.concat([data] * copies, ignore_index=True))
    )

    trial = scsmiv.simulate_trial(MILLION, seed=0, switching=0, confounding=0)
    model = scsmiv.SCSM.from_formula(LONG, trial, exclusion=True)
    ours = model.fit().cumulative(times=3)["estimate"].iloc[0]
    hazards = []
    for _, arm in trial.sort_values("time").groupby("Z"):
        at_risk = np.arange(len(arm), 0, -1, dtype=np.longdouble)
        hazards.append(np.sum((arm["event"] & (arm["time"] <= 3)).to_numpy() / at_risk))
    return {
        "estimates": np.abs(often["estimate"] / once["estimate"] - 1).max(),
        "errors": np.abs(often["se"] * np.sqrt(copies) / once["se"] - 1).max(),
        "nelson_aalen": float(abs(ours / (hazards[1] - hazards[0]) - 1)),
    }


def _exposure(path: str) -> Figures:
    """Summarize the vitamin D cohort, whose exposure is continuous."""
    _warm_up()
    formula = "Surv(time, death) ~ tv((vitd - 20) / 20) + iv(filaggrin)"
    data = pd.read_csv(path)
    return {
        "plain": seconds(lambda: _fit(data, formula).summary(), 3),
        "age": seconds(lambda: _fit(data, f"{formula} + age").summary(), 3),
    }


def _doses() -> Figures:
    """Fit and summarize 700 distinct doses, 7,000 and 100,000."""
    _warm_up()
    small, large, huge = map(dose_cohort, (700, 7_000, 100_000))
    works = {
        "small fit": lambda: _fit(small, DOSES).bse,
        "large fit": lambda: _fit(large, DOSES).bse,
        "small summary": lambda: _fit(small, DOSES).summary(),
        "large summary": lambda: _fit(large, DOSES).summary(),
    }
    figures = in_turn(works, 3)
    figures["huge"] = seconds(lambda: _fit(huge, DOSES).summary())
    return figures | {"bytes": peak()}


def curves(public: Path | None) -> str:
    """Time a whole analysis of three trials."""
    trials = [  # with the seconds of ivsacim 2.1.0, measured elsewhere
        ("SHIVA, 193 patients", public and public / "shiva.csv", 0.42),
        ("500 simulated subjects", TRIAL.with_name("two_way.csv"), 5.7),
        ("1,600 simulated subjects", TRIAL, 155),
    ]
    rows = []
    for name, path, ivsacim in trials:
        if path:
            ours, timereg = measure(_analysis, path)["seconds"], ""
            if path == TRIAL and (peer := yardstick()):
                timereg = f"{took(peer)}, {peer / ours:.0f} times as long"
            rows.append([name, took(ours), took(ivsacim), timereg])
    header = ["Trial", "scsmiv", "ivsacim, measured elsewhere", "timereg, in this run"]
    return table(header, rows)


def start(public: Path | None) -> str:
    """Time a new process, and a new installation."""
    name, path = "SHIVA", public and public / "shiva.csv"
    if path is None:
        name, path = "500 simulated subjects", TRIAL.with_name("two_way.csv")
    print("Running new processes", file=sys.stderr)
    # pip does this on installing, but not for an editable checkout.
    compileall.compile_dir(ROOT / "scsmiv", quiet=1)
    with tempfile.TemporaryDirectory() as cache:

        def process(code: str, repeats: int) -> float:
            command = sys.executable, "-c", code, path
            return seconds(lambda: run(*command, NUMBA_CACHE_DIR=cache), repeats)

        first, later = process(SUMMARY, 1), process(SUMMARY, 5)
        imports = process("import statsmodels.api, lifelines", 5)
    ivsacim = "ivsacim, measured elsewhere: 0.8 s" if public else ""
    rows = [
        ["The first time after installing", took(first), ivsacim],
        ["In a later process", took(later), ivsacim],
        ["The first over the later", f"{first / later:.1f} times", ""],
        ["Only `import statsmodels.api, lifelines`", "", took(imports)],
    ]
    return table([f"Import, fit and summary of {name}", "scsmiv", "Peer"], rows)


def million(public: Path | None) -> str:
    """Time a million subjects."""
    fit, cox = measure(_scaling), measure(_cox)["seconds"]
    small, large, summary = fit["small"], fit["large"], measure(_large_summary)
    rows = [
        ["100,000 subjects: `from_formula`, `fit` and `bse`", took(small), ""],
        [
            "A million subjects: the same",
            f"{took(large)}, {large / small:.1f} times as long",
            f"lifelines' `CoxPHFitter` on the arm alone: {took(cox)}",
        ],
        [
            "A million subjects: `summary()` and `plot()`",
            f"{took(summary['seconds'])}, in {memory(summary)}",
            "",
        ],
    ]
    return table(["Work", "scsmiv", "Peer, in this run"], rows)


def doses(public: Path | None) -> str:
    """Time a continuous exposure."""
    times, rows = measure(_doses), []
    for key, work in (("fit", "fit and `bse`"), ("summary", "fit and summary")):
        small, large = times[f"small {key}"], times[f"large {key}"]
        rows += [
            [f"700 distinct doses: {work}", took(small)],
            ["7,000: the same", f"{took(large)}, {large / small:.1f} times as long"],
        ]
    rows.append(["100,000: the same", f"{took(times['huge'])}, in {memory(times)}"])
    if public:
        plain, age = map(took, measure(_exposure, public / "vitd.csv").values())
        rows.append(["Vitamin D cohort: fit and summary", f"{plain}; with age, {age}"])
    return table(["Work", "Time"], rows)


def accuracy(public: Path | None) -> str:
    """Tabulate the checks at a million rows."""
    errors, curve = measure(_accuracy, TRIAL), measure(_large_summary)
    copied = "1,600 subjects copied 625 times give the same published"
    rows = [
        [f"{copied} curve", f"relative error {errors['estimates']:.0e}"],
        [f"{copied} standard errors, divided by 25", f"{errors['errors']:.0e}"],
        [
            "With no switching, B(3) is the arms' difference in Nelson-Aalen estimates",
            f"{errors['nelson_aalen']:.0e}",
        ],
        [
            "The stabilized B(3) is near its true value, 0.6",
            f"{curve['estimate']:.4f}, standard error {curve['se']:.4f}",
        ],
    ]
    return table(["Check on a million simulated subjects", "Result"], rows)


TABLES = {
    "curves": curves,
    "start": start,
    "million": million,
    "doses": doses,
    "accuracy": accuracy,
}
