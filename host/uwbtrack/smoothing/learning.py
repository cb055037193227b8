"""Learns the model's sizes from the log, by raising its likelihood.

Each size has a usual value, which counts as a few observations. So a short log, or one whose anchors leave
nothing to check a range against, stays near the usual values, and a long one follows its own data.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from uwbtrack.engines.motion import ACCEL_INTERVAL
from uwbtrack.site import Site
from uwbtrack.smoothing.arrays import Array, window_sums
from uwbtrack.smoothing.kalman import Smoothed, System, cost_of
from uwbtrack.smoothing.misplaced import FREE, find_misplaced
from uwbtrack.smoothing.model import Model, Noise, Sight, Track


class Usual(NamedTuple):
    """Standard deviations, in metres, to expect before the log is seen."""

    offset: float = 0.2
    scale: float = 0.015  # a share
    near: float = 0.1
    rise: float = 0.1
    own: float = 0.04
    place: float = 0.02
    flutter: float = 0.03
    bias: float = 0.06
    white: float = 0.05


_EXACT = Usual(
    offset=0.003, scale=0.0003, near=0.003, rise=0.003, own=0.003, place=0.003, flutter=0.005, bias=0.005
)  # not a chip
_LEAST_WHITE = 0.005**2
_COUNT = 4.0  # observations that a usual value counts as
_LINK_COUNT = 20.0  # and that all links' common value counts as for one link
_MOST_CLIMB = 4.0  # times the site's vertical drive
_LOCAL = 2.0  # and that the whole log's agility counts as in one window
_MEMORIES = (("memory", 1.0), ("span", 0.05), ("reach", 1.0))  # fields of `Noise`, and their least values


def usual_for(site: Site) -> Usual:
    """What to expect of the site's radios. A calibrated site leaves less in doubt."""
    usual = Usual() if site.radio.chip else _EXACT
    if (sigma := site.radio.offset_sigma) is None:
        return usual
    return usual._replace(offset=max(sigma, _EXACT.offset))


def usual_drive(site: Site) -> Array:
    """`Noise.drive` as the site states it."""
    vertical = [] if site.vertical_accel is None else [site.vertical_accel]
    return np.array([site.accel, site.accel, *vertical]) ** 2 * ACCEL_INTERVAL


def blend(usual: Array | float, count: float, seen: Array | float, expected: Array | float) -> Array:
    """The mean of `count` observations of `usual`, and of `expected` more whose sum is `seen`."""
    return np.asarray((count * usual + seen) / (count + np.maximum(expected, 0)))


def learn_constants(
    model: Model, noise: Noise, result: Smoothed, usual: Usual, track: Track, survey: bool
) -> None:
    """The priors of the calibration. One that is learnt from a single number is a heavy-tailed one.

    Args:
        survey: The anchors are free. Whatever can trade with their places then keeps its prior.
    """
    at, left = model.layout, result.last_covariance.diagonal()
    held = at.place[noise.prior.diagonal()[at.place[:, 0]] < FREE]
    if not survey and (freed := find_misplaced(result, noise.prior, held, track.position)) is not None:
        # The anchors' own offsets and places have stood in for it so far.
        noise.prior[at.own, at.own], noise.prior[held, held] = usual.own**2, usual.place**2
        noise.prior[freed, freed] = FREE
        return
    groups: list[tuple[Array | int, float]] = [(at.scale, usual.scale), (at.own, usual.own)]
    if not survey:
        groups += [(at.offset, usual.offset), (at.rise, usual.rise), (held, usual.place)]
    for index, sigma in groups:
        expected = np.sum(1 - left[index] / noise.prior[index, index])
        variance = blend(sigma**2, _COUNT / 2, np.sum(result.last[index] ** 2), expected)
        noise.prior[index, index] = min(variance, (5 * sigma) ** 2)


def learn_ranges(model: Model, noise: Noise, sight: Sight, result: Smoothed, usual: Usual) -> None:
    """The noise of the ranges and of the biases."""
    count, clear = len(noise.white), ~sight.blocked

    def by_link(old: Array, pairs: Array, share: Array, usual: float) -> Array:
        seen, expected = (np.bincount(model.link, column * share, count) for column in pairs.T)
        common = blend(usual**2, _COUNT, float(old @ seen), expected.sum())
        return blend(common, _LINK_COUNT, old * seen, expected)

    held = sight.blocked & ~model.changed(sight) & (sight.renewed < 0.1)
    seen, expected = result.add[held, 0].sum(axis=0)
    noise.walk = float(blend(Noise.walk, _COUNT, noise.walk * seen, expected))
    pairs = result.variance * np.column_stack([np.ones(len(clear)), sight.weight])
    share = sight.blocked * (noise.scatter / (noise.scatter + noise.white))[model.link]
    noise.scatter = by_link(noise.scatter, pairs, share, usual.white)
    noise.white = np.maximum(by_link(noise.white, pairs, clear, usual.white), _LEAST_WHITE)
    noise.flutter = by_link(noise.flutter, result.add[:, 0], clear, usual.flutter)
    noise.bias = by_link(noise.bias, result.add[:, 1], clear, usual.bias)


def learn_motion(model: Model, noise: Noise, result: Smoothed) -> None:
    """How hard the tag accelerates: on the whole, and round each record."""
    usual = usual_drive(model.site)
    silent = model.silent
    pairs = result.drive * ~(model.starts | silent)[:, None, None]
    pairs[:, :, 0] *= noise.drive * noise.agility
    pairs[:, :2] = pairs[:, :2].sum(axis=1, keepdims=True)  # the plane has no favoured direction
    seen, expected = pairs.sum(axis=0).T
    noise.drive = blend(usual, _COUNT / 8, seen, expected)
    noise.drive[2:] = np.minimum(noise.drive[2:], _MOST_CLIMB * usual[2:])
    near = window_sums(model.t, pairs, model.window)
    noise.agility = blend(1.0, _LOCAL, near[:, :, 0] / noise.drive, near[:, :, 1])
    # What the tag did while it was heard says little of a silence, in which it may have been carried off.
    noise.agility[silent] = np.maximum(usual / noise.drive, 1)


def learn_memory(
    model: Model, noise: Noise, track: Track, sight: Sight, system: System, cost: float, turn: int
) -> None:
    """How soon a velocity, a flutter or a bias is forgotten. They take turns, as each costs two more passes.

    Args:
        cost: That of `system`, which `noise` gave.
    """
    name, least = _MEMORIES[turn % len(_MEMORIES)]

    def cost_at(value: float) -> float:
        tried = copy(noise)
        setattr(tried, name, value)
        if name == "memory":
            motion, drive, _ = model.motion(track, tried)
            changed = system._replace(motion=motion, drive=drive)
        else:
            keep, add = model.biases(model.travel(track), sight, tried)
            changed = system._replace(keep=keep, add=add)
        return cost_of(model.tie.added(changed, track.position[:, 2]), noise.prior)

    setattr(noise, name, max(_descend(cost_at, getattr(noise, name), cost, getattr(Noise, name)), least))


def _descend(cost_at: Callable[[float], float], value: float, cost: float, usual: float) -> float:
    """One step of Newton's method on the logarithm of `value`, whose prior is normal round `usual`'s."""
    step = 0.5
    below, above = (cost_at(value * np.exp(side * step)) for side in (-1, 1))
    slope = (above - below) / (2 * step) + np.log(value / usual)
    curvature = max((above + below - 2 * cost) / step**2, 0) + 1
    return float(value * np.exp(np.clip(-slope / curvature, -2 * step, 2 * step)))
