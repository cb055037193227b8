"""The anchors' rough places from a walk, by bundle adjustment from several starts.

Anchors that are a metre off mislead the tracker, so this comes first. It has no model of the motion or of
blockages: each round of ranges has a position of its own, and large errors count little.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from uwbtrack.smoothing.arrays import Array

GUESS = 1.0  # m: how well the anchors are taken to be guessed, along each axis
PINNED = 0.003  # m: and how well those are known that were measured

_OFFSET = 0.4  # m: how large the common offset may be
_ROUNDS = 300  # of ranges, spread evenly over the log
_INDEPENDENT = 60  # of those count as independent, since their errors are not
_WIDTHS = (1.0, 0.4, 0.15)  # m: the error from which a range counts less, stage by stage
_STEPS = 15  # in each stage
_STARTS = 8


class Shape(NamedTuple):
    """One solution."""

    cost: float  # its negative log-probability
    places: Array  # [anchors, 2]
    offset: float
    walk: Array  # [rounds, 2]


def rounds_of(t: Array, link: Array, ranges: Array, count: int) -> Array:
    """[rounds, anchors]: each anchor's range at some of the log's times; NaN where it was not heard."""
    times = t[np.unique(np.linspace(0, len(t) - 1, _ROUNDS).astype(int))]
    table = np.empty((len(times), count))
    for j in range(count):
        own, values = t[link == j], ranges[link == j]
        interval = max(float(np.median(np.diff(own))), 1e-3)
        values = median_filter(values, 2 * min(int(0.3 / interval), 15) + 1, mode="nearest")
        after = np.clip(np.searchsorted(own, times), 1, len(own) - 1)
        heard = np.maximum(own[after] - times, times - own[after - 1]) <= max(2 * interval, 0.5)
        table[:, j] = np.where(heard, np.interp(times, own, values), np.nan)
    return table[np.isfinite(table).sum(axis=1) >= 3]


def find_shapes(table: Array, guess: Array, rise: Array, measured: Array) -> list[Shape]:
    """The solution from each start, the best first.

    Args:
        table: From `rounds_of`.
        rise: Each anchor's height above the tag.
        measured: Marks the anchors that stay where they are.
    """
    rng, problem = np.random.default_rng(0), _Problem(table, guess, rise, measured)
    shifts = rng.normal(0, 0.7 * GUESS, (_STARTS, *guess.shape)) * ~measured[:, None]
    shifts[0] = 0
    return sorted((problem.solve(guess + shift) for shift in shifts), key=lambda shape: shape.cost)


def aligned(places: Array, target: Array, measured: Array) -> Array:
    """`places`, turned and shifted to lie nearest to `target`, as far as measured anchors leave them free."""
    if measured.sum() > 1:
        return places
    pivot = measured if measured.any() else ~measured
    a, b = ((points - points[pivot].mean(axis=0)) @ [1, 1j] for points in (places, target))
    turned = a * np.exp(1j * np.angle(np.vdot(a, b)))
    return np.column_stack([turned.real, turned.imag]) + target[pivot].mean(axis=0)


class _Problem:
    def __init__(self, table: Array, guess: Array, rise: Array, measured: Array) -> None:
        self.ranges, self.guess, self.rise = np.nan_to_num(table), guess, rise
        self.count = np.isfinite(table) * min(1, _INDEPENDENT / len(table))
        self.stiffness = np.append(np.repeat(np.where(measured, PINNED, GUESS), 2), _OFFSET) ** -2

    def solve(self, places: Array) -> Shape:
        """Levenberg and Marquardt's method. Before each stage, each round looks for its position anew."""
        shape = Shape(0.0, places, 0.0, np.zeros((0, 2)))
        for width in _WIDTHS:
            shape, damping = self._rated(shape.places, shape.offset, self._located(shape, width), width), 0.01
            for _ in range(_STEPS):
                tried = self._step(shape, width, damping)
                shape, damping = (tried, damping / 4) if tried.cost < shape.cost else (shape, damping * 8)
        return shape

    def _errors(self, places: Array, offset: float, walk: Array) -> tuple[Array, Array]:
        """Each range less its prediction, and the prediction's gradient in the tag's position."""
        sight = walk[..., None, :] - places
        distance = np.sqrt(sight[..., 0] ** 2 + sight[..., 1] ** 2 + self.rise**2 + 1e-6)
        return self.ranges - offset - distance, sight / distance[..., None]

    def _costs(self, errors: Array, width: float) -> Array:
        return (self.count * np.log1p((errors / width) ** 2)).sum(axis=-1)

    def _located(self, shape: Shape, width: float) -> Array:
        """For each round the best of its last position and of some round its nearest anchor."""
        nearest = np.argmin(np.where(self.count > 0, self.ranges, np.inf), axis=1)
        reach = self.ranges[np.arange(len(nearest)), nearest] - shape.offset
        radius = np.sqrt(np.maximum(reach**2 - self.rise[nearest] ** 2, 0))
        angles = np.linspace(0, 2 * np.pi, 36, endpoint=False)[:, None, None]
        tried = shape.places[nearest] + radius[:, None] * np.cos(angles - [0, np.pi / 2])
        tried = np.concatenate([tried, shape.walk[None]]) if len(shape.walk) else tried
        best = self._costs(self._errors(shape.places, shape.offset, tried)[0], width).argmin(axis=0)
        return tried[best, np.arange(len(best))]

    def _rated(self, places: Array, offset: float, walk: Array, width: float) -> Shape:
        prior = self.stiffness @ np.append(places - self.guess, offset) ** 2 / 2
        cost = self._costs(self._errors(places, offset, walk)[0], width).sum() + prior
        return Shape(float(cost), places, offset, walk)

    def _step(self, shape: Shape, width: float, damping: float) -> Shape:
        """One damped Gauss-Newton step. The rounds' positions are eliminated first."""
        errors, slope = self._errors(shape.places, shape.offset, shape.walk)
        (rounds, count), root = errors.shape, np.sqrt(2 * self.count / (width**2 + errors**2))
        own, errors = slope * root[..., None], (errors * root)[..., None]
        by_place = -(own[:, :, None, :] * np.eye(count)[:, :, None]).reshape(rounds, count, -1)
        shared = np.dstack([by_place, root])
        normal = own.swapaxes(1, 2) @ own + damping * self.count.max() / width**2 * np.eye(2)
        inverse = np.linalg.solve(normal, own.swapaxes(1, 2))
        left, flat = (
            (shared - own @ (inverse @ shared)).reshape(errors.size, -1),
            shared.reshape(errors.size, -1),
        )
        pull = left.T @ errors.ravel() - self.stiffness * np.append(shape.places - self.guess, shape.offset)
        step = np.linalg.solve(flat.T @ left + np.diag(self.stiffness + damping / width**2), pull)
        walk = shape.walk + (inverse @ (errors - shared @ step[:, None]))[..., 0]
        return self._rated(shape.places + step[:-1].reshape(-1, 2), shape.offset + step[-1], walk, width)
