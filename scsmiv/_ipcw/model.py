"""The model of inverse probability of censoring weighting, as users call it."""

from typing import Any

from scsmiv import _options
from scsmiv._data.timeline import Timeline
from scsmiv._ipcw.results import IPCWResults
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.first_switch import require_switching
from scsmiv._switching.model import SwitchingModel, checked_jobs, resampling_settings
from scsmiv._switching.resamples import Resamples
from scsmiv._switching.weights import Weighting


class IPCW(SwitchingModel):
    """Inverse probability of censoring weighting (Robins and Finkelstein, 2000).

    Subjects are censored at their first switch, and those who have not switched are
    weighted to stand in for them. It assumes that the covariates of `switching` hold
    everything that predicts both switching and survival, and that no kind of patient
    always switches. Make the model with `from_formula`.

    References
    ----------
    Robins JM, Finkelstein DM. Correcting for noncompliance and dependent censoring in
    an AIDS clinical trial with inverse probability of censoring weighted (IPCW) log-
    rank tests. Biometrics 2000;56:779-788.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(500, design="crossover", seed=0)
    >>> model = scsmiv.IPCW.from_formula(
    ...     "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)",
    ...     trial,
    ...     progression="progression",
    ...     switching="~ poor * metastatic",
    ... )
    >>> list(model.fit(n_resamples=0).weight_table().index)
    ['control', 'treated']
    """

    _method, _takes_competing = "IPCW", True

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        require_switching(timeline, self._method)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        switching: str,
        progression: str | None = None,
        subsequent: str | None = None,
        adjust: str | None = None,
        progressed: str | None = None,
        eligible: Any = None,
        same_day: str | None = None,
        strata: Any = None,
        id: str | None = None,
        changes: Any = None,
        time_unit: str | None = None,
        data_unit: str | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "IPCW":
        """Read and check a trial.

        Parameters
        ----------
        formula : str
            As for `SCSM`, with two arms and a treatment that is on or off. Any other
            term is a covariate of the Cox model that gives the hazard ratio.
        data : DataFrame
        subset : array_like, optional
        switching : str
            ``"~ terms"`` that predict both switching and survival. They may change over
            time.
        progression : str, optional
            The column of times or dates of progression, which is blank for none. With
            it, only the progressed can switch, on a clock that starts at progression.
        subsequent : str, optional
            The column of times or dates at which a therapy other than the study drug
            began. The switch is then the first of crossover and that therapy.
        adjust : {"control", "treated", "both"}, optional
            The arms whose switches are removed; by default, both. The other arm stays
            as observed.
        progressed : str, optional
            A flag, or an expression such as ``"PFSCNSR == 0"``, that says whose time in
            `progression` is a progression.
        eligible : str, date or float, optional
            A column, or one date or time, before which nobody could switch.
        same_day : {"before", "after"}, optional
            Whether values dated on the day of a switch were known before it. By
            default, only those dated on the day of progression were.
        strata : str or list of str, optional
            The columns by which the Cox model is stratified. They are not part of the
            switching model unless `switching` names them.
        id, changes, time_unit, data_unit, missing, eval_env
            As for `SCSM.from_formula`.

        Returns
        -------
        IPCW

        Raises
        ------
        FormulaError, DataError
            Naming the column or subjects at fault, and the remedy.
        """
        return cls._read(locals())

    def fit(
        self,
        *,
        truncate: float | None = None,
        n_resamples: int = 1000,
        seed: Any = 0,
        n_jobs: int | None = None,
    ) -> IPCWResults:
        """Fit the switching models, and weight the follow-up before any switch.

        Parameters
        ----------
        truncate : float, optional
            A quantile, such as 0.99, at which to cap each arm's weights. One below 0.5
            is the share of the upper tail, so 0.01 means the same.
        n_resamples : int
            Bootstrap resamples, each of which refits the switching models. With 0, only
            the hazard ratio has an interval, the robust one, which takes the weights
            as known.
        seed : int or numpy.random.Generator
        n_jobs : int, optional
            The number of cores, as in joblib; by default, all. It changes no result.

        Returns
        -------
        IPCWResults

        Warns
        -----
        WeakIdentificationWarning
            For each diagnostic that casts doubt on the fit. The summary repeats them.
        """
        return self._announced(self._fit(truncate, n_resamples, seed, n_jobs))

    def _fit(
        self,
        truncate: Any,
        n_resamples: Any,
        seed: Any,
        n_jobs: Any = None,
        resamples: Resamples | None = None,
    ) -> IPCWResults:
        if truncate is not None:
            truncate = _options.number("truncate", truncate, 0, 1)
            truncate = max(truncate, 1 - truncate)
        resampling = resampling_settings(n_resamples, seed)
        n_jobs = checked_jobs(n_jobs)
        weighting = Weighting(self._trial, truncate)
        analysis = Analysis(
            self._trial, weighting, **resampling, n_jobs=n_jobs, resamples=resamples
        )
        return IPCWResults(self, analysis, {"truncate": truncate} | resampling)
