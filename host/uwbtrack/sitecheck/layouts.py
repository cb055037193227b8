"""Rough layouts of the anchors from the ranges alone, as starts for a site that is wholly wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def layouts(ranges: NDArray[Any], stated: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Floor plans that suit `ranges` (rounds by anchors, NaN for none), each turned to lie nearest `stated`.

    Two anchors are no farther apart than the sum of their ranges, and no nearer than the difference.
    """
    a, b, centre = ranges[:, :, None], ranges[:, None], stated.mean(axis=0)
    given = np.linalg.norm(stated[:, None] - stated, axis=2)
    most, least = np.fmin.reduce(a + b), np.fmax.reduce(np.abs(a - b))
    for spacings in (most, (most + least) / 2):
        squares = np.where(np.isnan(spacings), given, spacings) ** 2
        np.fill_diagonal(squares, 0)
        # Classical multidimensional scaling, then the rotation or reflection of Procrustes.
        centring = np.eye(len(stated)) - 1 / len(stated)
        values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
        plan = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
        left, _, right = np.linalg.svd(plan.T @ (stated - centre))
        yield plan @ left @ right + centre
