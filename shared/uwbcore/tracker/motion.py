"""The prediction: a velocity that wanders and is slowly forgotten."""

import sys

from uwbcore.tracker.arithmetic import clamp, scale
from uwbcore.tracker.state import copy, is_sound

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_NEVER = const(60000)
_SATURATED = const(16777216)
_L_GAP = const(5)
_LINK_WORDS = const(22)
_P_MEAN = const(25)
_P_COV = const(45)
_STRIDE = const(0)
_BANK = const(1)
_BANK_END = const(2)
_DT = const(10)
_MOVES = const(32)
_MOVES_END = const(33)
_AGE = const(36)
_ANCHORS = const(162)
_ACCEL = const(164)
_LINKS = const(464)

_MEMORY = const(4000)  # ms after which a velocity is forgotten; `move` divides by its 4 s with a shift
_MAX_GAP = const(3000)  # ms of silence after which the tag is looked for anew
_SLOW_ROUND = const(1600)  # the same between rounds, whose ranges come together and need no prediction


def moves(size: int) -> "list[int]":
    """F x and F P F^T for `size` states, in place, as pairs of offsets in a particle.

    The first of a pair gains g times the second. Where both are the same, it loses g / MEMORY of itself.
    """

    def entry(i: int, k: int) -> int:
        return _P_COV + max(i, k) * (max(i, k) + 1) // 2 + min(i, k)

    table = []
    for x in range(2):
        v = x + 2
        table += [_P_MEAN + x, _P_MEAN + v, _P_MEAN + v, _P_MEAN + v]
        # A diagonal entry lies in its row and in its column, so it is visited twice.
        for k in [x] + [k for k in range(size) if k != x] + [x]:
            table += [entry(x, k), entry(v, k)]
        for k in list(range(size)) + [v]:
            table += [entry(v, k), entry(v, k)]
    return table


@micropython.viper
def move(mem: object, p: int, g: int) -> int:
    """Apply the table of moves to particle p, with g in Q14. Returns 0 if a word grows out of bounds."""
    m = ptr32(mem)
    for at in range(m[_MOVES], m[_MOVES_END], 2):
        to = p + m[at]
        word = m[p + m[at + 1]] - _Z
        word = (word >> 14) * g + ((word & 0x3FFF) * g + 0x2000 >> 14)
        if m[at] == m[at + 1]:
            word = (2 - word) >> 2
        word += m[to]
        if (word - (_Z >> 1)) >> 29:
            return 0
        m[to] = word
    return 1


@micropython.viper
def starts_anew(mem: object) -> int:
    """Whether a cold start will do better than a prediction that is too vague to linearise."""
    m = ptr32(mem)
    dt = m[_DT]
    in_round = 0
    for j in range(m[_ANCHORS]):
        gap = m[_LINKS + j * _LINK_WORDS + _L_GAP]
        if gap > _SLOW_ROUND and 2 * gap <= 3 * dt:
            in_round += 1
    if dt > _MAX_GAP or in_round >= 3:
        return 1
    return 0


@micropython.viper
def predict(mem: object):
    """Move the particles on to the record's time."""
    m = ptr32(mem)
    dt = m[_DT]
    if m[_AGE] < _NEVER:
        m[_AGE] += dt
    if dt > _SLOW_ROUND and int(starts_anew(mem)):
        m[_BANK_END] = m[_BANK]
    if dt == 0 or m[_BANK_END] == m[_BANK]:
        return

    # x += g v, v -= g v / MEMORY: an Ornstein-Uhlenbeck velocity, by the trapezoid rule.
    g = int(scale(dt * (2 * _MEMORY // 1000), 1 << 14, 2 * _MEMORY + dt))
    # An acceleration lasts 0.1 s, or from record to record up to 1 s.
    vv = int(scale(m[_ACCEL] * int(clamp(dt, 100, 1000)), m[_ACCEL], 1000))
    vv = int(clamp(scale(vv, g, 1 << 14), 1, _SATURATED))
    xv = int(scale(vv, g, 2 << 14))
    xx = int(scale(xv, 2 * dt, 3000))
    kept = p = m[_BANK]
    while p < m[_BANK_END]:
        sound = int(move(mem, p, g))
        cov = p + _P_COV
        if m[cov + 5] < _Z + _SATURATED and m[cov + 9] < _Z + _SATURATED:
            m[cov] += xx
            m[cov + 2] += xx
            m[cov + 3] += xv
            m[cov + 7] += xv
            m[cov + 5] += vv
            m[cov + 9] += vv
        if sound and int(is_sound(mem, p)):
            if kept < p:
                copy(mem, kept, p)
            kept += m[_STRIDE]
        p += m[_STRIDE]
    m[_BANK_END] = kept
