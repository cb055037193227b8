"""Joint data association by belief propagation: which feature caused which component."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

_TOLERANCE = 1e-6  # the largest relative change of a message at which they count as settled
_MAX_ROUNDS = 1000


@njit(cache=True)
def associate(ratios: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Pass messages between features and components, each of which has at most one partner.

    Args:
        ratios: For feature k and component m, the likelihood that k caused m, over the likelihood that
            k caused nothing and m is a false alarm or a new feature.

    Returns:
        The messages nu[k, m], which say how far the other features leave m to k; and for each component
        the probability that no known feature caused it.
    """
    features, components = ratios.shape
    nu, mu = np.ones_like(ratios), np.zeros_like(ratios)
    for _ in range(_MAX_ROUNDS):
        for k in range(features):
            mu[k] = ratios[k] / (1 + _sums_of_others(ratios[k] * nu[k]))
        change = 0.0
        for m in range(components):
            new = 1 / (1 + _sums_of_others(mu[:, m]))
            change = max(change, np.abs(new / nu[:, m] - 1).max())
            nu[:, m] = new
        if change < _TOLERANCE:
            break
    return nu, 1 / (1 + mu.sum(axis=0))


@njit(cache=True)
def _sums_of_others(terms: NDArray[Any]) -> NDArray[Any]:
    """Summed from both ends: taking a huge term off the total would lose the small ones."""
    sums, before, after = np.zeros(len(terms)), 0.0, 0.0
    for i in range(len(terms)):
        sums[i] += before
        sums[-1 - i] += after
        before += terms[i]
        after += terms[-1 - i]
    return sums
