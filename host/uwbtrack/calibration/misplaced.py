"""Tells range offsets from a tag that was not where it is said to have been."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from uwbtrack.smoothing.arrays import Array

_ALIKE = 0.25  # m within which the offsets of boards of one kind lie
_WIDE = 0.6  # m of their range, from which another position is looked for
_ABSURD = 1.5  # m of it, which no calibration is written with
_EXPLAINED = 0.4  # the share of their spread that a position must leave at most


class Sighting(NamedTuple):
    """One anchor's clear records."""

    anchor: Array  # its x, y and z
    tags: Array  # [records, 3]: the tag's stated positions
    offset: float


def misplacement(sightings: list[Sighting]) -> str:
    """Why the stated positions seem wrong, or nothing if the offsets can be believed."""
    offsets = np.array([each.offset for each in sightings])
    if (apart := np.ptp(offsets)) <= _ALIKE:
        return ""
    anchors = np.array([each.anchor for each in sightings])
    tags = np.concatenate([each.tags for each in sightings])
    if len(sightings) >= 3 and np.ptp(tags, axis=0).max() < 0.1:
        tag = tags.mean(axis=0)
        ranges = np.linalg.norm(tag - anchors, axis=1) + offsets

        def left(place: Array) -> Array:
            errors = ranges - np.linalg.norm([*place, tag[2]] - anchors, axis=1)
            return errors - errors.mean()

        x, y = tag[:2]
        if left(tag[1::-1]).std() < _EXPLAINED * offsets.std():
            return f"the ranges put the tag at {y:g},{x:g}, not at {x:g},{y:g}, as if x and y were reversed"
        found = least_squares(left, anchors[:, :2].mean(axis=0)).x
        if apart > _WIDE and left(found).std() < _EXPLAINED * offsets.std():
            return f"the ranges put the tag near {found[0]:z.1f},{found[1]:z.1f}, not at {x:g},{y:g}"
    return f"the anchors' offsets would lie {apart:.1f} m apart" if apart > _ABSURD else ""
