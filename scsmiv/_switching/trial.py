"""A two-arm trial with a binary treatment, as arrays by subject."""

from dataclasses import dataclass

import numpy as np

from scsmiv._data.arms import adjusted_arms, arm_names, assigned_treatments, two_arms
from scsmiv._data.checks.time_on_treatment import share_advice
from scsmiv._data.faults import Faults
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError
from scsmiv._types import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Trial:
    """What the methods for switching need to know of each subject.

    Attributes
    ----------
    timeline : Timeline
    names : tuple of str
        The labels of the control arm and of the treated arm.
    arm : ndarray
        1 for those assigned to the treatment, and 0 for the controls.
    time, event : ndarray
        The end of follow-up. The event may be the competing one.
    time_on : ndarray
        The time spent on the treatment. It equals `time` to the bit if that was all.
    crossover_time : ndarray
        The first time off the assigned treatment, which may be 0, or else infinity.
    switch_time : ndarray
        The first event that is to be removed: that or a subsequent therapy, whichever
        comes first. It is infinite throughout an arm that is not adjusted.
    cutoff, stratum : ndarray or None
    design : ndarray
        The columns of the outcome model: the arm, and then the formula's covariates.
    """

    timeline: Timeline
    names: tuple[str, str]
    arm: Ints
    time: Floats
    event: Flags
    time_on: Floats
    crossover_time: Floats
    switch_time: Floats
    cutoff: Floats | None
    stratum: Ints | None
    design: Floats

    @classmethod
    def of(cls, timeline: Timeline, method: str = "This method") -> "Trial":
        """Arrange a timeline, and refuse one that the named method cannot analyse."""
        arm, names = _arms(timeline, method)
        subject, time, n = timeline.subject, timeline.follow_up, timeline.n_subjects
        length, treated = timeline.stop - timeline.start, timeline.treatment == 1
        on, off = (np.bincount(subject, length * x, n) for x in (treated, ~treated))
        # Sums of periods that are equal but for rounding must tie.
        grain = 2.0 ** (np.frexp(time.max())[1] - 40)
        on = np.minimum(np.round(on / grain) * grain, time)
        departs = np.flatnonzero(treated != arm[subject])
        switchers, first = np.unique(subject[departs], return_index=True)
        switch_time = crossover_time = np.full(n, np.inf)
        crossover_time[switchers] = timeline.start[departs[first]]
        if timeline.subsequent is not None:
            switch_time = np.minimum(crossover_time, timeline.subsequent)
        trial = cls(
            timeline,
            names,
            arm,
            time,
            timeline.event[timeline.last],
            np.where(off == 0, time, on),
            crossover_time,
            np.where(np.take(adjusted_arms(timeline), arm), switch_time, np.inf),
            None if timeline.cutoff is None else np.maximum(timeline.cutoff, time),
            timeline.stratum,
            np.column_stack([arm, timeline.covariates]),
        )
        _require_comparable(trial)
        return trial

    @property
    def switches(self) -> tuple[bool, bool]:
        """Whether a switch is removed in the control arm, and in the treated arm."""
        return self._anyone(self.switch_time)

    @property
    def crosses_over(self) -> tuple[bool, bool]:
        """Whether anyone leaves the assigned treatment, in each arm."""
        return self._anyone(self.crossover_time)

    def _anyone(self, time: Floats) -> tuple[bool, bool]:
        counts = np.bincount(self.arm, np.isfinite(time))
        return bool(counts[0]), bool(counts[1])

    @property
    def group(self) -> Ints:
        """A code for each arm within each stratum."""
        return self.arm if self.stratum is None else 2 * self.stratum + self.arm


def _arms(timeline: Timeline, method: str) -> tuple[Ints, tuple[str, str]]:
    """Return who was assigned to the treatment, and the labels of the arms."""
    treatment, instrument = timeline.labels.treatment, timeline.labels.instrument
    assert treatment is not None and instrument is not None
    faults, upper, z = Faults(timeline.ids), two_arms(timeline), timeline.instrument
    faults.add(
        timeline.subject[~np.isin(timeline.treatment, (0, 1))],
        f"{method} needs a treatment that is on or off, but `{treatment.name}` is a "
        "dose other than 0 or 1",
        share_advice(timeline)
        or (
            f"Say which arm is treated, as in `{instrument.name} == {z.max():g}`."
            if treatment.name == instrument.name
            else ""
        )
        or "Say who is treated with a comparison, as in tv(dose > 0), or use SCSM, "
        "which takes a dose.",
    )
    if upper is None:
        faults.add(
            np.flatnonzero((z > z.min()) & (z < z.max())),
            f"{method} needs two arms, but `{instrument.name}` has a value between "
            f"{z.min():g} and {z.max():g}",
            "Name two groups with a comparison, as in iv(z > 0), or choose two arms "
            "with subset=.",
        )
    faults.report()
    assigned, (low, high) = assigned_treatments(timeline), arm_names(timeline)
    if upper is None or assigned is None:
        raise DataError(
            f"{method} cannot tell which arm of `{instrument.name}` was assigned "
            f"`{treatment.name}`. Code the treatment as 0 and 1."
        )
    if assigned[1] == 1:
        return upper.astype(np.int64), (low, high)
    return (~upper).astype(np.int64), (high, low)


def _require_comparable(trial: Trial) -> None:
    if trial.stratum is None:
        return
    n_strata = trial.stratum.max() + 1
    sizes = np.bincount(trial.group, minlength=2 * n_strata).reshape(-1, 2)
    if not sizes.all(axis=1).any():
        raise DataError(
            f"No stratum of strata= ({trial.timeline.labels.strata}) holds subjects of "
            "both arms, so the arms cannot be compared within strata. Name the factors "
            "by which randomization was stratified."
        )
