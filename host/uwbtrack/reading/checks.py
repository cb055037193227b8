"""What makes a record sound, and what an engine asks of it beyond that."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uwbcore.layout import MAX_DISTANCE_MM, MAX_STEP_UM, MAX_TAPS, MIN_STEP_UM, MIN_TAPS
from uwbtrack.reading.ids import MAX_ID_LENGTH, match_anchor
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.text.lines import excerpt

MAX_LOG_TAPS = 8192
MAX_DISTANCE = MAX_DISTANCE_MM / 1e3
MAX_TIME = 1e11  # s: the year 5138
MIN_RANGE = -10.0  # m: a radio that is not calibrated reports small negative ranges
BACKWARDS = "time runs backwards"
NO_DISTANCE = "a CIR with no range or start has no place on the distance axis, so it cannot be tracked"

_MAX_TAP = 1e150  # so that squares stay finite


def check_record(record: Record) -> None:
    """Raise BadRecord unless every value in `record` is possible."""
    for name in ("t", "range", "start", "step"):
        value = getattr(record, name)
        if value is not None and not math.isfinite(value):
            raise BadRecord(f"{name} is NaN or infinite")
    if abs(record.t) > MAX_TIME:
        raise BadRecord(
            "a time is too large for seconds; state its unit with --time-unit", f"{record.t:.0f}"[:24]
        )
    if not 0 < len(record.anchor) <= MAX_ID_LENGTH:
        raise BadRecord(f"an anchor id is empty or over {MAX_ID_LENGTH} characters", excerpt(record.anchor))
    if record.tag is not None and not 0 < len(record.tag) <= MAX_ID_LENGTH:
        raise BadRecord(f"a tag id is empty or over {MAX_ID_LENGTH} characters", excerpt(record.tag))
    if record.range is None and record.taps is None:
        raise BadRecord("a record has neither a range nor a CIR")
    for name, distance in (("range", record.range), ("start", record.start)):
        if distance is not None and abs(distance) > MAX_DISTANCE:
            causes = "cm or mm (see --range-unit), or a timestamp that wrapped in the firmware"
            raise BadRecord(f"a {name} lies beyond {MAX_DISTANCE:g} m: {causes}", f"{distance:g}")
    if record.range is not None and record.range < MIN_RANGE:
        raise BadRecord(
            f"a range is below {MIN_RANGE:g} m: a timestamp may have wrapped", f"{record.range:g}"
        )
    if record.taps is not None:
        _check_cir(record.taps, record.step)


def _check_cir(taps: np.ndarray, step: float | None) -> None:
    if taps.ndim != 1 or not 0 < len(taps) <= MAX_LOG_TAPS:
        raise BadRecord(f"a CIR must be a list of 1 to {MAX_LOG_TAPS} taps", f"{taps.size} taps")
    if not np.abs(taps).max() < _MAX_TAP:
        raise BadRecord("a tap is NaN or infinite")
    if taps.dtype.kind != "c" and taps.min() < 0:
        raise BadRecord("a magnitude is negative; taps are linear, not in dB", f"{taps.min():g}")
    if step is None or step <= 0:
        raise BadRecord("a CIR needs a positive step, the metres from tap to tap")


def for_engine(record: Record, site: Site, note: Callable[[str], None]) -> Record:
    """A sound record in the form that engines take, or BadRecord. `note` hears of what is left out."""
    if record.range is None and record.start is None:
        raise BadRecord(NO_DISTANCE)
    anchor = match_anchor(site, record.anchor)
    if anchor is None:
        known = ", ".join(anchor.id for anchor in site.anchors)
        if record.anchor.isdecimal() and (meant := match_anchor(site, f"{int(record.anchor):x}")):
            known += f"; addresses are read as hex, and in decimal this one would be {meant}"
        elif record.tag is not None and match_anchor(site, record.tag):
            known += f"; its tag {record.tag} is, so if the anchors did the asking, give --at-anchors"
        raise BadRecord(f"anchor {record.anchor!r} is not in the site", f"it has {known}")
    if anchor != record.anchor:
        record = replace(record, anchor=anchor)
    if record.taps is None or record.step is None:
        return record

    if record.start is None:
        obstacle = "a CIR has no start"
    elif len(record.taps) < MIN_TAPS:
        obstacle = f"a CIR has fewer than the {MIN_TAPS} taps that tracking needs"
    elif not MIN_STEP_UM <= record.step * 1e6 <= MAX_STEP_UM:
        obstacle = f"a CIR's step is not {MIN_STEP_UM / 1e6} to {MAX_STEP_UM / 1e6} m (1 ns is 0.3 m)"
    elif len(record.taps) > MAX_TAPS:
        note(f"a CIR has more than {MAX_TAPS} taps; those round its peak are used")
        first = int(np.clip(np.abs(record.taps).argmax() - MAX_TAPS // 2, 0, len(record.taps) - MAX_TAPS))
        taps = record.taps[first : first + MAX_TAPS]
        return replace(record, start=record.start + first * record.step, taps=taps)
    else:
        return record
    if record.range is None:
        raise BadRecord(obstacle)
    note(f"{obstacle}; only its range is used")
    return Record(record.t, anchor, record.range, tag=record.tag)
