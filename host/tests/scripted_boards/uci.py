"""What the UCI firmware of both vendors has in common."""

import struct
import time

import uci_wire as wire

from scripted_boards.port import PtyBoard

OK, REJECTED, BAD_PARAMETER, UNKNOWN_OPCODE, NO_SESSION, NOT_CONFIGURED = 0x00, 0x01, 0x04, 0x08, 0x11, 0x15
SETTING_SIZES = {0x00: 1, 0x01: 1, 0x03: 1, 0x04: 1, 0x05: 1, 0x06: 2, 0x08: 2, 0x09: 4, 0x11: 1, 0x1B: 1}


def split_packets(data):
    while data:
        size = 4 + (data[2] + 256 * data[3] if data[1] & 0x80 else data[3])
        yield data[:size]
        data = data[size:]


class UciBoard(PtyBoard):
    """Plays `rounds`, lists of `uci_wire.Heard`, one each `pace` seconds, while its session is active.

    After the last it says nothing more, until more are added. With `pace` None it keeps the interval that
    it was given, on a clock that runs `speed` times as fast as `clock`, and its link has its true limits.

    Attributes:
        log: The header and the payload of each command.
        deaf_to: Commands, by their header, that go unheard once each.
        cut_off: The start of a packet that a reset cuts off.
        objection: A reason for which it refuses to start, whatever its settings.
        damage: Turns a round's index and bytes into the bytes that arrive.
    """

    handle = wire.HANDLE
    version = 2

    def __init__(self, port, rounds=(), pace=0.01, speed=1):
        super().__init__(port)
        self.rounds, self.pace = list(rounds), pace
        self.clock = lambda: speed * time.monotonic()
        self.played = self.dropped = self.objection = 0
        self.log = []
        self.deaf_to = []
        self.refused_tags = set()
        self.cut_off = b""
        self.damage = lambda index, data: data

    def power_on(self):
        self.state = None
        self.settings = {}
        self._input = self._segments = b""
        self._due = self._sequence = 0

    @property
    def done(self):
        return self.played == len(self.rounds)

    def tick(self):
        if self.state == 2 and self.played < len(self.rounds) and self.clock() >= self._due:
            (interval,) = struct.unpack("<I", self.settings[0x09])
            late = self.clock() - self._due > 1 or self.pace is not None
            self._due = (self.clock() if late else self._due) + (
                interval / 1000 if self.pace is None else self.pace
            )
            peers = [address for (address,) in struct.iter_unpack("<H", self.settings[0x07])]
            by_address = {each.address: each for each in self.rounds[self.played]}
            heard = [by_address.get(peer, wire.Heard(peer)) for peer in peers]
            self.emit(self.damage(self.played, self.round(self._sequence, heard, interval)))
            self._sequence += 1
            self.played += 1

    def emit(self, packets):
        self.send(packets)

    def packet(self, packet):
        self._segments += packet[4:]
        if packet[0] & 0x10:
            return
        header, payload, self._segments = (packet[0], packet[1] & 0x3F), self._segments, b""
        if header in self.deaf_to:
            self.deaf_to.remove(header)
            return
        self.log.append((header, payload))
        status, rest, notifications = self.command(header, payload)
        self.emit(wire.packets(header[0] + 0x20, header[1], bytes([status]) + rest) + notifications)

    def command(self, header, payload):
        """The status, the rest of the response, and the notifications that follow it."""
        if header == (0x20, 0x00):
            self.send(self.cut_off)
            self.state, self.settings = None, {}
            return OK, b"", b"\x60\x01\x00\x01\x01"
        if header == (0x20, 0x02):
            return OK, bytes([self.version, 0, 1, 3, 1, 3, 1, 1, 0]), b""
        if header == (0x20, 0x04):
            return OK, b"\0", b""
        if header == (0x21, 0x00):
            if self.version == 1:
                self.handle = int.from_bytes(payload[:4], "little")
            return OK, struct.pack("<I", self.handle) * (self.version - 1), self._enter(0)
        if header[0] not in (0x21, 0x22):
            return UNKNOWN_OPCODE, b"", b""
        if not self.is_mine(payload):
            return NO_SESSION, b"", b""
        if header == (0x21, 0x03):
            return self.configure(payload)
        if header == (0x22, 0x00) and self.state == 3:
            if reason := self.objection or self.why_not():
                return REJECTED, b"", wire.session_state(3, self.handle, reason)
            self._sequence, self._due = 0, -1
            return OK, b"", b"\x60\x01\x00\x01\x02" + self._enter(2)
        if header == (0x22, 0x01) and self.state == 2:
            return OK, b"", self._enter(3) + b"\x60\x01\x00\x01\x01"
        if header == (0x21, 0x01):
            return OK, b"", self._enter(1)
        return NOT_CONFIGURED, b"", b""

    def why_not(self):
        (slots,), (peers,) = self.settings[0x1B], self.settings[0x05]
        if slots < 4 + 2 * peers:
            return 0x21
        return 0x23 if int.from_bytes(self.settings[0x09], "little") < 2 * slots else 0

    def is_mine(self, payload):
        return self.state in (0, 2, 3) and payload[:4] == struct.pack("<I", self.handle)

    def configure(self, payload, sizes=SETTING_SIZES):
        settings, at = {}, 5
        for _ in range(payload[4]):
            width = 2 if self.version == 1 and payload[at] in (0xE3, 0xE4) else 1
            tag, size = int.from_bytes(payload[at : at + width], "big"), payload[at + width]
            if tag in self.refused_tags or size != sizes.get(tag, size):
                return BAD_PARAMETER, bytes([1, payload[at], 0x05]), b""
            at += width + 1 + size
            settings[tag] = payload[at - size : at]
        assert at == len(payload)
        self.settings |= settings
        complete = self.state == 0 and self.settings.keys() >= SETTING_SIZES.keys()
        return OK, b"\0", self._enter(3) if complete else b""

    def _enter(self, state):
        self.state = state
        return wire.session_state(state, self.handle)
