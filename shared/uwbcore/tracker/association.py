"""Each particle's four explanations of a record, and what each costs."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, has, ln, root, rounded, scale
from uwbcore.tracker.memory import (
    ANCHOR,
    BANK,
    BANK_END,
    BIAS,
    BIAS_VAR,
    BLOCK,
    C_COST,
    C_DISTANCE,
    C_LEVEL,
    C_POWER,
    C_VARIANCE,
    CANDIDATES,
    CANDIDATES_END,
    CHILD_WORDS,
    CHILDREN,
    CHILDREN_END,
    CLEAR,
    COMPONENT_WORDS,
    EARLY_COST,
    FADE_GAIN,
    FADE_LIMIT,
    FIRST,
    FOLLOWING,
    FRESH,
    HOLD,
    IMPOSSIBLE,
    INTERVAL,
    JUMP,
    JUMP_MEAN,
    JUMP_SCATTER,
    JUMP_VAR,
    K_COMPONENT,
    K_COST,
    K_ERROR,
    K_KIND,
    K_PARENT,
    K_VARIANCE,
    L_FADE,
    L_ONSET,
    L_ONSET_VAR,
    L_SCATTER,
    L_SEEN,
    LATE_COST,
    LINK,
    LN_ONE,
    MIN_BIAS,
    MISS,
    ONE,
    P_BLOCKED,
    P_CLEARED,
    P_COST,
    P_JUMPED,
    P_RANGE,
    REJUMP,
    SMOOTH,
    STRIDE,
    TOGETHER,
    TRANSITIONS,
    UNBLOCK,
)
from uwbcore.tracker.sight import sight, with_bias
from uwbcore.tracker.state import diagonal, level, mean

_JUMP_START = 1000  # the prior mean of a bias that has just jumped
_MIXING_TIME = 1200  # ms over which a link forgets whether it was blocked
_NEGATIVE_BIAS_COST = 3 * 256
_LN_METRE = 1768  # Q8: ln 1000
_LN_ROOT_2_PI = 235  # Q8


def gauss_cost(error: int, variance: int) -> int:
    """-ln N(error; 0, variance) for a density in metres. It is impossible beyond 8 standard deviations."""
    if abs(error) > 32767 or error * error >> 6 >= variance:
        return IMPOSSIBLE
    cost = (ln(variance) >> 1) + _LN_ROOT_2_PI - _LN_METRE
    error *= error
    while variance >> 17:
        error, variance = error >> 2, variance >> 2
    return cost + (error << 7) // variance


def transition_costs(m: Words) -> None:
    """-ln of the probabilities of CLEAR, HOLD and JUMP. JUMP's includes the scale of its bias's density."""
    mixed = (m[INTERVAL] << 15) // (m[INTERVAL] + _MIXING_TIME)
    jump = ln(m[JUMP_MEAN]) - _LN_METRE

    change = m[BLOCK] * mixed >> 15
    blocked = LN_ONE - ln(change)
    m[TRANSITIONS + CLEAR] = LN_ONE - ln(ONE - change)
    m[TRANSITIONS + HOLD] = IMPOSSIBLE
    m[TRANSITIONS + JUMP] = jump + blocked
    if m[m[LINK] + L_SEEN] >= 2:
        m[TRANSITIONS + HOLD] = blocked + LN_ONE - ln(m[SMOOTH])
        m[TRANSITIONS + JUMP] += LN_ONE - ln(ONE - m[SMOOTH])

    change = m[UNBLOCK] * mixed >> 15
    blocked = LN_ONE - ln(ONE - change)
    m[TRANSITIONS + 3 + CLEAR] = LN_ONE - ln(change)
    m[FOLLOWING] = LN_ONE - ln(clamp(change, m[TOGETHER], ONE))
    change = m[REJUMP] * mixed >> 15
    m[TRANSITIONS + 3 + HOLD] = blocked + LN_ONE - ln(ONE - change)
    m[TRANSITIONS + 3 + JUMP] = jump + blocked + LN_ONE - ln(change)


def weigh_clear(m: Words, child: int, spread: int) -> None:
    """Find the component that is most likely the LOS."""
    p = m[child + K_PARENT]
    j = m[ANCHOR]
    fade = m[m[LINK] + L_FADE] << 2 * has(m[p + P_BLOCKED], j)
    # The link's bias goes on as it is if its mode does, and is drawn afresh if not.
    bias, bias_variance = 0, m[BIAS_VAR]
    if not has(m[p + P_BLOCKED], j):
        bias, bias_variance = rounded(m[mean(p, BIAS + j)], 4), m[diagonal(p, BIAS + j)]
        spread += 2 * with_bias(m, p)
    spread = max(spread + bias_variance, 0)

    best = IMPOSSIBLE
    for at in range(m[CANDIDATES], m[CANDIDATES_END], COMPONENT_WORDS):
        error = m[at + C_DISTANCE] - m[p + P_RANGE] - bias
        variance = spread + m[at + C_VARIANCE]
        cost = m[at + C_COST] + gauss_cost(error, variance)
        if cost < IMPOSSIBLE and m[at + C_POWER]:
            # What speaks against a component as the LOS is being weaker than the LOS was.
            drop = m[level(m, p, j)] - m[at + C_LEVEL]
            if drop > 0:
                drop = (drop * drop << 7) // (fade + (2 << 24) // m[at + C_POWER])
                cost += min(drop, m[FADE_LIMIT])
            cost -= m[FADE_GAIN]
        if cost < best:
            best = cost
            m[child + K_COMPONENT] = at
            m[child + K_ERROR] = error
            m[child + K_VARIANCE] = variance
    m[child + K_COST] += best


def weigh_hold(m: Words, child: int, spread: int) -> None:
    """Find the component that is most likely the first echo at the expected bias."""
    p = m[child + K_PARENT]
    link = m[LINK]
    j = m[ANCHOR]
    bias = rounded(m[link + L_ONSET], 4)
    bias_variance = m[link + L_ONSET_VAR]
    if has(m[p + P_BLOCKED], j):
        bias = rounded(m[mean(p, BIAS + j)], 4)
        bias_variance = m[diagonal(p, BIAS + j)]
        spread += 2 * with_bias(m, p)
    spread = max(spread + bias_variance, 0)
    spread += m[JUMP_SCATTER] if has(m[p + P_JUMPED], j) else m[link + L_SCATTER]

    best = IMPOSSIBLE
    for at in range(m[CANDIDATES], m[CANDIDATES_END], COMPONENT_WORDS):
        error = m[at + C_DISTANCE] - m[p + P_RANGE] - bias
        variance = spread + m[at + C_VARIANCE]
        cost = m[at + C_COST] + gauss_cost(error, variance)
        if cost < best:
            best = cost
            m[child + K_COMPONENT] = at
            m[child + K_ERROR] = error
            m[child + K_VARIANCE] = variance
    short = m[MIN_BIAS] - bias
    if short > 0:
        best += min(scale(short, short << 7, bias_variance), _NEGATIVE_BIAS_COST)
    m[child + K_COST] += best


def weigh_jump(m: Words, child: int, spread: int) -> None:
    """A new bias is exponential from MIN_BIAS on, with that edge blurred by the range's variance."""
    first = m[FIRST]
    excess = m[first + C_DISTANCE] - m[m[child + K_PARENT] + P_RANGE]
    variance = spread + m[first + C_VARIANCE]
    cost = m[first + C_COST]
    if excess > 0:
        cost += (excess << 8) // m[JUMP_MEAN]
    short = 256 - (excess - m[MIN_BIAS] << 8) // root(variance)
    if short > 64 << 8:
        cost = IMPOSSIBLE
    elif short > 0:
        cost += short * short >> 9
    excess = min(excess, 2 * _JUMP_START)
    m[child + K_COST] += cost
    m[child + K_COMPONENT] = first
    m[child + K_ERROR] = excess - _JUMP_START
    m[child + K_VARIANCE] = variance + m[JUMP_VAR] + m[JUMP_SCATTER]


def weigh(m: Words) -> None:
    """Give every particle its four children."""
    transition_costs(m)
    first = m[FIRST]
    child = CHILDREN
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        transitions = TRANSITIONS + 3 * has(m[p + P_BLOCKED], m[ANCHOR])
        for kind in range(MISS + 1):
            at = child + kind * CHILD_WORDS
            m[at + K_PARENT] = p
            m[at + K_KIND] = kind
            m[at + K_COST] = m[p + P_COST]
            if kind != MISS:
                m[at + K_COST] += m[transitions + kind]
        if transitions > TRANSITIONS and m[p + P_CLEARED] & m[FRESH]:
            m[child + CLEAR * CHILD_WORDS + K_COST] = m[p + P_COST] + m[FOLLOWING]
        spread = sight(m, p)
        weigh_clear(m, child + CLEAR * CHILD_WORDS, spread)
        weigh_hold(m, child + HOLD * CHILD_WORDS, spread)
        weigh_jump(m, child + JUMP * CHILD_WORDS, spread)

        child += MISS * CHILD_WORDS
        excess = m[first + C_DISTANCE] - m[p + P_RANGE]
        m[child + K_COMPONENT] = first
        m[child + K_ERROR] = excess
        m[child + K_COST] += m[first + C_COST] + (m[LATE_COST] if excess > 0 else m[EARLY_COST])
        child += CHILD_WORDS
    m[CHILDREN_END] = child
