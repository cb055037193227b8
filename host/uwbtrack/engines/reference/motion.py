"""The prediction: a velocity that wanders and is slowly forgotten."""

import math

import numpy as np

from uwbtrack.engines.reference.calibration import loosen
from uwbtrack.engines.reference.outward import turn_outward
from uwbtrack.engines.reference.state import SATURATED, VX, VY, VZ, State, X, Y, Z

MEMORY = 5.0  # s after which a velocity is forgotten
MAX_GAP = 6.0  # s of silence after which the tag is looked for anew
SLOW_ROUND = 3.0  # the same between rounds, whose ranges come together and need no prediction

_VERTICAL_MEMORY = 2.0
_TURN_TIME = 0.24  # s after which the outward vectors are turned
_MAX_HEIGHT_VARIANCE = 4.0  # anchors that are level with the tag say nothing of its height


def starts_anew(state: State, dt: float) -> bool:
    """Whether a cold start will do better than a prediction that is too vague to linearise."""
    return dt > MAX_GAP or sum(SLOW_ROUND < link.gap <= 1.5 * dt for link in state.links) >= 3


def move(state: State, x: int, v: int, dt: float, memory: float, accel: float, limit: float) -> None:
    """F x and F P F^T + Q along one axis. No noise is added once the variance of x has reached `limit`."""
    # x += g v, v -= g v / memory: an Ornstein-Uhlenbeck velocity, by the trapezoid rule.
    g = dt / (1 + dt / (2 * memory))
    axis = np.ix_((x, v), (x, v))
    transition = np.eye(len(state.particles[0].mean))
    transition[axis] = [[1, g], [0, 1 - g / memory]]
    # An acceleration lasts 0.1 s, or from record to record up to 0.4 s.
    spread = min(accel**2 * min(max(dt, 0.1), 0.4) * g, SATURATED)
    noise = spread * np.array([[dt * g / 3, g / 2], [g / 2, 1]])
    for particle in state.particles:
        particle.mean = transition @ particle.mean
        particle.covariance = transition @ particle.covariance @ transition.T
        if particle.covariance[v, v] < SATURATED and particle.covariance[x, x] < limit:
            particle.covariance[axis] += noise


def predict(state: State, dt: float) -> None:
    """Move the particles `dt` seconds on."""
    state.age += dt
    if dt > SLOW_ROUND and starts_anew(state, dt):
        state.particles = []
    if dt <= 0 or not state.particles:
        return

    state.turned += dt
    if state.turned >= _TURN_TIME:
        state.turned = 0.0
        for particle in state.particles:
            turn_outward(state, particle)

    move(state, X, VX, dt, MEMORY, state.accel, math.inf)
    move(state, Y, VY, dt, MEMORY, state.accel, math.inf)
    if state.site.vertical_accel:
        accel = state.site.vertical_accel * math.exp(state.pace[1])
        move(state, Z, VZ, dt, _VERTICAL_MEMORY, accel, _MAX_HEIGHT_VARIANCE)
    loosen(state, state.priors.offset_walk**2 * dt, 0.0)
    state.particles = [particle for particle in state.particles if particle.sound]
