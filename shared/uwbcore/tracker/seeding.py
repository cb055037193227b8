"""The cold start, and rivals for a track that no longer explains the ranges."""

import sys

from uwbcore.tracker.arithmetic import clamp, hypot, root, scale
from uwbcore.tracker.state import count

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_MAX_ANCHORS = const(16)
_Z = const(536870912)
_YOUNG = const(1000)
_IMPOSSIBLE = const(1048576)
_MAX_PARTNERS = const(4)
_COLD_SEEDS = const(4)
_RIVALS = const(2)
_BIAS = const(4)
_L_X = const(0)
_L_Y = const(1)
_L_Z = const(2)
_L_AGE = const(4)
_L_RANGE = const(6)
_L_LEVEL = const(7)
_L_DOUBT = const(9)
_L_EARLY = const(10)
_LINK_WORDS = const(22)
_P_COST = const(0)
_P_LINEAGE = const(1)
_P_BLOCKED = const(2)
_P_JUMPED = const(3)
_P_ODD = const(4)
_P_CLEARED = const(5)
_P_LEVELS = const(9)
_P_MEAN = const(25)
_P_COV = const(45)
_S_COST = const(0)
_S_X = const(1)
_S_Y = const(2)
_S_AGREEING = const(3)
_SEED_WORDS = const(4)
_STRIDE = const(0)
_BANK = const(1)
_BANK_END = const(2)
_FRESH = const(6)
_ANCHOR = const(7)
_LINK = const(8)
_SEEDS_END = const(31)
_LINEAGES = const(35)
_AGE = const(36)
_RESTARTS = const(37)
_SEEDS = const(96)
_ANCHORS = const(162)
_PARTICLES = const(163)
_RANGE_VAR = const(166)
_JUMP_VAR = const(177)
_PATIENCE = const(198)
_CHALLENGE_COST = const(199)
_SEED_VAR = const(200)
_START_AREA = const(203)
_LINKS = const(464)

_BLOCKED_COST = const(3 * 256)  # of a range that is too long for a seed
_SHORT_COST = const(8 * 256)  # of one that is too short
_OUTSIDE_COST = const(8 * 256)  # of lying outside the start area
_VAGUE = const(3000)  # standard deviation at which a track explains nothing
_SIGMA = const(600)  # of a new particle's position
_SPEED = const(1000)  # mm/s: of its velocity. An old range goes stale as fast, by 1 mm in a ms
_MAX_RANGE = const(400_000)


@micropython.viper
def leg(hypotenuse: int, side: int) -> int:
    """The third side of a right triangle, or 0."""
    if hypotenuse <= side or hypotenuse <= -side:
        return 0
    if hypotenuse >> 15:
        return int(root(scale(hypotenuse - side, hypotenuse + side, 1024))) << 5
    return int(root(hypotenuse * hypotenuse - side * side))


@micropython.viper
def excess(mem: object, link: int, at: int) -> int:
    """By how much a link's last range is too long for the seed at `at`."""
    m = ptr32(mem)
    distance = int(hypot(m[at + _S_X] - m[link + _L_X], m[at + _S_Y] - m[link + _L_Y], m[link + _L_Z] - _Z))
    if m[link + _L_RANGE] > _Z + _MAX_RANGE:
        return _MAX_RANGE - distance
    return m[link + _L_RANGE] - _Z - distance


@micropython.viper
def judge(mem: object, x: int, y: int, needed: int):
    """Add a seed at (x, y). If `needed` links must agree with it, none may be too short for it either."""
    m = ptr32(mem)
    at = m[_SEEDS_END]
    m[at + _S_X] = x
    m[at + _S_Y] = y
    cost = agreeing = 0
    for j in range(m[_ANCHORS]):
        if m[_FRESH] >> j & 1 == 0:
            continue
        link = _LINKS + j * _LINK_WORDS
        error = int(excess(mem, link, at))
        stale = m[link + _L_AGE]
        if stale > 8000:
            stale = 8000
        misfit = int(scale(error, error << 7, m[_SEED_VAR] + 4 * m[_RANGE_VAR] + stale * stale))
        if misfit < _BLOCKED_COST:
            agreeing |= 1 << j
        elif error > 0:
            misfit = _BLOCKED_COST
        elif misfit >= _SHORT_COST:
            if needed:
                return
            misfit = _SHORT_COST
        cost += misfit
    if x < m[_START_AREA] or y < m[_START_AREA + 1] or x > m[_START_AREA + 2] or y > m[_START_AREA + 3]:
        cost += _OUTSIDE_COST
    if int(count(agreeing)) >= needed:
        m[at + _S_COST] = cost
        m[at + _S_AGREEING] = agreeing
        m[_SEEDS_END] = at + _SEED_WORDS


@micropython.viper
def intersect(mem: object, other: int, needed: int):
    """Judge where the circles of the record's link and `other` cross, or come nearest to doing so."""
    m = ptr32(mem)
    link = m[_LINK]
    dx = m[other + _L_X] - m[link + _L_X]
    dy = m[other + _L_Y] - m[link + _L_Y]
    length = int(hypot(dx, dy, 0))
    if length < 100:
        return
    radius = int(leg(clamp(m[link + _L_RANGE] - _Z, 0, _MAX_RANGE), m[link + _L_Z] - _Z))
    second = int(leg(clamp(m[other + _L_RANGE] - _Z, 0, _MAX_RANGE), m[other + _L_Z] - _Z))
    along = int(
        clamp(int(scale(radius - second, radius + second, 2 * length)) + (length >> 1), -radius, radius)
    )
    across = int(leg(radius, along))
    x = m[link + _L_X] + int(scale(along, dx, length))
    y = m[link + _L_Y] + int(scale(along, dy, length))
    dx = int(scale(across, dx, length))
    dy = int(scale(across, dy, length))
    judge(mem, x - dy, y + dx, needed)
    judge(mem, x + dy, y - dx, needed)


@micropython.viper
def challenge(mem: object) -> int:
    """How many links a rival must agree with: more than the best particle accounts for."""
    m = ptr32(mem)
    best = m[_BANK]
    if m[best + _P_COV] - _Z + m[best + _P_COV + 2] - _Z > _VAGUE * _VAGUE:
        return 0
    # A rival would agree with a link in doubt, so it waits for that one's turn.
    if m[m[_LINK] + _L_DOUBT] == 0:
        return _MAX_ANCHORS + 1
    alarmed = certain = halves = 0
    for j in range(m[_ANCHORS]):
        link = _LINKS + j * _LINK_WORDS
        if m[_FRESH] >> j & 1:
            alarmed |= m[link + _L_EARLY] >> 1
            if m[link + _L_DOUBT] == 0:
                certain += 1
            # Echoes fit a mirror image of the tag, so one that comes as it was learnt counts 1.5 times.
            if m[link + _L_DOUBT] <= m[_PATIENCE]:
                halves += 2 + ((m[best + _P_BLOCKED] ^ m[best + _P_JUMPED]) >> j & 1)
    if alarmed or m[_AGE] < _YOUNG:
        return certain + 1
    return (halves + 1 >> 1) + 1


@micropython.viper
def plant(mem: object, at: int, cost: int):
    """Add a particle at the seed, unless there is one already."""
    m = ptr32(mem)
    x = (m[at + _S_X] - _Z << 4) + _Z
    y = (m[at + _S_Y] - _Z << 4) + _Z
    p = m[_BANK]
    while p < m[_BANK_END]:
        dx = m[p + _P_MEAN] - x >> 4
        dy = m[p + _P_MEAN + 1] - y >> 4
        if dx < _SIGMA and dx > -_SIGMA and dy < _SIGMA and dy > -_SIGMA:
            return
        p += m[_STRIDE]
    m[_BANK_END] = p + m[_STRIDE]

    for k in range(p + _P_MEAN, m[_BANK_END]):
        m[k] = _Z
    m[_LINEAGES] = m[_LINEAGES] + 1 & 0xFFFFFF
    m[p + _P_COST] = cost + _Z
    m[p + _P_LINEAGE] = m[_LINEAGES]
    m[p + _P_MEAN] = x
    m[p + _P_MEAN + 1] = y
    m[p + _P_COV] += _SIGMA * _SIGMA
    m[p + _P_COV + 2] += _SIGMA * _SIGMA
    m[p + _P_COV + 5] += _SPEED * _SPEED
    m[p + _P_COV + 9] += _SPEED * _SPEED
    odd = m[_FRESH] ^ m[at + _S_AGREEING]
    jumped = 0
    for j in range(m[_ANCHORS]):
        link = _LINKS + j * _LINK_WORDS
        m[p + _P_LEVELS + j] = m[link + _L_LEVEL]
        if odd >> j & 1:
            bias = int(excess(mem, link, at))
            if bias > 0:
                jumped |= 1 << j
                m[p + _P_MEAN + _BIAS + j] += bias << 4
                m[p + _P_COV + ((_BIAS + j) * (_BIAS + j + 3) >> 1)] += m[_JUMP_VAR]
    m[p + _P_ODD] = odd
    m[p + _P_CLEARED] = 0
    m[p + _P_BLOCKED] = jumped
    m[p + _P_JUMPED] = jumped


@micropython.viper
def plant_best(mem: object, room: int, cost: int):
    """Plant the seeds, the best at `cost`, until there are `room` particles."""
    m = ptr32(mem)
    for turn in range(_SEEDS, m[_SEEDS_END], _SEED_WORDS):
        best = _SEEDS
        for at in range(_SEEDS, m[_SEEDS_END], _SEED_WORDS):
            if m[at + _S_COST] < m[best + _S_COST]:
                best = at
        if turn == _SEEDS:
            cost -= m[best + _S_COST]
        if m[_BANK_END] < m[_BANK] + room * m[_STRIDE]:
            plant(mem, best, cost + m[best + _S_COST])
        m[best + _S_COST] = _IMPOSSIBLE


@micropython.viper
def seed(mem: object):
    """Start particles where the record's circle crosses those of the links before it."""
    m = ptr32(mem)
    fresh = int(count(m[_FRESH]))
    particles = (m[_BANK_END] - m[_BANK]) // m[_STRIDE]
    needed = 0
    if particles and m[_RESTARTS] == 0:
        needed = int(clamp(challenge(mem), 3, _MAX_ANCHORS + 1))
    if fresh < 3 or needed > fresh:
        return

    m[_SEEDS_END] = _SEEDS
    partners = 0
    for back in range(1, m[_ANCHORS]):
        j = m[_ANCHOR] - back
        if j < 0:
            j += m[_ANCHORS]
        if m[_FRESH] >> j & 1 and partners < _MAX_PARTNERS:
            partners += 1
            intersect(mem, _LINKS + j * _LINK_WORDS, needed)
    if m[_SEEDS_END] == _SEEDS:
        return
    if needed:
        plant_best(mem, int(clamp(particles, 0, m[_PARTICLES])) + _RIVALS, m[_CHALLENGE_COST])
        return
    # The first three ranges may mislead, so the start is made again until every anchor has had its turn.
    if particles == 0:
        m[_RESTARTS] = m[_ANCHORS]
    m[_RESTARTS] -= 1
    m[_BANK_END] = m[_BANK]
    m[_AGE] = 0
    plant_best(mem, _COLD_SEEDS, 0)
