"""What the best explanation of a record teaches about its link."""

import sys

from uwbcore.tracker.arithmetic import clamp, decay, scale
from uwbcore.tracker.evidence import profile
from uwbcore.tracker.onset import learn_onset

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_ONE = const(32768)
_NEVER = const(60000)
_THRESHOLD = const(1024)
_ONSET_LEAD = const(300)
_CLEAR = const(0)
_HOLD = const(1)
_JUMP = const(2)
_MISS = const(3)
_L_NOISE = const(8)
_L_DOUBT = const(9)
_L_EARLY = const(10)
_L_DNR = const(19)
_L_FALL = const(20)
_L_RISE = const(21)
_C_DISTANCE = const(0)
_C_POWER = const(1)
_COMPONENT_WORDS = const(5)
_P_BLOCKED = const(2)
_P_JUMPED = const(3)
_K_PARENT = const(2)
_K_KIND = const(3)
_K_COMPONENT = const(4)
_K_ERROR = const(5)
_K_VARIANCE = const(6)
_ANCHOR = const(7)
_LINK = const(8)
_INTERVAL = const(11)
_COMPONENTS_END = const(26)
_FIRST = const(27)
_BEST = const(30)
_NOISE_RATE = const(189)

_MAX_SCORE = const(4 * 256)


@micropython.viper
def learn_profile(mem: object, first: int):
    """One damped Fisher-scoring step on the logarithms of the DNR, the fall and the rise."""
    m = ptr32(mem)
    link = m[_LINK]
    dnr = fall = rise = 0
    for echo in range(first, m[_COMPONENTS_END], _COMPONENT_WORDS):
        delay = m[echo + _C_DISTANCE] - m[first + _C_DISTANCE] + _ONSET_LEAD
        mean = int(profile(mem, delay))
        # u^2 - gamma^2 is exponential, so its score in ln(mean) is its ratio to the mean, less 1.
        score = m[echo + _C_POWER] - _THRESHOLD
        if score <= 0:
            score = -256
        elif score >= ((_MAX_SCORE >> 8) + 1) * mean:
            score = _MAX_SCORE
        else:
            score = (score << 5) // (mean >> 3) - 256
        score = score * (256 - 65536 // mean) + 128 >> 8
        dnr += score
        if delay << 4 < m[link + _L_FALL]:
            fall += score * (delay << 4) // m[link + _L_FALL]
        else:
            fall += score
        rise -= score * int(decay((delay << 11) // m[link + _L_RISE])) + 0x4000 >> 15
    dnr = int(scale(m[link + _L_DNR], dnr, 32 << 8))
    m[link + _L_DNR] = int(clamp(m[link + _L_DNR] + dnr, 2 << 8, 30_000 << 8))
    fall = int(scale(m[link + _L_FALL], fall, 64 << 8))
    m[link + _L_FALL] = int(clamp(m[link + _L_FALL] + fall, 1000 << 4, 30_000 << 4))
    rise = int(scale(m[link + _L_RISE], rise, 64 << 8))
    m[link + _L_RISE] = int(clamp(m[link + _L_RISE] + rise, 100 << 4, 3000 << 4))


@micropython.viper
def learn(mem: object):
    """Update the record's link."""
    m = ptr32(mem)
    link = m[_LINK]
    best = m[_BEST]
    kind = m[best + _K_KIND]
    component = m[best + _K_COMPONENT]
    error = m[best + _K_ERROR] - _Z
    was_blocked = m[m[best + _K_PARENT] + _P_BLOCKED] >> m[_ANCHOR] & 1
    had_jumped = m[m[best + _K_PARENT] + _P_JUMPED] >> m[_ANCHOR] & 1

    if component > m[_FIRST] or (kind == _MISS and error <= 0):
        m[link + _L_EARLY] = int(clamp(m[link + _L_EARLY] + 1, 0, 100))
    else:
        m[link + _L_EARLY] = 0
    if m[link + _L_EARLY] or kind >= _JUMP or (kind == _HOLD and had_jumped):
        m[link + _L_DOUBT] = int(clamp(m[link + _L_DOUBT] + m[_INTERVAL], 0, _NEVER))
    else:
        m[link + _L_DOUBT] = 0

    if kind == _CLEAR:
        surprise = int(clamp(scale(error << 8, error, m[best + _K_VARIANCE]), 0, 9 << 8)) - 256
        step = int(scale(m[link + _L_NOISE], m[_NOISE_RATE] * surprise, _ONE << 8))
        m[link + _L_NOISE] = int(clamp(m[link + _L_NOISE] + step, 10 * 10, 250 * 250))
    if m[component + _C_POWER] == 0 or kind == _MISS:
        return
    if kind != _CLEAR:
        learn_profile(mem, component)
        return
    learn_profile(mem, component + _COMPONENT_WORDS)
    if was_blocked == 0:
        learn_onset(mem, component)
