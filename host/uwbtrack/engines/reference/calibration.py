"""Self-calibration: what is learnt about the radios and the tag, beside the offset and scale in the state."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.reference.association import Child, Kind
from uwbtrack.engines.reference.kalman import share
from uwbtrack.engines.reference.state import (
    BIAS,
    CALIBRATION,
    OFFSET,
    SCALE,
    VX,
    VY,
    YOUNG,
    Link,
    Mode,
    State,
    Z,
)

_BIAS_MEMORY = 5.0  # s after which a clear link's bias is forgotten
_MAX_BIAS = 0.5  # m of standard deviation
_STEADY_TIME = 40.0  # s in which a bias that lasts becomes the link's own offset
_STEADY_MEMORY = 16  # times as long, after which that is forgotten
_MAX_PACE = math.log(8)  # the acceleration stays within this factor of the site's
_MIN_PULL = 0.00025  # m/s
_REOPEN = 20.0  # s of contradiction in which the calibration is forgotten
_LIMIT = 3.0  # standard deviations


def drift_bias(state: State, j: int) -> None:
    """Move link `j`'s bias on to now in each particle in which it is clear: b = keep b + noise."""
    dt, b = min(state.links[j].gap, 4.0), BIAS + j
    keep = 1 - dt / (_BIAS_MEMORY + dt / 2)
    for particle in state.particles:
        if particle.modes[j] == Mode.CLEAR:
            particle.mean[b] *= keep
            particle.covariance[b, :] *= keep
            particle.covariance[:, b] *= keep
            particle.covariance[b, b] += state.bias_variance * (1 - keep**2)


def learn_pace(state: State, pull: NDArray[Any], upward: float, surprise: float, links: int) -> None:
    """Corrections of the velocity that keep their direction mean that the tag accelerates more.

    `pull` is the correction for an innovation of one standard deviation, and `upward` its sign in height.
    """
    state.pull += (float(pull @ pull) - state.pull) / 16
    push = surprise * np.append(pull / (math.sqrt(state.pull) + _MIN_PULL), upward)
    along = push * state.trend
    agreement = np.clip(np.array([along[0] + along[1], along[2]]) / math.sqrt(links), -_LIMIT, _LIMIT)
    state.pace = np.clip(state.pace + state.priors.accel_rate * agreement, -_MAX_PACE, _MAX_PACE)
    state.trend += push - state.trend / links


def learn_bias(state: State, shared: float, variance: float, surprise: float) -> None:
    """A step of expectation-maximisation on the variance of all clear links' biases."""
    step = shared**2 / variance * (surprise**2 - 1) / 2
    state.bias_variance = min(max(state.bias_variance + step, state.priors.bias_sigma**2), _MAX_BIAS**2)


def learn_steady(link: Link, bias: float) -> None:
    """A bias that keeps its sign is an offset of the link's own, such as its anchor's antenna delay."""
    excess = min(max(bias, -_MAX_BIAS), _MAX_BIAS) - link.steady / _STEADY_MEMORY
    link.steady += excess * min(link.gap, 4.0) / _STEADY_TIME


def loosen(state: State, offset: float, scale: float) -> None:
    """Add to the variances of the offset and the scale, up to those of a radio that is not known at all."""
    priors = state.priors
    for particle in state.particles:
        for i, added, sigma in ((OFFSET, offset, priors.offset_sigma), (SCALE, scale, priors.scale_sigma)):
            particle.covariance[i, i] += min(added, max(sigma**2 - particle.covariance[i, i], 0))


def calibrate(state: State, j: int, best: Child) -> None:
    """Learn from the best explanation of link `j`'s record, and keep the result for new particles."""
    priors, link, parent = state.priors, state.links[j], best.parent
    fresh = [each for each in state.links if each.fresh]
    was_clear = parent.modes[j] == Mode.CLEAR
    if best.kind == Kind.HOLD or (best.kind == Kind.CLEAR and was_clear):
        sigma, sight = math.sqrt(best.variance), link.sight(parent, state.has_height)
        surprise = min(max(best.error / sigma, -_LIMIT), _LIMIT)
        shared = share(parent, j, sight.gradient)
        learn_pace(
            state, shared[[VX, VY]] / sigma, math.copysign(1, sight.direction[2]), surprise, len(fresh)
        )
        if best.kind == Kind.CLEAR:
            learn_bias(state, shared[BIAS + j], best.variance, surprise)
            learn_steady(link, parent.mean[BIAS + j])

    # No blockage makes a range too short, and few hide most anchors for long: the calibration may be wrong.
    if link.early or 2 * sum(each.doubt > priors.patience for each in fresh) > len(fresh):
        part = link.interval / len(fresh) / _REOPEN
        loosen(state, part * priors.offset_sigma**2, part * priors.scale_sigma**2)

    if state.particles and state.age >= YOUNG:
        mean, covariance = state.particles[0].mean, state.particles[0].covariance
        state.known, state.known_covariance = (
            mean[CALIBRATION].copy(),
            covariance[CALIBRATION, CALIBRATION].copy(),
        )
        state.known_z = mean[Z] if state.has_height else 0.0
