"""The prediction: a velocity that wanders and is slowly forgotten."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, scale, times
from uwbcore.tracker.memory import (
    ACCEL,
    AGE,
    ANCHORS,
    BANK,
    BANK_END,
    DT,
    L_GAP,
    NEVER,
    SATURATED,
    STATES,
    STRIDE,
    VX,
    VY,
    X,
    Y,
)
from uwbcore.tracker.state import copy, cov, diagonal, is_sound, link_of, mean

_MEMORY = 4000  # ms after which a velocity is forgotten
_MAX_GAP = 3000  # ms of silence after which the tag is looked for anew
_SLOW_ROUND = 1600  # the same between rounds, whose ranges come together and need no prediction


def gain(m: Words, to: int, source: int, g: int) -> None:
    """What the time g (Q14 seconds) adds to a position's word, from the velocity's word `source`."""
    m[to] += times(m[source], g, 14)


def fade(m: Words, at: int, g: int) -> None:
    """What it takes from a velocity's word."""
    m[at] += (2 - times(m[at], g, 14)) // (_MEMORY // 1000)


def move(m: Words, p: int, x: int, v: int, g: int) -> None:
    """F x and F P F^T along one axis, in place. A variance is in a row and a column, so it moves twice."""
    gain(m, mean(p, x), mean(p, v), g)
    fade(m, mean(p, v), g)
    gain(m, diagonal(p, x), cov(p, v, x), g)
    for k in range(m[STATES]):
        if k != x:
            gain(m, cov(p, x, k), cov(p, v, k), g)
    gain(m, diagonal(p, x), cov(p, v, x), g)
    for k in range(m[STATES]):
        fade(m, cov(p, v, k), g)
    fade(m, diagonal(p, v), g)


def starts_anew(m: Words) -> bool:
    """Whether a cold start will do better than a prediction that is too vague to linearise."""
    dt = m[DT]
    in_round = 0
    for j in range(m[ANCHORS]):
        gap = m[link_of(j) + L_GAP]
        in_round += gap > _SLOW_ROUND and 2 * gap <= 3 * dt
    return dt > _MAX_GAP or in_round >= 3


def predict(m: Words) -> None:
    """Move the particles on to the record's time."""
    dt = m[DT]
    if m[AGE] < NEVER:
        m[AGE] += dt
    if dt > _SLOW_ROUND and starts_anew(m):
        m[BANK_END] = m[BANK]
    if dt == 0 or m[BANK_END] == m[BANK]:
        return

    # x += g v, v -= g v / MEMORY: an Ornstein-Uhlenbeck velocity, by the trapezoid rule.
    g = scale(dt * (2 * _MEMORY // 1000), 1 << 14, 2 * _MEMORY + dt)
    # An acceleration lasts 0.1 s, or from record to record up to 1 s.
    vv = scale(m[ACCEL] * clamp(dt, 100, 1000), m[ACCEL], 1000)
    vv = clamp(scale(vv, g, 1 << 14), 1, SATURATED)
    xv = scale(vv, g, 2 << 14)
    xx = scale(xv, 2 * dt, 3000)
    kept = m[BANK]
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        move(m, p, X, VX, g)
        move(m, p, Y, VY, g)
        if m[cov(p, VX, VX)] < SATURATED and m[cov(p, VY, VY)] < SATURATED:
            m[cov(p, X, X)] += xx
            m[cov(p, Y, Y)] += xx
            m[cov(p, X, VX)] += xv
            m[cov(p, Y, VY)] += xv
            m[cov(p, VX, VX)] += vv
            m[cov(p, VY, VY)] += vv
        if is_sound(m, p):
            if kept < p:
                copy(m, kept, p)
            kept += m[STRIDE]
    m[BANK_END] = kept
