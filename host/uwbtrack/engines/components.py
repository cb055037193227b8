"""A record that already holds what a channel estimator would find in its CIR."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from uwbtrack.record import Record

THRESHOLD = 1.77  # the paper's gamma: components of a lower normalised amplitude are not detected


@dataclass(frozen=True, slots=True, eq=False)
class ComponentRecord(Record):
    """The paper's fully synthetic measurement. Engines other than `paper` see only its `range`."""

    distances: NDArray[Any] = field(kw_only=True)  # m
    amplitudes: NDArray[Any] = field(kw_only=True)  # over the noise
    window: float = field(kw_only=True)  # m: components lie between 0 and this
    length: int = field(kw_only=True)  # taps of the CIR that it stands for
