"""The controller's loop: bytes in, frames to the service, replies out, and the radio's turn.

With `radio` among the stored site's settings the controller also tracks alone. It then builds a
`uwbnode.radio.Radio` along with the tracker, so that a site for which both do not fit is refused at once. The
loop calls its `poll()` on every turn, at least every _TURN_MS, and its `close()` when a host takes over. If
the radio raises, it is closed, and a new one is started a little later.
"""

from uwbcore.link import COUNTER_MASK, Receiver
from uwbcore.link_messages import HELLO, KNOCK, MAX_BLOCK, RECORD, promised_bytes
from uwbnode.service import NO_ROOM, Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uwbcore.link_site import NodeSite
    from uwbcore.tracker import Tracker
    from uwbnode.system import Port, System

_TURN_MS = 20
_SILENCE_MS = 200  # after a knock, to tell it from noise
_RADIO_DELAY_MS = 1000  # lets the UWB board boot, and a knock through whatever the radio then does
_RADIO_RETRY_MS = 5000
_RADIO_SPARE = 12288  # bytes of heap for what a radio allocates later: its UART's buffer, and its dialogue
_HEAD = 3  # bytes on the wire: a frame's flag, and its version, which is escaped


class Link:
    """One port on which a host may speak. `console` says that MicroPython's prompt would appear on it."""

    def __init__(self, port: "Port", console: bool = True) -> None:
        self.port = port
        self.console = console
        self.read_block: Any = getattr(port, "read_block", None)
        self.offer: Any = getattr(port, "offer", port.write)
        self.receiver = Receiver()
        self.knock = 0  # how much of KNOCK the bytes so far end in
        self.heard_ms = 0

    def listen_for_knock(self, data: bytearray, size: int) -> None:
        """Follow the end of the stream. Some versions of mpremote send Ctrl-C twice."""
        if data[size - 1] > KNOCK[0]:  # the short way out for frames: no byte of KNOCK is larger
            self.knock = 0
            return
        for i in range(max(0, size - 2 * len(KNOCK)), size):
            if self.knock < len(KNOCK) and data[i] == KNOCK[self.knock]:
                self.knock += 1
            elif not (self.knock == 2 and data[i] == KNOCK[1]):
                self.knock = int(data[i] == KNOCK[0])


class Node:
    """The firmware, the same on every system."""

    def __init__(self, system: "System", ports: "list[Port]", core_hash: str) -> None:
        self.system = system
        self.links = [Link(port) for port in ports]
        self._chunk = bytearray(MAX_BLOCK)
        self._head: Any = memoryview(self._chunk)[:_HEAD]
        self._unsettled = False  # something has been allocated or freed since the system last settled
        self._radio: Any = None
        self._radio_runs = False
        self._radio_error = ""  # the line that said why it does not run
        self._radio_since_ms = self._radio_delay_ms = 0
        receivers = [link.receiver for link in self.links]
        self.service = Service(system, core_hash, receivers, self.close, self._equip)
        if not self.service.restore():
            self.say(NO_ROOM)

    def add_link(self, port: "Port") -> None:
        """Serve one more port, which does not lead to the prompt."""
        link = Link(port, False)
        self.links.append(link)
        self.service.receivers.append(link.receiver)

    def run(self) -> None:
        """Serve until a host knocks."""
        settle = getattr(self.system, "settle", None)
        while self.turn():
            if self._unsettled and settle:
                self._unsettled = False
                settle()

    def turn(self) -> bool:
        """Do what is due, or wait a moment. False once a host has knocked."""
        system = self.system
        system.feed_watchdog()
        idle = True
        for link in self.links:
            if self._serve(link):
                idle = False
            elif link.knock == len(KNOCK) and self._since(link.heard_ms) >= _SILENCE_MS:
                link.knock = 0
                return False
        if self.service.alone and self._run_radio():
            idle = False
        if idle:
            system.wait(_TURN_MS)
        return True

    def close(self) -> None:
        """Stop the radio, if it runs."""
        self._radio_error = ""
        self._stop_radio(_RADIO_DELAY_MS)

    def write(self, data: "bytes | bytearray", size: int) -> None:
        """Send a line of text on every link port, without waiting for a host that does not read."""
        for link in self.links:
            link.offer(data, size)

    def say(self, text: str) -> None:
        """Tell whoever watches, in a line that CSV readers can skip."""
        line = ("# %s\r\n" % text).encode()
        self.write(line, len(line))

    def _since(self, ms: int) -> int:
        return (self.system.ticks_ms() - ms) & COUNTER_MASK

    def _serve(self, link: Link) -> bool:
        """Take in what has come, and answer it. False if nothing has.

        Where each byte costs a poll, a host that has a track is taken at its word: once its frame has begun,
        the rest is read in blocks.
        """
        in_blocks = link.read_block and self.service.next_record >= 0
        size = link.port.read(self._head if in_blocks else self._chunk)
        if not size:
            return False
        self._listen(link, size)
        if in_blocks and not self._read_blocks(link) and size == _HEAD:
            self._listen(link, link.port.read(self._chunk))
        return True

    def _read_blocks(self, link: Link) -> bool:
        """False if no byte has been promised."""
        receiver, promised = link.receiver, False
        while size := promised_bytes(receiver.frame, receiver.state, self.service.next_record):
            promised = True
            if not link.read_block(self._chunk, size):
                break
            self._take(link, size)
        return promised

    def _listen(self, link: Link, size: int) -> None:
        if size and link.console:
            link.listen_for_knock(self._chunk, size)
            if link.knock:
                link.heard_ms = self.system.ticks_ms()
        self._take(link, size)

    def _take(self, link: Link, size: int) -> None:
        receiver, at = link.receiver, 0
        while at < size:
            at = receiver.feed(self._chunk, at, size)
            if receiver.ready:
                if receiver.kind == HELLO and self._radio_runs:
                    self._radio.remind()
                elif receiver.kind == HELLO and self._radio_error:
                    self.say(self._radio_error)
                self.service.answer(receiver, link.port, link.console)
                self.system.feed_watchdog()
                if receiver.kind != RECORD:
                    self._unsettled = True

    def _equip(self, site: "NodeSite | None", tracker: "Tracker | None") -> None:
        """Build the site's radio. A host that borrows the tracker leaves the radio's memory taken."""
        if tracker is None:
            self._radio = None
        elif site and "radio" in site.settings:
            self._build_radio(site, tracker)
            if self.system.heap()[1] < _RADIO_SPARE:
                raise MemoryError

    def _build_radio(self, site: "NodeSite", tracker: "Tracker") -> None:
        from uwbnode.radio import Radio

        self._radio = None
        self.system.heap()  # frees the old one: there may be no room for two
        self._radio = Radio(self.system, site, tracker, self.write)

    def _stop_radio(self, delay_ms: int) -> None:
        self._radio_since_ms = self.system.ticks_ms()
        self._radio_delay_ms = delay_ms
        if self._radio_runs:
            self._radio_runs = False
            try:
                self._radio.close()
            except OSError:
                pass  # its port is gone, and with it the need to stop it

    def _run_radio(self) -> bool:
        """True if more may be due at once."""
        try:
            if self._radio_runs:
                more = self._radio.poll()
                if self._radio.unsettled:
                    self._radio.unsettled, self._unsettled = False, True
                return more
            site, tracker = self.service.site, self.service.tracker
            if site and tracker and self._since(self._radio_since_ms) >= self._radio_delay_ms:
                if self._radio is None or self._radio.closed:
                    self._build_radio(site, tracker)
                self._radio_runs = True
        except Exception as error:  # the link must outlive whatever the radio does
            self._radio_error = "radio: %r" % error
            self.say(self._radio_error)
            self._stop_radio(_RADIO_RETRY_MS)
        return False
