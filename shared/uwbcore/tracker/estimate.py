"""The fix: what the particles say together."""

from uwbcore.integer import Words
from uwbcore.layout import (
    ACQUIRING,
    FIX_LOS,
    FIX_RHO,
    FIX_SIGMA_X,
    FIX_SIGMA_Y,
    FIX_STATUS,
    FIX_VX,
    FIX_VY,
    FIX_X,
    FIX_Y,
    LOST,
    OBSTRUCTED,
    TRACKING,
)
from uwbcore.tracker.arithmetic import clamp, decay, has, root, rounded, scale, times
from uwbcore.tracker.memory import (
    AGE,
    ANCHORS,
    BANK,
    BANK_END,
    BIAS,
    FOUND,
    FRESH,
    L_EARLY,
    P_BLOCKED,
    P_COST,
    P_LINEAGE,
    P_ODD,
    SHADOW_SPREAD,
    STRIDE,
    VX,
    VY,
    WEIGHTS,
    YOUNG,
    X,
    Y,
)
from uwbcore.tracker.state import count, cov, diagonal, link_of, mean

_LOST_SIGMA = 8192  # reported while there is no particle
_MAX_OFFSET = 16_000  # a rival further off adds no more to the uncertainty
_VAGUE = 2000  # standard deviation from which the tag counts as lost


def normalise(m: Words) -> int:
    """Put the particles' weights into WEIGHTS, and return the best particle."""
    best = m[BANK]
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        if m[p + P_COST] < m[best + P_COST]:
            best = p
    total = 0
    end = WEIGHTS
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        m[end] = decay(m[p + P_COST] - m[best + P_COST])
        total += m[end]
        end += 1
    for at in range(WEIGHTS, end):
        m[at] = (m[at] << 15) // total
    return best


def average(m: Words, best: int, i: int) -> int:
    """The mean of state i in the best lineage. That of rival positions would lie where the tag is not."""
    total = moment = 0
    at = WEIGHTS
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        offset = rounded(m[mean(p, i)] - m[mean(best, i)], 4)
        if m[p + P_LINEAGE] == m[best + P_LINEAGE] and abs(offset) < _MAX_OFFSET:
            total += m[at]
            moment += m[at] * offset
        at += 1
    return rounded(m[mean(best, i)] + moment // (total >> 4), 4)


def moment(m: Words, i: int, centre_i: int, k: int, centre_k: int) -> int:
    """The mixture's covariance of the states i and k, round a centre."""
    total = 0
    at = WEIGHTS
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        offset_i = clamp(rounded(m[mean(p, i)], 4) - centre_i, -_MAX_OFFSET, _MAX_OFFSET)
        offset_k = clamp(rounded(m[mean(p, k)], 4) - centre_k, -_MAX_OFFSET, _MAX_OFFSET)
        total += times(offset_i * offset_k + m[cov(p, i, k)], m[at], 15)
        at += 1
    return total


def line_of_sight(m: Words, j: int) -> int:
    """The probability, in thousandths, that link j is in sight."""
    total = 0
    at = WEIGHTS
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        if not has(m[p + P_BLOCKED] | m[p + P_ODD], j):
            total += m[at]
        at += 1
    return rounded(total * 1000, 15) if has(m[FRESH], j) else 0


def drift(m: Words, best: int) -> int:
    """With no anchor in sight the biases drift together, which the filter takes for motion: its variance."""
    if m[FRESH] & m[best + P_BLOCKED] != m[FRESH]:
        return 0
    biases = 0
    for j in range(m[ANCHORS]):
        if has(m[FRESH], j):
            biases += m[diagonal(best, BIAS + j)] >> 1
    return scale(biases, m[SHADOW_SPREAD], count(m[FRESH]) << 7)


def judge_status(m: Words, best: int, sigma: int) -> int:
    """No blockage makes a range too short, so two such records mean that the tag is elsewhere."""
    clear = early = 0
    for j in range(m[ANCHORS]):
        if has(m[FRESH], j):
            too_short = m[link_of(j) + L_EARLY]
            early += too_short
            if not has(m[best + P_BLOCKED], j) and (too_short == 0 or not has(m[best + P_ODD], j)):
                clear += 1
    if sigma > _VAGUE or (clear < 3 and early >= 2):
        if m[FOUND] == 0 and m[AGE] < YOUNG:
            return ACQUIRING
        return LOST
    if clear < 3:
        return OBSTRUCTED
    return TRACKING


def estimate(m: Words, fix: Words) -> None:
    """Write the fix. Without particles it keeps the last position."""
    if m[BANK_END] == m[BANK]:
        for k in range(FIX_VX, FIX_LOS + m[ANCHORS]):
            fix[k] = 0
        if m[FOUND]:
            fix[FIX_STATUS] = LOST
            fix[FIX_SIGMA_X] = _LOST_SIGMA
            fix[FIX_SIGMA_Y] = _LOST_SIGMA
        return

    best = normalise(m)
    x = average(m, best, X)
    y = average(m, best, Y)
    fix[FIX_X] = x
    fix[FIX_Y] = y
    fix[FIX_VX] = average(m, best, VX)
    fix[FIX_VY] = average(m, best, VY)
    for j in range(m[ANCHORS]):
        fix[FIX_LOS + j] = line_of_sight(m, j)

    extra = drift(m, best)
    xx = moment(m, X, x, X, x) + extra
    yy = moment(m, Y, y, Y, y) + extra
    # Fraction bits of the roots: a thin ellipse needs rho to more than whole millimetres give.
    fine = 0 if (xx | yy) >> 20 else 4
    sigma_x = root(xx << 2 * fine)
    sigma_y = root(yy << 2 * fine)
    fix[FIX_RHO] = clamp(scale(moment(m, X, x, Y, y), 1000 << 2 * fine, sigma_x * sigma_y), -999, 999)
    sigma_x = sigma_x + (1 << fine >> 1) >> fine
    sigma_y = sigma_y + (1 << fine >> 1) >> fine
    fix[FIX_SIGMA_X] = sigma_x
    fix[FIX_SIGMA_Y] = sigma_y
    status = judge_status(m, best, max(sigma_x, sigma_y))
    fix[FIX_STATUS] = status
    if status != ACQUIRING:
        m[FOUND] = 1
