"""What integers lack. Arguments and results are smaller than 2**30 in size, so passing them is free."""

_LARGEST = (1 << 29) - 1
_LN_2 = 11357  # Q14
_LOG2_E = 23637  # Q14


def clamp(x: int, low: int, high: int) -> int:
    """x, but within the limits."""
    return min(max(x, low), high)


def rounded(x: int, bits: int) -> int:
    """x / 2**bits, to the nearest integer. `bits` is at least 1."""
    return x + (1 << bits - 1) >> bits


def times(x: int, factor: int, bits: int) -> int:
    """x * factor / 2**bits, rounded. It goes by halves, as the product need not fit a word."""
    return (x >> bits) * factor + rounded((x & (1 << bits) - 1) * factor, bits)


def dot(x: int, y: int, gx: int, gy: int) -> int:
    """x * gx + y * gy, for a unit vector g in Q14."""
    return (x >> 14) * gx + (y >> 14) * gy + rounded((x & 0x3FFF) * gx + (y & 0x3FFF) * gy, 14)


def has(mask: int, j: int) -> int:
    """1 if the mask holds link j, else 0."""
    return mask >> j & 1


def scale(a: int, b: int, c: int) -> int:
    """a * b / c, rounded, good to 13 bits and saturating at 2**29. A c below 1 counts as 1."""
    sign = 1
    if a < 0:
        a, sign = -a, -1
    if b < 0:
        b, sign = -b, -sign
    c = max(c, 1)
    if (a | b) >> 14 == 0:
        return sign * ((a * b + (c >> 1)) // c)
    shift = 0
    while a >> 19:
        a, shift = a >> 4, shift + 4
    while a >> 15:
        a, shift = a >> 1, shift + 1
    while b >> 19:
        b, shift = b >> 4, shift + 4
    while b >> 15:
        b, shift = b >> 1, shift + 1
    a *= b
    # Give the dropped bits back: to the product while it has room, then by way of the divisor.
    while shift and a < _LARGEST:
        a, shift = a << 1, shift - 1
    while shift and c >> 15:
        c, shift = c >> 1, shift - 1
    a = (a + (c >> 1)) // c
    if a > _LARGEST >> shift:
        return sign * _LARGEST
    return sign * (a << shift)


def root(x: int) -> int:
    """The square root, to within 1, by Newton's method. It is 0 for a negative x."""
    if x < 1:
        return 0
    r = 0
    rest = x
    while rest >> 9:
        rest, r = rest >> 8, r + 4
    while rest >> 1:
        rest, r = rest >> 2, r + 1
    r = ((1 << r) + (x >> r)) >> 1
    r = (r + x // r) >> 1
    return (r + x // r) >> 1


def hypot(x: int, y: int, z: int) -> int:
    """The length of a vector whose parts are smaller than 2**20, to within 1."""
    x, y, z = abs(x), abs(y), abs(z)
    shift = 0
    while (x | y | z) >> (14 + shift):
        shift += 1
    rest = (x >> shift) * (x >> shift) + (y >> shift) * (y >> shift) + (z >> shift) * (z >> shift)
    r = root(rest)
    if r == 0:
        return 0
    # One more Newton step, on what the root and the shift left over.
    low = (1 << shift) - 1
    rest = (rest - r * r) << (2 * shift)
    rest += (
        (2 * x - (x & low)) * (x & low) + (2 * y - (y & low)) * (y & low) + (2 * z - (z & low)) * (z & low)
    )
    r <<= shift
    return r + (rest + r) // (2 * r)


def ln(x: int) -> int:
    """The natural logarithm in Q8. An x below 1 counts as 1."""
    if x < 1:
        return 0
    bits = 14
    while x >> 18:
        x, bits = x >> 4, bits + 4
    while x >> 15:
        x, bits = x >> 1, bits + 1
    while x < 1 << 11:
        x, bits = x << 4, bits - 4
    while x < 1 << 14:
        x, bits = x << 1, bits - 1
    x -= 1 << 14
    # ln(1 + x) = 0.9874 x - 0.4084 x^2 + 0.1146 x^3, to within 0.0006
    x = x * (16178 - (x * (6691 - (x * 1878 >> 14)) >> 14)) >> 14
    return (bits * _LN_2 + x + 32) >> 6


def decay(x: int) -> int:
    """exp(-x) in Q15, for an x in Q8 that is not negative."""
    if x >= 11 << 8:
        return 0
    x = x * _LOG2_E >> 8
    halvings = x >> 14
    x &= 0x3FFF
    # 2^-x = 1 - 0.6915 x + 0.2310 x^2 - 0.0395 x^3, to within 0.0002
    return (32768 - (x * (22659 - (x * (7569 - (x * 1294 >> 14)) >> 14)) >> 14)) >> halvings
