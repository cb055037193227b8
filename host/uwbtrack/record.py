"""One anchor's measurement: what every log, board and simulator yields and every engine takes."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """A range, a CIR or both.

    Attributes:
        t: Seconds, from any origin.
        anchor: The anchor's id.
        range: The chip's own range in metres.
        start: Distance of tap 0 in metres. None if the CIR cannot be placed on the distance axis.
        step: Metres from tap to tap.
        taps: complex128 taps, or float64 magnitudes, at any scale.
        tag: The tag's id, if the log names one.
    """

    t: float
    anchor: str
    range: float | None = None
    start: float | None = None
    step: float | None = None
    taps: NDArray[Any] | None = None
    tag: str | None = None
