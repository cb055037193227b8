"""The cold start, and rivals for a track that no longer explains the ranges."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.model import site_origin
from uwbtrack.engines.reference.kalman import restart_bias
from uwbtrack.engines.reference.outward import turn_outward
from uwbtrack.engines.reference.state import BIAS, CALIBRATION, VZ, YOUNG, Link, Mode, Particle, State, Z

_MAX_PARTNERS = 4
_COLD_SEEDS = 4
_RIVALS = 2
_BLOCKED_COST = 3.0  # of a range that is too long for a seed
_EARLY_COST = 8.0  # of one that is too short
_OUTSIDE_COST = 8.0  # of lying outside the start area
_VAGUE = 3.0  # m of standard deviation at which a track explains nothing
_SIGMA = 0.6  # m: of a new particle's position
_SPEED = 1.0  # m/s: of its velocity, and how fast an old range goes stale
_HEIGHT_SIGMA = 0.5  # m: of its height
_CLIMB = 0.3  # m/s: of its vertical velocity
_OFFSET_SHARE = 6  # an offset moves the seed as well as a third range, so its variance counts so many times
_MAX_RANGE = 400.0


class Seed(NamedTuple):
    """A position that two ranges allow, judged by all fresh ones."""

    cost: float
    position: NDArray[Any]
    agreeing: list[int]
    early: bool


def intersect(a: Link, b: Link, z: float = 0.0) -> Iterator[NDArray[Any]]:
    """Where the two links' circles at height `z` cross, or the first comes nearest to doing so."""
    baseline = b.position[:2] - a.position[:2]
    length = math.hypot(*baseline)
    if length < 0.1:
        return
    radius, other = (_leg(min(link.range, _MAX_RANGE), link.position[2] - z) for link in (a, b))
    along = min(max((radius**2 - other**2) / (2 * length) + length / 2, -radius), radius)
    for across in (_leg(radius, along), -_leg(radius, along)):
        yield a.position[:2] + (along * baseline + across * np.array([-baseline[1], baseline[0]])) / length


def _leg(hypotenuse: float, side: float) -> float:
    return math.sqrt(hypotenuse**2 - side**2) if hypotenuse > abs(side) else 0.0


def excess(state: State, link: Link, position: NDArray[Any]) -> float:
    """By how much a link's last range is too long for a seed at `position`."""
    return min(link.range, _MAX_RANGE) - math.dist((*position, state.known_z), link.position)


def judge(state: State, position: NDArray[Any]) -> Seed:
    """The seed at `position`."""
    cost, agreeing, early = 0.0, [], False
    variance = state.priors.seed_sigma**2 + 4 * state.site.radio.range_sigma**2
    variance += _OFFSET_SHARE * state.known_covariance[0, 0]
    for k, link in enumerate(state.links):
        if link.fresh:
            error = excess(state, link, position)
            misfit = error**2 / (2 * (variance + (_SPEED * min(link.age, 8.0)) ** 2))
            cost += min(misfit, _BLOCKED_COST if error > 0 else _EARLY_COST)
            if misfit < _BLOCKED_COST:
                agreeing.append(k)
            early |= error < 0 and misfit >= _EARLY_COST
    if area := state.site.start_area:
        x, y = position + site_origin(state.site)
        cost += 0 if area[0] <= x <= area[2] and area[1] <= y <= area[3] else _OUTSIDE_COST
    return Seed(cost, position, agreeing, early)


def challenge(state: State, j: int) -> float:
    """How many links a rival must agree with: more than the best particle accounts for."""
    best = state.particles[0]
    if best.covariance[0, 0] + best.covariance[1, 1] > _VAGUE**2:
        return 0
    if not state.links[j].doubt:  # a rival would agree with a link in doubt, so it waits for that one's turn
        return math.inf
    fresh = [(link, mode) for link, mode in zip(state.links, best.modes, strict=True) if link.fresh]
    if state.age < YOUNG or any(link.early >= 2 for link, _ in fresh):
        return 1 + sum(not link.doubt for link, _ in fresh)
    # Echoes fit a mirror image of the tag, so one that comes as it was learnt counts 1.5 times.
    return 1 + sum(
        1.5 if mode == Mode.SHADOWED else 1 for link, mode in fresh if link.doubt <= state.priors.patience
    )


def plant(state: State, seed: Seed, cost: float) -> None:
    """Add a particle at the seed, unless there is one already."""
    position = (1 + state.known[1]) * seed.position
    if any(np.abs(particle.mean[:2] - position).max() < _SIGMA for particle in state.particles):
        return
    count = len(state.links)
    state.lineages += 1
    mean = np.zeros(BIAS + count + 2 * state.has_height)
    covariance = state.bias_variance * np.eye(len(mean))
    mean[:2], covariance[:4, :4] = position, np.diag([_SIGMA, _SIGMA, _SPEED, _SPEED]) ** 2
    mean[CALIBRATION], covariance[CALIBRATION, CALIBRATION] = state.known, state.known_covariance
    if state.has_height:
        mean[Z], covariance[Z, Z], covariance[VZ, VZ] = state.known_z, _HEIGHT_SIGMA**2, _CLIMB**2
    levels = [link.level for link in state.links]
    particle = Particle(cost, state.lineages, mean, covariance, [Mode.CLEAR] * count, levels, [False] * count)
    for k, link in enumerate(state.links):
        if link.fresh and k not in seed.agreeing:
            bias = excess(state, link, seed.position)
            if bias > 0:
                restart_bias(particle, k, Mode.JUMPED, bias, state.priors.jump_sigma**2)
            particle.odd[k] = True
    turn_outward(state, particle)
    if particle.sound:
        state.particles.append(particle)


def seed(state: State, j: int) -> None:
    """Start particles where link `j`'s circle crosses those of the links before it."""
    count = len(state.links)
    others = [link for k in range(1, count) if (link := state.links[j - k]).fresh]
    if len(others) < 2:
        return
    cold = not state.particles or state.restarts > 0
    needed = 0 if cold else max(challenge(state, j), 3)
    if needed > len(others) + 1:
        return
    crossings = (intersect(state.links[j], other, state.known_z) for other in others[:_MAX_PARTNERS])
    seeds = [judge(state, position) for positions in crossings for position in positions]
    seeds = [seed for seed in seeds if cold or (len(seed.agreeing) >= needed and not seed.early)]
    if not seeds:
        return
    if cold:
        # The first three ranges may mislead, so the start is made again until every anchor has had its turn.
        state.restarts = state.restarts - 1 if state.particles else count - 1
        state.particles, state.age = [], 0.0
    seeds.sort(key=lambda seed: seed.cost)
    room = _COLD_SEEDS if cold else min(len(state.particles), state.size) + _RIVALS
    for seed in seeds:
        if len(state.particles) < room:
            plant(state, seed, seed.cost - seeds[0].cost + (0 if cold else state.priors.challenge_cost))
