"""The prediction: a velocity that wanders and is slowly forgotten."""

import numpy as np

from uwbtrack.engines.reference.state import SATURATED, State

MEMORY = 4.0  # s after which a velocity is forgotten
MAX_GAP = 3.0  # s of silence after which the tag is looked for anew
SLOW_ROUND = 1.6  # the same between rounds, whose ranges come together and need no prediction


def starts_anew(state: State, dt: float) -> bool:
    """Whether a cold start will do better than a prediction that is too vague to linearise."""
    return dt > MAX_GAP or sum(SLOW_ROUND < link.gap <= 1.5 * dt for link in state.links) >= 3


def predict(state: State, dt: float) -> None:
    """Move the particles `dt` seconds on."""
    state.age += dt
    if dt > SLOW_ROUND and starts_anew(state, dt):
        state.particles = []
    if dt <= 0 or not state.particles:
        return

    # x += g v, v -= g v / MEMORY: an Ornstein-Uhlenbeck velocity, by the trapezoid rule.
    g = dt / (1 + dt / (2 * MEMORY))
    transition = np.eye(len(state.particles[0].mean))
    transition[:4, :4] = np.kron([[1, g], [0, 1 - g / MEMORY]], np.eye(2))
    # An acceleration lasts 0.1 s, or from record to record up to 1 s.
    spread = min(state.site.accel**2 * min(max(dt, 0.1), 1.0) * g, SATURATED)
    noise = spread * np.kron([[dt * g / 3, g / 2], [g / 2, 1]], np.eye(2))
    for particle in state.particles:
        particle.mean = transition @ particle.mean
        particle.covariance = transition @ particle.covariance @ transition.T
        if particle.covariance.diagonal()[2:4].max() < SATURATED:
            particle.covariance[:4, :4] += noise
    state.particles = [particle for particle in state.particles if particle.sound]
