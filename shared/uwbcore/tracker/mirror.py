"""Two links in sight cannot tell the tag from its mirror image in their line. The blocked ones can."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import dot, has, hypot, ln, rounded, scale, times
from uwbcore.tracker.association import gauss_cost
from uwbcore.tracker.memory import (
    ANCHOR,
    ANCHORS,
    BANK,
    BANK_END,
    BIAS,
    CROSSED,
    FRESH,
    JUMP_MEAN,
    JUMP_SCATTER,
    KNOWN_Z,
    L_ONSET,
    L_ONSET_VAR,
    L_SCATTER,
    L_SEEN,
    L_X,
    L_Y,
    L_Z,
    LINEAGES,
    LINK,
    LN_ONE,
    MIN_BIAS,
    ONE,
    P_BLOCKED,
    P_CLEARED,
    P_COST,
    P_LINEAGE,
    P_OUTWARD,
    SCALE,
    SMOOTH,
    STATES,
    STRIDE,
    VX,
    VY,
    X,
    Y,
)
from uwbcore.tracker.outward import turn_outward
from uwbcore.tracker.state import copy, count, cov, diagonal, is_sound, link_of, mean, stretched

_NEAR = 600  # two positions are one
_FAR = 16_000  # an image further from the track is not tried
_SIGMA = 300  # of the image's position, and in mm/s of its velocity
_WORST = 3 * 256  # Q8: an image that costs more than the track by this is not tried
_MAX_COST = 50 * 256  # of one bias
_LN_METRE = 1768  # Q8: ln 1000


def bias_cost(m: Words, link: int, bias: int) -> int:
    """-ln of the prior density of a blocked link's bias: at the onset that was learnt, or after a jump."""
    short = max(m[MIN_BIAS] - bias, 0)
    cost = ln(m[JUMP_MEAN]) - _LN_METRE + scale(max(bias, 0), 256, m[JUMP_MEAN])
    cost += min(scale(short, short << 7, m[JUMP_SCATTER]), _MAX_COST)
    if m[link + L_SEEN] >= 2:
        held = gauss_cost(bias - rounded(m[link + L_ONSET], 4), m[link + L_ONSET_VAR] + m[link + L_SCATTER])
        cost = LN_ONE + min(cost - ln(ONE - m[SMOOTH]), held - ln(m[SMOOTH]))
    return min(cost, _MAX_COST)


def distance_to(m: Words, p: int, link: int) -> int:
    """From particle p to a link's anchor."""
    s = m[mean(p, SCALE)]
    x = rounded(m[mean(p, X)], 4) - stretched(m[link + L_X], s)
    y = rounded(m[mean(p, Y)], 4) - stretched(m[link + L_Y], s)
    return hypot(x, y, m[link + L_Z] - m[KNOWN_Z])


def reflect(m: Words, p: int, nx: int, ny: int, apart: int) -> None:
    """Make p the best particle's image: `apart` along the normal n (Q14), with the same ranges."""
    best = m[BANK]
    copy(m, p, best)
    speed = -2 * dot(m[mean(p, VX)], m[mean(p, VY)], nx, ny)
    m[mean(p, X)] += rounded(apart * nx, 10)
    m[mean(p, Y)] += rounded(apart * ny, 10)
    m[mean(p, VX)] += times(speed, nx, 14)
    m[mean(p, VY)] += times(speed, ny, 14)
    for i in range(VY + 1):
        for k in range(m[STATES]):
            m[cov(p, i, k)] = 0
        m[diagonal(p, i)] = _SIGMA * _SIGMA
    m[p + P_OUTWARD + X] = m[p + P_OUTWARD + Y] = 0
    turn_outward(m, p)
    for j in range(m[ANCHORS]):
        if has(m[FRESH] & m[best + P_BLOCKED], j):
            link = link_of(j)
            bias = rounded(m[mean(p, BIAS + j)], 4)
            moved = bias + distance_to(m, best, link) - distance_to(m, p, link)
            m[mean(p, BIAS + j)] = moved << 4
            m[p + P_COST] += bias_cost(m, link, moved) - bias_cost(m, link, bias)


def is_new(m: Words, p: int) -> bool:
    """Whether no particle that is as good lies at the place of p."""
    for other in range(m[BANK], p, m[STRIDE]):
        dx = m[mean(other, X)] - m[mean(p, X)] >> 4
        dy = m[mean(other, Y)] - m[mean(p, Y)] >> 4
        if abs(dx) < _NEAR and abs(dy) < _NEAR and m[other + P_COST] <= m[p + P_COST]:
            return False
    return True


def mirror(m: Words) -> None:
    """A track that has touched the line of its only two clear links may have left it on the wrong side.

    Until a third link is clear twice running, its image is a rival whenever the biases allow that.
    """
    best, p, link = m[BANK], m[BANK_END], m[LINK]
    if p == best:
        return
    clear = m[FRESH] & ~m[best + P_BLOCKED]
    if count(clear & ~m[best + P_CLEARED]) >= 3:
        m[CROSSED] = 0
    if count(clear) != 2 or not has(clear, m[ANCHOR]):
        return
    other = link_of(count((clear ^ 1 << m[ANCHOR]) - 1))
    nx, ny = m[link + L_Y] - m[other + L_Y], m[other + L_X] - m[link + L_X]
    length = hypot(nx, ny, 0)
    if length < 100:
        return
    nx, ny = scale(nx, 1 << 14, length), scale(ny, 1 << 14, length)
    s = m[mean(best, SCALE)]
    x = stretched(m[link + L_X], s) - rounded(m[mean(best, X)], 4)
    y = stretched(m[link + L_Y], s) - rounded(m[mean(best, Y)], 4)
    apart = 2 * dot(x, y, nx, ny)
    if abs(apart) < _NEAR:
        m[CROSSED] = clear
    elif m[CROSSED] == clear and abs(apart) < _FAR:
        reflect(m, p, nx, ny, apart)
        if m[p + P_COST] - m[best + P_COST] <= _WORST and is_new(m, p) and is_sound(m, p):
            m[LINEAGES] = m[LINEAGES] + 1 & 0xFFFFFF
            m[p + P_LINEAGE] = m[LINEAGES]
            m[BANK_END] += m[STRIDE]
