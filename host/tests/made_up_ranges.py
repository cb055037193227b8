"""Ranges of a made-up walk, for tests of what the tracker does."""

import numpy as np
import pytest

from uwbtrack.engines import make_engine, run
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site

both_engines = pytest.mark.parametrize("engine", ["fixed", "float"])


def site_of(*points, **settings):
    return Site(tuple(Anchor(f"A{k}", *point) for k, point in enumerate(points)), **settings)


ROOM = site_of((0, 0, 2.5), (8, 0, 0.3), (8, 6, 2.0), (0, 6, 1.0), height=1.0)


def ranges(site, where, times, late=lambda t, j: 0.0, sigma=0.03):
    """Each anchor in turn, to a tag at `where`: a position or a function of time, with or without z."""
    rng = np.random.default_rng(0)
    for k, t in enumerate(times):
        j = k % len(site.anchors)
        anchor, (x, y, z) = site.anchors[j], (*(where(t) if callable(where) else where), site.height)[:3]
        distance = np.linalg.norm((x - anchor.x, y - anchor.y, z - anchor.z))
        yield Record(float(t), anchor.id, distance + anchor.range_offset + late(t, j) + rng.normal(0, sigma))


def track(site, records, engine="fixed"):
    return list(run(make_engine(site, engine), records))


def error(fix, x, y):
    return np.hypot(fix.x - x, fix.y - y)
