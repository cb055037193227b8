"""A scripted board with its link's true limits, started by the host's code on a clock that a test turns."""

import warnings
from pathlib import Path

from uwbcore.uci.session import FAILED, STARTING
from uwbtrack.boards.advice import explained
from uwbtrack.boards.driver import Driver
from uwbtrack.boards.setups import BoardOptions, make_setups
from uwbtrack.formats.recording_file import Event, Header, Kind

_TICK = 5  # ms
_IDLE = 25


class Desk:
    """Stands in for the port and its thread. `said` are the warnings, and `recording` holds what happened."""

    def __init__(self, board, name, site=None, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            (self.setup,) = make_setups(["port"], BoardOptions(name, **options), site)
        self.board, self.said = board, [str(each.message) for each in caught]
        self._driver = Driver(self.setup.plan, self.setup.link, self.setup.receivers, self.said.append)
        self.now = self._silence = 0
        self._line, self._events, self._state = [], [], None
        board.send, board.pace, board.clock = self._line.append, None, lambda: self.now / 1000
        board.power_on()

    def run(self, seconds=60):
        """Until the board has played all its rounds, the start has failed, or the time is up."""
        session, end = self._driver.session, self.now + 1000 * seconds
        while self.now < end and not (self.board.done and self._silence > _IDLE):
            self.now += _TICK
            command = self._driver.poll(self.now)
            if session.state == FAILED:
                self.said.append(explained(session.problem, self.setup.plan.vendor))
                break
            if self._state != session.state == STARTING:
                self._note(Kind.START)
            self._state = session.state
            if command:
                self._note(Kind.SENT, command)
            self.board.receive(command)
            self.board.tick()
            self._hear(b"".join(self._line))
            self._line.clear()
        return self

    def recording(self):
        header = Header(0.0, (self.setup.port,))
        Path("desk.uwb").write_bytes(b"".join(each.line() for each in (header, *self._events)))
        return "desk.uwb"

    def _hear(self, data):
        self._silence = 0 if data else self._silence + _TICK
        if data:
            self._note(Kind.RECEIVED, data)
            self._driver.feed(data)
        elif self._silence == _IDLE:
            self._note(Kind.IDLE)
            self._driver.idle()

    def _note(self, kind, data=b""):
        self._events.append(Event(self.now, 0, kind, data))
