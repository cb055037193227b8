"""Made-up records for any site, with the fixes that CPython gets from them, to check another machine by.

The walk is built to reach every pass: it has each kind of record, a blockage, an outlier, a jump,
a range that contradicts its CIR, and a frozen anchor.
"""

import math
from array import array
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from uwbcore import layout
from uwbcore.tracker import Tracker
from uwbcore.tracker import memory as at

_ROUNDS = 28
_TAPS = 48
_STEP = 300_000  # micrometres
_LEAD = 6000  # mm from tap 0 to the direct path
_BLOCKED = range(8, 13)  # rounds
_FROZEN = range(18, 26)
_DISSENT, _OUTLIER, _JUMP, _PAUSE = 4, 5, 15, 26


class KnownRecord(NamedTuple):
    """What goes into a tracker's `record` and `taps`, and what must then stand in its `fix`."""

    record: "array[int]"
    taps: "array[int]"
    fix: "array[int]"


def known_walk(config: "array[int]", cirs: bool = True) -> Iterator[KnownRecord]:
    """A short walk among the anchors of `config`, from a cold start."""
    tracker, random = Tracker(config), Random(1)
    memory, record = tracker.memory, tracker.record
    links = [at.LINKS + j * at.LINK_WORDS for j in range(tracker.anchors)]
    ranges = [0] * tracker.anchors
    x_min, y_min, x_max, y_max = memory[at.START_AREA : at.START_AREA + 4]
    x, y = min(max(300, x_min), x_max), min(max(200, y_min), y_max)
    for turn in range(_ROUNDS):
        x, y = x + 60 + 2500 * (turn == _JUMP), y + 30
        for j, link in enumerate(links):
            blocked = turn in _BLOCKED and j < 2
            late = 900 * blocked + 5000 * (turn == _OUTLIER and j == 1) + random.randint(-20, 20)
            distance = math.hypot(x - memory[link + at.L_X], y - memory[link + at.L_Y], memory[link + at.L_Z])
            record[layout.REC_TIME] = 200 * turn + j + 3000 * (turn >= _PAUSE)
            record[layout.REC_ANCHOR] = j
            record[layout.REC_FLAGS] = layout.HAS_RANGE | layout.COMPLEX * (turn % 7 != 3)
            if not (turn in _FROZEN and j == 2):
                ranges[j] = round(distance) + memory[link + at.L_OFFSET] + late
            record[layout.REC_RANGE] = ranges[j]
            record[layout.REC_START] = ranges[j] - _LEAD + 400 * (turn == _DISSENT) * (j % 3 - 1)
            record[layout.REC_STEP] = _STEP
            record[layout.REC_TAPS] = _TAPS if cirs and turn % 7 != 6 else 0
            taps = _cir(tracker, random, blocked)
            tracker.taps[: len(taps)] = taps
            tracker.update()
            yield KnownRecord(record[:], taps, tracker.fix[:])


def _cir(tracker: Tracker, random: Random, blocked: bool) -> "array[int]":
    """Three paths of the site's own pulse, in noise."""
    paths = {_LEAD: 2000 if blocked else 9000, _LEAD + 1400: 4000j, _LEAD + 3100: -2500}
    parts: list[float] = []
    for k in range(tracker.record[layout.REC_TAPS]):
        tap = complex(random.gauss(0, 150), random.gauss(0, 150))
        for distance, amplitude in paths.items():
            behind = k * _STEP - 1000 * (distance + tracker.memory[at.PULSE_PEAK])
            if 0 <= (sample := (behind >> at.PULSE_SHIFT) + at.PULSE_WORDS // 2) < at.PULSE_WORDS:
                tap += amplitude * tracker.memory[at.PULSE + sample] / 4096
        parts += [tap.real, tap.imag] if tracker.record[layout.REC_FLAGS] & layout.COMPLEX else [abs(tap)]
    return array("H", [round(part) & 0xFFFF for part in parts])
