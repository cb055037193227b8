"""The controller's loop: bytes in, frames to the service, replies out, and the radio's turn.

With `radio` among the stored site's settings the controller also tracks alone. The loop then imports
`uwbnode.radio`, builds `Radio(system, site, tracker, write)` and calls its `poll()` on every turn, at least
every _TURN_MS, and its `close()` when a host takes over. `write(data, size)` sends on every link port.
The setting's value names the UCI board's maker, and `radio_port` is its address for `System.open`. If the
radio raises, it is closed and built anew a little later.
"""

from uwbcore.link import COUNTER_MASK, Receiver
from uwbcore.link_messages import KNOCK
from uwbnode.service import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uwbnode.system import Port, System

_TURN_MS = 20
_SILENCE_MS = 200  # after a knock, to tell it from noise
_RADIO_DELAY_MS = 1000  # lets the UWB board boot, and a knock through whatever the radio then does
_RADIO_RETRY_MS = 5000


class Link:
    """One port on which a host may speak."""

    def __init__(self, port: "Port") -> None:
        self.port = port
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
        self.service = Service(system, core_hash, [link.receiver for link in self.links], self.close)
        self._chunk = bytearray(512)
        self._radio: Any = None
        self._radio_since_ms = self._radio_delay_ms = 0
        self.service.restore()

    def add_link(self, port: "Port") -> None:
        """Serve one more port."""
        link = Link(port)
        self.links.append(link)
        self.service.receivers.append(link.receiver)

    def run(self) -> None:
        """Serve until a host knocks."""
        while self.turn():
            pass

    def turn(self) -> bool:
        """Do what is due, or wait a moment. False once a host has knocked."""
        system = self.system
        system.feed_watchdog()
        idle = True
        for link in self.links:
            size = link.port.read(self._chunk)
            if size:
                idle = False
                self._serve(link, size)
            elif link.knock == len(KNOCK) and self._since(link.heard_ms) >= _SILENCE_MS:
                link.knock = 0
                return False
        if self.service.alone:
            self._run_radio()
        if idle:
            system.wait(_TURN_MS)
        return True

    def close(self) -> None:
        """Stop the radio, if it runs."""
        self._stop_radio(_RADIO_DELAY_MS)

    def write(self, data: "bytes | bytearray", size: int) -> None:
        """Send on every link port."""
        for link in self.links:
            link.port.write(data, size)

    def say(self, text: str) -> None:
        """Tell whoever watches, in a line that CSV readers can skip."""
        line = ("# %s\r\n" % text).encode()
        self.write(line, len(line))

    def _since(self, ms: int) -> int:
        return (self.system.ticks_ms() - ms) & COUNTER_MASK

    def _serve(self, link: Link, size: int) -> None:
        link.listen_for_knock(self._chunk, size)
        link.heard_ms = self.system.ticks_ms()
        at = 0
        while at < size:
            at = link.receiver.feed(self._chunk, at, size)
            if link.receiver.ready:
                self.service.answer(link.receiver, link.port)
                self.system.feed_watchdog()

    def _stop_radio(self, delay_ms: int) -> None:
        radio, self._radio = self._radio, None
        self._radio_since_ms = self.system.ticks_ms()
        self._radio_delay_ms = delay_ms
        if radio is not None:
            try:
                radio.close()
            except OSError:
                pass  # its port is gone, and with it the need to stop it

    def _run_radio(self) -> None:
        site, tracker = self.service.site, self.service.tracker
        try:
            if self._radio is not None:
                self._radio.poll()
            elif site and tracker and self._since(self._radio_since_ms) >= self._radio_delay_ms:
                from uwbnode.radio import Radio

                self._radio = Radio(self.system, site, tracker, self.write)
        except Exception as error:  # the link must outlive whatever the radio does
            self.say("radio: %r" % error)
            self._stop_radio(_RADIO_RETRY_MS)
