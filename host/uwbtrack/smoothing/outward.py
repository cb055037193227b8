"""Outside the anchors, a larger offset looks like a nearer tag."""

import numpy as np

from uwbtrack.smoothing.arrays import Array

_RIDGE = 0.01  # for each anchor: keeps the move finite in a direction that no range shows


def outward(position: Array, anchors: Array) -> Array:
    """For each position, the move g in the plane that comes nearest to lengthening every range by 1.

    A walk among the anchors shows the offset by itself, and gets none of g. One that lies mostly beyond twice
    their radius gets all of it.
    """
    radius = max(float(np.sqrt(np.mean(np.sum(anchors**2, axis=1)))), 1e-3)
    share = min(float(np.median(np.linalg.norm(position[:, :2], axis=1))) / radius - 1, 1)
    if not share > 0:
        return np.zeros((len(position), 2))
    normal, total = np.zeros((len(position), 2, 2)), np.zeros((len(position), 2))
    for anchor in anchors:
        sight = position - anchor
        unit = sight[:, :2] / np.maximum(np.linalg.norm(sight, axis=1, keepdims=True), 1e-3)
        normal += unit[:, :, None] * unit[:, None] + _RIDGE * np.eye(2)
        total += unit
    return share * np.linalg.solve(normal, total[:, :, None])[:, :, 0]
