"""How well the ground that a walk has covered fixes the anchors, however often it was covered.

A link's bias belongs to the tag's place, so a second lap repeats the errors of the first. The smoother
forgets a bias as the tag travels, and takes each lap for news; the anchors then soak up those errors unseen.
"""

import numpy as np
from scipy.linalg import solve_triangular

from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.learning import Usual
from uwbtrack.smoothing.model import Noise

_PLACES = 200  # of the tag, spread evenly over the log
_OFFSET = 0.4  # m: how large the common offset may be
_ANYWHERE = 30.0  # m: and how little is known of each place beforehand


def coverage_variances(walk: Array, anchors: Array, freedom: Array, usual: Usual) -> tuple[Array, float]:
    """The variance of each anchor's position, over both axes, and that of the common offset.

    Args:
        walk: [records, 3]: the tag's positions.
        anchors: [anchors, 3].
        freedom: The prior covariance of each anchor's x and y in turn.
    """
    walk = walk[np.unique(np.linspace(0, len(walk) - 1, _PLACES).astype(int))]
    apart = np.linalg.norm(walk[:, None] - walk, axis=2)
    errors = (
        usual.own**2 + usual.bias**2 * np.exp(-apart / Noise.reach) + usual.flutter**2 * np.eye(len(walk))
    )
    root = np.linalg.cholesky(errors)

    # The unknowns: the anchors' x and y, the offset, the scale, and the x and y of each place.
    fixed = len(freedom)
    information = np.diag(
        np.array([*[1] * fixed, _OFFSET, usual.scale, *[_ANYWHERE] * 2 * len(walk)]) ** -2.0
    )
    information[:fixed, :fixed] = np.linalg.inv(freedom)
    for j, anchor in enumerate(anchors):
        distance = np.maximum(np.linalg.norm(walk - anchor, axis=1), 1e-3)
        unit = (walk - anchor)[:, :2] / distance[:, None]
        by_anchor = np.zeros((len(walk), fixed))
        by_anchor[:, 2 * j : 2 * j + 2] = -unit
        slopes = np.column_stack([by_anchor, np.ones(len(walk)), distance, *map(np.diag, unit.T)])
        whitened = solve_triangular(root, slopes, lower=True)
        information += whitened.T @ whitened
    variances = np.linalg.inv(information).diagonal()
    return variances[:fixed].reshape(-1, 2).sum(axis=1), float(variances[fixed])
