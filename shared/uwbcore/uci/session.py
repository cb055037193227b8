"""Starting a board, keeping it ranging, and stopping it.

The dialogue is written as generators. Each yields (bytes to send, the kind of message to wait for, ms to
wait), and is resumed with that message's payload, or with None when the time is up.
"""

import struct

from uwbcore.uci import commands
from uwbcore.uci import messages as uci
from uwbcore.uci.clock import difference
from uwbcore.uci.framer import HEADER, packet_kind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import TypeVar

    from uwbcore.uci.commands import Plan
    from uwbcore.uci.messages import Bytes

    _T = TypeVar("_T")
    Dialogue = Generator[tuple[bytes, int | None, int], Bytes | None, _T]

STARTING = "starting"
RANGING = "ranging"
FAILED = "failed"  # for a while; then it starts again
STOPPING = "stopping"
STOPPED = "stopped"

_PATIENCE = 500  # ms for a response
_SENDS = 3  # of one command that meets silence
_REQUESTED_SENDS = 10  # of one command that the board asks for again
_RESET_PAUSE = 200  # ms
_FAILURE_PAUSE = 2000  # ms
_STALL = 3000  # ms without a round, or this many intervals:
_STALL_ROUNDS = 10

_BRIDGE_RESET = b"\x04\x00\x00"
_BRIDGE_LEAVE_BOOT_LOADER = b"\x12\x00\x00"
_RANGING_SESSION = 0
_DEVICE_READY = 0x01  # that is, not ranging
_DEVICE_ERROR = 0xFF


class _Failure(Exception):
    pass


class Session:
    """Drives one board by a `Plan`. Hand it every message with `take`, and call `poll` often.

    Attributes:
        state: STARTING, RANGING, FAILED, STOPPING or STOPPED.
        problem: Why it FAILED.
    """

    def __init__(self, plan: "Plan", on_warning: "Callable[[str], None]") -> None:
        self.state = STARTING
        self.problem = ""
        self._plan = plan
        self._warn = on_warning
        self._handle = b""
        self._greeted = False
        self._session_state = -1
        self._interruption = ""
        self._sent = b""
        self._awaited: int | None = None
        self._reply: Bytes | None = None
        self._due = True  # the dialogue goes on at the next poll, without waiting for the time to be up
        self._since = self._wait = 0
        self._dialogue = self._run()

    def take(self, kind: int, payload: "Bytes") -> None:
        """Take in a message from the board."""
        if not payload:
            return
        if kind == self._awaited or (kind == uci.GENERIC_ERROR and payload[0] == uci.RETRY and self._sent):
            self._resume(payload)
        if kind == uci.SESSION_STATE and len(payload) > 4:
            self._session_state = payload[4]
            if self._session_state != uci.ACTIVE and payload[:4] == self._handle:
                self._interrupt("the board ended the session")
        elif kind == uci.DEVICE_STATE and payload[0] in (_DEVICE_READY, _DEVICE_ERROR):
            self._interrupt("the board was reset or reports an error")

    def poll(self, now: int) -> bytes:
        """What to send to the board at `now` ms (modulo TIME_MASK + 1); mostly nothing."""
        if not self._due and difference(now, self._since) < self._wait:
            return b""
        reply, self._reply, self._due = self._reply, None, False
        try:
            self._sent, self._awaited, self._wait = self._dialogue.send(reply)
        except StopIteration:
            self._sent, self._awaited = b"", None
        self._since = now
        return self._sent

    def stop(self) -> None:
        """End the session. Keep polling until the state is STOPPED."""
        if self.state not in (STOPPING, STOPPED):
            self.state = STOPPING
            self._dialogue = self._stop()
            self._resume(None)

    def _resume(self, reply: "Bytes | None") -> None:
        self._reply, self._due = reply, True
        self._sent, self._awaited = b"", None

    def _interrupt(self, reason: str) -> None:
        if self.state == RANGING:
            self._interruption = reason
            self._resume(None)

    def _run(self) -> "Dialogue[None]":
        while True:
            self.state = STARTING
            try:
                try:
                    yield from self._start(self._plan.board)
                except _Failure:
                    # A lost response can leave the board half-way, and an SR250 needs its own greeting.
                    unanswered = self._plan.board == uci.NXP and not self._greeted
                    yield from self._start(commands.SR250 if unanswered else self._plan.board)
            except _Failure as failure:
                self.state, self.problem = FAILED, str(failure)
                yield b"", None, _FAILURE_PAUSE
            else:
                yield from self._watch()

    def _watch(self) -> "Dialogue[None]":
        """Returns when the ranging has stopped. A responder is rightly silent while the tag is away."""
        self.state, self._interruption = RANGING, ""
        patience = max(_STALL, _STALL_ROUNDS * self._plan.interval)
        while not self._interruption:
            heard = yield b"", uci.RANGE_DATA, patience
            if not (heard or self._interruption) and self._plan.responder is None:
                self._interruption = "the board has stalled: no round for %d s" % (patience // 1000)
        self._warn(self._interruption + "; starting it again")

    def _start(self, board: str) -> "Dialogue[None]":
        plan = self._plan
        self._handle, self._greeted = b"", False
        if plan.vendor == uci.NXP:
            yield _BRIDGE_RESET, None, _RESET_PAUSE
            if board == commands.SR250:
                yield _BRIDGE_LEAVE_BOOT_LOADER, None, _RESET_PAUSE
            variant = b"\x00\x00" if board == commands.SR250 else b"\x73\x04"
            yield from self._require("the first command", uci.NXP_INIT, variant)
        self._greeted = True
        yield from self._require("the reset", uci.RESET, b"\x00")
        yield b"", None, _RESET_PAUSE
        info = yield from self._ask(uci.DEVICE_INFO, b"")
        yield from self._send_extra(False)
        if plan.vendor == uci.QORVO and plan.cirs and plan.taps:
            window = yield from self._ask(uci.QORVO_CALIBRATE, plan.qorvo_window())
            if not _is_ok(window):
                self._warn("the board does not take a CIR length of %d taps, and keeps its own" % plan.taps)

        self._session_state = -1
        request = struct.pack("<IB", plan.session_id, _RANGING_SESSION)
        reply = yield from self._require("the new session", uci.SESSION_INIT, request)
        self._handle = bytes(reply[1:5] if len(reply) >= 5 else request[:4])  # UCI 1.x has no handles
        yield from self._await_state(uci.INITIALISED)
        configuration = commands.configuration(self._handle, plan.settings())
        yield from self._require("the configuration", uci.SESSION_CONFIG, configuration)
        if plan.cirs:
            yield from self._enable_cirs(bool(info and info[1:2] == b"\x01"))
        yield from self._send_extra(True)
        yield from self._await_state(uci.IDLE)
        started = yield from self._ask(uci.SESSION_START, self._handle)
        if self._session_state != uci.ACTIVE:  # or else only the first response was lost
            _check("the start", started)

    def _enable_cirs(self, uci_1: bool) -> "Dialogue[None]":
        for kind, settings in self._plan.cir_settings(uci_1):
            reply = yield from self._ask(kind, commands.configuration(self._handle, settings))
            if _is_ok(reply):
                return
        self._warn("the board refuses to report CIRs; going on with ranges alone")

    def _send_extra(self, in_session: bool) -> "Dialogue[None]":
        for number, command in enumerate(self._plan.extra):
            payload = command[HEADER:]
            if in_session == payload.startswith(commands.HANDLE):
                payload = self._handle + payload[4:] if in_session else payload
                yield from self._require("extra command %d" % (number + 1), packet_kind(command), payload)

    def _stop(self) -> "Dialogue[None]":
        if self._handle:
            stopped = yield from self._ask(uci.SESSION_STOP, self._handle)
            ended = yield from self._ask(uci.SESSION_DEINIT, self._handle)
            if not (_is_ok(stopped) or _is_ok(ended)):
                self._warn("the board does not confirm the stop, and may still be ranging")
        self.state = STOPPED

    def _await_state(self, state: int) -> "Dialogue[None]":
        """Some firmware refuses a command that comes before this state; some never reports it."""
        if self._session_state < state:
            yield b"", uci.SESSION_STATE, _PATIENCE

    def _require(self, name: str, kind: int, payload: bytes) -> "Dialogue[Bytes]":
        reply = yield from self._ask(kind, payload)
        return _check(name, reply)

    def _ask(self, kind: int, payload: bytes) -> "Dialogue[Bytes | None]":
        wire = commands.packets(self._plan.vendor, kind, payload)
        silences = 0
        for _ in range(_REQUESTED_SENDS):
            reply = yield wire, kind + uci.RESPONSE, _PATIENCE
            silences += reply is None
            if silences == _SENDS or (reply and reply[0] != uci.RETRY):
                break
        return reply


def _is_ok(reply: "Bytes | None") -> bool:
    return reply is not None and reply[0] == uci.OK


def _check(name: str, reply: "Bytes | None") -> "Bytes":
    if reply is None:
        raise _Failure("the board does not answer " + name)
    if reply[0] != uci.OK:
        reason = uci.status_name(reply[0])
        if name == "the configuration" and len(reply) >= 4:
            reason += ", tag 0x%02X: %s" % (reply[2], uci.status_name(reply[3]))
        raise _Failure("the board refuses %s (%s)" % (name, reason))
    return reply
