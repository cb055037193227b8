"""Tracking alone: a UCI board on a UART is the tag, and each of its rounds gives one row of the track.

`uwbtrack.boards.alone` checks and writes the settings that are read here.
"""

from array import array

from uwbcore import layout
from uwbcore.tracker.memory import ANCHOR_WORDS, CONFIG, VERTICAL_ACCEL
from uwbcore.uci import commands, faults, session
from uwbcore.uci.clock import difference
from uwbcore.uci.fields import copy
from uwbcore.uci.messages import RANGE_DATA
from uwbcore.uci.reader import RoundReader
from uwbcore.uci.scanner import IDLE_MS
from uwbcore.uci.tables import ROUND_COUNT
from uwbcore.watch import SYMPTOMS, Watch
from uwbnode.radio_records import load
from uwbnode.radio_rows import Rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.link_site import NodeSite
    from uwbcore.tracker import Tracker
    from uwbcore.uci.range_data import RoundTable
    from uwbnode.system import Port, System

NO_ANSWER = "no anchor answers"
BEHIND = (
    "the controller cannot keep up, and leaves out rounds: raise --radio-interval, or use fewer particles"
)
UNREAD = "rounds were lost while a host held the link open and did not read it"

_CHUNK = 1024
# Room for a round's reports, which is taken twice. It holds Qorvo's CIRs of 64 taps for 8 anchors, and of
# 32 taps for 16.
_REPORT_BYTES, _ANCHOR_BYTES, _MOST_BYTES = 2048, 1024, 8192
_ROUND_HEAD = 32  # bytes of a range notification: all that a Session reads
_STOP_MS = 700  # lets one command be sent again; a host is waiting
_LATE = 50  # percent of the port's buffer: with so much waiting behind it, a round is left out
_FULL = 99
_STALL_MS = 400  # a row that takes so long to write has waited for the host
_FIRST_ROUNDS = 2  # after these, all that a session needs has been allocated
_BLAME_MS = 1000  # for so long after the port's buffer was full, lost bytes are not the line's fault


class Radio:
    """Starts the board and keeps it ranging. What goes wrong is written as lines that begin with `#`.

    All its buffers are made here, and a round allocates nothing. The first `poll` opens the port.

    Attributes:
        closed: It has been closed, and is not to be polled again.
        unsettled: It has allocated, but need not any more. Whoever calls `System.settle` clears this.
    """

    def __init__(
        self,
        system: "System",
        site: "NodeSite",
        tracker: "Tracker",
        write: "Callable[[bytes | bytearray, int], None]",
    ) -> None:
        self.closed = self.unsettled = False
        self._system, self._tracker, self._write = system, tracker, write
        addresses = [int(anchor, 16) for anchor in site.anchors]
        self._addresses = array("i", addresses + [-1])
        self._plan = _plan(site.settings, addresses)
        self._address = site.settings["radio_port"]
        limit = min(_REPORT_BYTES + _ANCHOR_BYTES * len(addresses), _MOST_BYTES)
        self._reader = RoundReader(
            self._track, self._refuse, self._overhear, self._plan.vendor, layout.MAX_ANCHORS, limit, 1
        )
        self._chunk, self._round_head = bytearray(_CHUNK), bytearray(_ROUND_HEAD)
        height = site.config[VERTICAL_ACCEL - CONFIG] != 0
        self._rows = Rows(site.anchors, site.origin, height)
        self._watch = _watch(site, height)
        self._session = session.Session(self._plan, self._report)
        self._port: Port | None = None
        self._backlog: Callable[[], int] | None = None
        self._state = ""
        self._rounds = 0  # in that state, up to _FIRST_ROUNDS
        self._heard_ms: int | None = None  # of the latest bytes; None once the line is idle
        self._full_ms: int | None = None  # when the port's buffer last overflowed
        self._delay = BEHIND  # what is to blame if bytes pile up there
        self._stoppage = ""  # why there has been no row since it was reported
        self._reported: dict[str, int] = {}

    def poll(self) -> bool:
        """Do what is due, without waiting. True if more may be due at once."""
        if self._port is None:
            self._port = self._system.open(self._address)
            self._print(self._rows.header)
            self._backlog = getattr(self._port, "backlog", None)
        return self._exchange(self._port)

    def remind(self) -> None:
        """Say again what is still wrong, for a host that has not been listening."""
        if self._stoppage:
            self._print("# radio: " + self._stoppage)
        if self._watch.standing:
            self._doubt_site()

    def close(self) -> None:
        """Stop the board and let go of its port."""
        system, port, self.closed = self._system, self._port, True
        if port is None:
            return
        start = system.ticks_ms()
        try:
            self._session.stop()
            self._reader.muted = True
            while self._session.state != session.STOPPED and difference(system.ticks_ms(), start) < _STOP_MS:
                self._exchange(port)
                system.wait(1)
        except MemoryError:
            pass  # the next start resets the board
        finally:
            port.close()

    def _exchange(self, port: "Port") -> bool:
        reader, dialogue = self._reader, self._session
        size = port.read(self._chunk)
        now = self._system.ticks_ms()
        if size:
            self._heard_ms = now
            reader.take(self._chunk, size, now)
        elif self._heard_ms is not None and difference(now, self._heard_ms) >= IDLE_MS:
            self._heard_ms = None
            if self._state == session.RANGING:
                reader.fall_idle()
            else:  # during the start, a packet that the reset cut off would swallow the responses
                reader.end(True)
        command = dialogue.poll(now)
        if command or dialogue.state != self._state:
            self._follow(port, command)
        return size == _CHUNK

    def _follow(self, port: "Port", command: bytes) -> None:
        dialogue = self._session
        if dialogue.state != self._state:
            self._state = dialogue.state
            if self._state == session.STARTING:
                self._reader.end(True)
            elif self._state == session.FAILED:
                self._stoppage = dialogue.problem
                self._report(dialogue.problem)
            self._rounds = 0
        self._reader.muted = not dialogue.started or self._state in (session.STOPPING, session.STOPPED)
        if command:
            port.write(command, len(command))

    def _overhear(self, kind: int, data: bytearray, start: int, size: int) -> None:
        """Hand the session what it may be waiting for. While the board ranges, that is only its rounds."""
        if kind == RANGE_DATA:
            copy(self._round_head, 0, data, start, min(size, _ROUND_HEAD))
            self._session.take(kind, self._round_head)
        elif kind < RANGE_DATA:  # responses, and the states of the device and the session
            self._session.take(kind, data[start : start + size])

    def _track(self, ranging: "RoundTable", reports: bytearray) -> None:
        self._rows.advance(ranging.time)
        if self._rounds < _FIRST_ROUNDS:
            self._rounds += 1
            self.unsettled |= self._rounds == _FIRST_ROUNDS
        if self._backlog and self._backlog() >= _LATE:
            self._report(self._delay)
            return
        updated = self._update(ranging, reports)
        self._system.feed_watchdog()
        before = self._system.ticks_ms()
        if updated:
            self._stoppage = ""
            self._write(self._rows.line, self._rows.write(self._tracker.fix))
        elif not ranging.successes:
            self._stoppage = NO_ANSWER
            self._report(NO_ANSWER)
        now = self._system.ticks_ms()
        if self._backlog and self._backlog() >= _FULL:
            self._full_ms = now
        if difference(now, before) >= _STALL_MS:
            self._delay = UNREAD
        elif not self._overflowed(now):
            self._delay = BEHIND

    def _update(self, ranging: "RoundTable", reports: bytearray) -> bool:
        """Give the tracker and the watch each measurement. False if there is none to give."""
        tracker, words, updated = self._tracker, ranging.words, False
        record, fix = tracker.record, tracker.fix
        record[layout.REC_TIME] = time = ranging.time
        for index in range(words[ROUND_COUNT]):
            if load(words, index, reports, self._addresses, record, tracker.taps) and tracker.update():
                updated = True
                if self._watch.update(time, record[layout.REC_ANCHOR], record[layout.REC_RANGE], fix):
                    self._doubt_site()
        return updated

    def _doubt_site(self) -> None:
        self._print("# site: %s (record a log for `uwbtrack analyze`)" % SYMPTOMS[self._watch.standing])

    def _overflowed(self, now: int) -> bool:
        """Whether the port's buffer has, of late."""
        if self._full_ms is not None and difference(now, self._full_ms) >= _BLAME_MS:
            self._full_ms = None
        return self._full_ms is not None

    def _refuse(self, fault: int) -> None:
        self._report(self._delay if self._overflowed(self._system.ticks_ms()) else faults.REASONS[fault])

    def _report(self, problem: str) -> None:
        """Only the 1st, 10th, 100th... time, so that a lasting fault does not fill the line."""
        count = lead = self._reported[problem] = self._reported.get(problem, 0) + 1
        while lead % 10 == 0:
            lead //= 10
        if lead == 1:
            self._print("# radio: " + problem + (" (%d times)" % count if count > 1 else ""))

    def _print(self, text: str) -> None:
        line = (text + "\r\n").encode()
        self._write(line, len(line))
        self.unsettled = True


def _plan(settings: "dict[str, str]", addresses: "list[int]") -> commands.Plan:
    return commands.Plan(
        settings["radio"],
        addresses,
        interval=int(settings.get("radio_interval", commands.INTERVAL)),
        channel=int(settings.get("radio_channel", commands.CHANNEL)),
        extra=[bytes.fromhex(text) for text in settings.get("radio_commands", "").split(",") if text],
        sole_antenna=int(settings.get("radio_antenna", 0)),
    )


def _watch(site: "NodeSite", height: bool) -> Watch:
    """The config ends in the words of each anchor."""
    starts = range(len(site.config) - ANCHOR_WORDS * len(site.anchors), len(site.config), ANCHOR_WORDS)
    return Watch([site.config[at : at + ANCHOR_WORDS] for at in starts], height)
