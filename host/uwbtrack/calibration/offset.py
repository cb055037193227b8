"""An anchor's range offset, from range errors of which many may come from a blocked link."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

KERNEL = 0.06  # m: about the error of two-way ranging
LEAST_PEAK = 0.3  # share of the highest peak of the errors' density that the clear ones must reach
_MAD_TO_SIGMA = 1.4826


class Offset(NamedTuple):
    """The centre and standard deviation of the errors in sight, and which errors those are."""

    value: float
    sigma: float
    clear: NDArray[Any]


def clear_offset(errors: NDArray[Any]) -> Offset:
    """A blockage only ever adds to a range, so the clear errors are the earliest large cluster."""
    ordered = np.sort(errors)
    density = np.exp(-0.5 * ((ordered[:, None] - ordered) / KERNEL) ** 2).sum(axis=1)
    centre = ordered[np.argmax(density >= LEAST_PEAK * density.max())]
    for _ in range(50):  # climb from the cluster's foot to its peak
        centre = np.average(errors, weights=np.exp(-0.5 * ((errors - centre) / KERNEL) ** 2))

    # Only the early side of the cluster is free of blocked links.
    early = centre - errors[(errors <= centre + 1e-9) & (errors > centre - 5 * KERNEL)]
    reach = max(2.5 * _MAD_TO_SIGMA * float(np.median(early)), KERNEL)
    clear = np.abs(errors - centre) <= reach
    return Offset(float(errors[clear].mean()), float(errors[clear].std()), clear)
