"""What a board is told: the plan of a one-to-many DS-TWR session, and the packets that carry it."""

import struct

from uwbcore.uci import qorvo_keys
from uwbcore.uci.messages import NXP, NXP_CONFIG, QORVO, SESSION_CONFIG
from uwbcore.uci.nxp import FRAME_TAPS

SR250 = "sr250"  # an NXP board whose bridge starts in its boot loader
BOARDS = (QORVO, NXP, SR250)

INTERVAL = 100  # ms
CHANNEL = 9
SESSION_ID = 42
SLOT_MS = 2
NXP_MAX_ANCHORS = 8
HANDLE = b"\xff\xff\xff\xff"  # stands for the session's handle at the start of an extra command's payload

_RSTU_PER_MS = 1200
_QORVO_SEGMENT = 250  # payload bytes in one packet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Settings = Sequence[tuple[bytes, bytes]]


class Plan:
    """One board's part in a session. All boards of a session share `tag`, `anchors` and the radio settings.

    Args:
        board: One of BOARDS.
        anchors: The responders' short addresses, in the order of their slots.
        responder: This board's address if it is an anchor; None if it is the tag, which initiates.
        tag: The initiator's short address.
        interval: From round to round, in ms.
        cirs: False for ranges alone.
        taps: Qorvo: the CIR's length; 0 is the usual 16. NXP: over 16 turns on the log of whole CIRs.
        extra: Whole commands for antenna and calibration tables. They are sent before the session is made,
            or after its configuration if their payload starts with HANDLE.
        sole_antenna: NXP: receive on this antenna alone, if the board agrees. 0 leaves the choice to `extra`.
    """

    def __init__(
        self,
        board: str,
        anchors: "Sequence[int]",
        responder: "int | None" = None,
        tag: int = 0,
        interval: int = INTERVAL,
        channel: int = CHANNEL,
        session_id: int = SESSION_ID,
        cirs: bool = True,
        taps: int = 0,
        extra: "Sequence[bytes]" = (),
        sole_antenna: int = 0,
    ) -> None:
        self.board = board
        self.vendor = QORVO if board == QORVO else NXP
        self.anchors = anchors
        self.responder = responder
        self.tag = tag
        self.interval = interval
        self.channel = channel
        self.session_id = session_id
        self.cirs = cirs
        self.taps = taps
        self.extra = extra
        self.sole_antenna = sole_antenna
        # The vendors' 25, where they are enough, let a responder be started without the list of the others.
        self.slots = max(min(25, interval // SLOT_MS), least_slots(len(anchors)))

    def settings(self) -> "Settings":
        """The standard configuration, as (tag, value) pairs."""
        initiates = self.responder is None
        peers = self.anchors if initiates else (self.tag,)
        return (
            (b"\x00", bytes([initiates])),  # controller or controlee
            (b"\x11", bytes([initiates])),  # initiator or responder
            (b"\x03", b"\x01"),  # one to many
            (b"\x01", b"\x02"),  # double-sided, deferred
            (b"\x06", struct.pack("<H", self.tag if initiates else self.responder)),
            (b"\x05", bytes([len(peers)])),
            (b"\x07", b"".join(struct.pack("<H", peer) for peer in peers)),
            (b"\x22", b"\x01"),  # time-scheduled
            (b"\x04", bytes([self.channel])),
            (b"\x02", b"\x00"),  # static STS
            (b"\x12", b"\x03"),  # SP3 frames
            (b"\x14", b"\x0a"),  # preamble code
            (b"\x15", b"\x02"),  # SFD
            (b"\x08", struct.pack("<H", SLOT_MS * _RSTU_PER_MS)),
            (b"\x1b", bytes([self.slots])),
            (b"\x09", struct.pack("<I", self.interval)),
            (b"\x27", b"\x08\x07"),  # the static STS's vendor id and IV
            (b"\x28", b"\x01\x02\x03\x04\x05\x06"),
        )

    def cir_settings(self, uci_1: bool) -> "list[tuple[int, Settings]]":
        """Each way in which this vendor's firmware has turned CIR reports on, the likeliest first."""
        on = b"\x01"
        if self.vendor == QORVO:
            return [(SESSION_CONFIG, [(b"\xe8", on), (b"\xe9", b"\x60")])]  # CIRs and segment metrics
        newer, older = [(b"\x7b", on)], [(b"\xe4\x13", on)]  # the frame log
        if self.taps > FRAME_TAPS:
            newer += [(b"\x30", on)]
            older += [(b"\xe4\x11", on), (b"\xe3\x01", b"\x76")]
        if uci_1:
            return [(SESSION_CONFIG, older), (NXP_CONFIG, newer)]
        return [(NXP_CONFIG, newer), (SESSION_CONFIG, older)]

    def window_keys(self) -> "Sequence[tuple[str, int]]":
        """Qorvo's calibration keys for the CIR's length. The first path stays at tap 8, or half-way."""
        taps = self.taps or qorvo_keys.USUAL_TAPS
        return ((qorvo_keys.TAPS, taps), (qorvo_keys.LEAD, min(qorvo_keys.USUAL_LEAD, taps // 2)))

    def qorvo_window(self) -> bytes:
        """The payload of the command that sets `window_keys`."""
        return qorvo_keys.write_request(self.window_keys())


def least_slots(anchors: int) -> int:
    """Control, poll, final and report, and a response and a result for each anchor."""
    return 4 + 2 * anchors


def configuration(handle: bytes, settings: "Settings") -> bytes:
    """The payload of a configuration command."""
    values = b"".join(tag + bytes([len(value)]) + value for tag, value in settings)
    return handle + bytes([len(settings)]) + values


def packets(vendor: str, kind: int, payload: bytes) -> bytes:
    """A command as it goes on the wire: in segments for Qorvo, wrapped for NXP's serial bridge."""
    group, opcode = kind >> 8, kind & 0xFF
    if vendor == NXP:
        if len(payload) > 255:
            packet = struct.pack("<BBH", group, opcode | 0x80, len(payload)) + payload
        else:
            packet = bytes([group, opcode, 0, len(payload)]) + payload
        return struct.pack(">BH", 1, len(packet)) + packet
    wire = b""
    while len(payload) > _QORVO_SEGMENT:
        wire += bytes([group | 0x10, opcode, 0, _QORVO_SEGMENT]) + payload[:_QORVO_SEGMENT]
        payload = payload[_QORVO_SEGMENT:]
    return wire + bytes([group, opcode, 0, len(payload)]) + payload
