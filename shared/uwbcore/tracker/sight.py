"""The measurement model: a range is |p - (1 + s) a_j| + c + b_j."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, dot, hypot, rounded, times
from uwbcore.tracker.memory import (
    ANCHOR,
    BIAS,
    GAINS,
    L_X,
    L_Y,
    L_Z,
    LINK,
    MAX_VARIANCE,
    OFFSET,
    OFFSET_BITS,
    ONE,
    P_GS,
    P_GX,
    P_GY,
    P_GZ,
    P_RANGE,
    P_SHARED,
    SCALE,
    SCALE_BITS,
    X,
    Y,
    Z,
)
from uwbcore.tracker.state import cov, mean, stretched


def project(m: Words, p: int, first: int, end: int) -> None:
    """Put rows `first` to `end` of P h into GAINS, for particle p's gradient h without the link's bias."""
    gx, gy, gs, z = m[p + P_GX], m[p + P_GY], m[p + P_GS], m[Z]
    for i in range(first, end):
        shared = dot(m[cov(p, i, X)], m[cov(p, i, Y)], gx, gy)
        shared += rounded(m[cov(p, i, OFFSET)], OFFSET_BITS) + times(m[cov(p, i, SCALE)], gs, 14)
        if z:
            shared += times(m[cov(p, i, z)], m[p + P_GZ], 14)
        m[GAINS + i] = shared


def bend(m: Words, p: int, distance: int) -> int:
    """Across the line of sight the range bends away from its tangent: the variance that this adds."""
    gx, gy = m[p + P_GX], m[p + P_GY]
    xx, xy, yy = m[cov(p, X, X)], m[cov(p, X, Y)], m[cov(p, Y, Y)]
    lateral = max(xx + yy - max(dot(dot(xx, xy, gx, gy), dot(xy, yy, gx, gy), gx, gy), 0), 0)
    sag = lateral // distance
    return lateral if sag >> 15 else min(sag * sag >> 1, lateral)


def sight(m: Words, p: int) -> int:
    """Note the range that particle p predicts and its gradient, and return the variance of that range."""
    link, b = m[LINK], BIAS + m[ANCHOR]
    s = m[mean(p, SCALE)]
    x = rounded(m[mean(p, X)], 4) - stretched(m[link + L_X], s)
    y = rounded(m[mean(p, Y)], 4) - stretched(m[link + L_Y], s)
    z = (rounded(m[mean(p, m[Z])], 4) if m[Z] else 0) - stretched(m[link + L_Z], s)
    distance = max(hypot(x, y, z), 1)
    m[p + P_RANGE] = distance + rounded(m[mean(p, OFFSET)], 4 + OFFSET_BITS)

    coarse = 4 if distance >> 16 else 0
    gx = m[p + P_GX] = (x << (14 - coarse)) // (distance >> coarse)
    gy = m[p + P_GY] = (y << (14 - coarse)) // (distance >> coarse)
    gz = m[p + P_GZ] = (z << (14 - coarse)) // (distance >> coarse)
    toward = dot(m[link + L_X], m[link + L_Y], gx, gy) + times(m[link + L_Z], gz, 14)
    gs = m[p + P_GS] = clamp(rounded(-toward, SCALE_BITS - 14), -ONE, ONE)

    project(m, p, X, BIAS)
    project(m, p, b, b + 1)
    m[p + P_SHARED] = clamp(m[GAINS + b], -MAX_VARIANCE, MAX_VARIANCE)
    spread = dot(m[GAINS + X], m[GAINS + Y], gx, gy)
    spread += rounded(m[GAINS + OFFSET], OFFSET_BITS) + times(m[GAINS + SCALE], gs, 14)
    if m[Z]:
        project(m, p, m[Z], m[Z] + 1)
        spread += times(m[GAINS + m[Z]], gz, 14)
    return clamp(spread, 0, 2 * MAX_VARIANCE) + bend(m, p, distance)
