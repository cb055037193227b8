"""Each particle's four explanations of a record, and what each costs."""

import sys

from uwbcore.tracker.arithmetic import clamp, hypot, ln, root, scale

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_ONE = const(32768)
_IMPOSSIBLE = const(1048576)
_LN_ONE = const(2662)
_BIAS = const(4)
_CLEAR = const(0)
_HOLD = const(1)
_JUMP = const(2)
_MISS = const(3)
_L_X = const(0)
_L_Y = const(1)
_L_Z = const(2)
_L_ONSET = const(11)
_L_ONSET_VAR = const(13)
_L_SCATTER = const(16)
_L_SEEN = const(17)
_C_DISTANCE = const(0)
_C_POWER = const(1)
_C_LEVEL = const(2)
_C_VARIANCE = const(3)
_C_COST = const(4)
_COMPONENT_WORDS = const(5)
_P_COST = const(0)
_P_BLOCKED = const(2)
_P_JUMPED = const(3)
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
_CHILD_WORDS = const(7)
_STRIDE = const(0)
_BANK = const(1)
_BANK_END = const(2)
_CHILDREN = const(4)
_CHILDREN_END = const(5)
_FRESH = const(6)
_ANCHOR = const(7)
_LINK = const(8)
_BIAS_ROW = const(9)
_INTERVAL = const(11)
_FIRST = const(27)
_CANDIDATES = const(28)
_CANDIDATES_END = const(29)
_TRANSITIONS = const(39)
_FOLLOWING = const(45)
_BLOCK = const(171)
_UNBLOCK = const(172)
_TOGETHER = const(173)
_REJUMP = const(174)
_SMOOTH = const(175)
_JUMP_MEAN = const(176)
_JUMP_VAR = const(177)
_JUMP_SCATTER = const(179)
_MIN_BIAS = const(180)
_LATE_COST = const(181)
_EARLY_COST = const(182)
_FADE_VAR = const(185)
_FADE_GAIN = const(186)
_FADE_LIMIT = const(187)

_JUMP_START = const(1000)  # the prior mean of a bias that has just jumped
_MIXING_TIME = const(1200)  # ms over which a link forgets whether it was blocked
_NEGATIVE_BIAS_COST = const(3 * 256)
_LN_METRE = const(1768)  # Q8: ln 1000
_LN_ROOT_2_PI = const(235)  # Q8


@micropython.viper
def gauss_cost(error: int, variance: int) -> int:
    """-ln N(error; 0, variance) for a density in metres. It is impossible beyond 8 standard deviations."""
    if error > 32767 or error < -32767 or error * error >> 6 >= variance:
        return _IMPOSSIBLE
    cost = (int(ln(variance)) >> 1) + _LN_ROOT_2_PI - _LN_METRE
    error *= error
    while variance >> 17:
        error, variance = error >> 2, variance >> 2
    return cost + (error << 7) // variance


@micropython.viper
def transition_costs(mem: object):
    """-ln of the probabilities of CLEAR, HOLD and JUMP. JUMP's includes the scale of its bias's density."""
    m = ptr32(mem)
    mixed = (m[_INTERVAL] << 15) // (m[_INTERVAL] + _MIXING_TIME)
    jump = _Z + int(ln(m[_JUMP_MEAN])) - _LN_METRE

    change = m[_BLOCK] * mixed >> 15
    blocked = _LN_ONE - int(ln(change))
    m[_TRANSITIONS + _CLEAR] = _Z + _LN_ONE - int(ln(_ONE - change))
    m[_TRANSITIONS + _HOLD] = _Z + _IMPOSSIBLE
    m[_TRANSITIONS + _JUMP] = jump + blocked
    if m[m[_LINK] + _L_SEEN] >= 2:
        m[_TRANSITIONS + _HOLD] = _Z + blocked + _LN_ONE - int(ln(m[_SMOOTH]))
        m[_TRANSITIONS + _JUMP] += _LN_ONE - int(ln(_ONE - m[_SMOOTH]))

    change = m[_UNBLOCK] * mixed >> 15
    blocked = _LN_ONE - int(ln(_ONE - change))
    m[_TRANSITIONS + 3 + _CLEAR] = _Z + _LN_ONE - int(ln(change))
    m[_FOLLOWING] = _Z + _LN_ONE - int(ln(clamp(change, m[_TOGETHER], _ONE)))
    change = m[_REJUMP] * mixed >> 15
    m[_TRANSITIONS + 3 + _HOLD] = _Z + blocked + _LN_ONE - int(ln(_ONE - change))
    m[_TRANSITIONS + 3 + _JUMP] = jump + blocked + _LN_ONE - int(ln(change))


@micropython.viper
def along(mem: object, p: int, x: int, y: int) -> int:
    """The vector (x, y) times particle p's gradient."""
    m = ptr32(mem)
    gx = m[p + _P_GX] - _Z
    gy = m[p + _P_GY] - _Z
    return (x >> 14) * gx + (y >> 14) * gy + ((x & 0x3FFF) * gx + (y & 0x3FFF) * gy + 0x2000 >> 14)


@micropython.viper
def sight(mem: object, p: int) -> int:
    """Note particle p's range to the anchor and its gradient, and return the variance of that range."""
    m = ptr32(mem)
    link = m[_LINK]
    x = (m[p + _P_MEAN] - _Z + 8 >> 4) - (m[link + _L_X] - _Z)
    y = (m[p + _P_MEAN + 1] - _Z + 8 >> 4) - (m[link + _L_Y] - _Z)
    distance = int(hypot(x, y, m[link + _L_Z] - _Z))
    if distance < 1:
        distance = 1
    m[p + _P_RANGE] = distance
    coarse = 0
    if distance >> 16:
        coarse = 4
    m[p + _P_GX] = (x << (14 - coarse)) // (distance >> coarse) + _Z
    m[p + _P_GY] = (y << (14 - coarse)) // (distance >> coarse) + _Z

    xx = m[p + _P_COV] - _Z
    xy = m[p + _P_COV + 1] - _Z
    yy = m[p + _P_COV + 2] - _Z
    radial = int(along(mem, p, along(mem, p, xx, xy), along(mem, p, xy, yy)))
    if radial < 0:
        radial = 0
    # Across the line of sight the range bends away from its tangent.
    lateral = xx + yy - radial
    if lateral <= 0:
        return radial
    bend = lateral // distance
    if bend >> 15 or bend * bend >> 1 > lateral:
        return radial + lateral
    return radial + (bend * bend >> 1)


@micropython.viper
def weigh_clear(mem: object, child: int, spread: int):
    """Find the component that is most likely the LOS."""
    m = ptr32(mem)
    p = m[child + _K_PARENT]
    fade = m[_FADE_VAR] << 2 * (m[p + _P_BLOCKED] >> m[_ANCHOR] & 1)
    best = _IMPOSSIBLE
    for at in range(m[_CANDIDATES], m[_CANDIDATES_END], _COMPONENT_WORDS):
        error = m[at + _C_DISTANCE] - _Z - m[p + _P_RANGE]
        variance = spread + m[at + _C_VARIANCE]
        cost = m[at + _C_COST] + int(gauss_cost(error, variance))
        if cost < _IMPOSSIBLE and m[at + _C_POWER]:
            # What speaks against a component as the LOS is being weaker than the LOS was.
            drop = m[p + _P_LEVELS + m[_ANCHOR]] - m[at + _C_LEVEL]
            if drop > 0:
                drop = (drop * drop << 7) // (fade + (2 << 24) // m[at + _C_POWER])
                if drop > m[_FADE_LIMIT]:
                    drop = m[_FADE_LIMIT]
                cost += drop
            cost -= m[_FADE_GAIN]
        if cost < best:
            best = cost
            m[child + _K_COMPONENT] = at
            m[child + _K_ERROR] = error + _Z
            m[child + _K_VARIANCE] = variance
    m[child + _K_COST] += best


@micropython.viper
def weigh_hold(mem: object, child: int, spread: int):
    """Find the component that is most likely the first echo at the expected bias."""
    m = ptr32(mem)
    p = m[child + _K_PARENT]
    link = m[_LINK]
    j = m[_ANCHOR]
    bias = m[link + _L_ONSET] + 8 >> 4
    bias_variance = m[link + _L_ONSET_VAR]
    if m[p + _P_BLOCKED] >> j & 1:
        row = p + m[_BIAS_ROW]
        bias = m[p + _P_MEAN + _BIAS + j] - _Z + 8 >> 4
        bias_variance = m[row + _BIAS + j] - _Z
        spread += 2 * int(along(mem, p, m[row] - _Z, m[row + 1] - _Z))
    spread += bias_variance
    if spread < 0:
        spread = 0
    if m[p + _P_JUMPED] >> j & 1:
        spread += m[_JUMP_SCATTER]
    else:
        spread += m[link + _L_SCATTER]

    best = _IMPOSSIBLE
    for at in range(m[_CANDIDATES], m[_CANDIDATES_END], _COMPONENT_WORDS):
        error = m[at + _C_DISTANCE] - _Z - m[p + _P_RANGE] - bias
        variance = spread + m[at + _C_VARIANCE]
        cost = m[at + _C_COST] + int(gauss_cost(error, variance))
        if cost < best:
            best = cost
            m[child + _K_COMPONENT] = at
            m[child + _K_ERROR] = error + _Z
            m[child + _K_VARIANCE] = variance
    short = m[_MIN_BIAS] - bias
    if short > 0:
        cost = int(scale(short, short << 7, bias_variance))
        if cost > _NEGATIVE_BIAS_COST:
            cost = _NEGATIVE_BIAS_COST
        best += cost
    m[child + _K_COST] += best


@micropython.viper
def weigh_jump(mem: object, child: int, spread: int):
    """A new bias is exponential from MIN_BIAS on, with that edge blurred by the range's variance."""
    m = ptr32(mem)
    first = m[_FIRST]
    excess = m[first + _C_DISTANCE] - _Z - m[m[child + _K_PARENT] + _P_RANGE]
    variance = spread + m[first + _C_VARIANCE]
    cost = m[first + _C_COST]
    if excess > 0:
        cost += (excess << 8) // m[_JUMP_MEAN]
    short = 256 - (excess - m[_MIN_BIAS] << 8) // int(root(variance))
    if short > 64 << 8:
        cost = _IMPOSSIBLE
    elif short > 0:
        cost += short * short >> 9
    if excess > 2 * _JUMP_START:
        excess = 2 * _JUMP_START
    m[child + _K_COST] += cost
    m[child + _K_COMPONENT] = first
    m[child + _K_ERROR] = excess - _JUMP_START + _Z
    m[child + _K_VARIANCE] = variance + m[_JUMP_VAR] + m[_JUMP_SCATTER]


@micropython.viper
def weigh(mem: object):
    """Give every particle its four children."""
    m = ptr32(mem)
    transition_costs(mem)
    first = m[_FIRST]
    child = m[_CHILDREN]
    p = m[_BANK]
    while p < m[_BANK_END]:
        transitions = _TRANSITIONS + 3 * (m[p + _P_BLOCKED] >> m[_ANCHOR] & 1)
        for kind in range(_MISS + 1):
            at = child + kind * _CHILD_WORDS
            m[at + _K_PARENT] = p
            m[at + _K_KIND] = kind
            m[at + _K_COST] = m[p + _P_COST]
            if kind != _MISS:
                m[at + _K_COST] += m[transitions + kind] - _Z
        if transitions > _TRANSITIONS and m[p + _P_CLEARED] & m[_FRESH]:
            m[child + _CLEAR * _CHILD_WORDS + _K_COST] = m[p + _P_COST] + m[_FOLLOWING] - _Z
        spread = int(sight(mem, p))
        weigh_clear(mem, child + _CLEAR * _CHILD_WORDS, spread)
        weigh_hold(mem, child + _HOLD * _CHILD_WORDS, spread)
        weigh_jump(mem, child + _JUMP * _CHILD_WORDS, spread)

        child += _MISS * _CHILD_WORDS
        excess = m[first + _C_DISTANCE] - m[p + _P_RANGE]
        m[child + _K_COMPONENT] = first
        m[child + _K_ERROR] = excess
        if excess > _Z:
            m[child + _K_COST] += m[first + _C_COST] + m[_LATE_COST]
        else:
            m[child + _K_COST] += m[first + _C_COST] + m[_EARLY_COST]
        child += _CHILD_WORDS
        p += m[_STRIDE]
    m[_CHILDREN_END] = child
