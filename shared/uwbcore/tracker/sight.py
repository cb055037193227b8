"""The measurement model: a range is |p - (1 + s) a_j| + c + o_j + b_j."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, dot, hypot, rounded, times
from uwbcore.tracker.memory import (
    ANCHOR,
    BIAS,
    L_STEADY,
    L_X,
    L_Y,
    L_Z,
    LINK,
    MAX_VARIANCE,
    OFFSET,
    OFFSET_BITS,
    ONE,
    OUTWARD_BITS,
    P_GZ,
    P_OUTWARD,
    P_RANGE,
    SCALE,
    SCALE_BITS,
    STATES,
    X,
    Y,
    Z,
)
from uwbcore.tracker.state import cov, mean, row, shared, stretched


def project(m: Words, p: int, gx: int, gy: int, gz: int, gc: int, gs: int) -> None:
    """Note P h in particle p, for a gradient h (Q14, in each state's unit) without the link's bias."""
    z = m[Z]
    for i in range(m[STATES]):
        total = dot(m[row(p, i) + X], m[cov(p, i, Y)], gx, gy)
        total += times(m[cov(p, i, OFFSET)], gc, 14) + times(m[cov(p, i, SCALE)], gs, 14)
        if z:
            total += times(m[cov(p, i, z)], gz, 14)
        m[shared(m, p, i)] = total


def with_bias(m: Words, p: int) -> int:
    """The covariance of the range that particle p predicts and the link's bias."""
    return clamp(m[shared(m, p, BIAS + m[ANCHOR])], -MAX_VARIANCE, MAX_VARIANCE)


def bend(m: Words, p: int, gx: int, gy: int, distance: int) -> int:
    """Across the line of sight the range bends away from its tangent: the variance that this adds."""
    xx, xy, yy = m[cov(p, X, X)], m[cov(p, X, Y)], m[cov(p, Y, Y)]
    lateral = max(xx + yy - max(dot(dot(xx, xy, gx, gy), dot(xy, yy, gx, gy), gx, gy), 0), 0)
    sag = lateral // distance
    return lateral if sag >> 15 else min(sag * sag >> 1, lateral)


def sight(m: Words, p: int) -> int:
    """Note the range that particle p predicts and its P h, and return the variance of that range."""
    link = m[LINK]
    s = m[mean(p, SCALE)]
    x = rounded(m[mean(p, X)], 4) - stretched(m[link + L_X], s)
    y = rounded(m[mean(p, Y)], 4) - stretched(m[link + L_Y], s)
    z = (rounded(m[mean(p, m[Z])], 4) if m[Z] else 0) - stretched(m[link + L_Z], s)
    distance = max(hypot(x, y, z), 1)
    m[p + P_RANGE] = distance + rounded(m[mean(p, OFFSET)], 4 + OFFSET_BITS) + rounded(m[link + L_STEADY], 12)

    coarse = 4 if distance >> 16 else 0
    gx = (x << (14 - coarse)) // (distance >> coarse)
    gy = (y << (14 - coarse)) // (distance >> coarse)
    gz = m[p + P_GZ] = (z << (14 - coarse)) // (distance >> coarse)
    toward = dot(m[link + L_X], m[link + L_Y], gx, gy) + times(m[link + L_Z], gz, 14)
    gs = clamp(rounded(-toward, SCALE_BITS - 14), -ONE, ONE)
    # An error of the offset, with its -g in position, changes no range whose direction lies near g.
    gc = max(rounded(m[p + P_OUTWARD + X] * gx + m[p + P_OUTWARD + Y] * gy, 14), 1 << OUTWARD_BITS)

    project(m, p, gx, gy, gz, gc, gs)
    ph = shared(m, p, 0)
    spread = dot(m[ph + X], m[ph + Y], gx, gy)
    spread += times(m[ph + OFFSET], gc, 14) + times(m[ph + SCALE], gs, 14)
    if m[Z]:
        spread += times(m[ph + m[Z]], gz, 14)
    return clamp(spread, 0, 2 * MAX_VARIANCE) + bend(m, p, gx, gy, distance)
