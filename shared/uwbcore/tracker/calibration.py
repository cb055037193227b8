"""Self-calibration: what is learnt about the radios and the tag, beside the offset and scale in the state."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, decay, has, root, rounded, scale, times
from uwbcore.tracker.memory import (
    ACCEL_RATE,
    AGE,
    ANCHOR,
    ANCHORS,
    BANK,
    BANK_END,
    BEST,
    BIAS,
    BIAS_VAR,
    CLEAR,
    FRESH,
    HOLD,
    INTERVAL,
    K_ERROR,
    K_KIND,
    K_PARENT,
    K_VARIANCE,
    KNOWN_CROSS_VAR,
    KNOWN_OFFSET,
    KNOWN_OFFSET_VAR,
    KNOWN_SCALE,
    KNOWN_SCALE_VAR,
    KNOWN_Z,
    L_DOUBT,
    L_EARLY,
    L_GAP,
    L_STEADY,
    LINK,
    MIN_BIAS_VAR,
    OFFSET,
    OFFSET_SIGMA,
    ONE,
    P_BLOCKED,
    P_GZ,
    PACE,
    PATIENCE,
    PULL,
    SCALE,
    STATES,
    STRIDE,
    TREND,
    VX,
    VY,
    YOUNG,
    Z,
)
from uwbcore.tracker.sight import with_bias
from uwbcore.tracker.state import count, cov, diagonal, link_of, mean, shared

_BIAS_MEMORY = 5000  # ms after which a clear link's bias is forgotten
_MAX_BIAS = 500  # standard deviation
_STEADY_TIME = 40_000  # ms in which a bias that lasts becomes the link's own offset
_STEADY_MEMORY = 16  # times as long, after which that is forgotten
_MAX_PACE = 8517  # Q12: ln 8. The acceleration stays within that factor of the site's
_MAX_PULL = 16_000  # Q2 mm/s
_REOPEN = 20_000  # ms of contradiction in which the calibration is forgotten
_LIMIT = 3 << 8  # Q8 standard deviations


def paced(accel: int, pace: int) -> int:
    """The site's acceleration, as it has been learnt: accel * exp(pace)."""
    return scale(accel, decay(rounded(_MAX_PACE - pace, 4)), ONE // 8)


def drift_bias(m: Words) -> None:
    """Move the link's bias on to now in each particle in which it is clear: b = keep b + noise."""
    if m[BIAS_VAR] == 0:
        return
    dt, b = min(m[m[LINK] + L_GAP], 4000), BIAS + m[ANCHOR]
    lost = (dt << 16) // (2 * _BIAS_MEMORY + dt)  # Q15: 1 - keep
    noise = times(m[BIAS_VAR], 2 * lost - rounded(lost * lost, 15), 15)
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        if not has(m[p + P_BLOCKED], m[ANCHOR]):
            m[mean(p, b)] -= times(m[mean(p, b)], lost, 15)
            for i in range(m[STATES]):
                at = cov(p, b, i)
                m[at] -= times(m[at], lost, 15)
            at = diagonal(p, b)
            m[at] += noise - times(m[at], lost, 15)


def push(m: Words, trend: int, step: int, links: int) -> int:
    """Add a step (Q8) to the word `trend`, and return how far it went the trend's way (Q16)."""
    along = step * m[trend]
    m[trend] += step - (2 * m[trend] + links) // (2 * links)
    return along


def quicken(m: Words, pace: int, agreement: int, links: int) -> None:
    """Move the word `pace` by an agreement in Q16."""
    step = m[ACCEL_RATE] * clamp(agreement // root(links << 16), -_LIMIT, _LIMIT)
    m[pace] = clamp(m[pace] + rounded(step, 11), -_MAX_PACE, _MAX_PACE)


def pull(m: Words, p: int, v: int, sigma: int) -> int:
    """By how much (Q2) an innovation of one standard deviation corrects particle p's velocity v."""
    with_range = m[shared(m, p, v)] + m[cov(p, v, BIAS + m[ANCHOR])]
    return clamp(scale(with_range, 4, sigma), -_MAX_PULL, _MAX_PULL)


def learn_pace(m: Words, p: int, surprise: int, sigma: int) -> None:
    """Corrections of the velocity that keep their direction mean that the tag accelerates more."""
    x, y, links = pull(m, p, VX, sigma), pull(m, p, VY, sigma), count(m[FRESH])
    m[PULL] += rounded(x * x + y * y - m[PULL], 4)
    usual = root(m[PULL]) + 1
    along_x = push(m, TREND, scale(surprise, x, usual), links)
    along_y = push(m, TREND + 1, scale(surprise, y, usual), links)
    quicken(m, PACE, along_x + along_y, links)
    if m[Z]:
        quicken(m, PACE + 1, push(m, TREND + 2, surprise if m[p + P_GZ] >= 0 else -surprise, links), links)


def learn_bias(m: Words, own: int, variance: int, surprise: int) -> None:
    """A step of expectation-maximisation on the variance of all clear links' biases."""
    step = scale(scale(own, own << 2, variance), surprise * surprise - (1 << 16), 8 << 16)
    m[BIAS_VAR] = clamp(m[BIAS_VAR] + step, m[MIN_BIAS_VAR], _MAX_BIAS * _MAX_BIAS)


def learn_steady(m: Words, link: int, bias: int) -> None:
    """A bias (Q4) that keeps its sign is an offset of the link's own, such as its anchor's antenna delay."""
    excess = (clamp(bias, -_MAX_BIAS << 4, _MAX_BIAS << 4) << 8) - m[link + L_STEADY] // _STEADY_MEMORY
    m[link + L_STEADY] += scale(excess, min(m[link + L_GAP], 4000), _STEADY_TIME)


def loosen(m: Words, i: int, added: int, sigma: int) -> None:
    """Add to the variance of state i in every particle, up to that of a radio that is not known at all."""
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        m[diagonal(p, i)] += clamp(sigma * sigma - m[diagonal(p, i)], 0, added)


def calibrate(m: Words) -> None:
    """Learn from the best explanation of the record, and keep the result for new particles."""
    best, links = m[BEST], count(m[FRESH])
    kind, parent = m[best + K_KIND], m[best + K_PARENT]
    if kind == HOLD or (kind == CLEAR and not has(m[parent + P_BLOCKED], m[ANCHOR])):
        variance = m[best + K_VARIANCE]
        sigma = root(variance)
        surprise = clamp(scale(m[best + K_ERROR], 256, sigma), -_LIMIT, _LIMIT)
        learn_pace(m, parent, surprise, sigma)
        if kind == CLEAR:
            learn_bias(m, with_bias(m, parent) + m[diagonal(parent, BIAS + m[ANCHOR])], variance, surprise)
            learn_steady(m, m[LINK], m[mean(parent, BIAS + m[ANCHOR])])

    # No blockage makes a range too short, and few hide most anchors for long: the calibration may be wrong.
    doubted = 0
    for j in range(m[ANCHORS]):
        doubted += has(m[FRESH], j) and m[link_of(j) + L_DOUBT] > m[PATIENCE]
    if m[m[LINK] + L_EARLY] or 2 * doubted > links:
        for i in range(OFFSET, SCALE + 1):
            sigma = m[OFFSET_SIGMA + i - OFFSET]
            loosen(m, i, scale(sigma * sigma, m[INTERVAL], links * _REOPEN), sigma)

    p = m[BANK]
    if m[BANK_END] > p and m[AGE] >= YOUNG:
        m[KNOWN_OFFSET] = m[mean(p, OFFSET)]
        m[KNOWN_SCALE] = m[mean(p, SCALE)]
        m[KNOWN_OFFSET_VAR] = m[cov(p, OFFSET, OFFSET)]
        m[KNOWN_CROSS_VAR] = m[cov(p, OFFSET, SCALE)]
        m[KNOWN_SCALE_VAR] = m[cov(p, SCALE, SCALE)]
        m[KNOWN_Z] = rounded(m[mean(p, m[Z])], 4) if m[Z] else 0
