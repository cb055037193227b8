"""The Kalman update that turns a child into a particle."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.reference.association import Child, Kind
from uwbtrack.engines.reference.state import BIAS, Mode, Particle, State

_LEVEL_RATE = 0.3
_MAX_SHRINK = 256  # one update takes no more than this factor off the range's variance


def restart_bias(particle: Particle, j: int, mode: Mode, mean: float, variance: float) -> None:
    """Give link `j` a mode and a bias that is independent of everything else."""
    b = BIAS + j
    particle.modes[j] = mode
    particle.mean[b] = mean
    particle.covariance[b, :] = particle.covariance[:, b] = 0
    particle.covariance[b, b] = variance


def share(particle: Particle, j: int, gradient: NDArray[Any]) -> NDArray[Any]:
    """P h."""
    # z = |p - (1 + s) a_j| + c + o_j + b_j
    return np.asarray(particle.covariance @ gradient + particle.covariance[:, BIAS + j])


def correct(particle: Particle, shared: NDArray[Any], error: float, variance: float) -> None:
    """With k = P h / sigma: x += k error / sigma, P -= k k^T."""
    sigma = math.sqrt(variance)
    gain = shared / sigma
    particle.mean += gain * (error / sigma)
    particle.covariance -= np.outer(gain, gain)


def grow(state: State, j: int, child: Child) -> Particle:
    """The child as a particle."""
    particle, link, candidate = child.parent.copy(), state.links[j], child.candidate
    particle.cost = child.cost
    particle.odd[j] = child.kind == Kind.MISS
    particle.cleared.discard(j)
    if child.kind == Kind.MISS:
        return particle

    sight = link.sight(particle, state.has_height)
    if child.kind == Kind.CLEAR:
        if particle.modes[j] != Mode.CLEAR:
            particle.cleared.add(j)
            restart_bias(particle, j, Mode.CLEAR, 0.0, state.bias_variance)
        if candidate.power:
            particle.levels[j] += _LEVEL_RATE * (math.log(candidate.power) - particle.levels[j])
    elif child.kind == Kind.JUMP:
        bias = candidate.distance - sight.range - child.error
        restart_bias(particle, j, Mode.JUMPED, bias, state.priors.jump_sigma**2)
    elif particle.modes[j] == Mode.CLEAR:
        restart_bias(particle, j, Mode.SHADOWED, link.onset[0], link.onset_covariance[0, 0])

    # Huber's weight: a far innovation counts as if its variance were larger.
    variance = child.variance
    limit = math.sqrt(variance) * state.priors.outlier
    if abs(child.error) > limit:
        variance *= abs(child.error) / limit
    variance += variance / _MAX_SHRINK
    correct(particle, share(particle, j, sight.gradient), child.error, variance)
    return particle
