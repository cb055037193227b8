"""Fitting a pulse to what is left of a CIR, and taking it out. A place is micrometres into the residual."""

import sys

from uwbcore.tracker.arithmetic import scale

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_Z = const(536870912)
_PULSE_WORDS = const(257)
_PULSE_SHIFT = const(14)
_FIT_REACH = const(800000)
_PAD = const(24)
_STEP = const(12)
_PARTS = const(14)
_NOISE = const(20)
_WINDOW_END = const(23)
_FIT_RE = const(24)
_FIT_IM = const(25)
_CHIP = const(165)
_PULSE = const(207)
_RE = const(816)
_IM = const(968)
_POWER = const(1120)

_REACH = const((_PULSE_WORDS >> 1) << _PULSE_SHIFT)  # of the whole template
_FRACTION = const((1 << _PULSE_SHIFT) - 1)
_MIN_ENERGY = const(1 << 8)  # Q12
_MAX_AMPLITUDE = const(16383)
_MAX_POWER = const(1 << 27)  # of a tap


@micropython.viper
def fit(mem: object, place: int) -> int:
    """The u^2 (Q8) of the least-squares pulse that peaks at `place`. FIT_RE and FIT_IM get its amplitude."""
    m = ptr32(mem)
    step = m[_STEP]
    k = (place - _FIT_REACH) // step + 1
    at = k * step - place + _REACH
    end = m[_WINDOW_END] + _PAD
    re = im = energy = 0
    while at <= _REACH + _FIT_REACH and k < end:
        sample = _PULSE + (at >> _PULSE_SHIFT)
        pulse = m[sample] - _Z + ((m[sample + 1] - m[sample]) * (at & _FRACTION) >> _PULSE_SHIFT)
        if pulse < 0 and m[_PARTS] == 1:
            pulse = -pulse
        re += (m[_RE + k] - _Z) * pulse
        im += (m[_IM + k] - _Z) * pulse
        energy += pulse * pulse
        at += step
        k += 1
    energy >>= 12
    if energy < _MIN_ENERGY:
        energy = _MIN_ENERGY
    re = (re + (energy >> 1)) // energy
    im = (im + (energy >> 1)) // energy
    while re > _MAX_AMPLITUDE or re < -_MAX_AMPLITUDE or im > _MAX_AMPLITUDE or im < -_MAX_AMPLITUDE:
        re, im = re >> 1, im >> 1
    m[_FIT_RE] = re + _Z
    m[_FIT_IM] = im + _Z
    return int(scale(re * re + im * im, energy, m[_NOISE] << 4))


@micropython.viper
def subtract(mem: object, place: int):
    """Take the last fit's pulse out."""
    m = ptr32(mem)
    step = m[_STEP]
    k = (place - _REACH) // step + 1
    if k < 0:
        k = 0
    at = k * step - place + _REACH
    end = m[_WINDOW_END] + _PAD
    while at < 2 * _REACH and k < end:
        sample = _PULSE + (at >> _PULSE_SHIFT)
        pulse = m[sample] - _Z + ((m[sample + 1] - m[sample]) * (at & _FRACTION) >> _PULSE_SHIFT)
        if pulse < 0 and m[_PARTS] == 1:
            pulse = -pulse
        re = m[_RE + k] - _Z - ((m[_FIT_RE] - _Z) * pulse + 2048 >> 12)
        im = m[_IM + k] - _Z - ((m[_FIT_IM] - _Z) * pulse + 2048 >> 12)
        if re < 0 and m[_PARTS] == 1:
            re = 0
        power = re * re + im * im
        # A chip's pulse is known only roughly, so taking it out must not make up energy.
        if power < m[_POWER + k] or (power < _MAX_POWER and m[_CHIP] == 0):
            m[_RE + k] = re + _Z
            m[_IM + k] = im + _Z
            m[_POWER + k] = power
        at += step
        k += 1
