"""Two anchors cannot tell the tag from its mirror image in the line through them."""

import numpy as np

from uwbtrack.smoothing.arrays import Array

_TOUCH = 3.0  # standard deviations from the line, within which the tag may have crossed it


def mirror_doubt(anchors: Array, heard: Array, position: Array, covariance: Array) -> Array:
    """What to add to each covariance, in the plane, so that its 95 % ellipse holds a likely mirror image.

    The side is known from the last and from the next time at which a third anchor is heard, but only up to
    where the track touches the line.

    Args:
        heard: For each record, which anchors give ranges at its time.
    """
    doubt = np.zeros((len(position), 2, 2))
    few = heard.sum(axis=1) < 3
    edges = np.flatnonzero(np.diff(few, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        a, b = anchors[np.argsort(heard[first:end].sum(axis=0))[-2:], :2]
        normal = np.array([a[1] - b[1], b[0] - a[0]]) / max(np.linalg.norm(b - a), 1e-9)
        side = (position[first:end, :2] - a) @ normal
        touches = side**2 < _TOUCH**2 * (normal @ covariance[first:end, :2, :2] @ normal)
        since = np.logical_or.accumulate(touches) | (first == 0)
        until = np.logical_or.accumulate(touches[::-1])[::-1] | (end == len(position))
        doubt[first:end] = (since * until * side**2)[:, None, None] * np.outer(normal, normal)
    return doubt
