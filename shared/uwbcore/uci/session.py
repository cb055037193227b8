"""Keeping a board ranging: it is started, watched, started again when it fails, and stopped."""

from uwbcore.uci import messages as uci
from uwbcore.uci.clock import difference
from uwbcore.uci.startup import FIRST_FAULT, Failure, Startup

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.commands import Plan
    from uwbcore.uci.startup import Dialogue

STARTING = "starting"
RANGING = "ranging"
FAILED = "failed"  # for a while; then it starts again
STOPPING = "stopping"
STOPPED = "stopped"

TX_FAILED = 0x20  # a measurement's status

_FAILURE_PAUSE = 2000  # ms
_STALL = 3000  # ms without a round, or this many intervals:
_STALL_ROUNDS = 10
_MUTE_ROUNDS = 5  # in a row that the board could not send in; a single one can be a timing slip

_DEVICE_READY = 0x01  # that is, not ranging
_DEVICE_ERROR = 0xFF
_FIRST_STATUS = 27  # in a range notification with short addresses


class Session:
    """Drives one board by a `Plan`. Hand it every message with `take`, and call `poll` often.

    Neither allocates while the board ranges.

    Attributes:
        state: STARTING, RANGING, FAILED, STOPPING or STOPPED.
        problem: Why it FAILED.
    """

    def __init__(self, plan: "Plan", on_warning: "Callable[[str], None]") -> None:
        self.state = STARTING
        self.problem = ""
        self._plan = plan
        self._warn = on_warning
        self._startup = Startup(plan, on_warning)
        self._interruption = ""  # after which the board is simply started again
        self._fault = ""  # which its user has to mend first
        self._mute_rounds = 0
        self._heard = False  # a round has come since the last poll
        self._sent = b""
        self._awaited: int | None = None
        self._reply: bytes | None = None
        self._due = True  # the dialogue goes on at the next poll, without waiting for the time to be up
        self._since = self._wait = 0
        self._dialogue = self._run()

    @property
    def started(self) -> bool:
        """Whether the start command has been sent. Rounds that come before that are an earlier run's."""
        return self._startup.started

    @property
    def reports_cirs(self) -> bool:
        """Whether the board has agreed to report CIRs."""
        return self._startup.reports_cirs

    @property
    def sole_antenna(self) -> int:
        """The plan's, or 0 if the board has refused it."""
        return self._startup.sole_antenna

    def take(self, kind: int, payload: "bytes | bytearray | memoryview") -> None:
        """Take in a message from the board. `payload` is not kept."""
        if not payload:
            return
        if kind == uci.RANGE_DATA:
            self._take_round(payload)
        elif kind == self._awaited or (kind == uci.GENERIC_ERROR and payload[0] == uci.RETRY and self._sent):
            self._resume(bytes(payload))
        if kind == uci.SESSION_STATE and len(payload) > 4:
            state, reason = payload[4], payload[5] if len(payload) > 5 else 0
            self._startup.note_state(state, reason)
            if state != uci.ACTIVE and bytes(payload[:4]) == self._startup.handle:
                if reason >= FIRST_FAULT and self.state == RANGING:
                    self._fail("the board ended the session (%s)" % self._startup.reason())
                self._interrupt("the board ended the session")
        elif kind == uci.DEVICE_STATE and payload[0] == _DEVICE_ERROR:
            self._fail("the board reports an error (state FF)")
        elif kind == uci.DEVICE_STATE and payload[0] == _DEVICE_READY:
            self._interrupt("the board was reset")

    def poll(self, now: int) -> bytes:
        """What to send to the board at `now` ms (modulo TIME_MASK + 1); mostly nothing."""
        if self._heard:
            self._heard, self._since = False, now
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

    def _take_round(self, payload: "bytes | bytearray | memoryview") -> None:
        if self.state != RANGING:
            return
        self._heard = True
        mute = len(payload) > _FIRST_STATUS and payload[_FIRST_STATUS] == TX_FAILED
        self._mute_rounds = self._mute_rounds + 1 if mute else 0
        if self._mute_rounds == _MUTE_ROUNDS:
            self._fail("the board cannot send (TX failed)")

    def _resume(self, reply: "bytes | None") -> None:
        self._reply, self._due = reply, True
        self._sent, self._awaited = b"", None

    def _fail(self, fault: str) -> None:
        if self.started:
            self._fault = self._fault or fault
            self._interrupt(fault)

    def _interrupt(self, reason: str) -> None:
        if self.state == RANGING:
            self._interruption = reason
            self._resume(None)

    def _run(self) -> "Dialogue[None]":
        while True:
            self.state, self._fault = STARTING, ""
            try:
                yield from self._startup.start()
                yield from self._watch()
            except Failure as failure:
                self.state, self.problem = FAILED, str(failure)
                yield b"", None, _FAILURE_PAUSE

    def _watch(self) -> "Dialogue[None]":
        """Ends when the ranging has. A responder is rightly silent while the tag is away."""
        self.state, self._interruption, self._mute_rounds = RANGING, "", 0
        patience = max(_STALL, _STALL_ROUNDS * self._plan.interval)
        while not (self._interruption or self._fault):
            yield b"", None, patience  # each round puts this off
            if not self._interruption and self._plan.responder is None:
                self._interruption = "the board has stalled: no round for %d s" % (patience // 1000)
        if self._fault:
            raise Failure(self._fault)
        self._warn(self._interruption + "; starting it again")

    def _stop(self) -> "Dialogue[None]":
        yield from self._startup.stop()
        self.state = STOPPED
