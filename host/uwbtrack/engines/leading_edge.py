"""A plain leading-edge detector: the first path as a UWB chip finds it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.site.radio import Pulse

NOISE_MARGIN = 3.2  # threshold over the noise's RMS magnitude
PEAK_SHARE = 0.2  # threshold as a share of the strongest tap: above the precursors of its pulse
_QUARTILE_TO_RMS = (-np.log(0.75)) ** -0.5  # of a Rayleigh distribution
_CLIMB = 3  # taps from the threshold to the first peak, at most


def first_path(taps: NDArray[Any], step: float, pulse: Pulse) -> NDArray[Any]:
    """Metres from tap 0 to the first path, for each row of `taps`. NaN where nothing stands out."""
    level = np.abs(taps)
    count, length = level.shape
    rows, columns = np.arange(count), np.arange(length)
    noise = np.partition(level, length // 4, axis=1)[:, length // 4] * _QUARTILE_TO_RMS
    # A short window holds little but signal, so the threshold must not rise with its supposed noise.
    threshold = np.clip(NOISE_MARGIN * noise, PEAK_SHARE * level.max(axis=1), 0.9 * level.max(axis=1))
    peak = np.argmax(level > threshold[:, None], axis=1)
    for _ in range(_CLIMB):
        peak += level[rows, np.minimum(peak + 1, length - 1)] > level[rows, peak]

    half = level[rows, peak] / 2
    foot = np.where((level < half[:, None]) & (columns < peak[:, None]), columns, -1).max(axis=1)
    found = foot >= 0
    low, high = level[rows, foot], level[rows, foot + 1]
    edge = foot + (half - low) / np.where(found, high - low, 1.0)
    return np.where(found, edge * step - pulse.half_height, np.nan)
