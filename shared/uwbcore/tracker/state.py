"""Taking a record in, and what several passes do to a link or a particle."""

import sys

from uwbcore.tracker.arithmetic import clamp

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_MAX_TAPS = const(1016)
_MIN_TAPS = const(16)
_MAX_DISTANCE_MM = const(1000000)
_MIN_STEP_UM = const(100000)
_MAX_STEP_UM = const(600000)
_TIME_MASK = const(1073741823)
_REC_TIME = const(0)
_REC_ANCHOR = const(1)
_REC_FLAGS = const(2)
_REC_RANGE = const(3)
_REC_STEP = const(5)
_REC_TAPS = const(6)
_HAS_RANGE = const(1)
_COMPLEX = const(2)
_Z = const(536870912)
_NEVER = const(60000)
_BIAS = const(4)
_L_OFFSET = const(3)
_L_AGE = const(4)
_L_GAP = const(5)
_L_RANGE = const(6)
_L_LEVEL = const(7)
_LINK_WORDS = const(22)
_C_DISTANCE = const(0)
_C_LEVEL = const(2)
_P_MEAN = const(25)
_P_COV = const(45)
_STRIDE = const(0)
_FRESH = const(6)
_ANCHOR = const(7)
_LINK = const(8)
_BIAS_ROW = const(9)
_DT = const(10)
_INTERVAL = const(11)
_STEP = const(12)
_TAPS = const(13)
_PARTS = const(14)
_RANGED = const(15)
_RANGE = const(16)
_COMPONENTS_END = const(26)
_FIRST = const(27)
_TIME = const(34)
_COMPONENTS = const(46)
_ANCHORS = const(162)
_LINKS = const(464)

_LATE = const(1000)  # ms by which a record may be older than the last, and still count as simultaneous
_MAX_MEAN = const(1 << 23)  # 524 m in Q4
_MAX_VARIANCE = const(1 << 26)


@micropython.viper
def accept(mem: object, record: object) -> int:
    """Copy the record's words in, and return 1. If they make no sense, change nothing and return 0."""
    m = ptr32(mem)
    r = ptr32(record)
    j = r[_REC_ANCHOR]
    taps = r[_REC_TAPS]
    if j < 0 or j >= m[_ANCHORS]:
        return 0
    if taps < _MIN_TAPS or taps > _MAX_TAPS or r[_REC_STEP] < _MIN_STEP_UM or r[_REC_STEP] > _MAX_STEP_UM:
        taps = 0
    if taps == 0 and r[_REC_FLAGS] & _HAS_RANGE == 0:
        return 0

    link = _LINKS + j * _LINK_WORDS
    m[_ANCHOR] = j
    m[_LINK] = link
    m[_BIAS_ROW] = _P_COV + ((_BIAS + j) * (_BIAS + j + 1) >> 1)
    m[_TAPS] = taps
    m[_STEP] = r[_REC_STEP]
    m[_PARTS] = 1 + (r[_REC_FLAGS] & _COMPLEX) // _COMPLEX
    m[_RANGED] = r[_REC_FLAGS] & _HAS_RANGE
    for k in range(2):  # the range, then the start
        word = r[_REC_RANGE + k]
        word = (word & 0x3FFFFFFF) - (word >> 1 & _Z) * 2  # extends the sign
        m[_RANGE + k] = (
            int(clamp(word, -_MAX_DISTANCE_MM, _MAX_DISTANCE_MM)) - (m[link + _L_OFFSET] - _Z) + _Z
        )

    dt = ((r[_REC_TIME] & _TIME_MASK) - m[_TIME]) & _TIME_MASK
    if dt > _TIME_MASK - _LATE and m[_FRESH]:
        dt = 0
    else:
        m[_TIME] = r[_REC_TIME] & _TIME_MASK
    m[_DT] = int(clamp(dt, 0, _NEVER))
    return 1


@micropython.viper
def age_links(mem: object):
    """Let the time pass for each link, note the record's first path, and mark the links that still answer."""
    m = ptr32(mem)
    fresh = 0
    for j in range(m[_ANCHORS]):
        link = _LINKS + j * _LINK_WORDS
        age = m[link + _L_AGE] + m[_DT]
        if age > _NEVER:
            age = _NEVER
        if link == m[_LINK] and m[_COMPONENTS_END] > _COMPONENTS:
            m[link + _L_GAP] = age
            m[link + _L_RANGE] = m[m[_FIRST] + _C_DISTANCE]
            m[link + _L_LEVEL] = m[m[_FIRST] + _C_LEVEL]
            m[_INTERVAL] = int(clamp(age, 20, 4000))
            age = 0
        m[link + _L_AGE] = age
        if age <= 2500 or (2 * age <= 3 * m[link + _L_GAP] and age <= 30_000):
            fresh |= 1 << j
    m[_FRESH] = fresh


@micropython.viper
def copy(mem: object, to: int, source: int):
    """Copy a particle."""
    m = ptr32(mem)
    end = to + m[_STRIDE]
    while to < end:
        m[to] = m[source]
        to += 1
        source += 1


@micropython.viper
def is_sound(mem: object, p: int) -> int:
    """Whether particle p is still near the site, and still says where the tag is.

    Every pass relies on these bounds for its own to hold.
    """
    m = ptr32(mem)
    end = p + m[_STRIDE]
    bits = 0
    for at in range(p + _P_MEAN, p + _P_MEAN + _BIAS + m[_ANCHORS]):
        bits |= m[at] - (_Z - _MAX_MEAN)
    if bits >> 24:
        return 0
    p += _P_COV
    while p < end:
        bits |= m[p] - (_Z - _MAX_VARIANCE)
        p += 1
    if bits >> 27:
        return 0
    return 1


@micropython.viper
def count(mask: int) -> int:
    """How many links a mask holds."""
    links = 0
    while mask:
        mask &= mask - 1
        links += 1
    return links
