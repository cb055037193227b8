"""Specular paths through a floor plan, by mirror images. Points in the plane are complex numbers."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.sim.model import Wall

MAX_ORDER = 3
MAX_WALLS = 12  # the paths to try grow with the cube of this
_EDGE = 1e-9  # a leg does not cross the wall on which it ends
_CHUNK = 200_000  # paths traced at once

_Paths = tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]  # link, length, loss, mirror image


def blocked(walls: Sequence[Wall], a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """Whether a wall stands between each `a` and its `b`."""
    result = np.zeros(len(a), dtype=bool)
    for wall in walls:
        result |= _crossing(a, b, complex(*wall.start), complex(*wall.end))[0]
    return result


def echoes(
    walls: Sequence[Wall], anchors: NDArray[Any], tags: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Each clear path of one to three bounces between `anchors[i]` and `tags[i]`: i, length, loss in dB."""
    return _paths(walls, anchors, tags)[:3]


def mirror_images(walls: Sequence[Wall], anchor: complex, tags: NDArray[Any]) -> NDArray[Any]:
    """The images of `anchor`, its virtual anchors, from which an echo reaches at least one of `tags`."""
    return np.unique(_paths(walls, np.full(len(tags), anchor), tags)[3].round(6))


def _paths(walls: Sequence[Wall], anchors: NDArray[Any], tags: NDArray[Any]) -> _Paths:
    found = [(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0, dtype=complex))]
    for order in range(1, MAX_ORDER + 1):
        every = product(range(len(walls)), repeat=order)
        routes = np.array([route for route in every if all(a != b for a, b in pairwise(route))])
        if len(routes):
            for links in np.array_split(np.arange(len(tags)), 1 + len(tags) * len(routes) // _CHUNK):
                link, length, loss, image = _trace(walls, routes, anchors[links], tags[links])
                found.append((links[link], length, loss, image))
    link, length, loss, image = map(np.concatenate, zip(*found, strict=True))
    return link, length, loss, image


def _trace(walls: Sequence[Wall], routes: NDArray[Any], anchors: NDArray[Any], tags: NDArray[Any]) -> _Paths:
    """Follow each route, a row of wall indices, from the tag back to the anchor."""
    starts = np.array([complex(*wall.start) for wall in walls])[routes]
    ends = np.array([complex(*wall.end) for wall in walls])[routes]
    turns = (ends - starts) / (ends - starts).conj()
    images = [anchors[:, None]]
    for bounce in range(routes.shape[1]):
        images.append(starts[:, bounce] + turns[:, bounce] * (images[-1] - starts[:, bounce]).conj())

    link, route = np.indices(images[-1].shape).reshape(2, -1)
    point = tags[link]
    for bounce in reversed(range(routes.shape[1])):
        hits, spot = _crossing(
            point, images[bounce + 1][link, route], starts[route, bounce], ends[route, bounce]
        )
        hits[hits] = ~blocked(walls, point[hits], spot[hits])
        link, route, point = link[hits], route[hits], spot[hits]
    clear = ~blocked(walls, point, anchors[link])
    link, route = link[clear], route[clear]
    losses = np.array([wall.loss for wall in walls])[routes].sum(axis=1)
    image = images[-1][link, route]
    return link, np.abs(image - tags[link]), losses[route], image


def _crossing(a: NDArray[Any], b: NDArray[Any], start: Any, end: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Whether the leg from `a` to `b` crosses the wall from `start` to `end`, and where."""
    scale = 1 / (end - start)  # into the frame in which the wall runs from 0 to 1
    p, q = (a - start) * scale, (b - start) * scale
    opposite = p.imag * q.imag < -(_EDGE**2)
    share = p.imag / np.where(opposite, p.imag - q.imag, 1.0)
    along = p.real + share * (q.real - p.real)
    hits = opposite & (share > _EDGE) & (share < 1 - _EDGE) & (along >= 0) & (along <= 1)
    return hits, start + along * (end - start)
