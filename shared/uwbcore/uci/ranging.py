"""The two-way range notification: one round of ranging, with a measurement for each peer."""

from uwbcore.uci.messages import NEGATIVE_DISTANCE, OK, Implausible, u16, u24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uwbcore.uci.cir import Cir
    from uwbcore.uci.messages import Bytes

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


class Measurement:
    """One peer's part in a round.

    Attributes:
        address: The peer's short or extended address.
        status: The UCI status code.
        distance: In mm; None if the measurement failed.
        cir: The CIR of a frame from this peer, if the board sent one that could be paired.
    """

    def __init__(self, payload: "Bytes", at: int, address_size: int) -> None:
        self.address = int.from_bytes(payload[at : at + address_size], "little")
        at += address_size
        self.status = payload[at]
        centimetres = u16(payload, at + 2)
        self.distance: int | None = None
        if self.status in (OK, NEGATIVE_DISTANCE) and centimetres != _NO_DISTANCE:
            self.distance = centimetres * (10 if self.status == OK else -10)
        self.cir: Cir | None = None


class Round:
    """A range notification. Raises Implausible for one that does not fit the layout.

    Attributes:
        handle: The session's four bytes.
        sequence: The round's number, modulo 2**24.
        interval: From round to round, in ms.
        time: In ms, modulo TIME_MASK + 1. The decoder sets it.
    """

    def __init__(self, payload: "Bytes") -> None:
        if len(payload) < _MEASUREMENTS:
            raise Implausible("a range notification is cut short")
        if payload[_KIND] != _TWO_WAY:
            raise Implausible("a range notification is not from two-way ranging")
        end = _MEASUREMENTS + payload[_COUNT] * _STRIDE
        if payload[_ADDRESS_MODE] > 1 or end > len(payload):  # vendors may add bytes after `end`
            raise Implausible("a range notification does not fit its layout")
        address_size = 8 if payload[_ADDRESS_MODE] else 2
        self.handle = bytes(payload[_HANDLE : _HANDLE + 4])
        self.sequence = u24(payload, _SEQUENCE)
        self.interval = u24(payload, _INTERVAL)
        self.time = 0
        self.measurements = [
            Measurement(payload, at, address_size) for at in range(_MEASUREMENTS, end, _STRIDE)
        ]

    def successes(self) -> "list[Measurement]":
        """The measurements that have a distance, in the order of their slots."""
        return [measurement for measurement in self.measurements if measurement.distance is not None]
