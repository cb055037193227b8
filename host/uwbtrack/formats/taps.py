"""Taps out of the numbers that a log prints."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uwbtrack.formats.parser import DUMP_CUT_SHORT
from uwbtrack.reading.problems import BadRecord


def from_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """Complex taps from their two parts."""
    if len(real) != len(imaginary):
        raise BadRecord(DUMP_CUT_SHORT, f"{len(real)} real and {len(imaginary)} imaginary parts")
    return from_pairs(np.stack([real, imaginary], axis=1).ravel())


def from_pairs(values: ArrayLike) -> NDArray[Any]:
    """Complex taps from I, Q, I, Q, ..."""
    flat = np.array(values, dtype=float)
    if len(flat) % 2:
        raise BadRecord(DUMP_CUT_SHORT, "an I without its Q")
    return flat.view(complex)
