"""The two-way range notification: one round of ranging, with a measurement for each peer."""

from array import array

from uwbcore.integer import ReadOnlyBytes, Words, kernel
from uwbcore.uci import faults
from uwbcore.uci import tables as t
from uwbcore.uci.fields import session_key, u16, u24
from uwbcore.uci.messages import NEGATIVE_DISTANCE, OK

MAX_PEERS = 255

_SEQUENCE = 0
_HANDLE = 4
_INTERVAL = 9
_KIND = 13
_ADDRESS_MODE = 15
_COUNT = 24
_MEASUREMENTS = 25
_STRIDE = 31

_TWO_WAY = 1
_NO_DISTANCE = 0xFFFF


class RoundTable:
    """Room for one round of at most `peers` measurements. `tables` names its `words`.

    Attributes:
        session, sequence, interval, successes: Copies of those words.
        time: In ms, modulo TIME_MASK + 1. The reader sets it.
    """

    def __init__(self, peers: int) -> None:
        self.words = array("i", bytearray(4 * (t.MEASUREMENTS + peers * t.MEASUREMENT_WORDS)))
        self.words[t.ROUND_ROOM] = peers
        self.session = self.sequence = self.interval = self.successes = self.time = 0

    def read(self, data: ReadOnlyBytes, start: int, size: int) -> int:
        """Take over a notification's payload. Returns one of `faults`."""
        words = self.words
        fault = _read(data, start, size, words)
        self.session, self.sequence = words[t.ROUND_SESSION], words[t.ROUND_SEQUENCE]
        self.interval, self.successes = words[t.ROUND_INTERVAL], words[t.ROUND_SUCCESSES]
        return fault


def measurement(index: int) -> int:
    """Where a round's words hold this measurement."""
    return t.MEASUREMENTS + index * t.MEASUREMENT_WORDS


def succeeded(ranging: Words, index: int) -> bool:
    """Whether this measurement has a distance."""
    return ranging[measurement(index) + t.DISTANCE] != t.NOTHING


@kernel
def _read(data: ReadOnlyBytes, start: int, size: int, ranging: Words) -> int:
    if size < _MEASUREMENTS:
        return faults.RANGES_CUT_SHORT
    if data[start + _KIND] != _TWO_WAY:
        return faults.NOT_TWO_WAY
    count, mode = data[start + _COUNT], data[start + _ADDRESS_MODE]
    if mode > 1 or _MEASUREMENTS + count * _STRIDE > size:  # vendors may add bytes behind the measurements
        return faults.RANGES_MISFIT
    if count > ranging[t.ROUND_ROOM]:
        return faults.NO_ROOM
    ranging[t.ROUND_COUNT], ranging[t.ROUND_SUCCESSES] = count, 0
    ranging[t.ROUND_SESSION] = session_key(data, start + _HANDLE)
    for half in range(2):
        ranging[t.ROUND_HANDLE + half] = u16(data, start + _HANDLE + 2 * half)
    ranging[t.ROUND_SEQUENCE] = u24(data, start + _SEQUENCE)
    ranging[t.ROUND_INTERVAL] = u24(data, start + _INTERVAL)
    address_size = 8 if mode else 2
    for index in range(count):
        m, at = measurement(index), start + _MEASUREMENTS + index * _STRIDE
        for half in range(4):
            ranging[m + t.ADDRESS + half] = u16(data, at + 2 * half) if 2 * half < address_size else 0
        status, centimetres = data[at + address_size], u16(data, at + address_size + 2)
        ranging[m + t.STATUS], ranging[m + t.DISTANCE], ranging[m + t.CIR_TAPS] = status, t.NOTHING, 0
        if (status == OK or status == NEGATIVE_DISTANCE) and centimetres != _NO_DISTANCE:
            ranging[m + t.DISTANCE] = centimetres * (10 if status == OK else -10)
            ranging[t.ROUND_SUCCESSES] += 1
    return faults.NONE
