"""Decawave's uwb-core: the JSON lines of its ranging apps, of its listener and of its CIR library."""

import re
import struct
from collections.abc import Iterator
from typing import Any

from uwbtrack.formats.json_values import number, numbers, parse_object
from uwbtrack.formats.taps import from_parts
from uwbtrack.reading.parser import OTHER_TEXT, ROUND_CUT_SHORT, Log, TextParser, chip_record
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.times import CHIP_TICKS, Unwrapper
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_SIGNATURE = re.compile(r'"utime"\s*:')
_PERIOD = 2**32  # microseconds


class UwbCore(TextParser):
    title = "uwb-core JSON"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._clock = Unwrapper(_PERIOD, slack=1e6)

    def recognises(self, line: str) -> bool:
        return "{" in line and '"anchor"' not in line and _SIGNATURE.search(line) is not None

    def parse(self, line: str) -> Iterator[Record]:
        if "{" not in line:
            self.log.note(OTHER_TEXT)
            return
        fields = parse_object(line[line.index("{") :], self.log.ended)
        if ranges := self._ranges(fields):
            yield from self._ranged(fields, ranges)
            return
        listed = fields.get("cir")
        places = [
            fields,
            fields.get("cir0"),
            fields.get("cir1"),
            *(listed if type(listed) is list else [listed]),
        ]
        cirs = [place for place in places if isinstance(place, dict) and place.get("real")]
        if not cirs:
            self.log.note("a frame without a CIR or a range")
            return
        anchor, microseconds = self.log.anchor(), number(fields, "utime")
        if microseconds is None:
            t = self.log.next_time(anchor)
        else:
            t = (self._clock(microseconds) if 0 <= microseconds < _PERIOD else microseconds) / 1e6
        for cir in cirs:
            yield chip_record(t, anchor, None, from_parts(numbers(cir, "real"), numbers(cir, "imag")))

    def _ranges(self, fields: dict[str, Any]) -> list[tuple[Any, Any]]:
        """Each peer's id and range, in any of the forms that the library has had."""
        inner = fields.get("nrng") or fields.get("twr") or fields
        if not isinstance(inner, dict):
            raise BadRecord(ROUND_CUT_SHORT, excerpt(inner))
        peers, values = inner.get("ouid", inner.get("uid")), inner.get("rng", inner.get("range"))
        if isinstance(spherical := inner.get("raz"), list) and spherical:
            values = spherical[0]
        if not isinstance(values, list):
            return [] if values is None else [(peers, values)]
        if not isinstance(peers, list):  # the older form has only a mask of the slots that answered
            mask = inner.get("mask")
            peers = [str(slot) for slot in range(32) if type(mask) is int and mask >> slot & 1]
        if len(peers) != len(values):
            raise BadRecord(ROUND_CUT_SHORT, f"{len(values)} ranges for {len(peers)} peers")
        return list(zip(peers, values, strict=True))

    def _ranged(self, fields: dict[str, Any], ranges: list[tuple[Any, Any]]) -> Iterator[Record]:
        own = fields.get("uid") if fields.keys() & {"twr", "nrng", "ouid"} else None
        tag = None if own is None else _address(own)
        if (count := number(fields, "utime")) is None:
            raise BadRecord("a range has no utime")
        # With wireless clock synchronisation it counts the master's ticks, not microseconds.
        t = self._clock(count) / 1e6 if 0 <= count < _PERIOD else round(count / CHIP_TICKS, 9)
        for peer, value in ranges:
            anchor = self.log.anchor() if peer is None else _address(peer)
            if type(value) is int and 2**23 <= value < 2**32:  # without FLOAT_USER, a float's bits
                value = round(struct.unpack("<f", struct.pack("<I", value))[0], 6)
            if value in (None, "null") or (metres := number({"rng": value}, "rng")) is None:
                self.log.failed("no range", anchor)
            elif self.log.metres(metres, "m", anchor) is not None:
                yield Record(t, anchor, metres, tag=tag)


def _address(value: object) -> str:
    if type(value) is int:
        return f"{value:04x}"
    if not isinstance(value, str):
        raise BadRecord("uid is not an address", excerpt(value))
    return value.strip()
