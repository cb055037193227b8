"""When a link was blocked, from all of its residuals: those before a record and those after it.

A residual is a range less what the track and the calibration predict. A clear link's residuals follow a
small bias that decays; a blocked link's follow a large one that wanders, and may jump. One scalar Kalman
filter runs for each of the two modes. They give the likelihood of each way from one record's mode to the
next, and a backward pass over those likelihoods then weighs each way by what came later.
"""

import math
from typing import NamedTuple

import numpy as np

from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.compiled import compiled

# The ways to a record, each with the mode that it comes from and the one that it leads to. 1 is blocked.
STAY, STRAY, CLEAR, BLOCK, HOLD, STRAY_BLOCKED, JUMP = range(7)
_FROM = (0, 0, 1, 0, 1, 1, 1)
_TO = (0, 0, 0, 1, 1, 1, 1)
WAYS = len(_TO)

_MIXING_TIME = 1.2  # s over which a link forgets whether it was blocked
_LEAST_GAP = 0.02  # s: records that come faster do not make a change less likely
_EARLY = 0.02  # share of the biases that shorten a range, which only a fault does
_WILD = 0.3  # share of the stray ranges that may lie anywhere
_FAR = 0.05  # share of the biases that lie on a far wider scale than the rest


class Channel(NamedTuple):
    """How a link's residuals behave. Variances are in m^2."""

    white: float  # variance of a clear range, apart from its bias
    bias: float  # variance of a clear link's bias
    scatter: float  # what a blockage adds to `white`
    walk: float  # variance that a blocked link's bias gains in a second
    excess: float  # m: the mean of a blocked link's bias
    block: float  # the chance that a clear link is blocked after a long gap
    unblock: float  # that a blocked one is clear
    jump: float  # and that its bias has jumped
    stray: float  # share of the ranges that are wrong, each by itself
    stray_size: float  # m: the mean of their errors


@compiled
def mixing(gap: Array) -> Array:
    """The share of a long gap's chances of a change that each of `gap` has."""
    return 1 - _MIXING_TIME / (np.maximum(gap, _LEAST_GAP) + _MIXING_TIME)


@compiled
def _gauss(error: float, variance: float) -> float:
    return math.exp(-error * error / (2 * variance)) / math.sqrt(2 * math.pi * variance)


@compiled
def _fresh(residual: float, variance: float, mean: float) -> float:
    """The density of a new bias: exponential from zero, with that edge blurred, and with heavy tails."""
    edge = math.erfc((1 - residual / math.sqrt(variance)) / math.sqrt(2)) / 2
    far = 1 / (2 * (1 + abs(residual)) ** 2)
    return (1 - _FAR) * edge * math.exp(-max(residual, 0.0) / mean) / mean + _FAR * far * (_EARLY + edge)


@compiled
def stray_density(residual: float, variance: float, mean: float) -> float:
    """The density of a range that is wrong by itself: as that of a new bias, but more often too short."""
    return (1 - _WILD) * _fresh(residual, variance, mean) + _WILD / (2 * (1 + abs(residual)) ** 2)


@compiled
def weigh_ways(gap: Array, kept: Array, residual: Array, doubt: Array, channel: Channel) -> Array:
    """For each record of one link, the probability of each way.

    Args:
        gap: Seconds since the link's last record; infinite for the first.
        kept: The share of a clear link's bias that is left after that gap.
        doubt: The variance that the track's own error adds to each residual.
    """
    count, mixes = len(gap), mixing(gap)
    ways = np.empty((count, WAYS))
    means, variances = np.empty(WAYS), np.empty(WAYS)
    chance, mean, variance = np.ones(2), np.zeros(2), np.zeros(2)
    chance[1] = channel.block / channel.unblock
    for i in range(count):
        e, mixed = residual[i], mixes[i]
        block, unblock, jump = channel.block * mixed, channel.unblock * mixed, channel.jump * mixed
        spread, keep = channel.bias + doubt[i], kept[i]
        fresh = _fresh(e, spread + channel.white, channel.excess)
        if i == 0:
            jump = 1.0

        means[STAY] = means[STRAY] = keep * mean[0]
        variances[STAY] = variances[STRAY] = keep * keep * variance[0] + (1 - keep * keep) * spread
        means[CLEAR], variances[CLEAR] = 0.0, spread
        means[HOLD] = means[STRAY_BLOCKED] = mean[1]
        walked = channel.walk * min(gap[i], 1e3) + (1 - keep * keep) * doubt[i]
        variances[HOLD] = variances[STRAY_BLOCKED] = variance[1] + walked
        means[BLOCK] = means[JUMP] = e
        variances[BLOCK] = variances[JUMP] = channel.white + channel.scatter

        stray = channel.stray * stray_density(e, spread + channel.white, channel.stray_size)
        stay, hold = (1 - block) * chance[0], (1 - unblock) * (1 - jump) * chance[1]
        ways[i, STAY], ways[i, STRAY] = stay * (1 - channel.stray), stay * stray
        ways[i, CLEAR], ways[i, BLOCK] = unblock * chance[1], block * chance[0] * fresh
        # A bias that has wandered down to zero is no blockage any more.
        beyond = _EARLY + math.erfc((1 - e / math.sqrt(spread + channel.white)) / math.sqrt(2)) / 2
        ways[i, HOLD] = hold * (1 - channel.stray) * min(beyond, 1.0) ** mixed
        ways[i, STRAY_BLOCKED] = hold * stray
        ways[i, JUMP] = (1 - unblock) * jump * chance[1] * fresh
        for way in (STAY, CLEAR, HOLD):
            noise = channel.white + channel.scatter * _TO[way]
            error, total = e - means[way], variances[way] + noise
            ways[i, way] *= _gauss(error, total)
            means[way] += error * variances[way] / total
            variances[way] *= noise / total

        # Each mode's ways merge into one Gaussian. `ways` keeps each one's share of its mode.
        for mode in range(2):
            weight, first, second = 1e-300, 0.0, 0.0
            for way in range(WAYS):
                if _TO[way] == mode:
                    weight += ways[i, way]
                    first += ways[i, way] * means[way]
                    second += ways[i, way] * (variances[way] + means[way] ** 2)
            chance[mode], mean[mode] = weight, first / weight
            variance[mode] = max(second / weight - mean[mode] ** 2, 0.0)
        for way in range(WAYS):
            ways[i, way] /= chance[_TO[way]]
        total = chance[0] + chance[1]
        chance[0], chance[1] = chance[0] / total, chance[1] / total

    for i in range(count - 1, -1, -1):
        for way in range(WAYS):
            ways[i, way] *= chance[_TO[way]]
        chance[0] = chance[1] = 0.0
        for way in range(WAYS):
            chance[_FROM[way]] += ways[i, way]
    return ways
