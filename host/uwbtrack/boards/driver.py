"""All dealings with a UCI board, but for its port: bytes and times in, bytes and warnings out."""

from collections.abc import Callable, Iterable

from uwbcore.layout import TIME_MASK
from uwbcore.uci import messages as uci
from uwbcore.uci.commands import Plan
from uwbcore.uci.decoder import INCOMPLETE, LOST_BYTES, Decoder
from uwbcore.uci.ranging import Round
from uwbcore.uci.session import RANGING, STARTING, Session
from uwbtrack.boards.advice import explained
from uwbtrack.boards.capacity import Link
from uwbtrack.boards.cir_watch import CirWatch
from uwbtrack.boards.roll_call import RollCall

_SIGNS_OF_UCI = (uci.RESET + uci.RESPONSE, uci.DEVICE_STATE, uci.GENERIC_ERROR, uci.RANGE_DATA)


class Driver:
    """Runs a `Session`, and watches its rounds for what the user can still mend. Times are in ms.

    Attributes:
        speaks_uci: Some message has come that only a UCI board sends.
        ranged: A round has had a distance.
    """

    def __init__(self, plan: Plan, link: Link, receivers: int, warn: Callable[[str], None]) -> None:
        self.session = Session(plan, self._explain)
        self.speaks_uci = self.ranged = False
        self._plan, self._link, self._receivers, self._warn = plan, link, receivers, warn
        self._decoder = Decoder(self._on_problem, plan.vendor, self._on_message)
        self._roll_call = RollCall(plan.anchors if plan.responder is None else ())
        self._cirs = CirWatch(plan, link, receivers)
        self._state = ""
        self._now = 0

    def poll(self, now: int) -> bytes:
        """What to send to the board."""
        self._now = now
        command = self.session.poll(now & TIME_MASK)
        if self.session.state != self._state:
            self._state = self.session.state
            if self._state == STARTING:
                self._decoder.restart()
            elif self._state == RANGING:
                receivers = 1 if self.session.sole_antenna else self._receivers
                self._cirs = CirWatch(self._plan, self._link, receivers)
        self._decoder.muted = not self.session.started
        return command

    def feed(self, data: bytes) -> None:
        """Take in the board's bytes."""
        self._watch(self._decoder.feed(data))

    def idle(self) -> None:
        """The line has fallen silent."""
        # During the start, a packet that the reset cut off would swallow the responses.
        self._watch(self._decoder.idle() if self._state == RANGING else self._decoder.restart())

    def _watch(self, rounds: Iterable[Round]) -> None:
        for ranging in rounds:
            answers = ranging.successes()
            self.ranged |= bool(answers)
            if self.session.reports_cirs and self._state == RANGING:
                cirs = [each.cir for each in answers]
                if warning := self._cirs.take_round(ranging.sequence, cirs, self._now):
                    self._warn(warning)

    def _on_message(self, kind: int, payload: bytes | bytearray | memoryview) -> None:
        self.speaks_uci |= kind in _SIGNS_OF_UCI
        self.session.take(kind, payload)
        if kind == uci.RANGE_DATA and self.session.started:
            for problem in self._roll_call.take(bytes(payload)):
                self._explain(problem)

    def _on_problem(self, reason: str) -> None:
        """Whoever decodes the recording counts and reports these."""
        if reason in (LOST_BYTES, INCOMPLETE):
            self._cirs.take_damage()
        else:
            self._cirs.take_refusal(reason)

    def _explain(self, problem: str) -> None:
        self._warn(explained(problem, self._plan.vendor))
