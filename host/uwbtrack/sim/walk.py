"""Where the tag is, and how fast it moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.sim.model import Walk

_SPREAD = np.linspace(-3.5, 3.5, 57)
_WEIGHTS = np.exp(-(_SPREAD**2) / 2) / np.exp(-(_SPREAD**2) / 2).sum()
_DT = 0.01  # s, for the velocity


def states(walks: Sequence[Walk], t: NDArray[Any]) -> NDArray[Any]:
    """The tag's x, y, vx and vy at each of the times `t`."""
    result = np.empty((len(t), 4))
    for k, walk in enumerate(walks):
        rows = t >= (walk.start if k else -np.inf)
        before, after = _positions(walk, t[rows] - _DT), _positions(walk, t[rows] + _DT)
        result[rows] = np.hstack([(before + after) / 2, (after - before) / (2 * _DT)])
    return result


def _positions(walk: Walk, t: NDArray[Any]) -> NDArray[Any]:
    points = np.array(walk.waypoints) @ [1, 1j]
    if (points == points[0]).all():
        return np.tile(walk.waypoints[0], (len(t), 1))
    speeds = np.broadcast_to(walk.speed, len(points) - 1)
    if walk.loop:
        points, speeds = np.append(points, points[0]), np.append(speeds, speeds[-1])
    arrivals = np.cumsum([0, *(np.abs(np.diff(points)) / speeds)])
    around = (t - walk.start)[:, None] + walk.turn_time * _SPREAD
    path = np.interp(around % arrivals[-1] if walk.loop else around, arrivals, points)
    # The first leg reaches back before the start, so that the tag is under way from the first record.
    path = np.where(around < 0, points[0] + around * speeds[0] * _direction(points[1] - points[0]), path)
    rounded = (path * _WEIGHTS).sum(axis=1)
    return np.column_stack([rounded.real, rounded.imag])


def _direction(leg: complex) -> complex:
    return leg / abs(leg) if leg else 0
