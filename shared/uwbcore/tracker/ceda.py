"""The channel estimator: the first few paths of a CIR, by search and subtract."""

from uwbcore.integer import Halves, Words
from uwbcore.tracker.arithmetic import clamp, ln, root, scale
from uwbcore.tracker.cir import load_window, measure_noise, pair_taps, place_window, set_gain
from uwbcore.tracker.memory import (
    C_DISTANCE,
    C_LEVEL,
    C_POWER,
    CHIP,
    COMPONENT_WORDS,
    COMPONENTS,
    COMPONENTS_END,
    FIRST,
    FIRST_POWER,
    LN_Q8,
    MAX_COMPONENTS,
    PAD,
    POWER,
    PULSE_EDGE,
    PULSE_PEAK,
    RANGE,
    RANGED,
    START,
    STEP,
    STRONG,
    TAPS,
    THRESHOLD,
    UNIT,
    WINDOW,
    WINDOW_END,
)
from uwbcore.tracker.residual import fit, subtract

_GATE = 3  # u^2 from which a symmetric pulse is fitted and kept
_REFINED = 5 << 8  # u^2 from which a delay is worth refining
_MAX_TRIES = 10
_MAX_STRONG = 3  # the search ends with so many strong paths; later ones say nothing of the first
_LOOK = 800  # mm within which the stronger path is taken out first
_SIDE_LOBE = 4  # one this many bits stronger goes first from twice as far, as this may be its side lobe
_NUDGE = 128_000  # micrometres between the fits that refine a delay
_RESIDUE = 6  # a neighbour this many bits weaker is what a subtraction left
_FULL = COMPONENTS + MAX_COMPONENTS * COMPONENT_WORDS


def vertex(before: int, at: int, after: int, limit: int) -> int:
    """Where the parabola through three equidistant values has its top, in Q10 of their distance."""
    bend = 2 * at - before - after
    if bend <= 0:
        return 0
    return clamp(scale(after - before, 512, bend), -limit, limit)


def add_path(m: Words, place: int, power: int) -> None:
    """Put a path among the components, by distance, unless a subtraction left it."""
    distance = m[START] - m[PULSE_PEAK] + ((m[WINDOW] - PAD) * m[STEP] + place + 500) // 1000
    end = m[COMPONENTS_END]
    at = COMPONENTS
    for other in range(COMPONENTS, end, COMPONENT_WORDS):
        apart = distance - m[other + C_DISTANCE]
        if abs(apart) < _LOOK and power < m[other + C_POWER] >> _RESIDUE and m[CHIP] == 0:
            return
        if apart >= 0:
            at += COMPONENT_WORDS
    m[COMPONENTS_END] = end + COMPONENT_WORDS
    while end > at:
        end -= 1
        m[end + COMPONENT_WORDS] = m[end]
    power = max(power, _GATE << 8)  # it is less only by rounding
    m[at + C_DISTANCE] = distance
    m[at + C_POWER] = power
    m[at + C_LEVEL] = ln(power) - LN_Q8


def search_peaks(m: Words) -> None:
    """For a symmetric pulse: from the front, fit and subtract the strongest path nearby."""
    k = POWER + PAD
    last = POWER + m[WINDOW_END]
    gate = _GATE * m[UNIT]
    look = _LOOK * 1000 // m[STEP]
    tries = strong = 0
    while m[COMPONENTS_END] < _FULL and strong < _MAX_STRONG and tries < _MAX_TRIES:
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
        place = (top - POWER) * m[STEP] + (vertex(m[top - 1], m[top], m[top + 1], 512) * m[STEP] >> 10)
        found = fit(m, place)
        if found >= _REFINED:
            nudges = vertex(fit(m, place - _NUDGE), found, fit(m, place + _NUDGE), 1024)
            place += _NUDGE * nudges >> 10
            found = fit(m, place)
        if found >= STRONG:
            strong += 1
        if found < _GATE << 8:
            k = top + 1
            continue
        subtract(m, place)
        add_path(m, place, found)
        if k > POWER + PAD:
            k -= 1


def search_edges(m: Words) -> None:
    """For a chip's causal pulse: time each path by the half height of its rising edge."""
    k = POWER + PAD
    last = POWER + m[WINDOW_END]
    gate = (THRESHOLD >> 8) * m[UNIT]
    strong = 0
    while m[COMPONENTS_END] < _FULL and strong < _MAX_STRONG:
        while k < last and m[k] < gate:
            k += 1
        if k == last:
            return
        top = k
        while top < k + 2 and top < last - 1 and m[top + 1] > m[top]:
            top += 1
        before = root(m[top - 1])
        height = root(m[top])
        after = root(m[top + 1])
        height += (after - before) * vertex(before, height, after, 512) >> 12
        foot = top - 1
        while foot > top - 3 and 4 * m[foot] >= height * height:
            foot -= 1
        low = 2 * root(m[foot])
        high = 2 * root(m[foot + 1])
        place = (foot - POWER) * m[STEP] + m[PULSE_EDGE]
        if high > low:
            place += clamp(scale(height - low, m[STEP], high - low), 0, m[STEP])
        found = scale(height * height, 256, m[UNIT])
        if found >= STRONG:
            strong += 1
        add_path(m, place, found)
        fit(m, place)
        subtract(m, place)
        k = top + 1


def first_strong(m: Words, first: int) -> int:
    """From the component `first` on: the first that is no noise, or else the strongest."""
    strongest = first
    for at in range(first, m[COMPONENTS_END], COMPONENT_WORDS):
        if m[at + C_POWER] >= m[FIRST_POWER]:
            return at
        if m[at + C_POWER] > m[strongest + C_POWER]:
            strongest = at
    return strongest


def find_components(m: Words, taps: Halves) -> None:
    """The record's first paths by distance. Where there is none, its bare range stands in."""
    m[COMPONENTS_END] = COMPONENTS
    if m[TAPS] and set_gain(m, taps):
        pair_taps(m, taps)
        measure_noise(m)
        place_window(m)
        load_window(m, taps)
        if m[CHIP]:
            search_edges(m)
        else:
            search_peaks(m)
    if m[COMPONENTS_END] == COMPONENTS and m[RANGED]:
        m[COMPONENTS + C_DISTANCE] = m[RANGE]
        m[COMPONENTS + C_POWER] = 0
        m[COMPONENTS + C_LEVEL] = 0
        m[COMPONENTS_END] = COMPONENTS + COMPONENT_WORDS
    m[FIRST] = first_strong(m, COMPONENTS)
