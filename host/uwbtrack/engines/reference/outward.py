"""Far outside the anchors, a larger offset looks like a nearer tag, so the filter must not learn it there.

Each particle has an outward vector g, for which an error e of the offset goes with one of -g e in position.
"""

import math

import numpy as np

from uwbtrack.engines.reference.state import OFFSET, Particle, State

_LENGTH = 1.4  # of g outside. It takes in the anchors within 45 degrees of its direction
_LEAST_TURN = 1 / 16  # following a standing tag's jitter would invent evidence of the offset


def turn_outward(state: State, particle: Particle) -> None:
    """Point g from the site's origin to the particle. The position's error turns with it: P = T P T^T."""
    position = particle.mean[:2]
    outward = position * _LENGTH / max(math.hypot(*position), state.outside)
    outward = np.where(np.abs(outward - particle.outward) < _LEAST_TURN, particle.outward, outward)
    turn = np.eye(len(particle.mean))
    turn[:2, OFFSET] = particle.outward - outward
    particle.outward, particle.covariance = outward, turn @ particle.covariance @ turn.T
