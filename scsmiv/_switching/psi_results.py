"""The results of a method that rescales time by exp(psi), and may then recensor."""

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._report.document import Table, format_number
from scsmiv._report.parts import Part
from scsmiv._report.tables import limit_headers
from scsmiv._switching.analysis import Analysis, Method
from scsmiv._switching.results import SwitchingResults
from scsmiv._switching.variants import variants_table
from scsmiv._types import Floats

MANY_LOST = 0.25  # the share of an arm's events lost to recensoring above which we warn


class PsiResults(SwitchingResults):
    """What RPSFTM and two-stage estimation share. `settings` must hold "recensor"."""

    _why_curves_end = (
        "Nobody remains at risk after that in the adjusted data: removing the effect "
        "of a switch, and recensoring, can both shorten follow-up."
    )

    @property
    def _psi_names(self) -> list[str]:
        """A name for each column of the method's parameters."""
        raise NotImplementedError

    def _psi_limits(self, alpha: float) -> list[tuple[float, float]]:
        """Return the confidence limits of each parameter."""
        raise NotImplementedError

    def _recensored(self, recensor: bool) -> Method:
        """Return the same method, with or without recensoring."""
        raise NotImplementedError

    def _in_doubt(self, method: Method) -> bool:
        """Say if a variant's psi is in doubt: see `EstimatingFunction.concerns`."""
        return False

    @property
    def params(self) -> pd.Series:
        """The estimates of psi. exp(-psi) is the factor by which time is stretched."""
        return pd.Series(self._analysis.adjusted.params[0], self._psi_names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the confidence limits of psi.

        Where psi is the root of a test, they are the ends of the set of values that the
        test does not reject, and may be infinite. They do not use the bootstrap.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each of `params`, with columns 0 and 1 as in statsmodels.
        """
        limits = self._limits_array(_options.level(alpha))
        return pd.DataFrame(limits, self._psi_names)

    @property
    def _hazard_ratio_basis(self) -> list[str]:
        recensored = self._settings["recensor"] and any(self._trial.switches)
        return [*super()._hazard_ratio_basis, *["recensored"] * recensored]

    def _limits_array(self, alpha: float) -> Floats:
        return np.array(self._psi_limits(alpha), float).reshape(-1, 2)

    def _psi_table(self, title: str, alpha: float) -> Table:
        """Lay out psi and the time ratio, with their limits."""
        psi = np.column_stack([self.params, self._limits_array(alpha)])
        both = np.hstack([psi, np.exp(-psi[:, [0, 2, 1]])])
        rows = [
            [name, *(format_number(x, 3) for x in row)]
            for name, row in zip(self._psi_names, both, strict=True)
        ]
        limits = limit_headers(alpha)
        return Table(title, ["", "estimate", *limits, "time ratio", *limits], rows)

    def _lost_events(self) -> list[tuple[str, int, int]]:
        """For each arm that loses any: its label, the events lost, and all events."""
        seen, kept = self._analysis.events()
        return [
            (label, int(n - left), int(n))
            for label, n, left in zip(self._arm_labels, seen, kept, strict=True)
            if left < n and not self._analysis.failure
        ]

    def _recensoring_fact(self) -> str:
        """Say if the times were recensored, and at what cost."""
        if not self._settings["recensor"]:
            return "no"
        if self._analysis.failure:
            return "yes"
        lost = [f"{k:,} of {n:,} events in {arm}" for arm, k, n in self._lost_events()]
        return f"yes; it removes {' and '.join(lost) or 'no events'}"

    def _recensoring_diagnostics(self) -> list[str]:
        """Say if recensoring removes many of an arm's events."""
        return [
            f"Recensoring removes {k:,} of the {n:,} events in {arm} ({k / n:.0%}). "
            "The estimates therefore describe early follow-up, and mislead if the "
            "effect changes with time. Compare them with those of fit(recensor=False)."
            for arm, k, n in self._lost_events()
            if k > MANY_LOST * n
        ]

    def _recensoring_notes(self) -> list[str]:
        """Say what is risked by not recensoring, if an adjusted arm has censoring."""
        trial = self._trial
        exposed = ~trial.event & np.array(trial.switches)[trial.arm]
        if self._settings["recensor"] or not exposed.any():
            return []
        remedy = " To recensor, give cutoff= to from_formula()."
        return [
            "The adjusted times are not recensored. A switcher's censoring time then "
            "depends on the switch, which can bias the estimates when many subjects "
            f"are censored.{remedy * (trial.cutoff is None)}"
        ]

    def _recensoring_parts(self, horizon: float) -> list[Part]:
        """Return a report's table of the analysis with and without recensoring."""
        if self._trial.cutoff is None or not any(self._trial.switches):
            return []
        own = self._analysis
        analyses = {
            label: own
            if recensor == self._settings["recensor"]
            else own.by(self._recensored(recensor))
            for label, recensor in (("Recensored", True), ("Not recensored", False))
        }
        return self._variant_parts("With and without recensoring", analyses, horizon)

    def _variant_parts(
        self, title: str, analyses: dict[str, Analysis], horizon: float
    ) -> list[Part]:
        """Set other analyses beside this one."""
        parts: list[Part] = [*variants_table(title, analyses, self._psi_names, horizon)]
        doubtful = [
            label
            for label, each in analyses.items()
            if not each.failure and self._in_doubt(each.method)
        ]
        if doubtful:
            parts.append(
                f"{'; '.join(doubtful)}: psi is poorly determined, so the estimates "
                "may mislead. The summary of a fit with that option says why."
            )
        return parts
