"""An anchor's range offset, from range errors of which many may come from a blocked link."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.smoothing.arrays import spread

KERNEL = 0.06  # m: about the error of two-way ranging
LEAST_PEAK = 0.3  # share of the highest peak of the errors' density that the clear ones must reach
_STRETCHES = 8  # of a walk, between which a link's error is compared
_MOST_DRAWN = 1.5  # times the wander, by which an offset is changed at most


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
    reach = max(2.5 * spread(early), KERNEL)
    clear = np.abs(errors - centre) <= reach
    return Offset(float(errors[clear].mean()), float(errors[clear].std()), clear)


def wander(errors: list[NDArray[Any]]) -> float:
    """How far a typical link's error differs between the stretches of a walk, as a standard deviation.

    Args:
        errors: Each link's, in the order of time.
    """
    levels = np.array([[np.median(part) for part in np.array_split(own, _STRETCHES)] for own in errors])
    deviations = np.abs(levels - np.median(levels, axis=1, keepdims=True))
    return spread(np.median(deviations, axis=1))


def drawn_together(changes: NDArray[Any], doubt: float) -> NDArray[Any]:
    """The changes of the offsets, less the share of their differences that an error of `doubt` explains.

    That share belongs to the places of one walk, and would harm another.
    """
    if len(changes) < 2 or not np.ptp(changes):
        return changes
    share = min(doubt**2 / changes.var(ddof=1), 1.0)
    return changes - np.clip(share * (changes - changes.mean()), -_MOST_DRAWN * doubt, _MOST_DRAWN * doubt)
