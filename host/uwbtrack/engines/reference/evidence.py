"""What the amplitudes say about which component is the first true path. No particle enters here."""

import math
from typing import NamedTuple

from uwbtrack.engines.model import template
from uwbtrack.engines.reference.ceda import THRESHOLD, Component
from uwbtrack.engines.reference.state import Link, State

ONSET_LEAD = 0.3  # m by which the onset precedes the first echo

_BARE_SIGMA = 0.06  # m: no bare range is better
_DISSENT_COST = 2.0  # of the chip's first path, when ours comes before it
_ECHO_COST = 0.7  # -ln of the echoes in a metre
_NOISE_COST = 1.4  # -ln of the false alarms in a metre
_STRAY_COST = 10.0  # the heavy tail that keeps one early component from vetoing the truth
_GLINT_COST = 3.0  # the heavy tail of specular echoes


class Candidate(NamedTuple):
    """A component that may be the LOS or the first echo."""

    number: int  # its place among the components
    distance: float
    variance: float
    power: float
    cost: float  # of all candidates' amplitudes, if this one is the first true path


def profile(link: Link, delay: float) -> float:
    """The mean u^2 of the multipath, over the noise's, `delay` metres behind its onset."""
    return link.dnr * (1 - math.exp(-delay / link.rise)) * math.exp(-delay / link.fall)


def noise_cost(power: float) -> float:
    """-ln of the density of a false alarm, in distance and u^2."""
    return min(_NOISE_COST + power - THRESHOLD, _STRAY_COST + math.log(power))


def echo_cost(link: Link, power: float, delay: float) -> float:
    """-ln of the density of an echo's u^2, which is exponential above the threshold."""
    mean = 1 + profile(link, delay)
    return min(max(power - THRESHOLD, 0) / mean + math.log(mean), _GLINT_COST + math.log(power))


def variance(state: State, link: Link, power: float) -> float:
    """The variance of a component's distance."""
    radio = state.site.radio
    if not power:
        return max(radio.range_sigma, _BARE_SIGMA) ** 2 + link.noise
    return radio.range_sigma**2 + link.noise + state.priors.timing * template(radio.pulse).sigma ** 2 / power


def rate_components(
    state: State, link: Link, components: list[Component], first: int, ranged: bool = False
) -> list[Candidate]:
    """The candidates: from two before the first strong component to one after it.

    A chip's amplitudes say too little for that. If its record is `ranged`, only the two first paths count.
    """
    if not components[0].power or (ranged and state.site.radio.chip):
        return [
            Candidate(m, distance, variance(state, link, power), power, _DISSENT_COST * (m > first))
            for m, (distance, power) in enumerate(components)
            if m == first or not power
        ]

    candidates = []
    window = range(max(first - 2, 0), min(first + 2, len(components)))
    for m in window:
        distance, power = components[m]
        cost = sum(noise_cost(components[k].power) for k in window if k < m) + _ECHO_COST * (window[-1] - m)
        for later in components[m : window.stop]:
            cost += echo_cost(link, later.power, later.distance - distance + ONSET_LEAD)
        candidates.append(Candidate(m, distance, variance(state, link, power), power, cost))
    return candidates
