"""The dialogues that start and stop a board.

They are generators. Each yields (bytes to send, the kind of message to wait for, ms to wait), and is
resumed with that message's payload, or with None when the time is up.

A controller holds this module in its memory, so a failure only states the facts. The host adds the next
step (`uwbtrack.boards.advice`).
"""

import struct

from uwbcore.uci import commands, qorvo_keys
from uwbcore.uci import messages as uci
from uwbcore.uci.framer import HEADER, packet_kind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import TypeVar

    from uwbcore.uci.commands import Plan

    _T = TypeVar("_T")
    Dialogue = Generator[tuple[bytes, int | None, int], bytes | None, _T]

# How many ms to wait for a response, and how often to send a command that meets silence.
_NXP_PATIENCE = (500, 3)
_QORVO_USUAL = (4000, 2)  # a response queues behind up to 2.6 s of older output
_QORVO_PATIENCE = {
    uci.RESET: (1000, 5),  # a full queue drops the response, and a second reset does no harm
    uci.QORVO_READ_CALIBRATION: (4000, 1),  # the start can do without
}
_REQUESTED_SENDS = 10  # of one command that the board asks for again
_STATE_WAIT = 500  # ms
_RESET_PAUSE = 200  # ms

_BRIDGE_RESET = b"\x04\x00\x00"
_BRIDGE_LEAVE_BOOT_LOADER = b"\x12\x00\x00"
_RANGING_SESSION = 0

FIRST_FAULT = 0x20  # of the reasons for a session's state; the lower ones are ordinary events
_VENDOR_REASONS = 0x80  # from here on, each vendor has its own
_REASONS = {
    0x21: "too few slots",
    0x23: "bad interval",
    0x33: "bad number of anchors",
    0x80: "bad antenna setting",
    0x88: "antennas not defined",
}


class Failure(Exception):
    """The board cannot be made to range, for the reason given."""


class Silence(Failure):
    """The board has not answered at all."""


class Startup:
    """One board's way to a running session, and back. Whoever hears the board calls `note_state`.

    Attributes:
        handle: The session's; empty while there is none.
        started: The start command has been sent. Rounds that come before that are an earlier run's.
        reports_cirs: The board has agreed to.
        sole_antenna: That of the plan, or 0 once the board has refused it.
    """

    def __init__(self, plan: "Plan", warn: "Callable[[str], None]") -> None:
        self.handle = b""
        self.started = self.reports_cirs = False
        self.sole_antenna = plan.sole_antenna
        self._plan = plan
        self._warn = warn
        self._keys_checked = False
        self._keys_readable = True
        self._state = -1
        self._reason = 0

    def note_state(self, state: int, reason: int) -> None:
        """Take in the session's state, and the board's reason for it."""
        self._state = state
        if reason >= FIRST_FAULT or state == uci.ACTIVE:
            self._reason = reason

    def reason(self) -> str:
        """The board's latest reason for not ranging, in words."""
        code = self._reason
        known = code in _REASONS and (code < _VENDOR_REASONS or self._plan.vendor == uci.NXP)
        return "reason 0x%02X" % code + (": " + _REASONS[code] if known else "")

    def start(self) -> "Dialogue[None]":
        """Raises Failure. It tries twice, as a lost response can leave the board half-way."""
        try:
            yield from self._start()
        except Silence:
            raise
        except Failure:
            if self._reason >= _VENDOR_REASONS:
                self.sole_antenna = 0
            yield from self._start()

    def stop(self) -> "Dialogue[None]":
        """End the session, if there is one."""
        if self.handle:
            stopped = yield from self._ask(uci.SESSION_STOP, self.handle)
            ended = stopped and (yield from self._ask(uci.SESSION_DEINIT, self.handle))
            if not (_is_ok(stopped) or _is_ok(ended)):
                self._warn("the board does not confirm the stop, and may still be ranging")

    def _start(self) -> "Dialogue[None]":
        plan = self._plan
        self.handle, self.started, self._reason = b"", False, 0
        if plan.vendor == uci.NXP:
            yield from self._greet()
        reset = yield from self._ask(uci.RESET, b"\x00")
        if reset is None and plan.vendor == uci.QORVO:
            raise Silence("the board does not answer the reset")
        self._check("the reset", reset)
        yield b"", None, _RESET_PAUSE
        info = yield from self._ask(uci.DEVICE_INFO, b"")
        yield from self._send_extra(False)
        if plan.vendor == uci.QORVO and not self._keys_checked:
            yield from self._check_calibration()
            yield from self._set_window()
            self._keys_checked = True

        self._state, self._reason = -1, 0
        request = struct.pack("<IB", plan.session_id, _RANGING_SESSION)
        reply = yield from self._require("the new session", uci.SESSION_INIT, request)
        self.handle = reply[1:5] if len(reply) >= 5 else request[:4]  # UCI 1.x has no handles
        yield from self._await_state(uci.INITIALISED)
        configuration = commands.configuration(self.handle, plan.settings())
        yield from self._require("the configuration", uci.SESSION_CONFIG, configuration)
        if plan.cirs:
            yield from self._enable_cirs(bool(info and info[1:2] == b"\x01"))
        yield from self._send_extra(True)
        if self.sole_antenna:
            setting = (b"\x03", bytes([0, 1, self.sole_antenna]))  # no angles, one antenna, this one
            answer = yield from self._ask(uci.NXP_CONFIG, commands.configuration(self.handle, [setting]))
            self.sole_antenna *= _is_ok(answer)
        yield from self._await_state(uci.IDLE)
        yield from self._begin_ranging()

    def _greet(self) -> "Dialogue[None]":
        """Only an SR250's bridge is told to reset its chip: an SR150 can lose its firmware by that."""
        reply = None
        if self._plan.board == commands.SR250:
            yield _BRIDGE_RESET, None, _RESET_PAUSE
        else:
            reply = yield from self._ask(uci.NXP_INIT, b"\x73\x04")
        if not _is_ok(reply):
            if reply is None:
                yield _BRIDGE_LEAVE_BOOT_LOADER, None, _RESET_PAUSE
            reply = (yield from self._ask(uci.NXP_INIT, b"\x00\x00")) or reply
        if reply is None:  # a refusal may only mean that an earlier run has sent it
            raise Silence("the board does not answer the first command")

    def _check_calibration(self) -> "Dialogue[None]":
        for key in qorvo_keys.needed(self._plan.channel):
            if (yield from self._read(key)) == 0:
                self._warn("the board is not calibrated (%s is 0)" % key)
                return

    def _set_window(self) -> "Dialogue[None]":
        """The keys stay in flash, so they are written only to change them, and may be an earlier run's."""
        plan = self._plan
        if not plan.cirs or (not plan.taps and any(qorvo_keys.TAPS.encode() in each for each in plan.extra)):
            return
        (_, taps), (_, lead) = plan.window_keys()
        held = yield from self._read(qorvo_keys.TAPS)
        if not plan.taps and held in (None, taps):
            return
        if held == taps and (yield from self._read(qorvo_keys.LEAD)) == lead:
            return
        if not _is_ok((yield from self._ask(uci.QORVO_CALIBRATE, plan.qorvo_window()))):
            self._warn("the board does not take a CIR length of %d taps, and keeps its own" % taps)
        elif not plan.taps:
            self._warn("the board had a CIR length of %s taps stored; it is now the usual %d" % (held, taps))

    def _read(self, key: str) -> "Dialogue[int | None]":
        if not self._keys_readable:
            return None
        reply = yield from self._ask(uci.QORVO_READ_CALIBRATION, qorvo_keys.read_request(key))
        self._keys_readable = reply is not None
        return qorvo_keys.value_in(reply, key)

    def _enable_cirs(self, uci_1: bool) -> "Dialogue[None]":
        for kind, settings in self._plan.cir_settings(uci_1):
            reply = yield from self._ask(kind, commands.configuration(self.handle, settings))
            self.reports_cirs = _is_ok(reply)
            if self.reports_cirs:
                return
        self._warn("the board refuses to report CIRs; going on with ranges alone")

    def _send_extra(self, in_session: bool) -> "Dialogue[None]":
        for number, command in enumerate(self._plan.extra):
            payload = command[HEADER:]
            if in_session == payload.startswith(commands.HANDLE):
                payload = self.handle + payload[4:] if in_session else payload
                yield from self._require("extra command %d" % (number + 1), packet_kind(command), payload)

    def _begin_ranging(self) -> "Dialogue[None]":
        """A board may refuse in its response, or agree and then give a reason for staying idle."""
        earlier, self._reason, self.started = self._reason, 0, True
        reply = yield from self._ask(uci.SESSION_START, self.handle)
        if self._state != uci.ACTIVE and not self._reason:
            yield b"", uci.SESSION_STATE, _STATE_WAIT
        if self._state == uci.ACTIVE:  # even if the first response was lost, and the second refuses
            return
        if not _is_ok(reply):
            self._reason = self._reason or earlier
            self._check("the start", reply)
        if self._reason:
            raise Failure("the board does not start (%s)" % self.reason())

    def _await_state(self, state: int) -> "Dialogue[None]":
        """Some firmware refuses a command that comes before this state; some never reports it."""
        if self._state < state:
            yield b"", uci.SESSION_STATE, _STATE_WAIT

    def _require(self, name: str, kind: int, payload: bytes) -> "Dialogue[bytes]":
        reply = yield from self._ask(kind, payload)
        if reply and reply[0] != uci.OK and self.handle and not self._reason:
            yield b"", uci.SESSION_STATE, _RESET_PAUSE  # the reason may follow
        return self._check(name, reply)

    def _check(self, name: str, reply: "bytes | None") -> bytes:
        if reply is None:
            raise Failure("the board does not answer " + name)
        if reply[0] == uci.OK:
            return reply
        status = uci.status_name(reply[0])
        if name == "the configuration" and len(reply) >= 4:
            status += ", tag 0x%02X: %s" % (reply[2], uci.status_name(reply[3]))
        if self._reason:
            status += ", " + self.reason()
        raise Failure("the board refuses %s (%s)" % (name, status))

    def _ask(self, kind: int, payload: bytes) -> "Dialogue[bytes | None]":
        vendor = self._plan.vendor
        wait, sends = _QORVO_PATIENCE.get(kind, _QORVO_USUAL) if vendor == uci.QORVO else _NXP_PATIENCE
        wire = commands.packets(vendor, kind, payload)
        for _ in range(_REQUESTED_SENDS):
            reply = yield wire, kind + uci.RESPONSE, wait
            sends -= reply is None
            if not sends or (reply and reply[0] != uci.RETRY):
                break
        return reply


def _is_ok(reply: "bytes | None") -> bool:
    return reply is not None and reply[0] == uci.OK
