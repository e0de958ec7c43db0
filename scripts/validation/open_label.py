"""The structural model on the paper's own kind of trial."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from designs.additive import FORMULA, OPTIONS_EFFECTS, TREATMENT, options_sized
from designs.open_label import alike, equally_sick, surgery, surgery_effect
from pages import table
from scipy.stats import median_abs_deviation

import scsmiv
from scsmiv._errors import collected
from validation.cells import number, percent
from validation.runner import Runner

SEEDS = range(30_000, 30_400)
REFITS = 199
NEW = {"rests_on_no_interaction", "interaction_rejected"}
ROWS = ["exclusion restriction", "no interaction", "equal selection"]


class Design(NamedTuple):
    """A kind of trial, its true effect, and the rows whose assumption holds in it."""

    draw: Callable[..., pd.DataFrame]
    n: int
    truth: float = TREATMENT
    holds: tuple[str, ...] = ()
    horizon: float | None = None
    covariate: tuple[bool, ...] = (False,)  # whether each analysis adjusts for it


def _outcomes(effect: float, holds: list[str], **settings: Any) -> Design:
    settings |= {"design": "outcomes", "treatment": effect}
    draw = partial(scsmiv.simulate_trial, **settings)
    return Design(draw, 6000, effect, tuple(holds), 4, (False, True))


def _named(design: str, n: int) -> Design:
    draw = partial(scsmiv.simulate_trial, design=design)
    return Design(draw, n, holds=(ROWS[1],) if design == "valid" else ())


def _alike(n: int, switching: tuple[float, float]) -> Design:
    draw = partial(alike, switching=switching)
    return Design(draw, n, holds=(ROWS[1],), covariate=(True,))


DESIGNS = {
    "Outcomes, inert drug": _outcomes(0, ROWS[:1]),
    "Outcomes, both effects": _outcomes(-0.015, [], direct=0.01),
    "Outcomes, random switching": _outcomes(
        -0.015, ROWS[1:], direct=0.01, confounding=0
    ),
    "Surgery": Design(surgery, 1200, surgery_effect(4), (), 4, (False, True)),
    "Surgery, random switching": Design(
        partial(surgery, confounding=0), 1200, surgery_effect(4), horizon=4
    ),
    "Valid, 3,200": _named("valid", 3200),
    "Valid, 800": _named("valid", 800),
    "Paper, as printed": _named("paper", 1600),
    "Paper, amended": _named("paper-amended", 1600),
    "Equally sick": Design(equally_sick, 3200, holds=(ROWS[2],)),
    "Alike, 3,200": _alike(3200, (0.5, 0.2)),
    "Alike, 400": _alike(400, (0.5, 0.2)),
    "Alike, 357, few switches": _alike(357, (0.08, 0.07)),
}


def _fitted(design: Design, n: int, terms: str, seed: int) -> dict[str, Any]:
    """Record the default's conclusion and warnings, and its check or the three rows."""
    trial, found = design.draw(n, seed=seed), {"codes": [], "fitted": False}
    for exclusion in (False, True):  # the second only if the first has no estimate
        with collected() as notices:
            model = scsmiv.SCSM.from_formula(
                FORMULA + terms, trial, exclusion=exclusion
            )
            try:
                results = model.fit(max_time=design.horizon)
            except scsmiv.IdentificationError:
                continue
        if not exclusion:
            found = {"codes": [notice.code for notice in notices], "fitted": True}
        break
    if terms:
        own = results.tidy().loc["treatment", ["estimate", "lower", "upper"]]
        return found | {"p": results.test_interaction().pvalue, ROWS[1]: list(own)}
    with collected():
        rows = results.assumptions()[["treatment", "lower", "upper"]]
    return found | {name: list(row) for name, row in rows.iterrows()}


def _records(runner: Runner, name: str, covariate: bool = False) -> pd.DataFrame:
    design, terms = DESIGNS[name], " + risk_score" if covariate else ""
    n = min(design.n, 800) if runner.limit else design.n
    work = partial(_fitted, design, n, terms)
    return runner.records(f"open label {name}{terms}", work, SEEDS)


def _misses(found: pd.DataFrame, row: str, value: float) -> np.ndarray:
    _, lower, upper = np.transpose(list(found[row]))
    return (value < lower) | (value > upper)


def warned(runner: Runner) -> str:
    """Tabulate how often the default is wrong, and how often it then gives no sign."""
    rows = []
    for name, design in DESIGNS.items():
        for covariate in design.covariate:
            found = _records(runner, name, covariate)
            found = found[found["fitted"]]
            if found.empty:
                continue
            wrong = _misses(found, "no interaction", design.truth)
            codes = found["codes"].map(set)
            shares = [wrong, wrong & ~codes.map(bool), codes.map(NEW.intersection)]
            cells = [percent(np.mean([bool(x) for x in share])) for share in shares]
            rows.append([name, "yes" if covariate else "no", f"{len(found):,}", *cells])
    header = ["Design", "Covariate", "Fits", "Wrong, %", "Wrong with no warning, %"]
    return table([*header, "Warns of no interaction, %"], rows)


def interaction(runner: Runner) -> str:
    """Tabulate the rejections of `test_interaction`."""
    rows = []
    for name, design in DESIGNS.items():
        if True in design.covariate:
            p = _records(runner, name, covariate=True)["p"]
            true = "true" if ROWS[1] in design.holds else "false"
            rejected = [percent(np.mean(p < level)) for level in (0.05, 0.01)]
            rows.append([name, true, f"{len(p):,}", *rejected])
    return table(["Design", "Null", "Trials", "Rejects at 5%", "At 1%"], rows)


def assumptions(runner: Runner) -> str:
    """Tabulate each row's median estimate and coverage, in bold where it holds."""
    rows = []
    for name, design in DESIGNS.items():
        if False not in design.covariate:
            continue
        found, cells = _records(runner, name), []
        for row in ROWS:
            known = found[[np.isfinite(values[0]) for values in found[row]]]
            if known.empty:
                cells.append("-")
                continue
            median = np.median([values[0] for values in known[row]])
            covers = 1 - _misses(known, row, design.truth).mean()
            cell = f"{number(median)}, {percent(covers)}%"
            cells.append(f"**{cell}**" if row in design.holds else cell)
        rows.append([name, f"{len(found):,}", number(design.truth), *cells])
    return table(["Design", "Trials", "Truth", *map(str.capitalize, ROWS)], rows)


def _published(refits: int, seed: int) -> dict[str, Any]:
    with collected() as notices:
        model = scsmiv.SCSM.from_formula(FORMULA, options_sized(357, seed))
        try:
            results = model.fit("published", n_resamples=refits, seed=seed)
        except scsmiv.IdentificationError:
            return {}
    found: dict[str, Any] = {
        "broken": "broken_derivative" in {notice.code for notice in notices},
        "derivative": float(np.linalg.norm(results._curves.on_constants[:, 0])),
    }
    for effect, truth in OPTIONS_EFFECTS.items():
        band = results.cumulative(effect, band="simultaneous")
        line = truth * band.index
        found[effect] = [
            *results.tidy().loc[effect, ["estimate", "se", "lower", "upper"]],
            bool(np.all((band["lower"] <= line) & (line <= band["upper"]))),
            results.test_constant(effect).pvalue,
        ]
    return found


def options(runner: Runner) -> str:
    """Tabulate the published method's errors at the size of the OPTIONS trial."""
    work = partial(_published, 39 if runner.limit else REFITS)
    found, rows = runner.records("open label OPTIONS", work, SEEDS).dropna(), []
    for effect, truth in OPTIONS_EFFECTS.items():
        estimate, se, lower, upper, band, p = np.transpose(list(found[effect]))
        sizes = median_abs_deviation(estimate, scale="normal"), np.median(se)
        shares = (lower <= truth) & (truth <= upper), band, p <= 0.05
        cells = [*map(number, sizes), *(percent(share.mean()) for share in shares)]
        rows.append([effect, *cells])
    header = ["Constant effect", "Spread", "Median se", "Covers, %", "Band covers, %"]
    return (
        f"{table([*header, 'Constancy rejected, %'], rows)}\n\nOf {len(found)} fits, "
        f"{found['broken'].sum()} used the bootstrap. The derivative's median standard "
        f"error for treatment was {number(found['derivative'].median())}."
    )


TABLES = {
    "open-label-warnings": warned,
    "open-label-interaction": interaction,
    "open-label-assumptions": assumptions,
    "open-label-options": options,
}
