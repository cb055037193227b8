"""A new hall, anchors, channel, walk and blockages for each seed."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from uwbtrack.sim.model import Blockage, Dense, DirectPath, Receiver, Scenario, Walk, Wall
from uwbtrack.sim.walk import states
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import CHIP_TAP, PROFILES

CHIP = Receiver(kind="chip", taps=128, step=CHIP_TAP, in_turn=True, drop=0.05)
DURATION = 20.0
MAX_BLOCKAGE = 3.0
_TAG_MARGIN = 0.7  # m from the walls
_ANCHOR_MARGIN = 0.3
_STREAM = 1  # keeps these numbers apart from those that `simulate` draws for the same seed


def hall(x_min: float, y_min: float, x_max: float, y_max: float, loss: float = 3.0) -> tuple[Wall, ...]:
    """The four walls of a rectangle."""
    corners = [(x_min, y_min), (x_max, y_min), (x_max, y_max), (x_min, y_max), (x_min, y_min)]
    return tuple(Wall(a, b, loss) for a, b in pairwise(corners))


def random_scenario(seed: int, jump: float = 0.0, chip: bool = False) -> Scenario:
    """Even seeds have dense multipath, odd ones specular. With `jump`, the tag is moved that far at once."""
    rng = np.random.default_rng([seed, _STREAM])
    size = rng.uniform((10, 8), (24, 18))
    site = _site(rng, size, "dw1000" if chip else "rrc500")
    walks = [_walk(rng, size, _point(rng, size), 0.0)]
    if jump:
        # The jump comes after one blockage and well before the next, so that the tag can be seen.
        when = round(rng.uniform(8.5, 10.5), 1)
        origin = states(walks, np.array([when]))[0, :2]
        walks.append(_walk(rng, size, _point(rng, size, origin, jump, jump), when))
        windows = [(3.0, when - 1.5), (when + 3.5, DURATION - 2.5)]
    else:
        windows = [(3.0, 7.5), (8.0, 12.5), (13.0, DURATION - 2.5)]

    # The LOS is weakest across the hall's diagonal, and has 14 to 24 dB there; a chip's, 10 dB more.
    decades = np.log10(np.hypot(*size))
    weakest = rng.uniform(14, 24) + 10 * chip
    path_loss = 2.0 if seed % 2 else rng.uniform(0, 2)
    snr = weakest + 10 * path_loss * decades + rng.uniform(-1, 1, len(site.anchors))
    scenario = Scenario(
        site,
        tuple(walks),
        DURATION,
        DirectPath(tuple(snr.tolist()), path_loss),
        blockages=_blockages(rng, site, windows, chip),
        receiver=CHIP if chip else Receiver(),
    )
    if seed % 2:
        return replace(scenario, walls=hall(0.0, 0.0, float(size[0]), float(size[1]), rng.uniform(2, 6)))
    # Dense multipath fades half as fast as the LOS, and has 0 to 8 dB more energy at half the diagonal.
    dnr = snr - 5 * path_loss * (decades - np.log10(2)) + rng.uniform(0, 8)
    dense = Dense(
        dnr=tuple(dnr.tolist()),
        path_loss=path_loss / 2,
        bias=tuple(rng.uniform(0.3, 1.5, len(snr)).tolist()),
        rise=rng.uniform(0.3, 1.2),
        fall=tuple((rng.uniform(3, 9) * rng.uniform(0.8, 1.2, len(snr))).tolist()),
        bias_swing=rng.uniform(0, 0.3),
    )
    return replace(scenario, dense=dense)


def _site(rng: Generator, size: NDArray[Any], profile: str) -> Site:
    count, clustered = int(rng.integers(3, 9)), rng.random() < 0.5
    low, high = np.full(2, _ANCHOR_MARGIN), size - _ANCHOR_MARGIN
    if clustered:  # all on something the size of a car
        extent = rng.uniform(2.5, 5, 2)
        low = rng.uniform(low, high - extent)
        high = low + extent
    while True:
        points = rng.uniform(low, high, (count, 2))
        apart = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(count, 1)].min()
        off_line = np.linalg.eigvalsh(np.cov(points.T, bias=True))[0] ** 0.5
        if apart >= (0.6 if clustered else 2.0) and off_line >= (0.5 if clustered else 1.5):
            break
    heights = rng.uniform(0.5, 2.8, count) if rng.random() < 0.5 else np.ones(count)
    rows = np.column_stack([points, heights]).round(3).tolist()
    anchors = tuple(Anchor(f"A{k}", *row) for k, row in enumerate(rows, 1))
    return Site(anchors, height=1.0, radio=PROFILES[profile])


def _point(
    rng: Generator, size: NDArray[Any], origin: NDArray[Any] | None = None, near: float = 0, far: float = 0
) -> NDArray[Any]:
    """A place for the tag: anywhere, or between `near` and `far` metres from `origin`."""
    if origin is None:
        return rng.uniform(_TAG_MARGIN, size - _TAG_MARGIN)
    while True:
        angle = rng.uniform(0, 2 * np.pi)
        point = origin + rng.uniform(near, far) * np.array([np.cos(angle), np.sin(angle)])
        if (point >= _TAG_MARGIN).all() and (point <= size - _TAG_MARGIN).all():
            return point


def _walk(rng: Generator, size: NDArray[Any], first: NDArray[Any], start: float) -> Walk:
    points, speeds, t = [first], [], start
    while t < DURATION + 2:
        points.append(_point(rng, size, points[-1], 2.0, 8.0))
        speeds.append(rng.uniform(0.4, 1.5))
        t += float(np.linalg.norm(points[-1] - points[-2])) / speeds[-1]
    return Walk(tuple((float(x), float(y)) for x, y in points), tuple(speeds), start, turn_time=0.4)


def _blockages(
    rng: Generator, site: Site, windows: list[tuple[float, float]], chip: bool
) -> tuple[Blockage, ...]:
    """One event in each window of time. One of them blocks all anchors, the others some."""
    ids, full = [anchor.id for anchor in site.anchors], rng.integers(len(windows))
    blockages = []
    for k, (first, last) in enumerate(windows):
        length = rng.uniform(1.0, MAX_BLOCKAGE)
        start = rng.uniform(first, last - length)
        count = len(ids) if k == full else rng.integers(1, len(ids))
        for j in rng.permutation(len(ids))[:count]:
            late, early = rng.uniform(0, 0.1 * length, 2).tolist()
            shift = rng.uniform(0.0, 2.0) if chip else 0.0
            blockages.append(
                Blockage(start + late, start + length - early, (ids[j],), onset_shift=shift, every=DURATION)
            )
    return tuple(blockages)
