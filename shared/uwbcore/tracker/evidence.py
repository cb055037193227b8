"""What the amplitudes say about which component is the first true path. No particle enters here."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, decay, ln, scale
from uwbcore.tracker.memory import (
    C_COST,
    C_DISTANCE,
    C_LEVEL,
    C_POWER,
    C_VARIANCE,
    CANDIDATES,
    CANDIDATES_END,
    CHIP,
    COMPONENT_WORDS,
    COMPONENTS,
    COMPONENTS_END,
    FIRST,
    L_DNR,
    L_FALL,
    L_NOISE,
    L_RISE,
    LINK,
    LN_Q8,
    ONE,
    ONSET_LEAD,
    RANGE_VAR,
    RANGED,
    SATURATED,
    THRESHOLD,
    TIMING_VAR,
)

_BARE_VAR = 60 * 60  # no bare range is better
_DISSENT_COST = 2 * 256  # of the chip's first path, when ours comes before it
_ECHO_COST = 7 * 256 // 10  # -ln of the echoes in a metre
_NOISE_COST = 14 * 256 // 10  # -ln of the false alarms in a metre
_STRAY_COST = 10 * 256  # the heavy tail that keeps one early component from vetoing the truth
_GLINT_COST = 3 * 256  # the heavy tail of specular echoes


def profile(m: Words, delay: int) -> int:
    """The mean u^2 (Q8) of noise and multipath together, `delay` mm behind the onset."""
    link = m[LINK]
    risen = ONE - decay((delay << 12) // m[link + L_RISE])
    shape = risen * decay((delay << 12) // m[link + L_FALL]) >> 15
    dnr = m[link + L_DNR]
    return 256 + (dnr >> 15) * shape + ((dnr & 0x7FFF) * shape >> 15)


def noise_cost(power: int, level: int) -> int:
    """-ln of the density of a false alarm, in distance and u^2."""
    return min(_NOISE_COST + power - THRESHOLD, _STRAY_COST + level)


def echo_cost(m: Words, echo: int, delay: int) -> int:
    """-ln of the density of an echo's u^2, which is exponential above the threshold."""
    mean = profile(m, delay)
    cost = ln(mean) - LN_Q8
    if m[echo + C_POWER] > THRESHOLD:
        cost += scale(m[echo + C_POWER] - THRESHOLD, 256, mean)
    return min(cost, _GLINT_COST + m[echo + C_LEVEL])


def variance(m: Words, power: int) -> int:
    """The variance of a component's distance."""
    noise = m[m[LINK] + L_NOISE]
    if power == 0:
        return clamp(m[RANGE_VAR], _BARE_VAR, SATURATED) + noise
    return m[RANGE_VAR] + noise + (m[TIMING_VAR] << 8) // power


def rate_components(m: Words) -> None:
    """Choose the candidates, from two before the first strong component to one after it, and rate them.

    A chip's amplitudes say too little for that. If its record has a range, only the two first paths count.
    """
    first = m[FIRST]
    end = min(first + 2 * COMPONENT_WORDS, m[COMPONENTS_END])
    if m[first + C_POWER] == 0 or (m[RANGED] and m[CHIP]):
        m[CANDIDATES] = first
        for at in range(first, end, COMPONENT_WORDS):
            if at == first or m[at + C_POWER] == 0:
                m[at + C_COST] = 0 if at == first else _DISSENT_COST
                m[at + C_VARIANCE] = variance(m, m[at + C_POWER])
                m[CANDIDATES_END] = at + COMPONENT_WORDS
        return

    first = max(first - 2 * COMPONENT_WORDS, COMPONENTS)
    m[CANDIDATES] = first
    m[CANDIDATES_END] = end
    before = 0
    for at in range(first, end, COMPONENT_WORDS):
        cost = before - _ECHO_COST
        for later in range(at, end, COMPONENT_WORDS):
            delay = m[later + C_DISTANCE] - m[at + C_DISTANCE] + ONSET_LEAD
            cost += _ECHO_COST + echo_cost(m, later, delay)
        m[at + C_COST] = cost
        m[at + C_VARIANCE] = variance(m, m[at + C_POWER])
        before += noise_cost(m[at + C_POWER], m[at + C_LEVEL])
