"""What is on a port, found by listening and by questions that only read.

Each question may reach firmware of another kind, so their order matters, and none follows an answer:
- NXP's wrapped question holds Ctrl-D, which resets MicroPython's prompt. So it comes last.
- NXP's bridge takes Qorvo's bare question for the start of a frame of 512 bytes. So that frame is filled up.
- The command that reads Qorvo's keys sets something on NXP. So it waits until the vendor is known.
- No question holds Ctrl-C, which would stop a MicroPython program.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto

from uwbcore import link, link_messages
from uwbcore.uci import messages as uci
from uwbcore.uci import qorvo_keys
from uwbcore.uci.commands import packets
from uwbtrack import ports
from uwbtrack.boards.capacity import BITS_PER_BYTE
from uwbtrack.boards.doctor.line import READ_TIMEOUT, Line
from uwbtrack.boards.line_faults import is_text
from uwbtrack.boards.options import BoardOptions
from uwbtrack.boards.setups import usual_baud
from uwbtrack.errors import InputError
from uwbtrack.reading.controller_text import has_rows, reports

_LISTEN = 1.2  # s
_ANSWER = 1.0  # s of silence after a question
_BACKLOG = 4.0  # s for an answer that queues behind other output
_SENDS = 3
_SAMPLE = 8  # bytes; fewer are taken for the noise of opening a port

_BRIDGE_FRAME = 3 + 0x200
_LEAVE_BOOT_LOADER = b"\x12\x00\x00"
_BANNER = b"\x02"  # Ctrl-B at MicroPython's prompt
_PROMPT = b">>> "
_DWM1001_ERROR = re.compile(rb"(\x40\x01[\x01-\x06])+")
_REPORTS = {uci.QORVO_DIAGNOSTICS: uci.QORVO, uci.NXP_FRAME_LOG: uci.NXP, uci.NXP_OLD_FRAME_LOG: uci.NXP}


class Found(Enum):
    """The kinds of thing that a port can have."""

    NO_PORT = auto()
    NOTHING = auto()
    NOISE = auto()
    QORVO = auto()
    NXP = auto()
    UCI = auto()  # it ranges by itself, and answers no question
    TEXT = auto()
    DWM1001 = auto()  # outside its shell
    MICROPYTHON = auto()
    CONTROLLER = auto()


@dataclass
class Sighting:
    """All that was learnt of one port.

    Attributes:
        error: Why the port could not be used.
        heard: What a text firmware, MicroPython or a controller has printed.
        ranging: A UCI board was sending rounds.
        woken: It is an SR250's bridge, which has been let out of its boot loader.
        info: The response to UCI's question for the device's information.
        keys: Qorvo's calibration keys, each None if the board did not give it.
        hello: A controller's core, board, free bytes and anchors; empty if it speaks another protocol.
    """

    port: str
    found: Found = Found.NOTHING
    usb_vendor: int | None = None
    baud: int = 0
    error: str = ""
    heard: bytes = b""
    ranging: bool = False
    woken: bool = False
    info: bytes = b""
    keys: dict[str, int | None] = field(default_factory=dict)
    hello: list[str] = field(default_factory=list)
    transcript: list[str] = field(default_factory=list)


def probe(port: str, options: BoardOptions, wake: bool = False) -> Sighting:
    """Look at a port. `wake` lets an SR250 leave its boot loader. What goes wrong is part of the result."""
    seen = Sighting(port, usb_vendor=ports.usb_vendor(port))
    baud = usual_baud(None) if options.baud is None else options.baud
    try:
        with ports.open_port(port, baud, timeout=READ_TIMEOUT) as opened:
            line = Line(opened, seen.transcript)
            seen.found = _Probe(line, seen, options, wake).identify()
            seen.baud = line.baud
    except InputError as error:
        seen.found, seen.error = Found.NO_PORT, str(error)
    except (OSError, *ports.TERMINAL_ERRORS):
        seen.found, seen.error = Found.NO_PORT, "it went away meanwhile: check the cable and the power supply"
    return seen


class _Probe:
    def __init__(self, line: Line, seen: Sighting, options: BoardOptions, wake: bool) -> None:
        self._line, self._seen, self._options, self._wake = line, seen, options, wake

    def identify(self) -> Found:
        line, seen = self._line, self._seen
        line.listen(_LISTEN)
        seen.ranging = uci.RANGE_DATA in line.messages
        unasked = seen.heard = line.heard
        if not seen.ranging and len(unasked) >= _SAMPLE and is_text(unasked):
            return self._printer()

        vendor = next((_REPORTS[kind] for kind in line.messages if kind in _REPORTS and seen.ranging), None)
        python = seen.usb_vendor in ports.MICROPYTHON_USB and not seen.ranging
        if vendor != uci.NXP and not python and self._is_qorvo():
            return Found.QORVO
        if not seen.ranging and (found := self._other_firmware()):
            return found
        if vendor != uci.QORVO and not python and self._is_nxp():
            return Found.NXP
        if seen.ranging:
            return Found.UCI
        return Found.NOISE if len(unasked) >= _SAMPLE else Found.NOTHING

    def _printer(self) -> Found:
        """Text that stops may be the boot message of a board that resets when its port is opened."""
        line, before = self._line, len(self._line.heard)
        line.listen(_ANSWER)
        self._seen.heard = line.heard
        if line.heard.endswith(_PROMPT):
            return self._micropython()
        text = line.heard.decode(errors="replace")
        worth_asking = len(line.heard) == before or has_rows(text) or reports(text)
        return Found.CONTROLLER if worth_asking and self._greet() else Found.TEXT

    def _micropython(self) -> Found:
        line, before = self._line, len(self._line.heard)
        line.send(_BANNER)
        line.listen(_ANSWER, lambda: re.search(rb"MicroPython.*\n", line.heard[before:]))
        self._seen.heard = line.heard
        return Found.MICROPYTHON

    def _is_qorvo(self) -> bool:
        seen = self._seen
        seen.info = self._ask(uci.QORVO, uci.DEVICE_INFO) or b""
        for key in (*qorvo_keys.needed(self._options.channel), qorvo_keys.TAPS) if seen.info else ():
            reply = self._ask(uci.QORVO, uci.QORVO_READ_CALIBRATION, qorvo_keys.read_request(key))
            seen.keys[key] = qorvo_keys.value_in(reply, key)
        return bool(seen.info)

    def _other_firmware(self) -> Found | None:
        line, before = self._line, len(self._seen.heard)
        if _DWM1001_ERROR.match(line.heard):
            return Found.DWM1001
        line.send(b"\r")  # once only: a second would open a DWM1001's shell
        line.listen(_ANSWER, lambda: _PROMPT in line.heard)
        if _PROMPT in line.heard:
            return self._micropython()
        if _DWM1001_ERROR.match(line.heard):
            return Found.DWM1001
        if line.heard[before:].strip() and is_text(line.heard):
            self._seen.heard = line.heard
            return Found.CONTROLLER if self._greet() else Found.TEXT
        return Found.CONTROLLER if self._greet() else None

    def _greet(self) -> bool:
        """A hello does not disturb a controller, even one that is tracking."""
        line, receiver, at = self._line, link.Receiver(), len(self._line.heard)

        def answered() -> bool:
            nonlocal at
            while not (receiver.ready and receiver.kind & link_messages.REPLY):
                if at == len(line.heard):
                    return False
                at = receiver.feed(line.heard, at, len(line.heard))
            return True

        line.send(link.encode(link_messages.HELLO, 0, b""))
        line.listen(_ANSWER, answered)
        if answered() and receiver.version == link.VERSION and receiver.kind != link_messages.ERROR:
            with suppress(ValueError):
                self._seen.hello = link_messages.unpack_fields(receiver.payload())
        if answered():
            self._seen.heard = line.heard
        return answered()

    def _is_nxp(self) -> bool:
        line, seen = self._line, self._seen
        if line.sent:
            line.send(bytes(_BRIDGE_FRAME - line.sent))
            line.listen(BITS_PER_BYTE * _BRIDGE_FRAME / line.baud)  # the time on the wire
        if self._options.baud is None and not seen.ranging:
            line.set_baud(usual_baud(uci.NXP))
        info = self._ask(uci.NXP, uci.DEVICE_INFO)
        if info is None and self._wake and not seen.ranging:
            line.forget()
            line.send(_LEAVE_BOOT_LOADER)
            line.listen(_ANSWER)
            line.forget()
            info = self._ask(uci.NXP, uci.DEVICE_INFO)
            seen.woken = info is not None
        seen.info = info or b""
        return info is not None

    def _ask(self, vendor: str, kind: int, payload: bytes = b"") -> bytes | None:
        """Sent again only if the board asks for that, or is so busy that it may have dropped the answer."""
        line, response = self._line, kind + uci.RESPONSE
        for _ in range(_SENDS):
            for each in (response, uci.GENERIC_ERROR, uci.RANGE_DATA):
                line.messages.pop(each, None)
            line.send(packets(vendor, kind, payload))
            line.listen(_BACKLOG, lambda: line.messages.keys() & {response, uci.GENERIC_ERROR}, _ANSWER)
            self._seen.ranging |= uci.RANGE_DATA in line.messages
            if response in line.messages or not line.messages.keys() & {uci.GENERIC_ERROR, uci.RANGE_DATA}:
                break
        return line.messages.get(response)
