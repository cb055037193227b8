"""The prediction: a velocity that wanders and is slowly forgotten."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, scale, times
from uwbcore.tracker.calibration import loosen, paced
from uwbcore.tracker.memory import (
    ACCEL,
    AGE,
    ANCHORS,
    BANK,
    BANK_END,
    DT,
    F_FADE,
    F_GAIN,
    L_GAP,
    MAX_VARIANCE,
    NEVER,
    OFFSET,
    OFFSET_SIGMA,
    OFFSET_WALK,
    PACE,
    Q_VV,
    Q_XV,
    Q_XX,
    SATURATED,
    STATES,
    STRIDE,
    TURNED,
    VERTICAL_ACCEL,
    VX,
    VY,
    X,
    Y,
    Z,
)
from uwbcore.tracker.outward import turn_outward
from uwbcore.tracker.state import copy, cov, diagonal, is_sound, link_of, mean

_MEMORY = 5000  # ms after which a velocity is forgotten
_VERTICAL_MEMORY = 2000
_MAX_GAP = 6000  # ms of silence after which the tag is looked for anew
_SLOW_ROUND = 3000  # the same between rounds, whose ranges come together and need no prediction
_TURN_TIME = 240  # ms after which the outward vectors are turned
_MAX_HEIGHT_VAR = 2000 * 2000  # anchors that are level with the tag say nothing of its height


def prepare(m: Words, memory: int, accel: int) -> None:
    """Work out F and Q for an axis whose velocity is forgotten after `memory` ms."""
    dt = m[DT]
    # x += g v, v -= g v / memory: an Ornstein-Uhlenbeck velocity, by the trapezoid rule.
    g = m[F_GAIN] = scale(dt * (2 * memory // 1000), 1 << 14, 2 * memory + dt)
    m[F_FADE] = (dt << 15) // (2 * memory + dt)
    # An acceleration lasts 0.1 s, or from record to record up to 0.4 s.
    vv = scale(accel * clamp(dt, 100, 400), accel, 1000)
    m[Q_VV] = clamp(scale(vv, g, 1 << 14), 1, SATURATED)
    m[Q_XV] = scale(m[Q_VV], g, 2 << 14)
    m[Q_XX] = scale(m[Q_XV], 2 * dt, 3000)


def gain(m: Words, to: int, source: int, g: int) -> None:
    """What the time g (Q14 seconds) adds to a position's word, from the velocity's word `source`."""
    m[to] += times(m[source], g, 14)


def fade(m: Words, at: int, lost: int) -> None:
    """Take the share `lost` (Q14) from a velocity's word."""
    m[at] -= times(m[at], lost, 14)


def move(m: Words, x: int, v: int, limit: int) -> None:
    """F x and F P F^T + Q along one axis, in place. Q is left out once the variance of x is `limit`."""
    g, lost = m[F_GAIN], m[F_FADE]
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        if g > 1 << 14 and not is_sound(m, p):
            continue  # the axis before has doomed it, and a second long step could overflow
        gain(m, mean(p, x), mean(p, v), g)
        fade(m, mean(p, v), lost)
        # A variance is in a row and a column, so it moves twice.
        gain(m, diagonal(p, x), cov(p, v, x), g)
        for k in range(m[STATES]):
            if k != x:
                gain(m, cov(p, x, k), cov(p, v, k), g)
        # Beyond this the particle is dropped anyway.
        m[cov(p, v, x)] = clamp(m[cov(p, v, x)], -2 * MAX_VARIANCE, 2 * MAX_VARIANCE)
        gain(m, diagonal(p, x), cov(p, v, x), g)
        for k in range(m[STATES]):
            fade(m, cov(p, v, k), lost)
        fade(m, diagonal(p, v), lost)
        if m[diagonal(p, v)] < SATURATED and m[diagonal(p, x)] < limit:
            m[diagonal(p, x)] += m[Q_XX]
            m[cov(p, x, v)] += m[Q_XV]
            m[diagonal(p, v)] += m[Q_VV]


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

    m[TURNED] += dt
    if m[TURNED] >= _TURN_TIME:
        m[TURNED] = 0
        for p in range(m[BANK], m[BANK_END], m[STRIDE]):
            turn_outward(m, p)

    prepare(m, _MEMORY, paced(m[ACCEL], m[PACE]))
    move(m, X, VX, MAX_VARIANCE)
    move(m, Y, VY, MAX_VARIANCE)
    if m[Z]:
        prepare(m, _VERTICAL_MEMORY, paced(m[VERTICAL_ACCEL], m[PACE + 1]))
        move(m, m[Z], m[Z] + 1, _MAX_HEIGHT_VAR)
    loosen(m, OFFSET, scale(m[OFFSET_WALK], dt, 1000), m[OFFSET_SIGMA])

    kept = m[BANK]
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        if is_sound(m, p):
            if kept < p:
                copy(m, kept, p)
            kept += m[STRIDE]
    m[BANK_END] = kept
