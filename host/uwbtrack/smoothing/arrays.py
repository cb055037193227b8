"""Small helpers for arrays that have a row for each record."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_MAD_TO_SIGMA = 1.4826


def spread(values: Array) -> float:
    """The standard deviation round zero of most of `values`, whatever the rest are. Zero if there is none."""
    return _MAD_TO_SIGMA * float(np.median(np.abs(values))) if len(values) else 0.0


def window_sums(t: Array, values: Array, reach: float) -> Array:
    """For each row, the sum of `values` over the rows within `reach` seconds of it."""
    totals = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    return totals[np.searchsorted(t, t + reach, "right")] - totals[np.searchsorted(t, t - reach)]


def nearest(times: Array, t: Array) -> Array:
    """For each of `t`, the index of the nearest of `times`, which are in order."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, t)
