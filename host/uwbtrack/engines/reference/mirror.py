"""Two links in sight cannot tell the tag from its mirror image in their line. The blocked ones can."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.model import Priors
from uwbtrack.engines.reference.association import gauss_cost
from uwbtrack.engines.reference.outward import turn_outward
from uwbtrack.engines.reference.state import BIAS, SCALE, Link, Mode, Particle, State

_NEAR = 0.6  # m: two positions are one
_FAR = 16.0  # m: an image further from the track is not tried
_SIGMA = 0.3  # m of the image's position, and m/s of its velocity
_WORST = 3.0  # an image that costs more than the track by this is not tried
_MAX_COST = 50.0  # of one bias


def bias_cost(priors: Priors, link: Link, bias: float) -> float:
    """-ln of the prior density of a blocked link's bias: at the onset that was learnt, or after a jump."""
    short = max(priors.min_bias - bias, 0)
    cost = (
        math.log(priors.jump_mean) + max(bias, 0) / priors.jump_mean + (short / priors.jump_scatter) ** 2 / 2
    )
    if link.seen >= 2:
        held = gauss_cost(bias - link.onset[0], link.onset_covariance[0, 0] + link.scatter)
        cost = min(cost - math.log(1 - priors.smooth), held - math.log(priors.smooth))
    return min(cost, _MAX_COST)


def distance_to(state: State, particle: Particle, link: Link) -> float:
    """From a particle to a link's anchor."""
    x, y = particle.mean[:2] - (1 + particle.mean[SCALE]) * link.position[:2]
    return math.hypot(x, y, link.position[2] - state.known_z)


def reflect(state: State, normal: NDArray[Any], apart: float) -> Particle:
    """The best particle's image: `apart` along the `normal`, with the same ranges."""
    best = state.particles[0]
    image = best.copy()
    image.mean[:2] += apart * normal
    image.mean[2:4] -= 2 * (image.mean[2:4] @ normal) * normal
    image.covariance[:4, :] = image.covariance[:, :4] = 0
    image.covariance[:4, :4] = _SIGMA**2 * np.eye(4)
    image.outward = np.zeros(2)
    turn_outward(state, image)
    for j, link in enumerate(state.links):
        if link.fresh and best.modes[j] != Mode.CLEAR:
            bias = best.mean[BIAS + j]
            moved = bias + distance_to(state, best, link) - distance_to(state, image, link)
            image.mean[BIAS + j] = moved
            image.cost += bias_cost(state.priors, link, moved) - bias_cost(state.priors, link, bias)
    return image


def is_new(state: State, image: Particle) -> bool:
    """Whether no particle that is as good lies at the place of `image`."""
    return not any(
        np.abs(other.mean[:2] - image.mean[:2]).max() < _NEAR and other.cost <= image.cost
        for other in state.particles
    )


def mirror(state: State, j: int) -> None:
    """A track that has touched the line of its only two clear links may have left it on the wrong side.

    Until a third link is clear twice running, its image is a rival whenever the biases allow that.
    """
    if not state.particles:
        return
    best = state.particles[0]
    clear = {k for k, link in enumerate(state.links) if link.fresh and best.modes[k] == Mode.CLEAR}
    if len(clear - best.cleared) >= 3:
        state.crossed = set()
    if len(clear) != 2 or j not in clear:
        return
    anchor, other = (state.links[k].position[:2] for k in clear)
    normal = np.array([anchor[1] - other[1], other[0] - anchor[0]])
    length = math.hypot(*normal)
    if length < 0.1:
        return
    normal /= length
    apart = 2 * ((1 + best.mean[SCALE]) * anchor - best.mean[:2]) @ normal
    if abs(apart) < _NEAR:
        state.crossed = clear
    elif state.crossed == clear and abs(apart) < _FAR:
        image = reflect(state, normal, apart)
        if image.cost - best.cost <= _WORST and is_new(state, image) and image.sound:
            state.lineages += 1
            image.lineage = state.lineages
            state.particles.append(image)
