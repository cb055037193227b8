"""The Kalman update that turns a child into a particle."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import root, rounded, scale
from uwbcore.tracker.memory import (
    ANCHOR,
    BIAS,
    BIAS_VAR,
    C_DISTANCE,
    C_LEVEL,
    C_POWER,
    CLEAR,
    GAINS,
    JUMP,
    JUMP_VAR,
    K_COMPONENT,
    K_COST,
    K_ERROR,
    K_KIND,
    K_PARENT,
    K_VARIANCE,
    L_ONSET,
    L_ONSET_VAR,
    LINK,
    MISS,
    OUTLIER,
    P_BLOCKED,
    P_CLEARED,
    P_COST,
    P_JUMPED,
    P_ODD,
    P_RANGE,
    STATES,
)
from uwbcore.tracker.state import copy, cov, diagonal, is_sound, level, mean, row, shared

_LEVEL_RATE = 77  # Q8
_MAX_SHRINK = 8  # one update takes no more than this many bits off the range's variance
_MAX_INNOVATION = 32767  # Q10 standard deviations


def restart_bias(m: Words, p: int, bias: int, variance: int) -> None:
    """Give the link a bias, in Q4, that is independent of everything else in particle p."""
    b = BIAS + m[ANCHOR]
    m[mean(p, b)] = bias
    for i in range(m[STATES]):
        m[cov(p, b, i)] = 0
    m[diagonal(p, b)] = variance
    m[shared(m, p, b)] = 0


def share(m: Words, p: int) -> int:
    """Put P h into GAINS, and return its largest size."""
    # z = |p - (1 + s) a_j| + c + o_j + b_j
    largest, b = 0, BIAS + m[ANCHOR]
    for i in range(m[STATES]):
        total = m[GAINS + i] = m[shared(m, p, i)] + m[cov(p, i, b)]
        largest = max(largest, abs(total))
    return largest


def correct(m: Words, p: int, error: int, variance: int) -> bool:
    """With k = P h / sigma: x += k error / sigma, P -= k k^T. Returns whether P is still a covariance."""
    # Sigma gets `fine` fraction bits and k gets `bits`: as many as fill 15 bits each.
    fine = 0
    while variance < 1 << 28:
        variance, fine = variance << 2, fine + 1
    sigma = root(variance)
    largest, bits = share(m, p) >> 1, 14
    while largest >= sigma >> fine:
        largest, bits = largest >> 1, bits - 1
    if bits < 1:
        return False
    error = scale(error, 1 << (10 + fine), sigma)
    if abs(error) > _MAX_INNOVATION:
        return False

    for i in range(m[STATES]):
        if m[GAINS + i] == 0:  # as for a state that is known exactly
            continue
        gain = m[GAINS + i] = ((m[GAINS + i] << (bits + fine)) + (sigma >> 1)) // sigma
        m[mean(p, i)] += rounded(gain * error, bits + 6)
        first = row(p, i)
        for k in range(i + 1):
            m[first + k] -= rounded(gain * m[GAINS + k], 2 * bits)
        m[first + i] = max(m[first + i], 0)
    return True


def grow(m: Words, p: int, child: int) -> bool:
    """Make the child a particle at p. Returns whether that is sound."""
    copy(m, p, m[child + K_PARENT])
    link, bit, kind = m[LINK], 1 << m[ANCHOR], m[child + K_KIND]
    m[p + P_COST] = m[child + K_COST]
    m[p + P_ODD] = m[p + P_ODD] | bit if kind == MISS else m[p + P_ODD] & ~bit
    m[p + P_CLEARED] &= ~bit
    if kind == MISS:
        return is_sound(m, p)

    component, error = m[child + K_COMPONENT], m[child + K_ERROR]
    if kind == CLEAR:
        if m[p + P_BLOCKED] & bit:
            restart_bias(m, p, 0, m[BIAS_VAR])
            m[p + P_BLOCKED] &= ~bit
            m[p + P_JUMPED] &= ~bit
            m[p + P_CLEARED] |= bit
        if m[component + C_POWER]:
            at = level(m, p, m[ANCHOR])
            m[at] += rounded(_LEVEL_RATE * (m[component + C_LEVEL] - m[at]), 8)
    elif kind == JUMP:
        bias = m[component + C_DISTANCE] - m[p + P_RANGE] - error
        restart_bias(m, p, bias << 4, m[JUMP_VAR])
        m[p + P_BLOCKED] |= bit
        m[p + P_JUMPED] |= bit
    elif not m[p + P_BLOCKED] & bit:
        restart_bias(m, p, m[link + L_ONSET], m[link + L_ONSET_VAR])
        m[p + P_BLOCKED] |= bit

    # Huber's weight: a far innovation counts as if its variance were larger.
    variance = m[child + K_VARIANCE]
    limit = root(variance) * m[OUTLIER] >> 8
    if abs(error) > limit:
        variance = scale(variance, abs(error), limit)
    variance += variance >> _MAX_SHRINK
    return correct(m, p, error, variance) and is_sound(m, p)
