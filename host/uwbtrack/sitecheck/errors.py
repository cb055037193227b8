"""How a range errs: a little either way when its link is clear, and only upwards when it is blocked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCKED, MOSTLY_BLOCKED = 0.2, 0.9  # shares of a link's ranges
_EXCESS = 1.0  # m: the scale of what a blockage adds
_WILD = 3e-4  # density per metre of ranges that mean nothing


def densities(
    residuals: NDArray[Any], sigmas: NDArray[Any], share: NDArray[Any] | float = BLOCKED
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each residual's probability density as a clear link's, and in all, if `share` of them are blocked.

    A clear link's error is Student's t with 4 degrees of freedom. A blockage adds a Lomax-distributed excess.
    """
    x = residuals / sigmas
    tail = 1 / (1 + x * x / 4)
    clear = (1 - share) * 0.375 / sigmas * tail * tail * np.sqrt(tail)
    excess = 1 / (1 + np.maximum(residuals, 0) / (2 * _EXCESS))
    blocked = share / _EXCESS * excess * excess * excess * (0.5 + 0.5 * np.tanh(x))
    return clear, clear + blocked + _WILD


def precisions(residuals: NDArray[Any], sigmas: NDArray[Any]) -> NDArray[Any]:
    """The weight of a clear link's residual in least squares, which falls off in the tails."""
    return 5 / (4 * sigmas * sigmas + residuals * residuals)
