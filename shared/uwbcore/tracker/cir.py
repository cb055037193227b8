"""From a CIR's raw taps to its noise level and the window that the CEDA searches."""

from uwbcore.integer import Halves, Words
from uwbcore.layout import MAX_DISTANCE_MM
from uwbcore.tracker.arithmetic import clamp, scale
from uwbcore.tracker.memory import (
    DYNAMIC_RANGE,
    GAIN,
    IM,
    NOISE,
    PAD,
    PAIRS,
    PARTS,
    PEAK,
    POWER,
    PULSE_WIDTH,
    RANGE,
    RANGED,
    RE,
    START,
    STEP,
    TAPS,
    UNIT,
    WINDOW,
    WINDOW_END,
)

_LEAD = 4_000_000  # micrometres searched ahead of the first strong tap
_SPAN = 64  # taps searched behind it
_MAX_NOISE = 1 << 25


def scaled(part: int, gain: int) -> int:
    """A tap's real or imaginary part, with its sign and in 12 bits."""
    return ((part ^ 0x8000) - 0x8000) << gain >> 4


def set_gain(m: Words, taps: Halves) -> bool:
    """Find the shift that brings the largest part of a tap to 12 bits. Returns False if all taps are zero."""
    bits = 0
    signs = 0
    for k in range(m[TAPS] * m[PARTS]):
        part = taps[k]
        if part >> 15:
            part ^= 0xFFFF
            signs = 1
        bits |= part
    bits |= signs
    if bits == 0:
        return False
    gain = 1
    while bits << gain < 1 << 15:
        gain += 1
    m[GAIN] = gain
    return True


def pair_taps(m: Words, taps: Halves) -> None:
    """A crude matched filter: half the power of the sum of each two neighbours."""
    gain = m[GAIN]
    parts = m[PARTS]
    re = im = peak = at = 0
    for k in range(PAIRS - 1, PAIRS - 1 + m[TAPS]):
        last = re
        re = scaled(taps[at], gain)
        power = (last + re) * (last + re)
        if parts == 2:
            last = im
            im = scaled(taps[at + 1], gain)
            power += (last + im) * (last + im)
        if at:
            m[k] = power >> 1
            peak = max(peak, power)
        at += parts
    m[PEAK] = peak >> 1


def measure_noise(m: Words) -> None:
    """The mean of the quiet blocks, but no less than the dynamic range allows."""
    size = 8 if m[TAPS] >= 48 else 3
    # Each block's sum goes where the residual's power will be.
    end = POWER + (m[TAPS] - 1) // size
    at = PAIRS
    noise = 1 << 29
    for block in range(POWER, end):
        total = 0
        for k in range(at, at + size):
            total += m[k]
        at += size
        m[block] = total
        noise = min(noise, total)
    noise = 2 * clamp(noise, 0, 1 << 27)
    for _ in range(3):
        limit = noise + (noise >> 3) * 5
        coarse = 7 if limit >> 23 else 0
        total = quiet = 0
        for block in range(POWER, end):
            if m[block] <= limit:
                total += m[block] >> coarse
                quiet += 1
        if quiet:
            noise = total // quiet << coarse
    noise = clamp(noise // size, m[PEAK] // m[DYNAMIC_RANGE] + 1, _MAX_NOISE)
    m[NOISE] = noise
    m[UNIT] = clamp(scale(noise, m[STEP], m[PULSE_WIDTH]), 1, 4 * _MAX_NOISE)


def place_window(m: Words) -> None:
    """Choose the taps to search: round the first strong one, or round the chip's own first path."""
    needed = clamp(12 * m[NOISE], m[PEAK] >> 5, m[PEAK])
    strong = 0
    while m[PAIRS + strong] < needed:
        strong += 1
    lead = _LEAD // m[STEP]
    behind = m[RANGE] - m[START]
    if m[RANGED] and 0 <= behind < MAX_DISTANCE_MM:
        reported = behind * 1000 // m[STEP]
        if reported < m[TAPS] - 1 and (reported < strong or reported > strong + lead):
            strong = reported
    m[WINDOW] = max(strong - lead, 0)
    m[WINDOW_END] = min(strong + _SPAN, m[TAPS]) - m[WINDOW] + PAD


def load_window(m: Words, taps: Halves) -> None:
    """Make the window and its padding the residual. Beyond the CIR's ends it is zero."""
    gain = m[GAIN]
    parts = m[PARTS]
    at = (m[WINDOW] - PAD) * parts
    end = m[TAPS] * parts
    for k in range(m[WINDOW_END] + PAD):
        re = im = 0
        if 0 <= at < end:
            re = scaled(taps[at], gain)
            if parts == 2:
                im = scaled(taps[at + 1], gain)
        m[RE + k] = re
        m[IM + k] = im
        m[POWER + k] = re * re + im * im
        at += parts
