"""Refits under an assumed direct effect, or another effect in controls who switch."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._engine.curves import MultiplierDraws
from scsmiv._errors import (
    IdentificationError,
    Notice,
    announce,
    doubt,
    first_few,
)
from scsmiv._outcomes.sensitivity import (
    MODIFIERS,
    Gap,
    Refit,
    checked_modifiers,
    nearest_crossing,
    sensitivity_frame,
)
from scsmiv._parallel import checkpoint, run_all
from scsmiv._report.times import per_time, time_span
from scsmiv._results.curves import constant_effects
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.estimator.arrangement import ArrangedTrial, arrange
from scsmiv._scsm.estimator.fit import fit_given
from scsmiv._scsm.refitted import estimates_of
from scsmiv._scsm.survival import Regimes, unswitched


class StructuralSensitivity:
    """Refits of one trial by the equation of the exclusion restriction."""

    def __init__(self, analysis: StructuralCurves) -> None:
        self._fit = fit = analysis.fit
        self._timeline, self._observed = fit.trial.timeline, analysis.observed
        self._seed = analysis.resampling.seed
        # The direct effect that would add 1 to the cumulative hazard.
        self._scale = 1 / (fit.horizon * fit.trial.unit[1].item())
        self._known: dict[tuple[Any, ...], tuple[Refit, bool]] = {}

    def table(
        self,
        direct: Any,
        modifier: Any,
        outcome: str,
        horizon: float | None,
        alpha: float,
    ) -> pd.DataFrame:
        """Return the frame that `SCSMResults.sensitivity` describes."""
        if direct is not None and modifier is not None:
            raise ValueError("Give direct= or modifier=, and not both.")
        name = "direct" if modifier is None else "modifier"
        key = name, outcome, horizon, _options.level(alpha)
        refit = partial(self._refit, *key)

        def tabulated(values: Any) -> pd.DataFrame:
            size = 100 * len(self._fit.trial.ledger.rows.cell)
            run_all(refit, list(values), size, "sensitivity")
            tried = [*MODIFIERS, *values]
            crossing = partial(nearest_crossing, values=tried, usual=1.0, refine=True)
            return sensitivity_frame(
                refit,
                pd.Index(values, float, name=name),
                outcome,
                horizon,
                self._direct_crossing if name == "direct" else crossing,
            )

        if modifier is not None:
            values = checked_modifiers(modifier)
        elif direct is not None:
            values = _options.numbers("direct", direct)
        else:
            marks = tabulated([]).attrs
            far = max(abs(marks[key] or 0) for key in ("tipping_point", "sign_change"))
            values = np.arange(-10, 11) / 10 * max(0.1 * self._scale, 1.5 * far)
        frame = tabulated(values.tolist())
        weak = partial(self._is_weak, *key)
        frame.attrs["weakly_identified"] = list(filter(weak, values.tolist()))
        # Where a modifier makes the arms alike, the estimate's sign is noise.
        at = frame.attrs["sign_change"]
        if name == "modifier" and at is not None and weak(at):
            frame.attrs["sign_change"] = None
        announce(self._notices(frame))
        return frame

    def _modified(self, modifier: float) -> ArrangedTrial:
        """Count each unit of treatment in the control arm `modifier` times."""
        timeline = self._timeline
        untreated, control = unswitched(self._observed)[0]
        factor = np.where(timeline.instrument == control, modifier, 1.0)
        doses = (
            untreated + factor[subject] * (dose - untreated)
            for subject, dose in (
                (timeline.subject, timeline.treatment),
                (timeline.late_subject, timeline.late_treatment),
            )
        )
        timeline = replace(timeline, treatment=next(doses), late_treatment=next(doses))
        return arrange(timeline, self._fit.published)

    def analysis(
        self, name: str, value: float, n_draws: int = 0
    ) -> StructuralCurves | None:
        """Refit under a "direct" effect or a "modifier"; None if that fails."""
        trial = self._fit.trial if name == "direct" else self._modified(value)
        direct = value * trial.unit[1] if name == "direct" else 0.0
        rule = self._fit.rule._replace(exclusion=True)
        try:
            fit = fit_given(trial, rule, self._fit.horizon, direct)
        except IdentificationError:
            return None
        if fit.published and fit.end < self._fit.end:  # an average of a shorter curve
            return None
        return StructuralCurves(
            fit, MultiplierDraws(n_draws, self._seed), self._observed
        )

    def _estimate(
        self, name: str, outcome: str, horizon: float | None, alpha: float, value: float
    ) -> tuple[Refit, bool]:
        """Return a row of the table, and whether it is weakly identified."""
        checkpoint()
        analysis = self.analysis(name, value)
        if analysis is None or analysis.fit.end < (horizon or 0):
            return Refit(*[math.nan] * 4), False
        # A direct effect hardly changes the strength, which `_weak` has judged.
        weak = analysis.broken or (
            name == "modifier" and analysis.strength.weak_constant
        )
        if horizon is None:
            effect = constant_effects(analysis, ["treatment"], alpha)
            return Refit(*effect.iloc[0, :4].tolist()), weak
        arms = estimates_of(Regimes(analysis))
        weak = weak or analysis.strength.weak_curve or bool(arms.concerns(horizon))
        if outcome == "hazard_ratio":
            estimate, lower, upper, _ = arms.hazard_ratio(alpha, horizon)
            se = estimate * arms.log_hazard_ratio(horizon)[1]
            return Refit(estimate, se, lower, upper), weak
        means = arms.restricted_means(horizon, alpha, rows=(2,))
        return Refit(*means[2].tolist()), weak

    def _kept(self, *key: Any) -> tuple[Refit, bool]:
        if key not in self._known:
            self._known[key] = self._estimate(*key)
        return self._known[key]

    def _refit(self, *key: Any) -> Refit:
        return self._kept(*key)[0]

    def _is_weak(self, *key: Any) -> bool:
        return self._kept(*key)[1]

    def _direct_crossing(self, gap: Gap) -> float | None:
        """Return the direct effect at which a gap is 0.

        It is close to linear in the direct effect, so the secant method needs few fits.
        """
        scale = self._scale
        before, previous, at = 0.0, gap(0.0), 0.05 * scale
        for _ in range(20):
            current = gap(at)
            if not 0 < abs(current - previous) < math.inf:
                return None
            step = -current * (at - before) / (current - previous)
            if abs(step) < 1e-7 * scale:
                return float(at + step)
            before, previous, at = at, current, at + min(max(step, -scale), scale)
        return None

    @cached_property
    def _weak(self) -> bool:
        """Whether the fit with no direct effect is weakly identified."""
        analysis = self.analysis("direct", 0.0)
        return analysis is not None and analysis.strength.weak_constant

    def _notices(self, frame: pd.DataFrame) -> list[Notice]:
        notices, timeline, name = [], self._timeline, frame.index.name
        if failed := frame.index[frame["estimate"].isna()].tolist():
            cause = (
                f"A direct effect is a hazard added {per_time(timeline)}: over "
                f"{time_span(timeline, self._fit.horizon)}, {self._scale:.2g} would "
                "already add 1 to the cumulative hazard. Try values nearer to zero."
                if name == "direct"
                else "With such a modifier, the arms may differ too little in the "
                "treatment that they receive."
            )
            finding = (
                f"There is no estimate for {name}={first_few(failed, '{:g}'.format)}, "
                "so those rows are NaN."
            )
            remedy = (
                "If every value fails, the curve diverges: use method='stabilized', or "
                "a smaller max_time."
            )
            notices.append(doubt("refit_failed", finding, cause, remedy))
        if weak := frame.attrs["weakly_identified"]:
            finding = (
                f"The refits with {name}={first_few(weak, '{:.3g}'.format)} are weakly "
                "identified: the arms differ too little in treatment, or the estimated "
                "survival rises."
            )
            notices.append(doubt("weak_refit", finding, "Do not rely on those rows."))
        if self._weak:
            notices.append(
                doubt(
                    "weak_sensitivity",
                    "This sensitivity analysis is weakly identified: the arms differ "
                    "too little in the treatment received.",
                    "Its intervals and tipping point may mislead.",
                    "See confidence_set() of a fit with exclusion=True.",
                )
            )
        return notices
