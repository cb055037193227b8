"""Keeping the best few children, in place of resampling."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import decay, ln, rounded
from uwbcore.tracker.kalman import grow
from uwbcore.tracker.memory import (
    BANK,
    BANK_END,
    BEST,
    CHILD_WORDS,
    CHILDREN,
    CHILDREN_END,
    IMPOSSIBLE,
    K_COST,
    K_PARENT,
    K_RANK,
    LN_ONE,
    ONE,
    P_BLOCKED,
    P_COST,
    P_JUMPED,
    P_LINEAGE,
    PARTICLES,
    SPARE_BANK,
    STATES,
    STRIDE,
)
from uwbcore.tracker.state import diagonal, mean

_PRUNE = 10 * 256  # a child that costs this much more than the best is dropped
_HEAD_START = 16 * 256  # for each lineage's best child, so that a rival gets time to prove itself


def rank(m: Words) -> None:
    """Find the best child, count the costs from its own, and give the head starts."""
    end = m[CHILDREN_END]
    best = CHILDREN
    for child in range(CHILDREN, end, CHILD_WORDS):
        if m[child + K_COST] < m[best + K_COST]:
            best = child
    m[BEST] = best
    lowest = m[best + K_COST]
    for child in range(CHILDREN, end, CHILD_WORDS):
        m[child + K_COST] -= lowest
        m[child + K_RANK] = m[child + K_COST]

    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        lineage = m[p + P_LINEAGE]
        eldest = m[BANK]
        while m[eldest + P_LINEAGE] != lineage:
            eldest += m[STRIDE]
        if eldest == p:
            best = 0
            for child in range(CHILDREN, end, CHILD_WORDS):
                if m[m[child + K_PARENT] + P_LINEAGE] != lineage:
                    continue
                if best == 0 or m[child + K_COST] < m[best + K_COST]:
                    best = child
            m[best + K_RANK] -= _HEAD_START


def is_twin(m: Words, kept: int, other: int) -> bool:
    """Whether two particles with the same modes lie within 3/4 of a standard deviation in every state."""
    for i in range(m[STATES]):
        apart = rounded(m[mean(kept, i)] - m[mean(other, i)], 4)
        if abs(apart) > 8191 or 16 * apart * apart > 9 * m[diagonal(kept, i)]:
            return False
    return True


def merge(m: Words, other: int) -> bool:
    """Add the weight of the new particle `other` to a twin before it. Returns whether there is one."""
    for kept in range(m[SPARE_BANK], other, m[STRIDE]):
        if (
            m[kept + P_BLOCKED] == m[other + P_BLOCKED]
            and m[kept + P_JUMPED] == m[other + P_JUMPED]
            and is_twin(m, kept, other)
        ):
            apart = m[other + P_COST] - m[kept + P_COST]
            if apart < 0:
                m[kept + P_COST] += apart
                apart = -apart
            m[kept + P_COST] -= ln(ONE + decay(apart)) - LN_ONE
            return True
    return False


def select(m: Words) -> None:
    """Replace the particles by their best children. The parents stay readable until the next record."""
    rank(m)
    bank = p = m[SPARE_BANK]
    for _ in range(2 * m[PARTICLES]):
        best = 0
        lowest = _PRUNE + 1
        for child in range(CHILDREN, m[CHILDREN_END], CHILD_WORDS):
            if m[child + K_RANK] < lowest:
                lowest = m[child + K_RANK]
                best = child
        if best == 0 or p == bank + m[PARTICLES] * m[STRIDE]:
            break
        m[best + K_RANK] = IMPOSSIBLE
        if grow(m, p, best) and not merge(m, p):
            p += m[STRIDE]
    m[SPARE_BANK] = m[BANK]
    m[BANK] = bank
    m[BANK_END] = p
