"""The fix: what the particles say together."""

from uwbcore.integer import Words
from uwbcore.layout import (
    ACQUIRING,
    FIX_ACCEL,
    FIX_FROZEN,
    FIX_LOS,
    FIX_OFFSET,
    FIX_OFFSET_SIGMA,
    FIX_RHO,
    FIX_SCALE,
    FIX_SCALE_SIGMA,
    FIX_SIGMA_X,
    FIX_SIGMA_Y,
    FIX_SIGMA_Z,
    FIX_STATUS,
    FIX_VX,
    FIX_VY,
    FIX_VZ,
    FIX_X,
    FIX_Y,
    FIX_Z,
    LOST,
    OBSTRUCTED,
    TRACKING,
)
from uwbcore.tracker.arithmetic import clamp, decay, has, root, rounded, scale, times
from uwbcore.tracker.calibration import paced
from uwbcore.tracker.memory import (
    ACCEL,
    AGE,
    ANCHORS,
    BANK,
    BANK_END,
    BIAS,
    FOUND,
    FRESH,
    FROZEN,
    GAINS,
    HEIGHT,
    KNOWN_OFFSET,
    KNOWN_OFFSET_VAR,
    KNOWN_SCALE,
    KNOWN_SCALE_VAR,
    L_EARLY,
    MAX_VARIANCE,
    OFFSET_BITS,
    ONE,
    P_BLOCKED,
    P_COST,
    P_LINEAGE,
    P_ODD,
    PACE,
    RECENT,
    SCALE,
    SCALE_BITS,
    SHADOW_SPREAD,
    STRIDE,
    VY,
    WEIGHTS,
    YOUNG,
    X,
    Y,
    Z,
)
from uwbcore.tracker.state import count, cov, diagonal, link_of, mean, true_length

_LOST_SIGMA = 8192  # reported while there is no particle
_MAX_OFFSET = 16_000  # a rival further off adds no more to the uncertainty
_MAX_REPORTED = 1 << 29  # variance
_MILLION = 1_000_000 >> 6  # with the shifts beside it, turns a scale into millionths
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


def moment(m: Words, i: int, k: int) -> int:
    """The mixture's covariance of the states i and k, round their averages in GAINS."""
    total = 0
    at = WEIGHTS
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        offset_i = clamp(rounded(m[mean(p, i)], 4) - m[GAINS + i], -_MAX_OFFSET, _MAX_OFFSET)
        offset_k = clamp(rounded(m[mean(p, k)], 4) - m[GAINS + k], -_MAX_OFFSET, _MAX_OFFSET)
        total += times(offset_i * offset_k + m[cov(p, i, k)], m[at], 15)
        at += 1
    return total


def with_scale(m: Words, i: int) -> int:
    """The mixture's covariance of state i and the scale."""
    return clamp(moment(m, i, SCALE), -MAX_VARIANCE, MAX_VARIANCE)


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
    clear = recent = early = 0
    for j in range(m[ANCHORS]):
        if has(m[FRESH], j):
            too_short = m[link_of(j) + L_EARLY]
            early += too_short
            if not has(m[best + P_BLOCKED], j) and (too_short == 0 or not has(m[best + P_ODD], j)):
                clear += 1
                recent += has(m[RECENT], j)
    # At the start of a slow round the prediction is vague, but the round's other ranges are on their way.
    if (sigma > _VAGUE and (clear < 3 or recent >= 3)) or (clear < 3 and early >= 2):
        if m[FOUND] == 0 and m[AGE] < YOUNG:
            return ACQUIRING
        return LOST
    if recent < 3:
        return OBSTRUCTED
    return TRACKING


def true_average(m: Words, best: int, i: int) -> int:
    """Note the average of state i in GAINS, and return it in true millimetres."""
    m[GAINS + i] = average(m, best, i)
    return true_length(m[GAINS + i], m[GAINS + SCALE] << 4)


def write_ellipse(m: Words, fix: Words, extra: int) -> None:
    """The true position is p / (1 + s), so an error of s moves it by its distance from the site's origin."""
    # With J = [[1, 0, -x], [0, 1, -y]], this is J M J^T for the mixture's covariance M of x, y and s.
    x = clamp(fix[FIX_X] >> SCALE_BITS - 14, -ONE, ONE)
    y = clamp(fix[FIX_Y] >> SCALE_BITS - 14, -ONE, ONE)
    xs, ys, ss = with_scale(m, X), with_scale(m, Y), with_scale(m, SCALE)
    true_xs, true_ys = xs - times(ss, x, 14), ys - times(ss, y, 14)
    xx = clamp(moment(m, X, X) + extra - times(xs + true_xs, x, 14), 1, _MAX_REPORTED)
    yy = clamp(moment(m, Y, Y) + extra - times(ys + true_ys, y, 14), 1, _MAX_REPORTED)
    xy = moment(m, X, Y) - times(ys, x, 14) - times(true_xs, y, 14)

    # Fraction bits of the roots: a thin ellipse needs rho to more than whole millimetres give.
    fine = 0 if (xx | yy) >> 20 else 4
    sigma_x = root(xx << 2 * fine)
    sigma_y = root(yy << 2 * fine)
    fix[FIX_RHO] = clamp(scale(xy, 1000 << 2 * fine, sigma_x * sigma_y), -999, 999)
    fix[FIX_SIGMA_X] = sigma_x + (1 << fine >> 1) >> fine
    fix[FIX_SIGMA_Y] = sigma_y + (1 << fine >> 1) >> fine


def write_calibration(m: Words, fix: Words) -> None:
    """What has been learnt outlasts the particles."""
    fix[FIX_OFFSET] = rounded(m[KNOWN_OFFSET], 4 + OFFSET_BITS)
    fix[FIX_OFFSET_SIGMA] = rounded(root(m[KNOWN_OFFSET_VAR]), OFFSET_BITS)
    fix[FIX_SCALE] = times(m[KNOWN_SCALE], _MILLION, 15)
    fix[FIX_SCALE_SIGMA] = rounded(root(m[KNOWN_SCALE_VAR]) * _MILLION, 11)
    fix[FIX_ACCEL] = paced(m[ACCEL], m[PACE])
    fix[FIX_FROZEN] = m[FROZEN]


def estimate(m: Words, fix: Words) -> None:
    """Write the fix. Without particles it keeps the last position."""
    write_calibration(m, fix)
    if m[BANK_END] == m[BANK]:
        fix[FIX_VX] = fix[FIX_VY] = fix[FIX_VZ] = fix[FIX_RHO] = 0
        fix[FIX_SIGMA_X] = fix[FIX_SIGMA_Y] = _LOST_SIGMA * m[FOUND]
        fix[FIX_SIGMA_Z] = fix[FIX_SIGMA_X] if m[Z] else 0
        fix[FIX_STATUS] = LOST if m[FOUND] else ACQUIRING
        for j in range(m[ANCHORS]):
            fix[FIX_LOS + j] = 0
        return

    best = normalise(m)
    m[GAINS + SCALE] = average(m, best, SCALE)
    for i in range(X, VY + 1):
        fix[FIX_X + i] = true_average(m, best, i)
    write_ellipse(m, fix, drift(m, best))
    if m[Z]:
        fix[FIX_Z] = m[HEIGHT] + true_average(m, best, m[Z])
        fix[FIX_VZ] = true_average(m, best, m[Z] + 1)
        fix[FIX_SIGMA_Z] = max(root(moment(m, m[Z], m[Z])), 1)
    for j in range(m[ANCHORS]):
        fix[FIX_LOS + j] = line_of_sight(m, j)

    status = judge_status(m, best, max(fix[FIX_SIGMA_X], fix[FIX_SIGMA_Y]))
    fix[FIX_STATUS] = status
    if status != ACQUIRING:
        m[FOUND] = 1
