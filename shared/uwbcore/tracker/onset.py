"""The bias b of each link's multipath: learnt while the LOS is seen, carried on when it is not."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, has, rounded, scale
from uwbcore.tracker.ceda import first_strong
from uwbcore.tracker.memory import (
    ANCHOR,
    BANK,
    BANK_END,
    BIAS,
    C_DISTANCE,
    COMPONENT_WORDS,
    COMPONENTS_END,
    INTERVAL,
    JUMP_GROWTH,
    JUMP_WALK,
    L_CROSS_VAR,
    L_MISSED,
    L_ONSET,
    L_ONSET_VAR,
    L_RATE,
    L_RATE_VAR,
    L_SCATTER,
    L_SEEN,
    LINK,
    MIN_SCATTER,
    ONE,
    ONSET_DRIFT,
    ONSET_SWEEP,
    ONSET_TURN,
    ONSET_WALK,
    P_BLOCKED,
    P_JUMPED,
    SATURATED,
    SCATTER_RATE,
    SHADOW_GROWTH,
    SHARP,
    START,
    STEP,
    STRIDE,
    TAPS,
    VX,
    VY,
)
from uwbcore.tracker.state import diagonal, mean

_MEMORY = 3  # s after which the rate is forgotten
_MAX_ONSET = 30_000 << 4
_MAX_RATE = 2000 << 4
_MAX_RATE_VAR = 2000 * 2000
_GATE = 14  # squared standard deviations
_MAX_MISSES = 3
_MAX_GROWING = 4000  # bias beyond which it walks no faster
_MAX_SCATTER = 650 * 650
_START_VAR = 200 * 200
_START_RATE_VAR = 500 * 500


def rate_variance(m: Words) -> int:
    """One echo's bias sweeps with the tag's motion; the onset of dense multipath hardly moves."""
    link = m[LINK]
    vx = m[mean(m[BANK], VX)] >> 9  # 32 mm/s
    vy = m[mean(m[BANK], VY)] >> 9
    speed = clamp(vx * vx + vy * vy + 98, 0, 3906) << 10  # squared: plus 0.1, and at most 4 m^2/s^2
    sweep = scale(m[ONSET_SWEEP], m[SHARP], m[SHARP] + m[link + L_SCATTER])
    turn = m[ONSET_TURN] * m[link + L_RATE] >> 12
    variance = m[ONSET_DRIFT] + scale(speed, sweep * sweep >> 10, 1 << 20) + turn * turn
    return clamp(variance, 0, _MAX_RATE_VAR)


def drift_onset(m: Words) -> None:
    """Move the link's onset on to now, and with it the bias of each particle in which the link is blocked."""
    link = m[LINK]
    dt = m[INTERVAL]
    g = (dt * 2 * _MEMORY << 14) // (2000 * _MEMORY + dt)  # Q14
    kept = (1 << 14) - g // _MEMORY
    wander = rate_variance(m)

    # [[1, g], [0, kept]] moves the onset and its rate.
    shift = rounded(g * m[link + L_RATE], 14)
    m[link + L_ONSET] = clamp(m[link + L_ONSET] + shift, 0, _MAX_ONSET)
    m[link + L_RATE] -= shift // _MEMORY
    cross = m[link + L_CROSS_VAR]
    moved = cross + scale(m[link + L_RATE_VAR], g, 1 << 14)
    growth = scale(cross + moved, g, 1 << 14) + m[ONSET_WALK] * dt // 1000
    m[link + L_ONSET_VAR] = clamp(m[link + L_ONSET_VAR] + growth, 0, SATURATED)
    m[link + L_CROSS_VAR] = scale(moved, kept, 1 << 14)
    m[link + L_RATE_VAR] += scale(wander - m[link + L_RATE_VAR], (1 << 28) - kept * kept, 1 << 28)

    shadowed = clamp(scale(growth, m[SHADOW_GROWTH], 256), 0, SATURATED)
    j = m[ANCHOR]
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        if has(m[p + P_BLOCKED], j):
            walk = m[JUMP_GROWTH] * min(abs(m[mean(p, BIAS + j)]) >> 4, _MAX_GROWING) >> 15
            added = scale(m[JUMP_WALK] + walk * walk, dt, 1000)
            if not has(m[p + P_JUMPED], j):
                m[mean(p, BIAS + j)] += shift
                added = shadowed
            if m[diagonal(p, BIAS + j)] < SATURATED:
                m[diagonal(p, BIAS + j)] += added


def confirm_onset(m: Words, error: int, variance: int) -> None:
    """A Kalman update of the onset and its rate, and a step of the scatter towards what was seen."""
    link = m[LINK]
    rate = clamp(ONE // (m[link + L_SEEN] + 3), m[SCATTER_RATE], ONE)
    scatter = m[link + L_SCATTER] + scale(error * error - variance, rate, ONE)
    m[link + L_SCATTER] = clamp(scatter, m[MIN_SCATTER], _MAX_SCATTER)
    own = m[link + L_ONSET_VAR]
    cross = m[link + L_CROSS_VAR]
    m[link + L_ONSET] = clamp(m[link + L_ONSET] + scale(own, error << 4, variance), 0, _MAX_ONSET)
    rate = m[link + L_RATE] + scale(cross, error << 4, variance)
    m[link + L_RATE] = clamp(rate, -_MAX_RATE, _MAX_RATE)
    m[link + L_ONSET_VAR] = scale(own, variance - own, variance)
    m[link + L_CROSS_VAR] = scale(cross, variance - own, variance)
    m[link + L_RATE_VAR] -= clamp(scale(cross, cross, variance), 0, m[link + L_RATE_VAR])
    if m[link + L_SEEN] < 100:
        m[link + L_SEEN] += 1
    m[link + L_MISSED] = 0


def learn_onset(m: Words, los: int) -> None:
    """Take in the first strong echo behind the component `los`."""
    link = m[LINK]
    onset = rounded(m[link + L_ONSET], 4)
    if los + COMPONENT_WORDS < m[COMPONENTS_END]:
        bias = m[first_strong(m, los + COMPONENT_WORDS) + C_DISTANCE] - m[los + C_DISTANCE]
        error = clamp(bias - onset, -30_000, 30_000)
        variance = m[link + L_ONSET_VAR] + m[link + L_SCATTER]
        if m[link + L_SEEN] and error * error <= _GATE * variance:
            confirm_onset(m, error, variance)
            return
        if m[link + L_SEEN] == 0 or m[link + L_MISSED] >= _MAX_MISSES - 1:
            m[link + L_ONSET] = clamp(bias << 4, 0, _MAX_ONSET)
            m[link + L_RATE] = 0
            m[link + L_ONSET_VAR] = _START_VAR
            m[link + L_CROSS_VAR] = 0
            m[link + L_RATE_VAR] = _START_RATE_VAR
            m[link + L_SEEN] = 1
            m[link + L_MISSED] = 0
            return
    # An onset behind the CIR's end could not have been seen.
    if m[link + L_SEEN] and m[los + C_DISTANCE] + onset < m[START] + m[TAPS] * m[STEP] // 1000:
        if m[link + L_MISSED] < _MAX_MISSES:
            m[link + L_MISSED] += 1
        scatter = clamp(m[link + L_SCATTER] * 11 // 10, 0, _MAX_SCATTER)
        m[link + L_SCATTER] = scatter
        m[link + L_ONSET_VAR] += scatter >> 1
        m[link + L_RATE_VAR] = clamp(m[link + L_RATE_VAR] + 4 * scatter, 0, _MAX_RATE_VAR)
