"""Keeping the best few children, in place of resampling."""

import numpy as np

from uwbtrack.engines.reference.association import Child
from uwbtrack.engines.reference.kalman import grow
from uwbtrack.engines.reference.state import Particle, State

_PRUNE = 10.0  # a child that costs this much more than the best is dropped
_HEAD_START = 16.0  # for the best child of each lineage, so that a rival position gets time to prove itself
_TWIN = 9 / 16  # squared distance, in variances, within which two particles are one


def is_twin(kept: Particle, other: Particle) -> bool:
    """Whether `other` says nothing that `kept` does not."""
    if kept.modes != other.modes:
        return False
    return bool(np.all((kept.mean - other.mean) ** 2 <= _TWIN * kept.covariance.diagonal()))


def select(state: State, j: int, children: list[Child]) -> Child:
    """Replace the particles by their best children, and return the best of all."""
    best = min(children, key=lambda child: child.cost)
    lowest, ranked, lineages = best.cost, [], set()
    for child in sorted(children, key=lambda child: child.cost):
        child.cost -= lowest
        ranked.append((child.cost - (0 if child.parent.lineage in lineages else _HEAD_START), child))
        lineages.add(child.parent.lineage)
    ranked.sort(key=lambda entry: entry[0])

    state.particles = []
    for rank, child in ranked[: 2 * state.size]:
        if rank > _PRUNE or len(state.particles) == state.size:
            break
        particle = grow(state, j, child)
        twin = next((kept for kept in state.particles if is_twin(kept, particle)), None)
        if twin:
            twin.cost = -float(np.logaddexp(-twin.cost, -particle.cost))
        elif particle.sound:
            state.particles.append(particle)
    return best
