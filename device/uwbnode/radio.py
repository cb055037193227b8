"""Tracking alone: a UCI board on a UART is the tag, and each of its rounds gives one row of the track.

`uwbtrack.boards.alone` checks and writes the settings that are read here.
"""

from uwbcore import layout
from uwbcore.uci import commands, session
from uwbcore.uci.cir import TAP_UM, peak
from uwbcore.uci.clock import difference
from uwbcore.uci.decoder import Decoder
from uwbcore.uci.framer import IDLE_MS
from uwbnode.radio_rows import header, row

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.link_site import NodeSite
    from uwbcore.tracker import Tracker
    from uwbcore.uci.ranging import Measurement, Round
    from uwbnode.system import System

_CHUNK = 512
_MAX_MESSAGE = 12288  # bytes: Qorvo's diagnostics for 16 anchors, with room to spare
_STOP_MS = 700  # lets one command be sent again; a host is waiting


class Radio:
    """Starts the board and keeps it ranging. What goes wrong is written as lines that begin with `#`."""

    def __init__(
        self, system: "System", site: "NodeSite", tracker: "Tracker", write: "Callable[[bytes, int], None]"
    ) -> None:
        settings = site.settings
        self._addresses = [int(anchor, 16) for anchor in site.anchors]
        plan = commands.Plan(
            settings["radio"],
            self._addresses,
            interval=int(settings.get("radio_interval", commands.INTERVAL)),
            channel=int(settings.get("radio_channel", commands.CHANNEL)),
            extra=[bytes.fromhex(text) for text in settings.get("radio_commands", "").split(",") if text],
        )
        self._system, self._origin, self._tracker, self._write = system, site.origin, tracker, write
        self._session = session.Session(plan, self._report)
        self._decoder = Decoder(self._report, plan.vendor, self._session.take, _MAX_MESSAGE)
        self._chunk = bytearray(_CHUNK)
        self._state = ""
        self._heard_ms: int | None = None  # of the latest bytes; None once the line is idle
        self._ms: int | None = None  # of the latest round; unlike the system's clock, it does not wrap
        self._reported: dict[str, int] = {}
        self._print(header(site.anchors))
        self._port = system.open(settings["radio_port"])

    def poll(self) -> None:
        """Do what is due, without waiting."""
        for ranging in self._exchange():
            self._track(ranging)

    def close(self) -> None:
        """Stop the board and let go of its port."""
        system = self._system
        start = system.ticks_ms()
        try:
            self._session.stop()
            while self._session.state != session.STOPPED and difference(system.ticks_ms(), start) < _STOP_MS:
                self._exchange()
                system.wait(1)
        except MemoryError:
            pass  # the next start resets the board
        finally:
            self._port.close()

    def _exchange(self) -> "list[Round]":
        size = self._port.read(self._chunk)
        now = self._system.ticks_ms()
        rounds = []
        if size:
            self._heard_ms = now
            rounds = self._decoder.feed(self._chunk[:size], now)
        elif self._heard_ms is not None and difference(now, self._heard_ms) >= IDLE_MS:
            self._heard_ms = None
            # During the start, a packet that the reset cut off would swallow the responses.
            rounds = self._decoder.idle() if self._state == session.RANGING else self._decoder.restart()
        command = self._session.poll(now)
        if self._session.state != self._state:
            self._state = self._session.state
            if self._state == session.STARTING:
                rounds += self._decoder.restart()
            elif self._state == session.FAILED:
                self._report(self._session.problem)
        if command:
            self._port.write(command, len(command))
        return rounds

    def _track(self, ranging: "Round") -> None:
        tracker = self._tracker
        ms = ranging.time if self._ms is None else self._ms
        self._ms = ms + difference(ranging.time, ms & layout.TIME_MASK)
        updated = False
        for measurement in ranging.measurements:
            if measurement.distance is not None and measurement.address in self._addresses:
                tracker.record[layout.REC_TIME] = ranging.time
                tracker.record[layout.REC_ANCHOR] = self._addresses.index(measurement.address)
                _load(tracker, measurement, measurement.distance)
                updated |= tracker.update()
                self._system.feed_watchdog()
        if updated:
            self._print(row(self._ms, tracker.fix, self._origin))
        elif not ranging.successes():
            self._report("no anchor answers")

    def _report(self, problem: str) -> None:
        """Only the 1st, 10th, 100th... time, so that a lasting fault does not fill the line."""
        count = self._reported[problem] = self._reported.get(problem, 0) + 1
        if str(count).rstrip("0") == "1":
            self._print("# radio: " + problem + (" (%d times)" % count if count > 1 else ""))

    def _print(self, text: str) -> None:
        line = (text + "\r\n").encode()
        self._write(line, len(line))


def _load(tracker: "Tracker", measurement: "Measurement", distance: int) -> None:
    """Give the tracker the range, and the CIR if it can take it."""
    record, cir = tracker.record, measurement.cir
    start = cir.start(distance) if cir and cir.count >= layout.MIN_TAPS else None
    record[layout.REC_RANGE] = distance
    record[layout.REC_FLAGS] = layout.HAS_RANGE
    record[layout.REC_START] = record[layout.REC_STEP] = record[layout.REC_TAPS] = 0
    if cir is None or start is None:
        return
    record[layout.REC_FLAGS] |= layout.COMPLEX
    record[layout.REC_START] = start
    record[layout.REC_STEP] = TAP_UM
    record[layout.REC_TAPS] = cir.count
    values, taps = cir.values(), tracker.taps
    largest, shift = peak(values), 0
    while largest >> shift > 0x7FFF:
        shift += 1
    for index, value in enumerate(values):
        taps[index] = value >> shift & 0xFFFF
