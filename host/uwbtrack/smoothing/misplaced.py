"""Frees an anchor that is not where the site has it, so that it does not drag the others and the track."""

import math

import numpy as np

from uwbtrack.smoothing.arrays import Array, spread
from uwbtrack.smoothing.kalman import Smoothed

FREE = 1.0  # m^2: the prior variance, along each axis, of a misplaced anchor's place

_COST = 4.0  # by how much that must raise the log-likelihood,
_LEAD = 2.0  # and by how much more than for any other anchor
_LEAST = 4  # anchors that must be left to choose from: of three, several would do
_WALKED = 1.0  # m of the walk's spread: to a tag that stands, a misplaced anchor is like a blocked one


def find_misplaced(result: Smoothed, prior: Array, places: Array, walk: Array) -> Array | None:
    """The one of `places` that the log clearly wants freed, if any.

    Args:
        places: [anchors, 2]: where the errors of the places that are not yet free lie in the state.
        walk: The tag's positions.
    """
    if len(places) < _LEAST or spread(np.hypot(*(walk - np.median(walk, axis=0)).T[:2])) < _WALKED:
        return None
    gains = np.array([_gain(result, index, prior[index[0], index[0]]) for index in places])
    second, best = np.sort(gains)[-2:]
    return places[np.argmax(gains)] if best > max(_COST, second + _LEAD) else None


def _gain(result: Smoothed, index: Array, variance: float) -> float:
    """The logarithm of the posterior's mean of the wide prior over the present one, which has `variance`."""
    mean, loosened = result.last[index], 1 / variance - 1 / FREE
    left = np.eye(2) - loosened * result.last_covariance[np.ix_(index, index)]
    if not (volume := np.linalg.det(left)) > 0:
        return 0.0
    quadratic = loosened * float(mean @ np.linalg.solve(left, mean))
    return (quadratic - math.log(volume)) / 2 + math.log(variance / FREE)
