"""A round of ranging as objects that can be kept."""

from uwbcore.integer import ON_HOST
from uwbcore.uci import tables as t
from uwbcore.uci.cir import Cir
from uwbcore.uci.faults import REASONS
from uwbcore.uci.messages import Implausible
from uwbcore.uci.range_data import MAX_PEERS, RoundTable, measurement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from uwbcore.uci.messages import Bytes


class Measurement:
    """One peer's part in a round. On a host it can be read from byte `at` of a range notification's payload.

    Attributes:
        address: The peer's short or extended address.
        status: The UCI status code.
        distance: In mm; None if the measurement failed.
        cir: The CIR of a frame from this peer, if the board sent one that could be paired.
    """

    if ON_HOST:

        def __init__(self, payload: "Bytes", at: int, address_size: int) -> None:
            from uwbcore.uci.messages import NEGATIVE_DISTANCE, OK, u16

            self.address = int.from_bytes(payload[at : at + address_size], "little")
            self.status, centimetres = payload[at + address_size], u16(payload, at + address_size + 2)
            self.distance: int | None = None
            if self.status in (OK, NEGATIVE_DISTANCE) and centimetres != 0xFFFF:
                self.distance = centimetres * (10 if self.status == OK else -10)
            self.cir: Cir | None = None


class _FromWords(Measurement):
    def __init__(self, words: "Sequence[int]", reports: "Bytes") -> None:
        self.address = _joined(words[t.ADDRESS : t.STATUS])
        self.status = words[t.STATUS]
        self.distance = _known(words[t.DISTANCE])
        self.cir = cir_in(words, reports)


def cir_in(words: "Sequence[int]", reports: "Bytes") -> "Cir | None":
    """The CIR that the first of `words` describe, from the bytes of the round's reports."""
    if not words[t.CIR_TAPS]:
        return None
    at, width = words[t.CIR_AT], words[t.CIR_WIDTH]
    cir = Cir(reports[at : at + 2 * width * words[t.CIR_TAPS]], width, _known(words[t.CIR_PATH]))
    cir.guessed = bool(words[t.CIR_GUESSED])
    return cir


class Round:
    """From a range notification's payload, or from a table and the bytes of its reports.

    Attributes:
        handle: The session's four bytes.
        sequence: The round's number, modulo 2**24.
        interval: From round to round, in ms.
        time: In ms, modulo TIME_MASK + 1. The decoder sets it.

    Raises:
        Implausible: For a payload that does not fit the layout.
    """

    def __init__(self, payload: "Bytes | RoundTable", reports: "Bytes" = b"") -> None:
        if isinstance(payload, RoundTable):
            table = payload
        else:
            table = RoundTable(MAX_PEERS)
            if fault := table.read(payload, 0, len(payload)):
                raise Implausible(REASONS[fault])
        words = table.words
        self.handle = _joined(words[t.ROUND_HANDLE : t.ROUND_SEQUENCE]).to_bytes(4, "little")
        self.sequence, self.interval, self.time = table.sequence, table.interval, table.time
        self.measurements: list[Measurement] = [
            _FromWords(words[measurement(index) : measurement(index + 1)], reports)
            for index in range(words[t.ROUND_COUNT])
        ]

    def successes(self) -> "list[Measurement]":
        """The measurements that have a distance, in the order of their slots."""
        return [each for each in self.measurements if each.distance is not None]


def _joined(halves: "Sequence[int]") -> int:
    return sum(half << 16 * k for k, half in enumerate(halves))


def _known(word: int) -> "int | None":
    return None if word == t.NOTHING else word
