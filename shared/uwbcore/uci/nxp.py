"""NXP's logs, in both generations: 16 taps round each frame's first path, and whole CIRs.

No capture confirms these layouts, so their CIRs must pass a LayoutCheck.
"""

from uwbcore.uci import messages as uci
from uwbcore.uci.cir import SUBTAPS, Cir
from uwbcore.uci.messages import Implausible, u16, u24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uwbcore.uci.cir import LayoutCheck
    from uwbcore.uci.messages import Bytes
    from uwbcore.uci.ranging import Measurement, Round

FRAME_TAPS = 16

_TAPS_AT = {91: 27, 100: 29}  # by the size of a frame record
_FIRST_PATH_TAP = 8
_SLOT_MASK = 0x3F
_DECODED = (4, 5)  # decode status 5 says that no data came, and a ranging frame has none
_FIRST_RESPONSE_SLOT = 2  # after the control message and the poll


class Log:
    """A frame log or a CIR log. Raises Implausible for one that does not fit the layout.

    Attributes:
        frames: A frame log's records by slot: of several receivers, the first that decoded the frame.
        taps: A CIR log's bytes.
        slot: A CIR log's slot; the older generation does not say.
    """

    numbered = False  # that `sequence` is the round's is likely, no more

    def __init__(self, kind: int, payload: "Bytes") -> None:
        if len(payload) < (12 if kind == uci.NXP_FRAME_LOG else 5):
            raise Implausible("an NXP log is cut short")
        self.kind = kind
        self.handle = bytes(payload[:4])
        self.sequence: int | None = None
        self.frames: dict[int, Bytes] = {}
        self.taps: Bytes = b""
        self.slot: int | None = None
        if kind == uci.NXP_FRAME_LOG:
            self.sequence = u24(payload, 4) or None
            self._read_frames(payload, 12, payload[9])
        elif kind == uci.NXP_OLD_FRAME_LOG:
            self._read_frames(payload, 5, payload[4])
        elif kind == uci.NXP_CIR_LOG:
            self.slot = payload[4] & _SLOT_MASK
            self._read_taps(payload[8:], u16(payload, 6) if len(payload) >= 8 else 0)
        else:
            self._read_taps(payload[4:], len(payload) // 4 - 1)

    def _read_frames(self, payload: "Bytes", start: int, count: int) -> None:
        if not count and start == len(payload):
            return
        size = (len(payload) - start) // max(count, 1)
        if size not in _TAPS_AT or start + count * size != len(payload):
            raise Implausible("an NXP frame log does not hold records of 91 or 100 bytes")
        for at in range(start, len(payload), size):
            slot = payload[at] & _SLOT_MASK
            if slot not in self.frames or self.frames[slot][1] not in _DECODED:
                self.frames[slot] = payload[at : at + size]

    def _read_taps(self, taps: "Bytes", count: int) -> None:
        if count < FRAME_TAPS or len(taps) != 4 * count:
            raise Implausible("an NXP CIR log does not hold 16-bit I, Q pairs")
        self.taps = taps


def attach(
    ranging: "Round", logs: "list[Log]", frame_check: "LayoutCheck", whole_check: "LayoutCheck"
) -> None:
    """Give each measurement of the round the longest CIR of its peer that passes the checks."""
    frames: dict[int, Bytes] = {}
    for log in logs:
        for slot, frame in log.frames.items():
            if slot in frames and frames[slot][0] == frame[0]:  # the same slot and receiver again
                raise Implausible("NXP's logs of two rounds have run together")
            if slot not in frames or frame[1] in _DECODED:
                frames[slot] = frame
    whole = _whole_cirs(logs, frames)
    successes = ranging.successes()
    if not successes:
        return
    if not frames:
        if whole is None or whole:
            raise Implausible("an NXP CIR log has no frame log to give its first path")
        return

    refused = "NXP's CIR logs cannot be matched to the frames of their round" if whole is None else ""
    for measurement, slot in _slots(ranging, frames):
        frame = frames[slot]
        first_path = u16(frame, 3)
        if whole and slot in whole:
            measurement.cir = Cir(whole[slot], 2, first_path)
            if whole_check.accepts(measurement.cir):
                continue
            refused = "an NXP CIR log's signal does not begin at its first path"
        at = _TAPS_AT[len(frame)]
        cir = Cir(frame[at : at + 4 * FRAME_TAPS], 2, _FIRST_PATH_TAP * SUBTAPS + first_path % SUBTAPS)
        measurement.cir = cir if frame_check.accepts(cir) else None
        if not measurement.cir:
            refused = "an NXP frame log's signal does not begin at its first path"
    if refused:
        raise Implausible(refused)


def _slots(ranging: "Round", frames: "dict[int, Bytes]") -> "list[tuple[Measurement, int]]":
    """Each successful measurement with the slot of its peer's frame. Peers answer in their listed order."""
    successes = ranging.successes()
    count = len(ranging.measurements)
    decoded = decoded_slots(frames)
    if decoded and (count == 1 or len(decoded) == len(successes)):
        return list(zip(successes, decoded))
    one_each = len(frames) == count == max(frames) - min(frames) + 1
    first = min(frames) if one_each else _FIRST_RESPONSE_SLOT
    pairs = [(m, first + index) for index, m in enumerate(ranging.measurements) if m.distance is not None]
    if any(slot not in decoded for _, slot in pairs):
        raise Implausible("the frames of an NXP log cannot be matched to the round's anchors")
    return pairs


def _whole_cirs(logs: "list[Log]", frames: "dict[int, Bytes]") -> "dict[int, Bytes] | None":
    """The CIR logs by slot. The older ones go by their order, or give None if that leaves a doubt."""
    old = [log.taps for log in logs if log.kind == uci.NXP_OLD_CIR0_LOG]
    old = old or [log.taps for log in logs if log.kind == uci.NXP_OLD_CIR1_LOG]
    if not old:
        return {log.slot: log.taps for log in reversed(logs) if log.slot is not None}
    for slots in (decoded_slots(frames), sorted(frames)):
        if len(slots) == len(old):
            return dict(zip(slots, old))
    return None


def decoded_slots(frames: "dict[int, Bytes]") -> "list[int]":
    """The slots whose frame was received whole, in order."""
    return sorted(slot for slot in frames if frames[slot][1] in _DECODED)
