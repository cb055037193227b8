"""Bytes to messages: packet boundaries, segments, and finding the place again after lost bytes.

UCI has neither a sync word nor a checksum. A packet that lost bytes swallows the start of the next one,
so a packet is believed only once a known header follows it, or the line falls idle just where it ends.
"""

from uwbcore.uci import messages as uci

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.messages import Bytes

HEADER = 4
MAX_PACKET = 4352  # payload bytes; NXP's own hosts allow about 4,200
MAX_MESSAGE = 65536  # payload bytes of joined segments
IDLE_MS = 25  # of silence, after which a line is idle; USB adapters hold bytes back for 16 ms

_SEGMENT = 0x10  # in byte 0: more segments follow
_EXTENDED = 0x80  # in byte 1: the length has 16 bits
_SHORT = 8  # a known packet of at most this size carries no measurement
_MAX_UNFINISHED = 3  # segmented messages at a time
_MAX_UNKNOWN = 4  # so many unknown packets in a row vouch for a boundary, as one known header does

# The headers that are evidence of a packet boundary, each with its longest payload.
_KNOWN = {
    uci.RESET + uci.RESPONSE: 1,
    uci.DEVICE_INFO + uci.RESPONSE: 255,
    uci.SESSION_INIT + uci.RESPONSE: 5,
    uci.SESSION_DEINIT + uci.RESPONSE: 1,
    uci.SESSION_CONFIG + uci.RESPONSE: 64,
    uci.SESSION_START + uci.RESPONSE: 1,
    uci.SESSION_STOP + uci.RESPONSE: 1,
    uci.QORVO_READ_CALIBRATION + uci.RESPONSE: 64,
    uci.NXP_INIT + uci.RESPONSE: 2,
    uci.NXP_CONFIG + uci.RESPONSE: _SHORT,
    uci.DEVICE_STATE: 1,
    uci.GENERIC_ERROR: 1,
    uci.SESSION_STATE: _SHORT,
    uci.RANGE_DATA: MAX_PACKET,
    uci.QORVO_DIAGNOSTICS: MAX_PACKET,
    uci.ANDROID_DIAGNOSTICS: MAX_PACKET,
    uci.NXP_FRAME_LOG: MAX_PACKET,
    uci.NXP_CIR_LOG: MAX_PACKET,
    uci.NXP_OLD_FRAME_LOG: MAX_PACKET,
    uci.NXP_OLD_CIR0_LOG: MAX_PACKET,
    uci.NXP_OLD_CIR1_LOG: MAX_PACKET,
}

# What is known of the bytes after the buffer's last
_FLOWING = 0
_IDLE = 1
_ENDED = 2


class Framer:
    """Calls `on_message(kind, payload)` for each whole message, and `on_loss(count)` for bytes it skips.

    Both are called in the order of the stream, however that is split over calls to `feed`.

    Attributes:
        arrival: During `on_message`, the `now` of the bytes that completed the message.
    """

    def __init__(
        self,
        on_message: "Callable[[int, Bytes], None]",
        on_loss: "Callable[[int], None]",
        limit: int = MAX_MESSAGE,
    ) -> None:
        self.arrival: int | None = None
        self._on_message = on_message
        self._on_loss = on_loss
        self._limit = limit
        self._buffer = bytearray()
        self._now: int | None = None
        self._held = False  # the first packet in the buffer is whole, and waits for what follows
        self._skipped = 0  # since the last packet believed
        self._unfinished: dict[int, bytearray | None] = {}  # None: spoilt, drop up to its last segment

    def feed(self, data: "Bytes", now: "int | None" = None) -> None:
        """Take in the next bytes."""
        self._buffer.extend(data)
        self._now = now
        self._scan(_FLOWING)

    def idle(self) -> None:
        """The line has fallen silent, which vouches for a packet that ends with the last byte."""
        self._scan(_IDLE)

    def finish(self) -> None:
        """The stream ends or breaks here: give up what is incomplete."""
        self._scan(_ENDED)
        self._skipped += sum(len(part) for part in self._unfinished.values() if part)
        self._report_loss()
        self._unfinished.clear()

    def _scan(self, line: int) -> None:
        at = 0
        while at < len(self._buffer):
            verdict = self._judge(at, line)
            if verdict is None:
                break
            self._held = False
            if verdict:
                self._report_loss()
                at = self._deliver(at)
            else:
                self._skipped += 1
                at += 1
        if at:
            self._buffer = self._buffer[at:]

    def _judge(self, start: int, line: int) -> "bool | None":
        """Whether a whole packet starts at `start`; None if only further bytes can tell."""
        data = self._buffer
        undecided = False if line == _ENDED else None
        if start + HEADER > len(data):
            return undecided
        length = _length(data, start)
        known = _is_known(data, start, length)
        if length < 0 or (self._skipped and not known):
            return False
        at = start + HEADER + length
        if at > len(data):  # through a silence, only a sure header is worth waiting for
            return False if line == _IDLE and (self._skipped or not known) else undecided
        if not self._held:
            self._held = True
            self.arrival = self._now
        if known and not self._skipped and _KNOWN[packet_kind(data, start)] <= _SHORT:
            return True

        # An unknown header proves little, so follow those up to a known one.
        unknown = 0
        while at + HEADER <= len(data):
            unknown += 1
            length = _length(data, at)
            if length < 0:
                return False
            if _is_known(data, at, length) or unknown == _MAX_UNKNOWN:
                return True
            at += HEADER + length
        if line == _FLOWING:
            return None
        if at >= len(data):
            return at == len(data)
        return 0x40 <= data[at] < 0x80 if line == _ENDED else None  # the start of a header

    def _deliver(self, at: int) -> int:
        """Pass on the packet at `at`, or keep it for its next segment. Returns where it ends."""
        data = self._buffer
        kind = packet_kind(data, at)
        more = data[at] & _SEGMENT
        end = at + HEADER + _length(data, at)
        part = data[at + HEADER : end]
        payload = self._join(self._unfinished.pop(kind), part) if kind in self._unfinished else part
        if more:
            if len(self._unfinished) == _MAX_UNFINISHED:
                self._unfinished.clear()
            self._unfinished[kind] = payload
        elif payload is not None:
            self._on_message(kind, payload)
        return end

    def _join(self, head: "bytearray | None", tail: bytearray) -> "bytearray | None":
        if head is None:
            return None
        head.extend(tail)
        if len(head) > self._limit:
            self._on_loss(len(head))
            return None
        return head

    def _report_loss(self) -> None:
        if self._skipped:
            for kind in self._unfinished:
                self._unfinished[kind] = None
            count, self._skipped = self._skipped, 0
            self._on_loss(count)


def packet_size(data: "Bytes") -> int:
    """The size of the packet that `data` begins, by its header; -1 if that is none."""
    length = _length(data, 0) if len(data) >= HEADER else 0
    return -1 if length < 0 else HEADER + length


def packet_kind(data: "Bytes", at: int = 0) -> int:
    """The kind of the packet at `at`."""
    return (data[at] & ~_SEGMENT) << 8 | data[at + 1] & ~_EXTENDED


def _length(data: "Bytes", at: int) -> int:
    """The payload's length, or -1 if the four bytes at `at` cannot be a header."""
    first, second = data[at], data[at + 1]
    if first >= 0x80 or second & 0x40:
        return -1
    if first < 0x20:  # a data packet: sent, received or radar
        if second or first & 0x0F not in (1, 2, 3, 4, 15):
            return -1
    elif not second & _EXTENDED:
        return -1 if data[at + 2] else data[at + 3]
    length = uci.u16(data, at + 2)
    return length if length <= MAX_PACKET else -1


def _is_known(data: bytearray, at: int, length: int) -> bool:
    return 0 < length <= _KNOWN.get(packet_kind(data, at), 0)
