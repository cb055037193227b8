"""What the UCI formats share: the core's decoder, with its rounds turned into records."""

from collections.abc import Iterable, Iterator

from uwbcore.layout import TIME_MASK
from uwbcore.uci.clock import difference
from uwbcore.uci.decoder import Decoder
from uwbcore.uci.messages import OK, status_name
from uwbcore.uci.ranging import Measurement, Round
from uwbtrack.formats.taps import from_pairs
from uwbtrack.reading.parser import Log
from uwbtrack.record import Record
from uwbtrack.site.radio import CHIP_TAP


class UciStream:
    """One board's bytes to records. They are timed by the board, from the log's first stamp or else from 0.

    Each method is the decoder's own.
    """

    def __init__(self, log: Log, vendor: str | None = None) -> None:
        self._log = log
        self._decoder = Decoder(self._skip, vendor)
        self._ms: int | None = None  # the latest round's time, which unlike the decoder's does not wrap

    def feed(self, data: bytes) -> Iterator[Record]:
        now = None if self._log.stamp is None else round(1000 * self._log.stamp) & TIME_MASK
        return self._records(self._decoder.feed(data, now))

    def idle(self) -> Iterator[Record]:
        return self._records(self._decoder.idle())

    def restart(self) -> Iterator[Record]:
        return self._records(self._decoder.restart())

    def mute(self, muted: bool) -> None:
        self._decoder.muted = muted

    def finish(self) -> Iterator[Record]:
        return self._records(self._decoder.finish())

    def _skip(self, reason: str) -> None:
        sequence = self._decoder.sequence
        self._log.skip(reason, "" if sequence is None else f"near round {sequence}")

    def _records(self, rounds: Iterable[Round]) -> Iterator[Record]:
        for ranging in rounds:
            if self._ms is None:
                self._ms = round(1000 * (self._log.stamp or 0))
            self._ms += difference(ranging.time, self._ms & TIME_MASK)
            for measurement in ranging.measurements:
                anchor = f"{measurement.address:04X}"
                if measurement.distance is not None:
                    yield _record(self._ms / 1000, anchor, measurement.distance, measurement)
                else:
                    status = measurement.status
                    self._log.failed("no distance" if status == OK else status_name(status), anchor)


def _record(t: float, anchor: str, millimetres: int, measurement: Measurement) -> Record:
    if (cir := measurement.cir) is None:
        return Record(t, anchor, millimetres / 1000)
    start = cir.start(millimetres)
    metres = None if start is None else start / 1000
    return Record(t, anchor, millimetres / 1000, metres, CHIP_TAP, from_pairs(cir.values()))
