"""The channel estimator: the first few paths of a CIR, by search and subtract."""

import sys

from uwbcore.tracker.arithmetic import clamp, ln, root, scale
from uwbcore.tracker.cir import load_window, measure_noise, pair_taps, place_window, set_gain
from uwbcore.tracker.residual import fit, subtract

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_LN_Q8 = const(1420)
_MAX_COMPONENTS = const(6)
_THRESHOLD = const(1024)
_STRONG = const(2560)
_PAD = const(24)
_C_DISTANCE = const(0)
_C_POWER = const(1)
_C_LEVEL = const(2)
_COMPONENT_WORDS = const(5)
_STEP = const(12)
_TAPS = const(13)
_RANGED = const(15)
_RANGE = const(16)
_START = const(17)
_UNIT = const(21)
_WINDOW = const(22)
_WINDOW_END = const(23)
_COMPONENTS_END = const(26)
_FIRST = const(27)
_COMPONENTS = const(46)
_CHIP = const(165)
_PULSE_EDGE = const(168)
_FIRST_POWER = const(184)
_PULSE_PEAK = const(202)
_POWER = const(1120)

_GATE = const(3)  # u^2 from which a symmetric pulse is fitted and kept
_REFINED = const(5 << 8)  # u^2 from which a delay is worth refining
_MAX_TRIES = const(10)
_MAX_STRONG = const(3)  # the search ends with so many strong paths; later ones say nothing of the first
_LOOK = const(800)  # mm within which the stronger path is taken out first
_SIDE_LOBE = const(
    4
)  # one this many bits stronger goes first from twice as far, as this may be its side lobe
_NUDGE = const(128_000)  # micrometres between the fits that refine a delay
_RESIDUE = const(6)  # a neighbour this many bits weaker is what a subtraction left
_FULL = const(_COMPONENTS + _MAX_COMPONENTS * _COMPONENT_WORDS)


@micropython.viper
def vertex(before: int, at: int, after: int, limit: int) -> int:
    """Where the parabola through three equidistant values has its top, in Q10 of their distance."""
    bend = 2 * at - before - after
    if bend <= 0:
        return 0
    top = int(scale(after - before, 512, bend))
    if top > limit:
        return limit
    if top < -limit:
        return -limit
    return top


@micropython.viper
def add_path(mem: object, place: int, power: int):
    """Put a path among the components, by distance, unless a subtraction left it."""
    m = ptr32(mem)
    distance = m[_START] - (m[_PULSE_PEAK] - _Z) + ((m[_WINDOW] - _PAD) * m[_STEP] + place + 500) // 1000
    end = m[_COMPONENTS_END]
    at = _COMPONENTS
    for other in range(_COMPONENTS, end, _COMPONENT_WORDS):
        apart = distance - m[other + _C_DISTANCE]
        if apart < _LOOK and apart > -_LOOK and power < m[other + _C_POWER] >> _RESIDUE and m[_CHIP] == 0:
            return
        if apart >= 0:
            at += _COMPONENT_WORDS
    m[_COMPONENTS_END] = end + _COMPONENT_WORDS
    while end > at:
        end -= 1
        m[end + _COMPONENT_WORDS] = m[end]
    if power < _GATE << 8:  # only by rounding
        power = _GATE << 8
    m[at + _C_DISTANCE] = distance
    m[at + _C_POWER] = power
    m[at + _C_LEVEL] = int(ln(power)) - _LN_Q8


@micropython.viper
def search_peaks(mem: object):
    """For a symmetric pulse: from the front, fit and subtract the strongest path nearby."""
    m = ptr32(mem)
    k = _POWER + _PAD
    last = _POWER + m[_WINDOW_END]
    gate = _GATE * m[_UNIT]
    look = _LOOK * 1000 // m[_STEP]
    tries = strong = 0
    while m[_COMPONENTS_END] < _FULL and strong < _MAX_STRONG and tries < _MAX_TRIES:
        while k < last and m[k] < gate:
            k += 1
        if k == last:
            return
        tries += 1
        top = k
        for near in range(k + 1, k + 2 * look + 2):
            if near < last and m[near] > m[top] and (near <= k + look or m[near] >> _SIDE_LOBE > m[top]):
                top = near
        while top + 1 < last and m[top + 1] > m[top]:
            top += 1
        place = (top - _POWER) * m[_STEP] + (
            int(vertex(m[top - 1], m[top], m[top + 1], 512)) * m[_STEP] >> 10
        )
        found = int(fit(mem, place))
        if found >= _REFINED:
            nudges = int(vertex(fit(mem, place - _NUDGE), found, fit(mem, place + _NUDGE), 1024))
            place += _NUDGE * nudges >> 10
            found = int(fit(mem, place))
        if found >= _STRONG:
            strong += 1
        if found < _GATE << 8:
            k = top + 1
            continue
        subtract(mem, place)
        add_path(mem, place, found)
        if k > _POWER + _PAD:
            k -= 1


@micropython.viper
def search_edges(mem: object):
    """For a chip's causal pulse: time each path by the half height of its rising edge."""
    m = ptr32(mem)
    k = _POWER + _PAD
    last = _POWER + m[_WINDOW_END]
    gate = (_THRESHOLD >> 8) * m[_UNIT]
    strong = 0
    while m[_COMPONENTS_END] < _FULL and strong < _MAX_STRONG:
        while k < last and m[k] < gate:
            k += 1
        if k == last:
            return
        top = k
        while top < k + 2 and top < last - 1 and m[top + 1] > m[top]:
            top += 1
        before = int(root(m[top - 1]))
        height = int(root(m[top]))
        after = int(root(m[top + 1]))
        height += (after - before) * int(vertex(before, height, after, 512)) >> 12
        foot = top - 1
        while foot > top - 3 and 4 * m[foot] >= height * height:
            foot -= 1
        low = 2 * int(root(m[foot]))
        high = 2 * int(root(m[foot + 1]))
        place = (foot - _POWER) * m[_STEP] + m[_PULSE_EDGE]
        if high > low:
            place += int(clamp(scale(height - low, m[_STEP], high - low), 0, m[_STEP]))
        found = int(scale(height * height, 256, m[_UNIT]))
        if found >= _STRONG:
            strong += 1
        add_path(mem, place, found)
        fit(mem, place)
        subtract(mem, place)
        k = top + 1


@micropython.viper
def first_strong(mem: object, first: int) -> int:
    """From the component `first` on: the first that is no noise, or else the strongest."""
    m = ptr32(mem)
    strongest = first
    for at in range(first, m[_COMPONENTS_END], _COMPONENT_WORDS):
        if m[at + _C_POWER] >= m[_FIRST_POWER]:
            return at
        if m[at + _C_POWER] > m[strongest + _C_POWER]:
            strongest = at
    return strongest


@micropython.viper
def find_components(mem: object, taps: object):
    """The record's first paths by distance. Where there is none, its bare range stands in."""
    m = ptr32(mem)
    m[_COMPONENTS_END] = _COMPONENTS
    if m[_TAPS] and int(set_gain(mem, taps)):
        pair_taps(mem, taps)
        measure_noise(mem)
        place_window(mem)
        load_window(mem, taps)
        if m[_CHIP]:
            search_edges(mem)
        else:
            search_peaks(mem)
    if m[_COMPONENTS_END] == _COMPONENTS and m[_RANGED]:
        m[_COMPONENTS + _C_DISTANCE] = m[_RANGE]
        m[_COMPONENTS + _C_POWER] = 0
        m[_COMPONENTS + _C_LEVEL] = 0
        m[_COMPONENTS_END] = _COMPONENTS + _COMPONENT_WORDS
    m[_FIRST] = int(first_strong(mem, _COMPONENTS))
