"""The warnings that a choice of curves draws."""

from dataclasses import replace

import numpy as np

from scsmiv._errors import DataWarning, Notice, WeakIdentificationWarning
from scsmiv._extrapolation.families import FAMILIES
from scsmiv._extrapolation.fits import AnalysisFits
from scsmiv._extrapolation.scenarios import summary
from scsmiv._extrapolation.scenarios.curves import ChosenCurves
from scsmiv._extrapolation.scenarios.frames import quadrature
from scsmiv._extrapolation.scenarios.occupancy import Occupancy
from scsmiv._regression.bootstrap import MANY_FAILED
from scsmiv._report.times import time_span

# Waning helps if it adds this share to the mean, or this much to survival at some time.
_MORE_LIFE, _MORE_ALIVE = 1e-4, 0.01
_MUCH_CAPPED, _MUCH_BENT = 0.01, 0.02  # of an endpoint's mean


def headed(title: str, notice: Notice) -> Notice:
    """Say of which endpoint a warning is."""
    counts = notice.counts_only and f"{title}: {notice.counts_only}"
    return replace(notice, finding=f"{title}: {notice.finding}", counts_only=counts)


def waning_notices(curves: ChosenCurves) -> list[Notice]:
    """Warn of waning that does nothing, or that favours the treated arm."""
    if curves.waning is None:
        return []
    fits, horizon, start = curves.fits, curves.lifetime.horizon, curves.waning[0]
    timeline, (control, treated) = fits.data.timeline, fits.arms
    if start >= horizon:
        return [
            Notice(
                DataWarning,
                f"Waning begins at {time_span(timeline, start)}, and the horizon is "
                f"{time_span(timeline, horizon)}.",
                "So it changes no mean.",
                "Give waning in the unit of the trial's times.",
                code="waning_after_horizon",
            )
        ]
    times, weights = quadrature(fits, curves.bends, 24)
    fitted = curves.without_waning().survival(times)[1, 0]
    rise, weight = curves.survival(times)[1, 0] - fitted, weights[:, 0]
    if rise @ weight > _MORE_LIFE * (fitted @ weight):
        what = f"adds {summary.rounded(fits, rise @ weight)} to its mean"
    elif rise.max() > _MORE_ALIVE:
        when = summary.rounded(fits, times[rise.argmax()])
        what = f"adds {100 * rise.max():.1f} points to the percentage alive at {when}"
    else:
        return []
    return [
        Notice(
            DataWarning,
            f"Waning helps {treated.label}: it {what}.",
            f"After waning begins, that arm's fitted hazard is at times above that of "
            f"{control.label}, so this scenario is not the cautious one that it seems.",
            "See hazard_ratio() without waning, and choose other curves or no waning.",
            code="waning_helps",
        )
    ]


def zero_notices(curves: ChosenCurves) -> list[Notice]:
    """Warn where events at time 0, as of the never dosed, bend a curve's tail.

    The mean is set beside that of the same family for the others, times their share.
    """
    fits, names = curves.fits, curves.endpoint.families
    if not any(arm.n_at_zero for arm in fits.arms):
        return []
    rows = fits.data.rows(None)
    at_zero = rows.weight * (rows.event & (rows.stop <= 0))
    later = rows._replace(weight=rows.weight - at_zero)
    data = fits.data._replace(rows=lambda draws: later)
    families = [FAMILIES[name] for name in names]
    apart = AnalysisFits(data, families, fits.joint, fits.lifetime, {})
    notices = []
    for a, (arm, name) in enumerate(zip(fits.arms, names, strict=True)):
        share = at_zero[0, rows.arm == a].sum() / arm.at_risk(np.zeros(1))[0]
        own, other = fits.areas(name)[a, 0], (1 - share) * apart.areas(name)[a, 0]
        if abs(own - other) > _MUCH_BENT * other:
            notices.append(
                Notice(
                    DataWarning,
                    f"The {share:.1%} of {arm.label} with an event at time 0 bend its "
                    f"{FAMILIES[name].label} curve.",
                    f"Its mean is {summary.rounded(fits, own)}, but would be "
                    f"{summary.rounded(fits, other)} with a curve for the rest alone.",
                    'Try "weibull" or "gamma", which such times bend less.',
                    code="zeros_bend_curve",
                    where=arm.label,
                )
            )
    return notices


def state_notices(occupancy: Occupancy) -> list[Notice]:
    """Warn of a cap that takes much, and of many draws that lack some endpoint."""
    notices = [
        Notice(
            DataWarning,
            summary.cap_text(occupancy.fits, cap),
            "The two curves were fitted apart and disagree, so one of them is "
            "implausible there.",
            "Try another family for one of them.",
            code="curve_capped",
        )
        for cap in occupancy.caps
        if cap.share > _MUCH_CAPPED
    ]
    drawn = np.array([areas[:, 1:, 0] for areas in occupancy.areas.values()])
    failed, n = np.isnan(drawn).any(axis=(0, 1)).sum(), drawn.shape[-1]
    if failed > MANY_FAILED * n:
        notices.append(
            Notice(
                WeakIdentificationWarning,
                f"In {failed:,} of the {n:,} resamples, one of the curves has no fit.",
                "The states' intervals rest on the others, and so may be too narrow.",
                code="states_failed",
            )
        )
    return notices
