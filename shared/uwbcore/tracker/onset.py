"""The bias b of each link's multipath: learnt while the LOS is seen, carried on when it is not."""

import sys

from uwbcore.tracker.arithmetic import clamp, scale
from uwbcore.tracker.ceda import first_strong

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_ONE = const(32768)
_SATURATED = const(16777216)
_BIAS = const(4)
_L_ONSET = const(11)
_L_RATE = const(12)
_L_ONSET_VAR = const(13)
_L_CROSS_VAR = const(14)
_L_RATE_VAR = const(15)
_L_SCATTER = const(16)
_L_SEEN = const(17)
_L_MISSED = const(18)
_C_DISTANCE = const(0)
_COMPONENT_WORDS = const(5)
_P_BLOCKED = const(2)
_P_JUMPED = const(3)
_P_MEAN = const(25)
_STRIDE = const(0)
_BANK = const(1)
_BANK_END = const(2)
_ANCHOR = const(7)
_LINK = const(8)
_BIAS_ROW = const(9)
_INTERVAL = const(11)
_STEP = const(12)
_TAPS = const(13)
_START = const(17)
_COMPONENTS_END = const(26)
_JUMP_WALK = const(178)
_ONSET_WALK = const(190)
_ONSET_DRIFT = const(191)
_ONSET_SWEEP = const(192)
_ONSET_TURN = const(193)
_SHARP = const(194)
_SHADOW_GROWTH = const(195)
_MIN_SCATTER = const(196)
_SCATTER_RATE = const(197)

_MEMORY = const(3)  # s after which the rate is forgotten
_MAX_ONSET = const(30_000 << 4)
_MAX_RATE = const(2000 << 4)
_MAX_RATE_VAR = const(2000 * 2000)
_GATE = const(14)  # squared standard deviations
_MAX_MISSES = const(3)
_MAX_SCATTER = const(650 * 650)
_START_VAR = const(200 * 200)
_START_RATE_VAR = const(500 * 500)


@micropython.viper
def rate_variance(mem: object) -> int:
    """One echo's bias sweeps with the tag's motion; the onset of dense multipath hardly moves."""
    m = ptr32(mem)
    link = m[_LINK]
    vx = (m[m[_BANK] + _P_MEAN + 2] - _Z) >> 9  # 32 mm/s
    vy = (m[m[_BANK] + _P_MEAN + 3] - _Z) >> 9
    speed = int(clamp(vx * vx + vy * vy + 98, 0, 3906)) << 10  # squared: plus 0.1, and at most 4 m^2/s^2
    sweep = int(scale(m[_ONSET_SWEEP], m[_SHARP], m[_SHARP] + m[link + _L_SCATTER]))
    turn = m[_ONSET_TURN] * (m[link + _L_RATE] - _Z) >> 12
    variance = m[_ONSET_DRIFT] + int(scale(speed, sweep * sweep >> 10, 1 << 20)) + turn * turn
    return int(clamp(variance, 0, _MAX_RATE_VAR))


@micropython.viper
def drift_onset(mem: object):
    """Move the link's onset on to now, and with it the bias of each particle in which the link is blocked."""
    m = ptr32(mem)
    link = m[_LINK]
    dt = m[_INTERVAL]
    g = (dt * 2 * _MEMORY << 14) // (2000 * _MEMORY + dt)  # Q14
    kept = (1 << 14) - g // _MEMORY
    wander = int(rate_variance(mem))

    # [[1, g], [0, kept]] moves the onset and its rate.
    shift = g * (m[link + _L_RATE] - _Z) + 0x2000 >> 14
    m[link + _L_ONSET] = int(clamp(m[link + _L_ONSET] + shift, 0, _MAX_ONSET))
    m[link + _L_RATE] -= shift // _MEMORY
    cross = m[link + _L_CROSS_VAR] - _Z
    moved = cross + int(scale(m[link + _L_RATE_VAR], g, 1 << 14))
    growth = int(scale(cross + moved, g, 1 << 14)) + m[_ONSET_WALK] * dt // 1000
    m[link + _L_ONSET_VAR] = int(clamp(m[link + _L_ONSET_VAR] + growth, 0, _SATURATED))
    m[link + _L_CROSS_VAR] = int(scale(moved, kept, 1 << 14)) + _Z
    m[link + _L_RATE_VAR] += int(scale(wander - m[link + _L_RATE_VAR], (1 << 28) - kept * kept, 1 << 28))

    shadowed = int(clamp(scale(growth, m[_SHADOW_GROWTH], 256), 0, _SATURATED))
    jumped = m[_JUMP_WALK] * dt // 1000
    j = m[_ANCHOR]
    p = m[_BANK]
    while p < m[_BANK_END]:
        if m[p + _P_BLOCKED] >> j & 1:
            added = jumped
            if m[p + _P_JUMPED] >> j & 1 == 0:
                m[p + _P_MEAN + _BIAS + j] += shift
                added = shadowed
            if m[p + m[_BIAS_ROW] + _BIAS + j] < _Z + _SATURATED:
                m[p + m[_BIAS_ROW] + _BIAS + j] += added
        p += m[_STRIDE]


@micropython.viper
def confirm_onset(mem: object, error: int, variance: int):
    """A Kalman update of the onset and its rate, and a step of the scatter towards what was seen."""
    m = ptr32(mem)
    link = m[_LINK]
    rate = int(clamp(_ONE // (m[link + _L_SEEN] + 3), m[_SCATTER_RATE], _ONE))
    scatter = m[link + _L_SCATTER] + int(scale(error * error - variance, rate, _ONE))
    m[link + _L_SCATTER] = int(clamp(scatter, m[_MIN_SCATTER], _MAX_SCATTER))
    own = m[link + _L_ONSET_VAR]
    cross = m[link + _L_CROSS_VAR] - _Z
    m[link + _L_ONSET] = int(clamp(m[link + _L_ONSET] + int(scale(own, error << 4, variance)), 0, _MAX_ONSET))
    rate = m[link + _L_RATE] - _Z + int(scale(cross, error << 4, variance))
    m[link + _L_RATE] = int(clamp(rate, -_MAX_RATE, _MAX_RATE)) + _Z
    m[link + _L_ONSET_VAR] = int(scale(own, variance - own, variance))
    m[link + _L_CROSS_VAR] = int(scale(cross, variance - own, variance)) + _Z
    m[link + _L_RATE_VAR] -= int(clamp(scale(cross, cross, variance), 0, m[link + _L_RATE_VAR]))
    if m[link + _L_SEEN] < 100:
        m[link + _L_SEEN] += 1
    m[link + _L_MISSED] = 0


@micropython.viper
def learn_onset(mem: object, los: int):
    """Take in the first strong echo behind the component `los`."""
    m = ptr32(mem)
    link = m[_LINK]
    onset = m[link + _L_ONSET] + 8 >> 4
    if los + _COMPONENT_WORDS < m[_COMPONENTS_END]:
        bias = m[int(first_strong(mem, los + _COMPONENT_WORDS)) + _C_DISTANCE] - m[los + _C_DISTANCE]
        error = int(clamp(bias - onset, -30_000, 30_000))
        variance = m[link + _L_ONSET_VAR] + m[link + _L_SCATTER]
        if m[link + _L_SEEN] and error * error <= _GATE * variance:
            confirm_onset(mem, error, variance)
            return
        if m[link + _L_SEEN] == 0 or m[link + _L_MISSED] >= _MAX_MISSES - 1:
            m[link + _L_ONSET] = int(clamp(bias << 4, 0, _MAX_ONSET))
            m[link + _L_RATE] = _Z
            m[link + _L_ONSET_VAR] = _START_VAR
            m[link + _L_CROSS_VAR] = _Z
            m[link + _L_RATE_VAR] = _START_RATE_VAR
            m[link + _L_SEEN] = 1
            m[link + _L_MISSED] = 0
            return
    # An onset behind the CIR's end could not have been seen.
    if m[link + _L_SEEN] and m[los + _C_DISTANCE] + onset < m[_START] + m[_TAPS] * m[_STEP] // 1000:
        if m[link + _L_MISSED] < _MAX_MISSES:
            m[link + _L_MISSED] += 1
        scatter = int(clamp(m[link + _L_SCATTER] * 11 // 10, 0, _MAX_SCATTER))
        m[link + _L_SCATTER] = scatter
        m[link + _L_ONSET_VAR] += scatter >> 1
        m[link + _L_RATE_VAR] = int(clamp(m[link + _L_RATE_VAR] + 4 * scatter, 0, _MAX_RATE_VAR))
