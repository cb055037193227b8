"""Watches one anchor's records for faults."""

import math
import statistics
from collections import Counter, deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.analysis import faults
from uwbtrack.analysis.faults import Evidence, Fault, Finding
from uwbtrack.analysis.tap_checks import tap_fault

WILD_JUMP = 50.0  # m: more than a blockage adds
TOP_SPEED = 30.0  # m/s
GAIN_STEP = 5.0  # dB; a DW3000's steps are 6 dB
SAME_SHAPE = 0.9  # cosine between the magnitudes of two CIRs
FULL_LENGTH = 0.9  # share of a whole CIR; a window may be clipped by the accumulator's end


class Diagnosis:
    """Give it an anchor's ranges and CIRs in order, then ask for its `findings`."""

    def __init__(self) -> None:
        self.lengths: Counter[int] = Counter()
        self._first_of_length: dict[int, float] = {}
        self._evidence: dict[Fault, Evidence] = {}
        self._totals: Counter[str] = Counter()
        self._recent: deque[tuple[float, float]] = deque(maxlen=5)
        self._sound_level: NDArray[Any] | None = None
        self._taps = b""

    def check_range(self, t: float, distance: float) -> bool:
        """Whether the range can be believed."""
        self._totals["ranges"] += 1
        wild = False
        if len(self._recent) >= 3:
            usual = statistics.median(earlier for _, earlier in self._recent)
            wild = abs(distance - usual) > WILD_JUMP + TOP_SPEED * (t - self._recent[0][0])
        self._recent.append((t, distance))
        if wild:
            self._note(faults.WILD_RANGES, t)
        return not wild

    def check_taps(self, t: float, taps: NDArray[Any]) -> None:
        self._totals["CIRs"] += 1
        self.lengths[len(taps)] += 1
        self._first_of_length.setdefault(len(taps), t)
        level, raw = np.abs(taps), taps.tobytes()
        fault = tap_fault(taps, level)
        if raw == self._taps and fault in (None, faults.NO_PATH):
            fault = faults.REPEATED
        if fault:
            self._note(fault, t)
        elif self._sound_level is not None and _is_gain_step(self._sound_level, level):
            self._note(faults.GAIN_STEPS, t)
        self._taps, self._sound_level = raw, None if fault else level

    def findings(self) -> list[Finding]:
        evidence = dict(self._evidence)
        # A length that is seen only once may be two dumps run together.
        full = max(self.lengths, key=lambda n: (self.lengths[n] > 1, n), default=0)
        if short := [n for n in self.lengths if n < FULL_LENGTH * full]:
            first = min(self._first_of_length[n] for n in short)
            evidence[faults.CUT_SHORT] = Evidence(first, sum(self.lengths[n] for n in short))
        return [
            Finding(fault, seen.count, self._totals[fault.readings], seen.first)
            for fault, seen in evidence.items()
            if seen.proves(fault, self._totals[fault.readings])
        ]

    def _note(self, fault: Fault, t: float) -> None:
        self._evidence.setdefault(fault, Evidence(t)).add(self._totals[fault.readings])


def _is_gain_step(before: NDArray[Any], after: NDArray[Any]) -> bool:
    if len(before) != len(after):
        return False
    old, new = float(before @ before), float(after @ after)
    jumped = max(old, new) > min(old, new) * 10 ** (GAIN_STEP / 10)
    return jumped and float(before @ after) > SAME_SHAPE * math.sqrt(old * new)
