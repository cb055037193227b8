"""What the amplitudes say about which component is the first true path. No particle enters here."""

import sys

from uwbcore.tracker.arithmetic import clamp, decay, ln, scale

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_ONE = const(32768)
_SATURATED = const(16777216)
_LN_Q8 = const(1420)
_THRESHOLD = const(1024)
_ONSET_LEAD = const(300)
_L_NOISE = const(8)
_L_DNR = const(19)
_L_FALL = const(20)
_L_RISE = const(21)
_C_DISTANCE = const(0)
_C_POWER = const(1)
_C_LEVEL = const(2)
_C_VARIANCE = const(3)
_C_COST = const(4)
_COMPONENT_WORDS = const(5)
_LINK = const(8)
_COMPONENTS_END = const(26)
_FIRST = const(27)
_CANDIDATES = const(28)
_CANDIDATES_END = const(29)
_COMPONENTS = const(46)
_RANGE_VAR = const(166)
_TIMING_VAR = const(170)

_BARE_VAR = const(60 * 60)  # no bare range is better
_ECHO_COST = const(7 * 256 // 10)  # -ln of the echoes in a metre
_NOISE_COST = const(14 * 256 // 10)  # -ln of the false alarms in a metre
_STRAY_COST = const(10 * 256)  # the heavy tail that keeps one early component from vetoing the truth
_GLINT_COST = const(3 * 256)  # the heavy tail of specular echoes


@micropython.viper
def profile(mem: object, delay: int) -> int:
    """The mean u^2 (Q8) of noise and multipath together, `delay` mm behind the onset."""
    m = ptr32(mem)
    link = m[_LINK]
    risen = _ONE - int(decay((delay << 12) // m[link + _L_RISE]))
    shape = risen * int(decay((delay << 12) // m[link + _L_FALL])) >> 15
    dnr = m[link + _L_DNR]
    return 256 + (dnr >> 15) * shape + ((dnr & 0x7FFF) * shape >> 15)


@micropython.viper
def noise_cost(power: int, level: int) -> int:
    """-ln of the density of a false alarm, in distance and u^2."""
    if _NOISE_COST + power - _THRESHOLD < _STRAY_COST + level:
        return _NOISE_COST + power - _THRESHOLD
    return _STRAY_COST + level


@micropython.viper
def echo_cost(mem: object, echo: int, delay: int) -> int:
    """-ln of the density of an echo's u^2, which is exponential above the threshold."""
    m = ptr32(mem)
    mean = int(profile(mem, delay))
    cost = int(ln(mean)) - _LN_Q8
    if m[echo + _C_POWER] > _THRESHOLD:
        cost += int(scale(m[echo + _C_POWER] - _THRESHOLD, 256, mean))
    if cost < _GLINT_COST + m[echo + _C_LEVEL]:
        return cost
    return _GLINT_COST + m[echo + _C_LEVEL]


@micropython.viper
def rate_components(mem: object):
    """Choose the candidates, from two before the first strong component to one after it, and rate them."""
    m = ptr32(mem)
    first = int(clamp(m[_FIRST] - 2 * _COMPONENT_WORDS, _COMPONENTS, m[_FIRST]))
    end = int(clamp(m[_FIRST] + 2 * _COMPONENT_WORDS, _COMPONENTS, m[_COMPONENTS_END]))
    m[_CANDIDATES] = first
    m[_CANDIDATES_END] = end
    noise = m[m[_LINK] + _L_NOISE]
    if m[first + _C_POWER] == 0:
        m[first + _C_VARIANCE] = int(clamp(m[_RANGE_VAR], _BARE_VAR, _SATURATED)) + noise
        m[first + _C_COST] = 0
        return

    before = 0
    for at in range(first, end, _COMPONENT_WORDS):
        cost = before - _ECHO_COST
        for later in range(at, end, _COMPONENT_WORDS):
            delay = m[later + _C_DISTANCE] - m[at + _C_DISTANCE] + _ONSET_LEAD
            cost += _ECHO_COST + int(echo_cost(mem, later, delay))
        m[at + _C_COST] = cost
        m[at + _C_VARIANCE] = m[_RANGE_VAR] + noise + (m[_TIMING_VAR] << 8) // m[at + _C_POWER]
        before += int(noise_cost(m[at + _C_POWER], m[at + _C_LEVEL]))
