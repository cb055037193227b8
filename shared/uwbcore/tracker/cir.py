"""From a CIR's raw taps to its noise level and the window that the CEDA searches."""

import sys

from uwbcore.tracker.arithmetic import clamp, scale

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr16, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_MAX_DISTANCE_MM = const(1000000)
_Z = const(536870912)
_PAD = const(24)
_STEP = const(12)
_TAPS = const(13)
_PARTS = const(14)
_RANGED = const(15)
_RANGE = const(16)
_START = const(17)
_GAIN = const(18)
_PEAK = const(19)
_NOISE = const(20)
_UNIT = const(21)
_WINDOW = const(22)
_WINDOW_END = const(23)
_DYNAMIC_RANGE = const(167)
_PULSE_WIDTH = const(169)
_RE = const(816)
_IM = const(968)
_POWER = const(1120)
_PAIRS = const(1272)

_LEAD = const(4_000_000)  # micrometres searched ahead of the first strong tap
_SPAN = const(64)  # taps searched behind it
_MAX_NOISE = const(1 << 25)


@micropython.viper
def set_gain(mem: object, taps: object) -> int:
    """Find the shift that brings the largest part of a tap to 12 bits. Returns 0 if all taps are zero."""
    t = ptr16(taps)
    m = ptr32(mem)
    bits = 0
    signs = 0
    for k in range(m[_TAPS] * m[_PARTS]):
        part = t[k]
        if part >> 15:
            part ^= 0xFFFF
            signs = 1
        bits |= part
    bits |= signs
    if bits == 0:
        return 0
    gain = 1
    while bits << gain < 1 << 15:
        gain += 1
    m[_GAIN] = gain
    return 1


@micropython.viper
def pair_taps(mem: object, taps: object):
    """A crude matched filter: half the power of the sum of each two neighbours."""
    t = ptr16(taps)
    m = ptr32(mem)
    gain = m[_GAIN]
    parts = m[_PARTS]
    re = im = peak = at = 0
    for k in range(_PAIRS - 1, _PAIRS - 1 + m[_TAPS]):
        last = re
        re = ((t[at] ^ 0x8000) - 0x8000) << gain >> 4
        power = (last + re) * (last + re)
        if parts == 2:
            last = im
            im = ((t[at + 1] ^ 0x8000) - 0x8000) << gain >> 4
            power += (last + im) * (last + im)
        if at:
            m[k] = power >> 1
            if power > peak:
                peak = power
        at += parts
    m[_PEAK] = peak >> 1


@micropython.viper
def measure_noise(mem: object):
    """The mean of the quiet blocks, but no less than the dynamic range allows."""
    m = ptr32(mem)
    size = 3
    if m[_TAPS] >= 48:
        size = 8
    # Each block's sum goes where the residual's power will be.
    end = _POWER + (m[_TAPS] - 1) // size
    at = _PAIRS
    noise = _Z
    for block in range(_POWER, end):
        total = 0
        for k in range(at, at + size):
            total += m[k]
        at += size
        m[block] = total
        if total < noise:
            noise = total
    noise = 2 * int(clamp(noise, 0, _Z >> 2))
    for _ in range(3):
        limit = noise + (noise >> 3) * 5
        coarse = 0
        if limit >> 23:
            coarse = 7
        total = quiet = 0
        for block in range(_POWER, end):
            if m[block] <= limit:
                total += m[block] >> coarse
                quiet += 1
        if quiet:
            noise = total // quiet << coarse
    noise = int(clamp(noise // size, m[_PEAK] // m[_DYNAMIC_RANGE] + 1, _MAX_NOISE))
    m[_NOISE] = noise
    m[_UNIT] = int(clamp(scale(noise, m[_STEP], m[_PULSE_WIDTH]), 1, 4 * _MAX_NOISE))


@micropython.viper
def place_window(mem: object):
    """Choose the taps to search: round the first strong one, or round the chip's own first path."""
    m = ptr32(mem)
    needed = 12 * m[_NOISE]
    if needed < m[_PEAK] >> 5:
        needed = m[_PEAK] >> 5
    if needed > m[_PEAK]:
        needed = m[_PEAK]
    strong = 0
    while m[_PAIRS + strong] < needed:
        strong += 1
    lead = _LEAD // m[_STEP]
    behind = m[_RANGE] - m[_START]
    if m[_RANGED] and behind >= 0 and behind < _MAX_DISTANCE_MM:
        reported = behind * 1000 // m[_STEP]
        if reported < m[_TAPS] - 1 and (reported < strong or reported > strong + lead):
            strong = reported
    m[_WINDOW] = int(clamp(strong - lead, 0, strong))
    m[_WINDOW_END] = int(clamp(strong + _SPAN, 0, m[_TAPS])) - m[_WINDOW] + _PAD


@micropython.viper
def load_window(mem: object, taps: object):
    """Make the window and its padding the residual. Beyond the CIR's ends it is zero."""
    t = ptr16(taps)
    m = ptr32(mem)
    gain = m[_GAIN]
    parts = m[_PARTS]
    at = (m[_WINDOW] - _PAD) * parts
    end = m[_TAPS] * parts
    for k in range(m[_WINDOW_END] + _PAD):
        re = im = 0
        if at >= 0 and at < end:
            re = ((t[at] ^ 0x8000) - 0x8000) << gain >> 4
            if parts == 2:
                im = ((t[at + 1] ^ 0x8000) - 0x8000) << gain >> 4
        m[_RE + k] = re + _Z
        m[_IM + k] = im + _Z
        m[_POWER + k] = re * re + im * im
        at += parts
