"""The bias b of each link's multipath: learnt while the LOS is seen, carried on when it is not."""

import numpy as np

from uwbtrack.engines.reference.ceda import Component, first_strong
from uwbtrack.engines.reference.state import BIAS, SATURATED, Link, Mode, State

_MEMORY = 3.0  # s after which the rate is forgotten
_MAX_ONSET = 30.0
_MAX_RATE = 2.0
_GATE = 14.0  # squared standard deviations
_MAX_MISSES = 3
_MAX_GROWING = 4.0  # m of bias, beyond which it walks no faster
_MAX_SCATTER = 0.65**2
_START_COVARIANCE = np.diag([0.2**2, 0.5**2])


def drift_onset(state: State, j: int) -> None:
    """Move link `j`'s onset on to now, and with it the bias of each particle in which the link is blocked."""
    priors, link, b = state.priors, state.links[j], BIAS + j
    dt = link.interval
    g = dt / (1 + dt / (2 * _MEMORY))
    kept = 1 - g / _MEMORY
    # One echo's bias sweeps with the tag's motion; the onset of dense multipath hardly moves.
    sharpness = priors.sharp**2 / (priors.sharp**2 + link.scatter)
    speed = min(float(np.sum(state.particles[0].mean[2:4] ** 2)) + 0.1, 4.0)
    rate_variance = priors.onset_drift**2 + (priors.onset_sweep * sharpness) ** 2 * speed
    rate_variance = min(rate_variance + (priors.onset_turn * link.onset[1]) ** 2, _MAX_RATE**2)

    transition = np.array([[1, g], [0, kept]])
    noise = np.diag([priors.onset_walk**2 * dt, rate_variance * (1 - kept**2)])
    covariance = transition @ link.onset_covariance @ transition.T + noise
    shift, growth = g * link.onset[1], max(covariance[0, 0] - link.onset_covariance[0, 0], 0)
    covariance[0, 0] = min(covariance[0, 0], SATURATED)
    link.onset, link.onset_covariance = _bounded(transition @ link.onset), covariance

    for particle in state.particles:
        if particle.modes[j] == Mode.CLEAR:
            continue
        added = (
            priors.jump_walk**2 + (priors.jump_growth * min(abs(particle.mean[b]), _MAX_GROWING)) ** 2
        ) * dt
        if particle.modes[j] == Mode.SHADOWED:
            particle.mean[b] += shift
            added = min(priors.shadow_growth * growth, SATURATED)
        if particle.covariance[b, b] < SATURATED:
            particle.covariance[b, b] += added


def learn_onset(state: State, link: Link, los: float, echoes: list[Component], end: float) -> None:
    """Take in the first strong one of the `echoes` behind the LOS. The CIR ends at the distance `end`."""
    covariance = link.onset_covariance
    variance = covariance[0, 0] + link.scatter
    if echoes:
        bias = echoes[first_strong(echoes, state.priors)].distance - los
        error = bias - link.onset[0]
        if not link.seen or (error**2 > _GATE * variance and link.missed >= _MAX_MISSES - 1):
            link.onset, link.onset_covariance = _bounded(np.array([bias, 0.0])), _START_COVARIANCE.copy()
            link.seen, link.missed = 1, 0
            return
        if error**2 <= _GATE * variance:
            rate = max(state.priors.scatter_rate, 1 / (link.seen + 3))
            scatter = link.scatter + rate * (error**2 - variance)
            link.scatter = min(max(scatter, state.priors.min_scatter**2), _MAX_SCATTER)
            link.onset = _bounded(link.onset + covariance[0] * error / variance)
            covariance -= np.outer(covariance[0], covariance[0]) / variance
            link.seen, link.missed = min(link.seen + 1, 100), 0
            return
    if link.seen and los + link.onset[0] < end:
        link.missed = min(link.missed + 1, _MAX_MISSES)
        link.scatter = min(1.1 * link.scatter, _MAX_SCATTER)
        covariance[0, 0] += link.scatter / 2
        covariance[1, 1] = min(covariance[1, 1] + 4 * link.scatter, _MAX_RATE**2)


def _bounded(onset: np.ndarray) -> np.ndarray:
    return np.clip(onset, (0, -_MAX_RATE), (_MAX_ONSET, _MAX_RATE))
