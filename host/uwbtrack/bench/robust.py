"""The yardstick: a robust EKF on ranges that starts at the truth and is tuned on the very case.

No user could run it, since it needs the truth twice over. It shows what careful tuning of the usual
tracker can reach at best.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from uwbtrack.bench.cases import RESTART, scored_times
from uwbtrack.engines.ekf import first_range
from uwbtrack.fix import Fix, Status
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.tracks.scoring import rms
from uwbtrack.tracks.truth import Truth

_VARYING_HEIGHT = 0.1  # m: a true height with a larger standard deviation may be tracked
_START_VARIANCES = (0.01, 1.0)  # of the position and of the velocity


class Tuning(NamedTuple):
    """One setting of the filter."""

    accel: float  # m^2/s^3: spectral density of the acceleration in the plane
    sigma: float  # m, of a range
    vertical_accel: float  # m^2/s^3; 0 holds the tag at the site's height
    cauchy: bool  # the loss: Cauchy's, or else Huber's
    knee: float  # standard deviations from which the loss discounts a range


def tunings(varying_height: bool) -> list[Tuning]:
    """All that are tried: 80, or 240 if the height varies."""
    vertical = (0.0, 0.003, 0.1) if varying_height else (0.0,)
    grid = product((0.001, 0.01, 0.1, 1.0, 10.0), (0.05, 0.15, 0.5, 1.5), vertical, (False, True), (1.0, 2.0))
    return [Tuning(*values) for values in grid]


def robust_track(site: Site, records: Sequence[Record], truth: Truth) -> list[Fix]:
    """A fix for each distinct time, with the tuning whose RMSE against `truth` is the least."""
    if not records:
        return []
    t = np.array([record.t for record in records])
    which = [site.index(record.anchor) for record in records]
    anchors = np.array([(a.x, a.y, a.z) for a in site.anchors], dtype=float)[which]
    ranges = np.array([first_range(record, site.radio.pulse) for record in records])
    ranges -= np.array([a.range_offset for a in site.anchors])[which]
    level = np.full(len(truth.t), site.height)
    true, flat = (
        np.column_stack([np.interp(t, truth.t, values) for values in (truth.x, truth.y, z)])
        for z in (level if truth.z is None else truth.z, level)
    )
    last = np.flatnonzero(np.diff(t, append=np.inf) > 0)
    scored = last[scored_times(t[last], truth)]

    def track(tuning: Tuning) -> NDArray[Any]:
        return _filter(t, anchors, ranges, true if tuning.vertical_accel else flat, *tuning)

    def error(tuning: Tuning) -> float:
        return np.nan_to_num(rms((track(tuning)[:, :2] - true[:, :2])[scored]), nan=np.inf)

    rows = track(min(tunings(true[:, 2].std() > _VARYING_HEIGHT), key=error))[last]
    los = (np.nan,) * len(site.anchors)
    return [
        Fix._make((when, *row, Status.TRACKING, los))
        for when, row in zip(t[last].tolist(), rows.tolist(), strict=True)
    ]


@njit(cache=True)
def _filter(
    t: NDArray[Any],
    anchors: NDArray[Any],
    ranges: NDArray[Any],
    start: NDArray[Any],
    accel: float,
    sigma: float,
    vertical_accel: float,
    cauchy: bool,
    knee: float,
) -> NDArray[Any]:
    """x, y, vx, vy, sigma_x, sigma_y and rho after each range. The state is x, y, z and their rates."""
    x, p, slope, cross = np.zeros(6), np.zeros((6, 6)), np.zeros(3), np.zeros(6)
    rows = np.empty((len(t), 7))
    for i in range(len(t)):
        if i == 0 or t[i] - t[i - 1] > RESTART:
            x[:], p[:] = 0.0, 0.0
            for a in range(3):
                x[a] = start[i, a]
                if a < 2 or vertical_accel:
                    p[a, a], p[a + 3, a + 3] = _START_VARIANCES
        else:
            for a in range(3):
                _predict(x, p, a, t[i] - t[i - 1], accel if a < 2 else vertical_accel)
        if np.isfinite(ranges[i]):
            for a in range(3):
                slope[a] = x[a] - anchors[i, a]
            distance = max(np.sqrt(slope[0] ** 2 + slope[1] ** 2 + slope[2] ** 2), 1e-6)
            for a in range(6):
                cross[a] = (p[a, 0] * slope[0] + p[a, 1] * slope[1] + p[a, 2] * slope[2]) / distance
            spread = (cross[0] * slope[0] + cross[1] * slope[1] + cross[2] * slope[2]) / distance
            innovation = ranges[i] - distance
            excess = abs(innovation) / np.sqrt(spread + sigma**2) / knee
            spread += sigma**2 * (1 + excess**2 if cauchy else max(excess, 1.0))
            for a in range(6):
                x[a] += cross[a] * innovation / spread
                for b in range(6):
                    p[a, b] -= cross[a] * cross[b] / spread
        sigma_x, sigma_y = np.sqrt(p[0, 0]), np.sqrt(p[1, 1])
        for k, value in enumerate((x[0], x[1], x[3], x[4], sigma_x, sigma_y, p[0, 1] / (sigma_x * sigma_y))):
            rows[i, k] = value
    return rows


@njit(cache=True)
def _predict(x: NDArray[Any], p: NDArray[Any], a: int, dt: float, density: float) -> None:
    """Move axis `a` on at constant velocity, under a white acceleration."""
    x[a] += dt * x[a + 3]
    for b in range(6):
        p[a, b] += dt * p[a + 3, b]
    for b in range(6):
        p[b, a] += dt * p[b, a + 3]
    p[a, a] += density * dt**3 / 3
    p[a, a + 3] += density * dt**2 / 2
    p[a + 3, a] += density * dt**2 / 2
    p[a + 3, a + 3] += density * dt
