"""The fix: what the particles say together."""

import sys

from uwbcore.tracker.arithmetic import clamp, decay, root, scale
from uwbcore.tracker.state import count

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_FIX_STATUS = const(0)
_FIX_X = const(1)
_FIX_Y = const(2)
_FIX_VX = const(3)
_FIX_VY = const(4)
_FIX_SIGMA_X = const(5)
_FIX_SIGMA_Y = const(6)
_FIX_RHO = const(7)
_FIX_LOS = const(8)
_ACQUIRING = const(0)
_TRACKING = const(1)
_OBSTRUCTED = const(2)
_LOST = const(3)
_Z = const(536870912)
_YOUNG = const(1000)
_BIAS = const(4)
_L_EARLY = const(10)
_LINK_WORDS = const(22)
_P_COST = const(0)
_P_LINEAGE = const(1)
_P_BLOCKED = const(2)
_P_ODD = const(4)
_P_MEAN = const(25)
_P_COV = const(45)
_STRIDE = const(0)
_BANK = const(1)
_BANK_END = const(2)
_FRESH = const(6)
_AGE = const(36)
_FOUND = const(38)
_WEIGHTS = const(128)
_ANCHORS = const(162)
_SHADOW_SPREAD = const(201)
_LINKS = const(464)

_LOST_SIGMA = const(8192)  # reported while there is no particle
_MAX_OFFSET = const(16_000)  # a rival further off adds no more to the uncertainty
_VAGUE = const(2000)  # standard deviation from which the tag counts as lost


@micropython.viper
def normalise(mem: object) -> int:
    """Put the particles' weights into WEIGHTS, and return the best particle."""
    m = ptr32(mem)
    best = p = m[_BANK]
    while p < m[_BANK_END]:
        if m[p + _P_COST] < m[best + _P_COST]:
            best = p
        p += m[_STRIDE]
    total = 0
    end = _WEIGHTS
    p = m[_BANK]
    while p < m[_BANK_END]:
        m[end] = int(decay(m[p + _P_COST] - m[best + _P_COST]))
        total += m[end]
        end += 1
        p += m[_STRIDE]
    for at in range(_WEIGHTS, end):
        m[at] = (m[at] << 15) // total
    return best


@micropython.viper
def average(mem: object, best: int, i: int) -> int:
    """The mean of state i in the best lineage. That of rival positions would lie where the tag is not."""
    m = ptr32(mem)
    total = moment = 0
    at = _WEIGHTS
    p = m[_BANK]
    while p < m[_BANK_END]:
        offset = m[p + _P_MEAN + i] - m[best + _P_MEAN + i] + 8 >> 4
        if m[p + _P_LINEAGE] == m[best + _P_LINEAGE] and offset < _MAX_OFFSET and offset > -_MAX_OFFSET:
            total += m[at]
            moment += m[at] * offset
        at += 1
        p += m[_STRIDE]
    return m[best + _P_MEAN + i] - _Z + (moment // (total >> 4)) + 8 >> 4


@micropython.viper
def moment(mem: object, x: int, y: int, entry: int) -> int:
    """The mixture's covariance round (x, y): entry 0 is xx, 1 is xy and 2 is yy."""
    m = ptr32(mem)
    total = 0
    at = _WEIGHTS
    p = m[_BANK]
    while p < m[_BANK_END]:
        product = 1
        for k in range(2):
            offset = (m[p + _P_MEAN] - _Z + 8 >> 4) - x
            if k < entry:
                offset = (m[p + _P_MEAN + 1] - _Z + 8 >> 4) - y
            if offset > _MAX_OFFSET:
                offset = _MAX_OFFSET
            if offset < -_MAX_OFFSET:
                offset = -_MAX_OFFSET
            product *= offset
        product += m[p + _P_COV + entry] - _Z
        total += (product >> 15) * m[at] + ((product & 0x7FFF) * m[at] + 0x4000 >> 15)
        at += 1
        p += m[_STRIDE]
    return total


@micropython.viper
def line_of_sight(mem: object, j: int) -> int:
    """The probability, in thousandths, that link j is in sight."""
    m = ptr32(mem)
    total = 0
    at = _WEIGHTS
    p = m[_BANK]
    while p < m[_BANK_END]:
        if (m[p + _P_BLOCKED] | m[p + _P_ODD]) >> j & 1 == 0:
            total += m[at]
        at += 1
        p += m[_STRIDE]
    return (m[_FRESH] >> j & 1) * total * 1000 + 0x4000 >> 15


@micropython.viper
def drift(mem: object, best: int) -> int:
    """With no anchor in sight the biases drift together, which the filter takes for motion: its variance."""
    m = ptr32(mem)
    if m[_FRESH] & m[best + _P_BLOCKED] != m[_FRESH]:
        return 0
    biases = 0
    for j in range(m[_ANCHORS]):
        if m[_FRESH] >> j & 1:
            biases += m[best + _P_COV + ((_BIAS + j) * (_BIAS + j + 3) >> 1)] - _Z >> 1
    return int(scale(biases, m[_SHADOW_SPREAD], int(count(m[_FRESH])) << 7))


@micropython.viper
def judge_status(mem: object, best: int, sigma: int) -> int:
    """No blockage makes a range too short, so two such records mean that the tag is elsewhere."""
    m = ptr32(mem)
    clear = early = 0
    for j in range(m[_ANCHORS]):
        if m[_FRESH] >> j & 1:
            too_short = m[_LINKS + j * _LINK_WORDS + _L_EARLY]
            early += too_short
            if m[best + _P_BLOCKED] >> j & 1 == 0 and (too_short == 0 or m[best + _P_ODD] >> j & 1 == 0):
                clear += 1
    if sigma > _VAGUE or (clear < 3 and early >= 2):
        if m[_FOUND] == 0 and m[_AGE] < _YOUNG:
            return _ACQUIRING
        return _LOST
    if clear < 3:
        return _OBSTRUCTED
    return _TRACKING


@micropython.viper
def estimate(mem: object, fix: object):
    """Write the fix. Without particles it keeps the last position."""
    m = ptr32(mem)
    f = ptr32(fix)
    if m[_BANK_END] == m[_BANK]:
        for k in range(_FIX_VX, _FIX_LOS + m[_ANCHORS]):
            f[k] = 0
        if m[_FOUND]:
            f[_FIX_STATUS] = _LOST
            f[_FIX_SIGMA_X] = _LOST_SIGMA
            f[_FIX_SIGMA_Y] = _LOST_SIGMA
        return

    best = int(normalise(mem))
    x = int(average(mem, best, 0))
    y = int(average(mem, best, 1))
    f[_FIX_X] = x
    f[_FIX_Y] = y
    f[_FIX_VX] = int(average(mem, best, 2))
    f[_FIX_VY] = int(average(mem, best, 3))
    for j in range(m[_ANCHORS]):
        f[_FIX_LOS + j] = int(line_of_sight(mem, j))

    extra = int(drift(mem, best))
    xx = int(moment(mem, x, y, 0)) + extra
    yy = int(moment(mem, x, y, 2)) + extra
    fine = 0  # fraction bits of the roots: a thin ellipse needs rho to more than whole millimetres give
    if (xx | yy) >> 20 == 0:
        fine = 4
    sigma_x = int(root(xx << 2 * fine))
    sigma_y = int(root(yy << 2 * fine))
    f[_FIX_RHO] = int(clamp(scale(moment(mem, x, y, 1), 1000 << 2 * fine, sigma_x * sigma_y), -999, 999))
    sigma_x = sigma_x + (1 << fine >> 1) >> fine
    sigma_y = sigma_y + (1 << fine >> 1) >> fine
    f[_FIX_SIGMA_X] = sigma_x
    f[_FIX_SIGMA_Y] = sigma_y
    if sigma_y > sigma_x:
        sigma_x = sigma_y
    status = int(judge_status(mem, best, sigma_x))
    f[_FIX_STATUS] = status
    if status != _ACQUIRING:
        m[_FOUND] = 1
