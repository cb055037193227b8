"""Finds where the tag cannot have moved smoothly: it was carried off unheard, or two logs were joined."""

import numpy as np

from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.model import Model

_SILENCE = 30.0  # s after which the tag may be anywhere
_LEAP = 1.0  # m by which the live track must leap,
_SPEED = 5.0  # m/s: beyond what this speed covers in a round
_LATE = 5.0  # s by which the live track may follow the tag's leap
_MATCH = 0.35  # the share of the ranges' expected steps that may stay unexplained


def find_starts(model: Model, ranges: Array, position: Array) -> Array:
    """Marks the records before which the tag may have been anywhere.

    The live track also leaps when it mends an error. So a leap is believed only if shortly before it the
    ranges stepped to match. `position`, the live track, is then made to leap at that earlier time.
    """
    starts = model.dt > _SILENCE
    starts[0] = True
    least = _LEAP + _SPEED * model.round
    steps = np.nan_to_num(np.where(model.previous < 0, 0, model.since_last(ranges)))
    leaps = np.linalg.norm(np.diff(position, axis=0, prepend=position[:1]), axis=1) > least
    for k in np.flatnonzero(leaps & ~model.silent):
        first = max(int(np.searchsorted(model.t, model.t[k] - _LATE)), 1)
        tried = first + np.flatnonzero(np.abs(steps[first : k + 1]) > _LEAP / 2)
        tried = tried[np.linalg.norm(position[k] - position[tried - 1], axis=1) > least]
        misfit = _misfit(model, steps, tried, position[tried - 1], position[k])
        if len(tried) and misfit.min() < _MATCH**2:
            start = tried[np.argmin(misfit)]
            starts[start], position[start:k] = True, position[k]
    return starts


def _misfit(model: Model, steps: Array, tried: Array, before: Array, after: Array) -> Array:
    """How far each link's next step, from each of `tried` on, is from that of a leap."""
    wrong, total = np.zeros((2, len(tried)))
    for rows, anchor in zip(model.rows, model.layout.anchors, strict=True):
        if len(rows):
            seen = steps[rows[np.minimum(np.searchsorted(rows, tried), len(rows) - 1)]]
            expected = np.linalg.norm(after - anchor) - np.linalg.norm(before - anchor, axis=1)
            wrong, total = wrong + (seen - expected) ** 2, total + expected**2
    return wrong / np.maximum(total, 1e-6)
