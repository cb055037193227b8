"""Taps out of the numbers that a log prints."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uwbtrack.reading.parser import DUMP_CUT_SHORT
from uwbtrack.reading.problems import BadRecord
from uwbtrack.text.lines import excerpt

ACCUMULATOR_LENGTHS = (992, 1016)  # taps at a PRF of 16 and of 64 MHz
GARBLED = "a dump holds something that is not a tap"

_COMPLEX = re.compile(r"([+-]?\d{1,10})\+?([+-]\d{1,10}|(?<=\+)\d{1,10})[ji]")
_REAL = r"(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][+-]?\d{1,3})?"
_PRINTED = re.compile(
    rf"(?:([+-]?{_REAL}) {{0,9}}(?=[+-])(?:\+ ?(?=-))?)?([+-]?) {{0,9}}({_REAL})[ij]|([+-]?{_REAL})"
)
_WRAPPING = re.compile(r"(?:np|numpy)\.complex\d{0,3}|array|dtype=\w{1,20}")


def integers(text: str) -> NDArray[Any]:
    """The whole numbers in `text`, between commas, bars or spaces."""
    words = text.replace(",", " ").replace("|", " ").split()
    try:
        return np.array(words, dtype=np.int64).astype(float)
    except (ValueError, OverflowError):
        stray = next(word for word in words if not re.fullmatch(r"[+-]?[0-9]{1,18}", word))
        raise BadRecord(GARBLED, excerpt(stray)) from None


def from_complex_text(text: str) -> NDArray[Any]:
    """Complex taps from `1+2j,3-4j,5+-6j`."""
    values: list[str] = []
    for word in text.replace(",", " ").split():
        if not (tap := _COMPLEX.fullmatch(word)):
            raise BadRecord(GARBLED, excerpt(word))
        values += tap.groups()
    return from_pairs(values)


def from_printed_complex(text: str) -> NDArray[Any]:
    """Complex taps as Python, NumPy and MATLAB print them: `[(1+2j), -3j]`, `[1.+2.j 0.-3.j]`, `1 + 2i,4`."""
    text = _WRAPPING.sub("", text)
    if "..." in text:
        raise BadRecord("taps are left out with ..., as NumPy prints a long array; save array.tolist()")
    if stray := _PRINTED.sub("", text).strip("[]() ,;|"):
        raise BadRecord(GARBLED, excerpt(stray))
    parts = [
        (real or alone or "0", sign + (imaginary or "0"))
        for real, sign, imaginary, alone in _PRINTED.findall(text)
    ]
    return from_pairs(np.array(parts, dtype=float).ravel())


def from_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """Complex taps from their two parts."""
    if len(real) != len(imaginary):
        raise BadRecord(DUMP_CUT_SHORT, f"{len(real)} real and {len(imaginary)} imaginary parts")
    taps = np.empty(len(real), complex)
    taps.real, taps.imag = real, imaginary
    return taps


def from_pairs(values: ArrayLike) -> NDArray[Any]:
    """Complex taps from I, Q, I, Q, ..."""
    flat = np.array(values, dtype=float)
    if len(flat) % 2:
        raise BadRecord(DUMP_CUT_SHORT, "an I without its Q")
    return flat.view(complex)
