"""Fitting a pulse to what is left of a CIR, and taking it out. A place is micrometres into the residual."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import rounded, scale
from uwbcore.tracker.memory import (
    CHIP,
    FIT_IM,
    FIT_RE,
    FIT_REACH,
    IM,
    NOISE,
    PAD,
    PARTS,
    POWER,
    PULSE,
    PULSE_SHIFT,
    PULSE_WORDS,
    RE,
    STEP,
    WINDOW_END,
)

_REACH = (PULSE_WORDS >> 1) << PULSE_SHIFT  # of the whole template
_FRACTION = (1 << PULSE_SHIFT) - 1
_MIN_ENERGY = 1 << 8  # Q12
_MAX_AMPLITUDE = 16383
_MAX_POWER = 1 << 27  # of a tap


def template(m: Words, sample: int, fraction: int) -> int:
    """The pulse between the sample at that address and the next."""
    return m[sample] + ((m[sample + 1] - m[sample]) * fraction >> PULSE_SHIFT)


def fit(m: Words, place: int) -> int:
    """The u^2 (Q8) of the least-squares pulse that peaks at `place`. FIT_RE and FIT_IM get its amplitude."""
    step = m[STEP]
    k = (place - FIT_REACH) // step + 1
    at = k * step - place + _REACH
    end = m[WINDOW_END] + PAD
    re = im = energy = 0
    while at <= _REACH + FIT_REACH and k < end:
        pulse = template(m, PULSE + (at >> PULSE_SHIFT), at & _FRACTION)
        if pulse < 0 and m[PARTS] == 1:
            pulse = -pulse
        re += m[RE + k] * pulse
        im += m[IM + k] * pulse
        energy += pulse * pulse
        at += step
        k += 1
    energy = max(energy >> 12, _MIN_ENERGY)
    re = (re + (energy >> 1)) // energy
    im = (im + (energy >> 1)) // energy
    while abs(re) > _MAX_AMPLITUDE or abs(im) > _MAX_AMPLITUDE:
        re, im = re >> 1, im >> 1
    m[FIT_RE] = re
    m[FIT_IM] = im
    return scale(re * re + im * im, energy, m[NOISE] << 4)


def subtract(m: Words, place: int) -> None:
    """Take the last fit's pulse out."""
    step = m[STEP]
    k = max((place - _REACH) // step + 1, 0)
    at = k * step - place + _REACH
    end = m[WINDOW_END] + PAD
    while at < 2 * _REACH and k < end:
        pulse = template(m, PULSE + (at >> PULSE_SHIFT), at & _FRACTION)
        if pulse < 0 and m[PARTS] == 1:
            pulse = -pulse
        re = m[RE + k] - rounded(m[FIT_RE] * pulse, 12)
        im = m[IM + k] - rounded(m[FIT_IM] * pulse, 12)
        if re < 0 and m[PARTS] == 1:
            re = 0
        power = re * re + im * im
        # A chip's pulse is known only roughly, so taking it out must not make up energy.
        if power < m[POWER + k] or (power < _MAX_POWER and m[CHIP] == 0):
            m[RE + k] = re
            m[IM + k] = im
            m[POWER + k] = power
        at += step
        k += 1
