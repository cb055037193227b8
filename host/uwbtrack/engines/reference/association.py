"""Each particle's four explanations of a record, and what each costs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from uwbtrack.engines.model import Priors
from uwbtrack.engines.reference.evidence import Candidate
from uwbtrack.engines.reference.state import BIAS, Link, Mode, Particle, State

JUMP_START = 1.0  # m: the prior mean of a bias that has just jumped

_MIXING_TIME = 1.2  # s over which a link forgets whether it was blocked
_GATE = 8.0  # standard deviations
_NEGATIVE_BIAS_COST = 3.0


class Kind(IntEnum):
    """How a record is explained."""

    CLEAR = 0  # a component is the LOS
    HOLD = 1  # a component is the first echo, where the onset is expected
    JUMP = 2  # the first strong component is an echo at a new bias
    MISS = 3  # the record is an outlier


@dataclass
class Child:
    """A particle with one explanation, before its Kalman update."""

    parent: Particle
    kind: Kind
    cost: float
    candidate: Candidate
    error: float  # the innovation
    variance: float  # and its variance


def gauss_cost(error: float, variance: float) -> float:
    """-ln N(error; 0, variance), infinite outside the gate."""
    squared = error**2 / variance
    return (squared + math.log(2 * math.pi * variance)) / 2 if squared < _GATE**2 else math.inf


def fade_cost(priors: Priors, link: Link, candidate: Candidate, level: float, blocked: bool) -> float:
    """What speaks against a component as the LOS: being weaker than the LOS was."""
    if not candidate.power:
        return 0.0
    drop = max(level - math.log(candidate.power), 0)
    variance = link.fade * (4 if blocked else 1) + 2 / candidate.power
    return min(drop**2 / (2 * variance), priors.fade_limit) - priors.fade_gain


def transition_costs(
    priors: Priors, link: Link, blocked: bool, following: bool
) -> tuple[float, float, float]:
    """-ln of the probabilities of CLEAR, HOLD and JUMP. `following`: another link has just cleared."""
    mixed = link.interval / (link.interval + _MIXING_TIME)
    if blocked:
        clear, jump = priors.unblock * mixed, priors.rejump * mixed
        eased = max(clear, priors.together) if following else clear
        return -math.log(eased), -math.log((1 - clear) * (1 - jump)), -math.log((1 - clear) * jump)
    block = priors.block * mixed
    if link.seen < 2:
        return -math.log(1 - block), math.inf, -math.log(block)
    return -math.log(1 - block), -math.log(block * priors.smooth), -math.log(block * (1 - priors.smooth))


def weigh(state: State, j: int, candidates: list[Candidate], first: Candidate) -> Iterator[Child]:
    """The children of every particle. `first` is the first strong component."""
    priors, link, b = state.priors, state.links[j], BIAS + j
    for particle in state.particles:
        covariance, mode = particle.covariance, particle.modes[j]
        blocked = mode != Mode.CLEAR
        following = any(state.links[k].fresh for k in particle.cleared)
        to_clear, to_hold, to_jump = (
            particle.cost + cost for cost in transition_costs(priors, link, blocked, following)
        )
        predicted, distance, direction, gradient = link.sight(particle, state.has_height)
        # Across the line of sight the range bends away from its tangent.
        lateral = max(covariance[:2, :2].trace() - direction[:2] @ covariance[:2, :2] @ direction[:2], 0)
        spread = gradient @ covariance @ gradient + min((lateral / distance) ** 2 / 2, lateral)
        # The link's bias goes on as it is if its mode does, and is drawn afresh if not.
        goes_on = particle.mean[b], covariance[b, b], 2 * gradient @ covariance[:, b]

        bias, bias_variance, shared = (0.0, state.bias_variance, 0.0) if blocked else goes_on
        children = []
        for candidate in candidates:
            error = candidate.distance - predicted - bias
            variance = spread + shared + bias_variance + candidate.variance
            cost = to_clear + candidate.cost + gauss_cost(error, variance)
            cost += fade_cost(priors, link, candidate, particle.levels[j], blocked)
            children.append(Child(particle, Kind.CLEAR, cost, candidate, error, variance))
        yield min(children, key=lambda child: child.cost)

        bias, bias_variance, shared = (
            goes_on if blocked else (link.onset[0], link.onset_covariance[0, 0], 0.0)
        )
        scatter = priors.jump_scatter**2 if mode == Mode.JUMPED else link.scatter
        if bias < priors.min_bias:
            to_hold += min((priors.min_bias - bias) ** 2 / max(2 * bias_variance, 1e-6), _NEGATIVE_BIAS_COST)
        children = []
        for candidate in candidates:
            error = candidate.distance - predicted - bias
            variance = spread + shared + bias_variance + scatter + candidate.variance
            cost = to_hold + candidate.cost + gauss_cost(error, variance)
            children.append(Child(particle, Kind.HOLD, cost, candidate, error, variance))
        yield min(children, key=lambda child: child.cost)

        # A new bias is exponential from `min_bias` on, with that edge blurred by the range's variance.
        excess, variance = first.distance - predicted, spread + first.variance
        short = max(1 - (excess - priors.min_bias) / math.sqrt(variance), 0)
        cost = to_jump + first.cost + math.log(priors.jump_mean) + max(excess, 0) / priors.jump_mean
        variance += priors.jump_sigma**2 + priors.jump_scatter**2
        error = min(excess - JUMP_START, JUMP_START)
        yield Child(particle, Kind.JUMP, cost + short**2 / 2, first, error, variance)

        cost = particle.cost + first.cost + (priors.late_cost if excess > 0 else priors.early_cost)
        yield Child(particle, Kind.MISS, cost, first, excess, variance)
