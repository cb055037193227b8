"""Taking a record in, and what several passes do to a link or a particle."""

from uwbcore.integer import Words
from uwbcore.layout import (
    COMPLEX,
    HAS_RANGE,
    MAX_DISTANCE_MM,
    MAX_STEP_UM,
    MAX_TAPS,
    MIN_STEP_UM,
    MIN_TAPS,
    REC_ANCHOR,
    REC_FLAGS,
    REC_RANGE,
    REC_START,
    REC_STEP,
    REC_TAPS,
    REC_TIME,
    TIME_MASK,
)
from uwbcore.tracker.arithmetic import clamp, has, rounded, scale
from uwbcore.tracker.memory import (
    ANCHOR,
    ANCHORS,
    C_DISTANCE,
    C_LEVEL,
    COMPONENTS,
    COMPONENTS_END,
    DT,
    FIRST,
    FRESH,
    FROZEN,
    INTERVAL,
    KNOWN_OFFSET,
    KNOWN_SCALE,
    L_AGE,
    L_GAP,
    L_LEVEL,
    L_OFFSET,
    L_RANGE,
    L_STEADY,
    LEVELS,
    LINK,
    LINK_WORDS,
    LINKS,
    MAX_VARIANCE,
    NEVER,
    OFFSET_BITS,
    P_COV,
    P_MEAN,
    PARTS,
    RANGE,
    RANGED,
    RECENT,
    SCALE,
    SCALE_BITS,
    SHARED,
    START,
    STATES,
    STEP,
    STRIDE,
    TAPS,
    TIME,
)

_LATE = 1000  # ms by which a record may be older than the last, and still count as simultaneous
_SILENCE = 1000  # ms without a record, after which the ranges before it are stale
_MAX_MEAN = 1 << 23  # 524 m in Q4
_MAX_SCALE = 1 << SCALE_BITS + 4 - 2  # a quarter, in Q4


def link_of(j: int) -> int:
    """The address of link j."""
    return LINKS + j * LINK_WORDS


def mean(p: int, i: int) -> int:
    """The address of state i in particle p."""
    return p + P_MEAN + i


def row(p: int, i: int) -> int:
    """The address of row i of particle p's covariance. The row ends with its diagonal entry."""
    return p + P_COV + i * (i + 1) // 2


def diagonal(p: int, i: int) -> int:
    """The address of the variance of state i in particle p."""
    return p + P_COV + i * (i + 3) // 2


def cov(p: int, i: int, k: int) -> int:
    """The address of the covariance of states i and k in particle p."""
    return row(p, i) + k if i >= k else row(p, k) + i


def level(m: Words, p: int, j: int) -> int:
    """The address of the ln u^2 of link j's LOS in particle p."""
    return p + m[LEVELS] + j


def shared(m: Words, p: int, i: int) -> int:
    """The address of state i's covariance with the range that particle p predicts: row i of P h."""
    return p + m[SHARED] + i


def stretched(length: int, s: int) -> int:
    """A true length in the radios' millimetres, for a scale s in Q4."""
    return length + rounded((length >> 4) * (s >> 4), SCALE_BITS - 4)


def true_length(length: int, s: int) -> int:
    """The reverse of `stretched`."""
    return length - scale(length, s, (1 << SCALE_BITS + 4) + s)


def accept(m: Words, record: Words) -> bool:
    """Copy the record's words in. If they make no sense, change nothing and return False."""
    j = record[REC_ANCHOR]
    taps = record[REC_TAPS]
    if not 0 <= j < m[ANCHORS]:
        return False
    if not (MIN_TAPS <= taps <= MAX_TAPS and MIN_STEP_UM <= record[REC_STEP] <= MAX_STEP_UM):
        taps = 0
    if taps == 0 and not record[REC_FLAGS] & HAS_RANGE:
        return False

    link = link_of(j)
    m[ANCHOR] = j
    m[LINK] = link
    m[TAPS] = taps
    m[STEP] = record[REC_STEP]
    m[PARTS] = 2 if record[REC_FLAGS] & COMPLEX else 1
    m[RANGED] = record[REC_FLAGS] & HAS_RANGE
    m[RANGE] = clamp(record[REC_RANGE], -MAX_DISTANCE_MM, MAX_DISTANCE_MM) - m[link + L_OFFSET]
    m[START] = clamp(record[REC_START], -MAX_DISTANCE_MM, MAX_DISTANCE_MM) - m[link + L_OFFSET]

    dt = ((record[REC_TIME] & TIME_MASK) - m[TIME]) & TIME_MASK
    if dt > TIME_MASK - _LATE and m[FRESH]:
        dt = 0
    else:
        m[TIME] = record[REC_TIME] & TIME_MASK
    m[DT] = min(dt, NEVER)
    return True


def age_links(m: Words) -> None:
    """Let the time pass for each link, note the record's first path, and mark the links that still answer."""
    fresh = 0
    if m[DT] > _SILENCE:
        m[RECENT] = 0
    for j in range(m[ANCHORS]):
        link = link_of(j)
        age = NEVER if has(m[FROZEN], j) else min(m[link + L_AGE] + m[DT], NEVER)
        if link == m[LINK] and m[COMPONENTS_END] > COMPONENTS:
            m[link + L_GAP] = age
            m[RECENT] |= 1 << j
            distance = m[m[FIRST] + C_DISTANCE] - rounded(m[KNOWN_OFFSET], 4 + OFFSET_BITS)
            distance -= rounded(m[link + L_STEADY], 12)
            m[link + L_RANGE] = true_length(distance, m[KNOWN_SCALE])
            m[link + L_LEVEL] = m[m[FIRST] + C_LEVEL]
            m[INTERVAL] = clamp(age, 20, 4000)
            age = 0
        m[link + L_AGE] = age
        if age <= 2500 or (2 * age <= 3 * m[link + L_GAP] and age <= 30_000):
            fresh |= 1 << j
    m[FRESH] = fresh


def copy(m: Words, to: int, source: int) -> None:
    """Copy a particle."""
    for k in range(P_MEAN + m[STATES]):
        m[to + k] = m[source + k]
    for k in range(P_COV, m[STRIDE]):
        m[to + k] = m[source + k]


def is_sound(m: Words, p: int) -> bool:
    """Whether particle p is still near the site, and still says where the tag is.

    Every pass relies on these bounds for its own to hold.
    """
    # A word within its bounds sets none of the high bits, once the lower bound is moved to zero.
    means = variances = 0
    for k in range(mean(p, 0), mean(p, m[STATES])):
        means |= m[k] + _MAX_MEAN
    for k in range(p + P_COV, p + m[LEVELS]):
        variances |= m[k] + MAX_VARIANCE
    near = means // (2 * _MAX_MEAN) == 0 and abs(m[mean(p, SCALE)]) < _MAX_SCALE
    return near and variances // (2 * MAX_VARIANCE) == 0


def count(mask: int) -> int:
    """How many links a mask holds."""
    links = 0
    while mask:
        mask &= mask - 1
        links += 1
    return links
