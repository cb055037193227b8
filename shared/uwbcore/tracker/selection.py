"""Keeping the best few children, in place of resampling."""

import sys

from uwbcore.tracker.arithmetic import decay, ln
from uwbcore.tracker.kalman import grow

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_ONE = const(32768)
_IMPOSSIBLE = const(1048576)
_LN_ONE = const(2662)
_BIAS = const(4)
_P_COST = const(0)
_P_LINEAGE = const(1)
_P_BLOCKED = const(2)
_P_JUMPED = const(3)
_P_MEAN = const(25)
_P_COV = const(45)
_K_COST = const(0)
_K_RANK = const(1)
_K_PARENT = const(2)
_CHILD_WORDS = const(7)
_STRIDE = const(0)
_BANK = const(1)
_BANK_END = const(2)
_SPARE_BANK = const(3)
_CHILDREN = const(4)
_CHILDREN_END = const(5)
_BEST = const(30)
_ANCHORS = const(162)
_PARTICLES = const(163)

_PRUNE = const(10 * 256)  # a child that costs this much more than the best is dropped
_HEAD_START = const(16 * 256)  # for each lineage's best child, so that a rival gets time to prove itself
_TAKEN = const(_Z + _IMPOSSIBLE)


@micropython.viper
def rank(mem: object):
    """Find the best child, count the costs from its own, and give the head starts."""
    m = ptr32(mem)
    first = m[_CHILDREN]
    end = m[_CHILDREN_END]
    best = first
    for child in range(first, end, _CHILD_WORDS):
        if m[child + _K_COST] < m[best + _K_COST]:
            best = child
    m[_BEST] = best
    lowest = m[best + _K_COST] - _Z
    for child in range(first, end, _CHILD_WORDS):
        m[child + _K_COST] -= lowest
        m[child + _K_RANK] = m[child + _K_COST]

    p = m[_BANK]
    while p < m[_BANK_END]:
        lineage = m[p + _P_LINEAGE]
        eldest = m[_BANK]
        while m[eldest + _P_LINEAGE] != lineage:
            eldest += m[_STRIDE]
        if eldest == p:
            best = 0
            for child in range(first, end, _CHILD_WORDS):
                if m[m[child + _K_PARENT] + _P_LINEAGE] != lineage:
                    continue
                if best == 0 or m[child + _K_COST] < m[best + _K_COST]:
                    best = child
            m[best + _K_RANK] -= _HEAD_START
        p += m[_STRIDE]


@micropython.viper
def is_twin(mem: object, kept: int, other: int) -> int:
    """Whether two particles with the same modes lie within 3/4 of a standard deviation in every state."""
    m = ptr32(mem)
    diagonal = kept + _P_COV
    for i in range(_BIAS + m[_ANCHORS]):
        apart = m[kept + _P_MEAN + i] - m[other + _P_MEAN + i] + 8 >> 4
        if apart > 8191 or apart < -8191 or 16 * apart * apart > 9 * (m[diagonal] - _Z):
            return 0
        diagonal += i + 2
    return 1


@micropython.viper
def merge(mem: object, other: int) -> int:
    """Add the weight of the new particle `other` to a twin before it. Returns whether there is one."""
    m = ptr32(mem)
    kept = m[_SPARE_BANK]
    while kept < other:
        if (
            m[kept + _P_BLOCKED] == m[other + _P_BLOCKED]
            and m[kept + _P_JUMPED] == m[other + _P_JUMPED]
            and int(is_twin(mem, kept, other))
        ):
            apart = m[other + _P_COST] - m[kept + _P_COST]
            if apart < 0:
                m[kept + _P_COST] += apart
                apart = -apart
            m[kept + _P_COST] -= int(ln(_ONE + int(decay(apart)))) - _LN_ONE
            return 1
        kept += m[_STRIDE]
    return 0


@micropython.viper
def select(mem: object):
    """Replace the particles by their best children. The parents stay readable until the next record."""
    m = ptr32(mem)
    rank(mem)
    bank = p = m[_SPARE_BANK]
    for _ in range(2 * m[_PARTICLES]):
        best = 0
        lowest = _Z + _PRUNE + 1
        for child in range(m[_CHILDREN], m[_CHILDREN_END], _CHILD_WORDS):
            if m[child + _K_RANK] < lowest:
                lowest = m[child + _K_RANK]
                best = child
        if best == 0 or p == bank + m[_PARTICLES] * m[_STRIDE]:
            break
        m[best + _K_RANK] = _TAKEN
        if int(grow(mem, p, best)) and int(merge(mem, p)) == 0:
            p += m[_STRIDE]
    m[_SPARE_BANK] = m[_BANK]
    m[_BANK] = bank
    m[_BANK_END] = p
