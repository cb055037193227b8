"""What the best explanation of a record teaches about its link."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, decay, has, rounded, scale, times
from uwbcore.tracker.evidence import profile
from uwbcore.tracker.memory import (
    ANCHOR,
    BEST,
    C_DISTANCE,
    C_LEVEL,
    C_POWER,
    CLEAR,
    COMPONENT_WORDS,
    COMPONENTS_END,
    FADE_VAR,
    FIRST,
    HOLD,
    INTERVAL,
    JUMP,
    K_COMPONENT,
    K_ERROR,
    K_KIND,
    K_PARENT,
    K_VARIANCE,
    L_DNR,
    L_DOUBT,
    L_EARLY,
    L_FADE,
    L_FALL,
    L_NOISE,
    L_RISE,
    LINK,
    MISS,
    NEVER,
    NOISE_RATE,
    ONE,
    ONSET_LEAD,
    P_BLOCKED,
    P_JUMPED,
    THRESHOLD,
)
from uwbcore.tracker.onset import learn_onset
from uwbcore.tracker.state import level

_MAX_SCORE = 4 * 256
_MAX_FADE = 3 * 256  # the most that one change of ln u^2 counts
_FADE_RATE = 24  # Q8


def learn_profile(m: Words, first: int) -> None:
    """One damped Fisher-scoring step on the logarithms of the DNR, the fall and the rise."""
    link = m[LINK]
    dnr = fall = rise = 0
    for echo in range(first, m[COMPONENTS_END], COMPONENT_WORDS):
        delay = m[echo + C_DISTANCE] - m[first + C_DISTANCE] + ONSET_LEAD
        mean = profile(m, delay)
        # u^2 - gamma^2 is exponential, so its score in ln(mean) is its ratio to the mean, less 1.
        score = m[echo + C_POWER] - THRESHOLD
        if score <= 0:
            score = -256
        elif score >= ((_MAX_SCORE >> 8) + 1) * mean:
            score = _MAX_SCORE
        else:
            score = (score << 5) // (mean >> 3) - 256
        score = rounded(score * (256 - 65536 // mean), 8)
        dnr += score
        if delay << 4 < m[link + L_FALL]:
            fall += score * (delay << 4) // m[link + L_FALL]
        else:
            fall += score
        rise -= rounded(score * decay((delay << 11) // m[link + L_RISE]), 15)
    dnr = scale(m[link + L_DNR], dnr, 32 << 8)
    m[link + L_DNR] = clamp(m[link + L_DNR] + dnr, 2 << 8, 30_000 << 8)
    fall = scale(m[link + L_FALL], fall, 64 << 8)
    m[link + L_FALL] = clamp(m[link + L_FALL] + fall, 1000 << 4, 30_000 << 4)
    rise = scale(m[link + L_RISE], rise, 64 << 8)
    m[link + L_RISE] = clamp(m[link + L_RISE] + rise, 100 << 4, 3000 << 4)


def learn_fade(m: Words, los: int, expected: int) -> None:
    """How much the LOS's level varies, beyond the noise. An echo just behind it makes it fade deeply."""
    link = m[LINK]
    change = clamp(m[los + C_LEVEL] - expected, -_MAX_FADE, _MAX_FADE)
    step = change * change - (2 << 24) // m[los + C_POWER] - m[link + L_FADE]
    m[link + L_FADE] = max(m[link + L_FADE] + times(step, _FADE_RATE, 8), m[FADE_VAR])


def learn(m: Words) -> None:
    """Update the record's link."""
    link = m[LINK]
    best = m[BEST]
    kind = m[best + K_KIND]
    component = m[best + K_COMPONENT]
    error = m[best + K_ERROR]
    was_blocked = has(m[m[best + K_PARENT] + P_BLOCKED], m[ANCHOR])
    had_jumped = has(m[m[best + K_PARENT] + P_JUMPED], m[ANCHOR])

    if (component > m[FIRST] and m[component + C_POWER]) or (kind == MISS and error <= 0):
        m[link + L_EARLY] = clamp(m[link + L_EARLY] + 1, 0, 100)
    else:
        m[link + L_EARLY] = 0
    if m[link + L_EARLY] or kind >= JUMP or (kind == HOLD and had_jumped):
        m[link + L_DOUBT] = clamp(m[link + L_DOUBT] + m[INTERVAL], 0, NEVER)
    else:
        m[link + L_DOUBT] = 0

    if kind == CLEAR:
        surprise = clamp(scale(error << 8, error, m[best + K_VARIANCE]), 0, 9 << 8) - 256
        step = scale(m[link + L_NOISE], m[NOISE_RATE] * surprise, ONE << 8)
        m[link + L_NOISE] = clamp(m[link + L_NOISE] + step, 10 * 10, 1000 * 1000)
    if m[component + C_POWER] == 0 or kind == MISS:
        return
    if kind != CLEAR:
        learn_profile(m, component)
        return
    learn_profile(m, component + COMPONENT_WORDS)
    if not was_blocked:
        learn_fade(m, component, m[level(m, m[best + K_PARENT], m[ANCHOR])])
        learn_onset(m, component)
