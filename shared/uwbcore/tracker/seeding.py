"""The cold start, and rivals for a track that no longer explains the ranges."""

from uwbcore.integer import Words
from uwbcore.layout import MAX_ANCHORS
from uwbcore.tracker.arithmetic import clamp, has, hypot, root, scale
from uwbcore.tracker.memory import (
    AGE,
    ANCHOR,
    ANCHORS,
    BANK,
    BANK_END,
    BIAS,
    BIAS_VAR,
    CHALLENGE_COST,
    COLD_SEEDS,
    FRESH,
    IMPOSSIBLE,
    JUMP_VAR,
    KNOWN_CROSS_VAR,
    KNOWN_OFFSET,
    KNOWN_OFFSET_VAR,
    KNOWN_SCALE,
    KNOWN_SCALE_VAR,
    KNOWN_Z,
    L_AGE,
    L_DOUBT,
    L_EARLY,
    L_LEVEL,
    L_RANGE,
    L_X,
    L_Y,
    L_Z,
    LINEAGES,
    LINK,
    MAX_PARTNERS,
    OFFSET,
    OFFSET_BITS,
    P_BLOCKED,
    P_CLEARED,
    P_COST,
    P_JUMPED,
    P_LINEAGE,
    P_ODD,
    P_OUTWARD,
    PARTICLES,
    PATIENCE,
    RANGE_VAR,
    RESTARTS,
    RIVALS,
    S_AGREEING,
    S_COST,
    S_X,
    S_Y,
    SCALE,
    SEED_VAR,
    SEED_WORDS,
    SEEDS,
    SEEDS_END,
    START_AREA,
    STRIDE,
    VX,
    VY,
    YOUNG,
    X,
    Y,
    Z,
)
from uwbcore.tracker.outward import turn_outward
from uwbcore.tracker.state import count, cov, diagonal, is_sound, level, link_of, mean, stretched

_BLOCKED_COST = 3 * 256  # of a range that is too long for a seed
_SHORT_COST = 8 * 256  # of one that is too short
_OUTSIDE_COST = 8 * 256  # of lying outside the start area
_VAGUE = 3000  # standard deviation at which a track explains nothing
_SIGMA = 600  # of a new particle's position
_SPEED = 1000  # mm/s: of its velocity. An old range goes stale as fast, by 1 mm in a ms
_HEIGHT_SIGMA = 500  # of its height
_CLIMB = 300  # mm/s: of its vertical velocity
_OFFSET_SHARE = 6  # an offset moves the seed as well as a third range, so its variance counts so many times
_MAX_RANGE = 400_000


def leg(hypotenuse: int, side: int) -> int:
    """The third side of a right triangle, or 0."""
    if hypotenuse <= abs(side):
        return 0
    if hypotenuse >> 15:
        return root(scale(hypotenuse - side, hypotenuse + side, 1024)) << 5
    return root(hypotenuse * hypotenuse - side * side)


def excess(m: Words, link: int, at: int) -> int:
    """By how much a link's last range is too long for the seed at `at`."""
    distance = hypot(m[at + S_X] - m[link + L_X], m[at + S_Y] - m[link + L_Y], m[link + L_Z] - m[KNOWN_Z])
    return min(m[link + L_RANGE], _MAX_RANGE) - distance


def judge(m: Words, x: int, y: int, needed: int) -> None:
    """Add a seed at (x, y). If `needed` links must agree with it, none may be too short for it either."""
    at = m[SEEDS_END]
    m[at + S_X] = x
    m[at + S_Y] = y
    variance = m[SEED_VAR] + 4 * m[RANGE_VAR] + _OFFSET_SHARE * (m[KNOWN_OFFSET_VAR] >> 2 * OFFSET_BITS)
    cost = agreeing = 0
    for j in range(m[ANCHORS]):
        if not has(m[FRESH], j):
            continue
        link = link_of(j)
        error = excess(m, link, at)
        stale = min(m[link + L_AGE], 8000)
        misfit = scale(error, error << 7, variance + stale * stale)
        if misfit < _BLOCKED_COST:
            agreeing |= 1 << j
        elif error > 0:
            misfit = _BLOCKED_COST
        elif misfit >= _SHORT_COST:
            if needed:
                return
            misfit = _SHORT_COST
        cost += misfit
    if x < m[START_AREA] or y < m[START_AREA + 1] or x > m[START_AREA + 2] or y > m[START_AREA + 3]:
        cost += _OUTSIDE_COST
    if count(agreeing) >= needed:
        m[at + S_COST] = cost
        m[at + S_AGREEING] = agreeing
        m[SEEDS_END] = at + SEED_WORDS


def intersect(m: Words, other: int, needed: int) -> None:
    """Judge where the circles of the record's link and `other` cross, or come nearest to doing so."""
    link = m[LINK]
    dx = m[other + L_X] - m[link + L_X]
    dy = m[other + L_Y] - m[link + L_Y]
    length = hypot(dx, dy, 0)
    if length < 100:
        return
    radius = leg(clamp(m[link + L_RANGE], 0, _MAX_RANGE), m[link + L_Z] - m[KNOWN_Z])
    second = leg(clamp(m[other + L_RANGE], 0, _MAX_RANGE), m[other + L_Z] - m[KNOWN_Z])
    along = clamp(scale(radius - second, radius + second, 2 * length) + (length >> 1), -radius, radius)
    across = leg(radius, along)
    x = m[link + L_X] + scale(along, dx, length)
    y = m[link + L_Y] + scale(along, dy, length)
    dx = scale(across, dx, length)
    dy = scale(across, dy, length)
    judge(m, x - dy, y + dx, needed)
    judge(m, x + dy, y - dx, needed)


def challenge(m: Words) -> int:
    """How many links a rival must agree with: more than the best particle accounts for."""
    best = m[BANK]
    if m[cov(best, X, X)] + m[cov(best, Y, Y)] > _VAGUE * _VAGUE:
        return 0
    # A rival would agree with a link in doubt, so it waits for that one's turn.
    if m[m[LINK] + L_DOUBT] == 0:
        return MAX_ANCHORS + 1
    alarmed = certain = halves = 0
    for j in range(m[ANCHORS]):
        link = link_of(j)
        if has(m[FRESH], j):
            alarmed |= m[link + L_EARLY] >> 1
            if m[link + L_DOUBT] == 0:
                certain += 1
            # Echoes fit a mirror image of the tag, so one that comes as it was learnt counts 1.5 times.
            if m[link + L_DOUBT] <= m[PATIENCE]:
                halves += 2 + has(m[best + P_BLOCKED] ^ m[best + P_JUMPED], j)
    if alarmed or m[AGE] < YOUNG:
        return certain + 1
    return (halves + 1 >> 1) + 1


def plant(m: Words, at: int, cost: int) -> None:
    """Add a particle at the seed, unless there is one already."""
    x = stretched(m[at + S_X], m[KNOWN_SCALE]) << 4
    y = stretched(m[at + S_Y], m[KNOWN_SCALE]) << 4
    for p in range(m[BANK], m[BANK_END], m[STRIDE]):
        dx = m[mean(p, X)] - x >> 4
        dy = m[mean(p, Y)] - y >> 4
        if abs(dx) < _SIGMA and abs(dy) < _SIGMA:
            return
    p = m[BANK_END]
    for k in range(p + P_OUTWARD, p + m[STRIDE]):
        m[k] = 0
    m[LINEAGES] = m[LINEAGES] + 1 & 0xFFFFFF
    m[p + P_COST] = cost
    m[p + P_LINEAGE] = m[LINEAGES]
    m[mean(p, X)] = x
    m[mean(p, Y)] = y
    m[cov(p, X, X)] = m[cov(p, Y, Y)] = _SIGMA * _SIGMA
    m[cov(p, VX, VX)] = m[cov(p, VY, VY)] = _SPEED * _SPEED
    m[mean(p, OFFSET)] = m[KNOWN_OFFSET]
    m[mean(p, SCALE)] = m[KNOWN_SCALE]
    m[cov(p, OFFSET, OFFSET)] = m[KNOWN_OFFSET_VAR]
    m[cov(p, OFFSET, SCALE)] = m[KNOWN_CROSS_VAR]
    m[cov(p, SCALE, SCALE)] = m[KNOWN_SCALE_VAR]
    if m[Z]:
        m[mean(p, m[Z])] = m[KNOWN_Z] << 4
        m[diagonal(p, m[Z])] = _HEIGHT_SIGMA * _HEIGHT_SIGMA
        m[diagonal(p, m[Z] + 1)] = _CLIMB * _CLIMB
    odd = m[FRESH] ^ m[at + S_AGREEING]
    jumped = 0
    for j in range(m[ANCHORS]):
        link = link_of(j)
        m[level(m, p, j)] = m[link + L_LEVEL]
        m[diagonal(p, BIAS + j)] = m[BIAS_VAR]
        if has(odd, j):
            bias = excess(m, link, at)
            if bias > 0:
                jumped |= 1 << j
                m[mean(p, BIAS + j)] = bias << 4
                m[diagonal(p, BIAS + j)] = m[JUMP_VAR]
    m[p + P_ODD] = odd
    m[p + P_CLEARED] = 0
    m[p + P_BLOCKED] = jumped
    m[p + P_JUMPED] = jumped
    turn_outward(m, p)
    if is_sound(m, p):
        m[BANK_END] += m[STRIDE]


def plant_best(m: Words, room: int, cost: int) -> None:
    """Plant the seeds, the best at `cost`, until there are `room` particles."""
    for turn in range(SEEDS, m[SEEDS_END], SEED_WORDS):
        best = SEEDS
        for at in range(SEEDS, m[SEEDS_END], SEED_WORDS):
            if m[at + S_COST] < m[best + S_COST]:
                best = at
        if turn == SEEDS:
            cost -= m[best + S_COST]
        if m[BANK_END] < m[BANK] + room * m[STRIDE]:
            plant(m, best, cost + m[best + S_COST])
        m[best + S_COST] = IMPOSSIBLE


def seed(m: Words) -> None:
    """Start particles where the record's circle crosses those of the links before it."""
    fresh = count(m[FRESH])
    particles = (m[BANK_END] - m[BANK]) // m[STRIDE]
    needed = 0
    if particles and m[RESTARTS] == 0:
        needed = clamp(challenge(m), 3, MAX_ANCHORS + 1)
    if fresh < 3 or needed > fresh:
        return

    m[SEEDS_END] = SEEDS
    partners = 0
    for back in range(1, m[ANCHORS]):
        j = m[ANCHOR] - back
        if j < 0:
            j += m[ANCHORS]
        if has(m[FRESH], j) and partners < MAX_PARTNERS:
            partners += 1
            intersect(m, link_of(j), needed)
    if m[SEEDS_END] == SEEDS:
        return
    if needed:
        plant_best(m, clamp(particles, 0, m[PARTICLES]) + RIVALS, m[CHALLENGE_COST])
        return
    # The first three ranges may mislead, so the start is made again until every anchor has had its turn.
    if particles == 0:
        m[RESTARTS] = m[ANCHORS]
    m[RESTARTS] -= 1
    m[BANK_END] = m[BANK]
    m[AGE] = 0
    plant_best(m, COLD_SEEDS, 0)
