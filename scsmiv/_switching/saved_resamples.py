"""The bootstrap's results, to and from the flat arrays of a saved file."""

import numpy as np

from scsmiv._curve import Curve
from scsmiv._results.saving import FlatResamples
from scsmiv._switching.resamples import Resamples


def flattened(resamples: Resamples) -> FlatResamples:
    """Put one curve after another, and number the reasons for failure."""
    reasons, failure = np.unique(resamples.failure, return_inverse=True)
    curves = [curve for pair in resamples.curves for curve in pair or ()]
    return FlatResamples(
        tuple(reasons.tolist()),
        resamples.in_strata,
        resamples.params,
        resamples.log_hazard_ratio,
        failure,
        np.array([pair is not None for pair in resamples.curves], bool),
        np.array([len(curve.times) for curve in curves], np.int64),
        np.array([curve.end for curve in curves], float),
        np.concatenate([[], *(curve.times for curve in curves)]),
        np.concatenate([[], *(curve.survival for curve in curves)]),
        np.concatenate([[], *(c.incidence for c in curves if c.incidence is not None)]),
    )


def restored(flat: FlatResamples, competes: bool) -> Resamples:
    """Undo `flattened`."""
    stops = np.cumsum(flat.n_steps)
    curves = (
        Curve(
            flat.time[a:b],
            flat.survival[a:b],
            end,
            incidence=flat.incidence[a:b] if competes else None,
        )
        for a, b, end in zip(
            stops - flat.n_steps, stops, flat.end.tolist(), strict=True
        )
    )
    return Resamples(
        flat.params,
        flat.log_hazard_ratio,
        [(next(curves), next(curves)) if has else None for has in flat.has_curves],
        np.array(flat.reasons, str)[flat.failure],
        flat.in_strata,
    )
