"""The Kalman update that turns a child into a particle."""

import sys

from uwbcore.tracker.arithmetic import root, scale
from uwbcore.tracker.state import copy, is_sound

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_BIAS = const(4)
_CLEAR = const(0)
_JUMP = const(2)
_MISS = const(3)
_L_ONSET = const(11)
_L_ONSET_VAR = const(13)
_C_DISTANCE = const(0)
_C_POWER = const(1)
_C_LEVEL = const(2)
_P_COST = const(0)
_P_BLOCKED = const(2)
_P_JUMPED = const(3)
_P_ODD = const(4)
_P_CLEARED = const(5)
_P_RANGE = const(6)
_P_GX = const(7)
_P_GY = const(8)
_P_LEVELS = const(9)
_P_MEAN = const(25)
_P_COV = const(45)
_K_COST = const(0)
_K_PARENT = const(2)
_K_KIND = const(3)
_K_COMPONENT = const(4)
_K_ERROR = const(5)
_K_VARIANCE = const(6)
_ANCHOR = const(7)
_LINK = const(8)
_BIAS_ROW = const(9)
_GAINS = const(76)
_ANCHORS = const(162)
_JUMP_VAR = const(177)
_OUTLIER = const(183)

_LEVEL_RATE = const(77)  # Q8
_MAX_SHRINK = const(8)  # one update takes no more than this many bits off the range's variance
_MAX_INNOVATION = const(32767)  # Q10 standard deviations


@micropython.viper
def restart_bias(mem: object, p: int, mean: int, variance: int):
    """Give the link a bias, in Q4, that is independent of everything else in particle p."""
    m = ptr32(mem)
    b = _BIAS + m[_ANCHOR]
    m[p + _P_MEAN + b] = mean + _Z
    at = p + m[_BIAS_ROW]
    for k in range(b):
        m[at + k] = _Z
    at += b
    m[at] = variance + _Z
    for k in range(b + 1, _BIAS + m[_ANCHORS]):
        at += k
        m[at] = _Z


@micropython.viper
def share(mem: object, p: int) -> int:
    """Put P h into GAINS and return its largest size. As z = |p - a| + b, it takes three columns of P."""
    m = ptr32(mem)
    gx = m[p + _P_GX] - _Z
    gy = m[p + _P_GY] - _Z
    b = _BIAS + m[_ANCHOR]
    row = p + _P_COV
    largest = 0
    for i in range(_BIAS + m[_ANCHORS]):
        x = m[row] - _Z
        y = m[row + 1] - _Z
        x = (x >> 14) * gx + (y >> 14) * gy + ((x & 0x3FFF) * gx + (y & 0x3FFF) * gy + 0x2000 >> 14)
        if i < b:
            x += m[p + m[_BIAS_ROW] + i] - _Z
        else:
            x += m[row + b] - _Z
        m[_GAINS + i] = x + _Z
        if x < 0:
            x = -x
        if x > largest:
            largest = x
        row += i + 1
    return largest


@micropython.viper
def correct(mem: object, p: int, error: int, variance: int) -> int:
    """With k = P h / sigma: x += k error / sigma, P -= k k^T. Returns 0 if P is no longer a covariance."""
    m = ptr32(mem)
    # Sigma gets `fine` fraction bits and k gets `bits`: as many as fill 15 bits each.
    fine = 0
    while variance < 1 << 28:
        variance, fine = variance << 2, fine + 1
    sigma = int(root(variance))
    largest = int(share(mem, p)) >> 1
    bits = 14
    while largest >= sigma >> fine:
        largest, bits = largest >> 1, bits - 1
    if bits < 1:
        return 0
    error = int(scale(error, 1 << (10 + fine), sigma))
    if error > _MAX_INNOVATION or error < -_MAX_INNOVATION:
        return 0

    row = p + _P_COV
    shift = 2 * bits
    half = 1 << (shift - 1)
    for i in range(_BIAS + m[_ANCHORS]):
        gain = m[_GAINS + i] - _Z
        if gain:  # a clear link's is zero
            gain = ((gain << (bits + fine)) + (sigma >> 1)) // sigma
            m[_GAINS + i] = gain + _Z
            m[p + _P_MEAN + i] += gain * error + (32 << bits) >> (bits + 6)
            for k in range(i + 1):
                m[row + k] -= gain * (m[_GAINS + k] - _Z) + half >> shift
            if m[row + i] < _Z:
                m[row + i] = _Z
        row += i + 1
    return 1


@micropython.viper
def grow(mem: object, p: int, child: int) -> int:
    """Make the child a particle at p. Returns whether that is sound."""
    m = ptr32(mem)
    copy(mem, p, m[child + _K_PARENT])
    m[p + _P_COST] = m[child + _K_COST]
    kind = m[child + _K_KIND]
    bit = 1 << m[_ANCHOR]
    m[p + _P_ODD] |= bit
    m[p + _P_CLEARED] ^= m[p + _P_CLEARED] & bit
    if kind == _MISS:
        return int(is_sound(mem, p))
    m[p + _P_ODD] ^= bit

    component = m[child + _K_COMPONENT]
    error = m[child + _K_ERROR] - _Z
    blocked = m[p + _P_BLOCKED] & bit
    if kind == _CLEAR:
        if blocked:
            restart_bias(mem, p, 0, 0)
            m[p + _P_BLOCKED] ^= bit
            m[p + _P_CLEARED] |= bit
            m[p + _P_JUMPED] &= m[p + _P_BLOCKED]
        if m[component + _C_POWER]:
            level = p + _P_LEVELS + m[_ANCHOR]
            m[level] += _LEVEL_RATE * (m[component + _C_LEVEL] - m[level]) + 128 >> 8
    elif kind == _JUMP:
        restart_bias(mem, p, (m[component + _C_DISTANCE] - _Z - m[p + _P_RANGE] - error) << 4, m[_JUMP_VAR])
        m[p + _P_BLOCKED] |= bit
        m[p + _P_JUMPED] |= bit
    elif blocked == 0:
        restart_bias(mem, p, m[m[_LINK] + _L_ONSET], m[m[_LINK] + _L_ONSET_VAR])
        m[p + _P_BLOCKED] |= bit

    # Huber's weight: a far innovation counts as if its variance were larger.
    variance = m[child + _K_VARIANCE]
    limit = int(root(variance)) * m[_OUTLIER] >> 8
    if error > limit:
        variance = int(scale(variance, error, limit))
    elif error < -limit:
        variance = int(scale(variance, -error, limit))
    if int(correct(mem, p, error, variance + (variance >> _MAX_SHRINK))):
        return int(is_sound(mem, p))
    return 0
