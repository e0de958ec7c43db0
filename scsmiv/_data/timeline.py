"""The checked trial that estimation starts from."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._cached import cached_property
from scsmiv._errors import Notice
from scsmiv._types import Flags, Floats, Ints


@dataclass(frozen=True)
class Coding:
    """What the numbers of the treatment or the instrument stand for.

    Attributes
    ----------
    name : str
        The column or expression, as the user wrote it.
    levels : tuple of str or None
        The labels coded 0 and 1, or None for a dose or a numeric instrument.
    """

    name: str
    levels: tuple[str, str] | None


@dataclass(frozen=True)
class Factor:
    """A categorical covariate: its name and the labels of its codes."""

    name: str
    levels: tuple[str, ...]


@dataclass(frozen=True)
class Labels:
    """The words that go with a timeline's arrays.

    Attributes
    ----------
    formula, outcome : str
        The whole formula, and its left side.
    treatment, instrument : Coding or None
        None where the formula has no such term, as Aalen's model allows.
    covariates : tuple of str
        A name for each column of the covariates.
    factors : tuple of Factor
        One for each column of the factor codes.
    time_unit, weights, cluster, censoring : str or None
        The options in force, for display. Weights or clusters that were given as
        values are called "weights" or "cluster".
    dropped : tuple of (str, int)
        The number of subjects dropped for missing values, by the label of their arm.
    strata, cutoff, progression, switching : str or None
        The options of the methods for switching, for display.
    adjust, subsequent, progressed, eligible, same_day, data_unit : str or None
        Further options, as given.
    switch : str or None
        The switch time in tv().
    cutoff_date : str or None
        The date of the cutoff, or the range of its dates, if it was given as dates.
    idle_switches, excluded : tuple of (str, int)
        By arm, the subjects whose switch time leaves their treatment as it was, and
        those whom subset= left out.
    switching_factors : tuple of Factor
        The categorical terms of switching=.
    switching_blanks : tuple of (str, str, int, int)
        For a term of switching= and an arm, the subjects who were dropped for a blank,
        and those who were kept with one.
    unrecorded : tuple of str
        The options that were given as values, such as subset=.
    options : dict
        The other options that were given, in JSON's types. They read the trial again.
    complete : bool
        False if loaded from a file that recorded neither its options nor whom subset=
        left out.
    event, competing : str or None
        The expressions in Surv() of the outcome and of the event that competes with it.
        Files of earlier releases recorded neither.
    censored_codes : Factor or None
        The status, and those of its codes that were censored but may be events.
    first_format : int
        The version of the saved format that was current when the trial was read. It
        tells the results of an earlier release, even if they were saved again.
    """

    formula: str
    outcome: str
    treatment: Coding | None
    instrument: Coding | None
    covariates: tuple[str, ...] = ()
    factors: tuple[Factor, ...] = ()
    time_unit: str | None = None
    weights: str | None = None
    cluster: str | None = None
    censoring: str | None = None
    dropped: tuple[tuple[str, int], ...] = ()
    strata: str | None = None
    cutoff: str | None = None
    progression: str | None = None
    switching: str | None = None
    adjust: str | None = None
    subsequent: str | None = None
    progressed: str | None = None
    eligible: str | None = None
    same_day: str | None = None
    data_unit: str | None = None
    switch: str | None = None
    cutoff_date: str | None = None
    idle_switches: tuple[tuple[str, int], ...] = ()
    excluded: tuple[tuple[str, int], ...] = ()
    switching_factors: tuple[Factor, ...] = ()
    switching_blanks: tuple[tuple[str, str, int, int], ...] = ()
    unrecorded: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    complete: bool = True
    event: str | None = None
    competing: str | None = None
    censored_codes: Factor | None = None
    first_format: int = 4


class History(NamedTuple):
    """The covariates of the switching model over time.

    Attributes
    ----------
    subject, start, stop : ndarray
        Periods (start, stop], sorted, that cover each subject's follow-up. A new one
        begins only where a covariate changes, and a value dated t opens one at t.
    covariates : ndarray
        Periods by columns, of full rank together with an intercept, which is left out.
        A subject whom no switching model holds may have another's value for a blank.
    names : tuple of str
        A name for each column.
    """

    subject: Ints
    start: Floats
    stop: Floats
    covariates: Floats
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Timeline:
    """A trial in counting-process form. Its arrays are read-only, and hold no NaN.

    Rows are periods (start, stop], sorted by subject and then by time. A subject's
    periods begin at 0 and leave no gap, and only the last may end in an event. Only
    the first may have no length, at time 0. A new period begins only where the
    treatment or a weight changes. Times that tie are equal to the bit.

    Attributes
    ----------
    subject : ndarray
        For each row, the position of its subject in `ids`.
    start, stop, event, treatment : ndarray
        For each row. The treatment is 0 where the formula has none. With competing=,
        the event is the first of either kind.
    weight : ndarray
        For each row, the user's weight times the censoring weight; 1 by default.
    censoring_weight : ndarray or None
        For each row, the censoring weight alone.
    ids : ndarray
        For each subject, in sorted order.
    instrument : ndarray
        For each subject. It is 0 where the formula has none.
    covariates : ndarray
        Subjects by columns, of full rank together with an intercept, which is left
        out.
    factor_codes : ndarray
        Subjects by categorical covariates: the code of the subject's level.
    cluster : ndarray or None
        For each subject, a code from 0 with none unused.
    late_subject, late_time, late_treatment : ndarray
        Changes of treatment at or after the end of follow-up, sorted like the rows.
    labels : Labels
    notices : tuple of Notice
        What the user should be told about the data.
    stratum : ndarray or None
        For each subject, a code of strata= from 0 with none unused.
    cutoff : ndarray or None
        For each subject, when follow-up would have ended: at its end, or later.
    progression : ndarray or None
        For each subject, a time up to the end of follow-up, or infinity for none.
    history : History or None
        Of the terms of switching=.
    subsequent : ndarray or None
        For each subject, when another therapy begins: after 0 and before the end of
        follow-up, or else infinity.
    eligible : ndarray or None
        For each subject, the time from which they could switch: 0 or more, and
        infinity for never.
    entry : ndarray or None
        With origin=, how long after the first subject each was randomized.
    competing : ndarray or None
        With competing=, whether each subject's event is the competing one.
    """

    subject: Ints
    start: Floats
    stop: Floats
    event: Flags
    treatment: Floats
    weight: Floats
    censoring_weight: Floats | None
    ids: NDArray[Any]
    instrument: Floats
    covariates: Floats
    factor_codes: Ints
    cluster: Ints | None
    late_subject: Ints
    late_time: Floats
    late_treatment: Floats
    labels: Labels
    notices: tuple[Notice, ...] = ()
    stratum: Ints | None = None
    cutoff: Floats | None = None
    progression: Floats | None = None
    history: History | None = None
    subsequent: Floats | None = None
    eligible: Floats | None = None
    entry: Floats | None = None
    competing: Flags | None = None

    def __post_init__(self) -> None:
        own = [getattr(self, each.name) for each in fields(self)]
        for value in (*own, *(self.history or ())):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def rescaled(self, old: float, new: float) -> "Timeline":
        """Return the trial in another unit of time, given the lengths of both."""
        names = ["start", "stop", "late_time", "cutoff", "progression"]
        own = {n: getattr(self, n) for n in (*names, "subsequent", "eligible", "entry")}
        times = {n: time * old / new for n, time in own.items() if time is not None}
        if (history := self.history) is not None:
            start, stop = history.start * old / new, history.stop * old / new
            history = history._replace(start=start, stop=stop)
        return replace(self, **times, history=history)

    def cause_specific(self, competing: bool = False) -> "Timeline":
        """Return the trial with one kind of event, and the other kind as censoring."""
        if self.competing is None:
            return self
        event = self.event & (self.competing[self.subject] == competing)
        return replace(self, event=event, competing=None)

    def all_causes(self) -> "Timeline":
        """Return the trial with no difference made between the kinds of event."""
        return self if self.competing is None else replace(self, competing=None)

    @property
    def n_subjects(self) -> int:
        """The number of subjects."""
        return len(self.ids)

    @cached_property
    def first(self) -> Flags:
        """Whether each row is its subject's first."""
        return np.diff(self.subject, prepend=-1) != 0

    @cached_property
    def last(self) -> Flags:
        """Whether each row is its subject's last."""
        return np.roll(self.first, -1)

    @cached_property
    def follow_up(self) -> Floats:
        """The time at which each subject leaves."""
        return self.stop[self.last]

    @cached_property
    def entry_weight(self) -> Floats:
        """Each subject's sampling weight at randomization."""
        weight = self.weight[self.first]
        if self.censoring_weight is None:
            return weight
        return weight / self.censoring_weight[self.first]

    @cached_property
    def switch(self) -> Flags:
        """Whether each row begins with a change of treatment."""
        return ~self.first & (self.treatment != np.roll(self.treatment, 1))
