"""Which range a record stands for, and which records are left out."""

import numpy as np

from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.live_pass import Log

_APART = 0.15  # m from which the chip and the CIR speak of two paths
_REPEATS = 5  # equal ranges in a row, from which an anchor may be frozen
_NEARER = 0.3  # m by which the distance must have changed meanwhile
_MOVED = 2.0  # or the position, since a frozen range holds the live track on its circle


def candidates(log: Log, chip: bool) -> tuple[Array, Array]:
    """Each record's range, and its rival if it has one. A chip times a path better than its taps do."""
    if not chip:
        return np.where(np.isfinite(log.path), log.path, log.range), np.full(len(log.t), np.nan)
    path = log.path.copy()
    for j in np.unique(log.link[both := np.isfinite(log.path - log.range)]):
        path[log.link == j] -= np.median((log.path - log.range)[both & (log.link == j)])
    rival = np.where(np.abs(path - log.range) > _APART, path, np.nan)
    return np.where(np.isfinite(log.range), log.range, path), rival


def choose(ranges: Array, rival: Array, predicted: Array) -> Array:
    """Of the two, the one nearer to the direct path. Where that is blocked, the chip's: it is steadier."""
    return np.where(
        np.abs(rival - predicted) < np.minimum(np.abs(ranges - predicted), 2 * _APART), rival, ranges
    )


def frozen(rows: list[Array], ranges: Array, position: Array, distance: Array) -> Array:
    """Marks the ranges that repeat exactly although the tag has moved. `rows` lists each link's records."""
    marks = np.zeros(len(ranges), bool)
    for own in rows:
        edges = np.flatnonzero(np.diff(ranges[own], prepend=np.nan, append=np.nan) != 0)
        for k in np.flatnonzero(np.diff(edges) >= _REPEATS):
            run = own[edges[k] : edges[k + 1]]
            marks[run] = np.ptp(distance[run]) > _NEARER or np.ptp(position[run], axis=0).max() > _MOVED
    return marks
