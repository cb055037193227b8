"""Boards behind ptys. They check what they are told as firmware would, and share no code with the product."""

import os
import select
import struct
import threading
import time
import tty
from contextlib import suppress

import uci_wire as wire

OK, REJECTED, BAD_PARAMETER, UNKNOWN_OPCODE, NO_SESSION, NOT_CONFIGURED = 0x00, 0x01, 0x04, 0x08, 0x11, 0x15
SETTING_SIZES = {0x00: 1, 0x01: 1, 0x03: 1, 0x04: 1, 0x05: 1, 0x06: 2, 0x08: 2, 0x09: 4, 0x11: 1, 0x1B: 1}


def wait_for(condition, limit=120):
    deadline = time.monotonic() + limit
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


class PtyBoard:
    """A thread behind a pty. `port` is a link to it that, like /dev/serial/by-id, survives a replug."""

    def __init__(self, port):
        self.port = str(port)
        self.heard = self.said = b""

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        if os.path.lexists(self.port):
            self.unplug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._plugged = True
        self.power_on()
        os.symlink(os.ttyname(self._slave), self.port)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        self._plugged = False
        self._thread.join()
        os.unlink(self.port)
        os.close(self._master)
        os.close(self._slave)

    def send(self, data):
        self.said += data
        while data and self._plugged:
            if select.select([], [self._master], [], 0.05)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]

    def _run(self):
        while self._plugged:
            if select.select([self._master], [], [], 0.003)[0]:
                data = os.read(self._master, 4096)
                self.heard += data
                self.receive(data)
            self.tick()

    def power_on(self):
        pass

    def receive(self, data):
        pass

    def tick(self):
        pass


class Printer(PtyBoard):
    """Once it has heard `command`, prints the pieces, one each `pace` seconds."""

    def __init__(self, port, pieces, command=b"\r", pace=0.005):
        super().__init__(port)
        self.pieces, self._command, self._pace = list(pieces), command, pace

    def power_on(self):
        self.heard = b""

    def tick(self):
        if self.pieces and self._command in self.heard:
            self.send(self.pieces[0])
            del self.pieces[0]
            time.sleep(self._pace)


class UciBoard(PtyBoard):
    """Plays `rounds`, lists of `uci_wire.Heard`, one each `pace` seconds, while its session is active.

    After the last it says nothing more, until more are added.

    Attributes:
        log: The header and the payload of each command.
        deaf_to: Commands, by their header, that go unheard once each.
        cut_off: The start of a packet that a reset cuts off.
        damage: Turns a round's index and bytes into the bytes that arrive.
    """

    handle = wire.HANDLE
    version = 2

    def __init__(self, port, rounds=(), pace=0.01):
        super().__init__(port)
        self.rounds, self.pace = list(rounds), pace
        self.played = 0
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
        if self.state == 2 and not self.done and time.monotonic() >= self._due:
            self._due = time.monotonic() + self.pace
            peers = [address for (address,) in struct.iter_unpack("<H", self.settings[0x07])]
            by_address = {each.address: each for each in self.rounds[self.played]}
            heard = [by_address.get(peer, wire.Heard(peer)) for peer in peers]
            (interval,) = struct.unpack("<I", self.settings[0x09])
            ranges = wire.range_data(self._sequence, heard, interval, self.handle)
            self.send(self.damage(self.played, self.round(ranges, self._sequence, heard)))
            self._sequence += 1
            self.played += 1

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
        self.send(wire.packets(header[0] + 0x20, header[1], bytes([status]) + rest) + notifications)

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
            self._sequence = 0
            return OK, b"", b"\x60\x01\x00\x01\x02" + self._enter(2)
        if header == (0x22, 0x01) and self.state == 2:
            return OK, b"", self._enter(3) + b"\x60\x01\x00\x01\x01"
        if header == (0x21, 0x01):
            return OK, b"", self._enter(1)
        return NOT_CONFIGURED, b"", b""

    def is_mine(self, payload):
        return self.state in (0, 2, 3) and payload[:4] == struct.pack("<I", self.handle)

    def configure(self, payload):
        settings, at = {}, 5
        for _ in range(payload[4]):
            width = 2 if self.version == 1 and payload[at] in (0xE3, 0xE4) else 1
            tag, size = int.from_bytes(payload[at : at + width], "big"), payload[at + width]
            if tag in self.refused_tags or size != SETTING_SIZES.get(tag, size):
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


class QorvoBoard(UciBoard):
    """A DWM3001CDK with the UCI firmware: bare packets, and diagnostics after the ranges."""

    def receive(self, data):
        self._input += data
        while len(self._input) >= 4 and len(self._input) >= (end := 4 + self._input[3]):
            packet, self._input = self._input[:end], self._input[end:]
            self.packet(packet)

    def command(self, header, payload):
        return (OK, b"", b"") if header == (0x2E, 0x2A) else super().command(header, payload)

    def round(self, ranges, sequence, heard):
        (fields,) = self.settings.get(0xE9, b"\0")
        if self.settings.get(0xE8) != b"\1" or not fields & 0x40:
            return ranges
        if self.settings[0x11] == b"\0":
            return ranges + wire.qorvo_responder_diagnostics(sequence, heard[0], self.handle, size=6)
        return ranges + wire.qorvo_diagnostics(sequence, heard, self.handle, size=6, sender=fields & 0x10)


class NxpBoard(UciBoard):
    """Behind NXP's serial bridge, with its logs before the ranges. Asleep, it asks for a command again.

    An SR150 has the older opcodes and UCI 1. An SR250 starts in its boot loader.
    """

    def __init__(self, *args, chip="sr250", **options):
        super().__init__(*args, **options)
        self.version = 1 if chip == "sr150" else 2

    def power_on(self):
        super().power_on()
        self._in_boot_loader, self._greeted, self._asleep = self.version == 2, False, True

    def receive(self, data):
        self._input += data
        while len(self._input) >= 3 and len(self._input) >= (
            end := 3 + 256 * self._input[1] + self._input[2]
        ):
            kind, packet, rest = self._input[0], self._input[3:end], self._input[end:]
            if kind == 0x04:
                self.power_on()
                self.send(b"\x01\x02\x03\x04")
            elif kind == 0x12:
                self._in_boot_loader = False
                self.send(b"\x61\x3f\x00\x90\x00")  # five bytes; these look like the start of a long packet
            elif self._asleep and not self._in_boot_loader:
                self._asleep = False
                self.send(b"\x60\x07\x00\x01\x0a")
            elif not self._in_boot_loader:
                self._asleep = packet[:2] in (b"\x2e\x00", b"\x22\x00")
                self.packet(packet)
            self._input = rest

    def command(self, header, payload):
        if header == (0x2E, 0x00):
            self._greeted = payload == (b"\x73\x04" if self.version == 1 else b"\0\0")
            return OK if self._greeted else REJECTED, b"", b"\x6e\x06\x00\x01\x02"
        if not self._greeted:
            return REJECTED, b"", b""
        if header == (0x2F, 0x00) and self.version == 2:
            return self.configure(payload) if self.is_mine(payload) else (NO_SESSION, b"", b"")
        return super().command(header, payload)

    def round(self, ranges, sequence, heard):
        old = self.version == 1
        frames, whole = (
            self.settings.get(tag) == b"\1" for tag in ((0xE413, 0xE411) if old else (0x7B, 0x30))
        )
        return (wire.nxp_logs(sequence, heard, self.handle, old, whole) if frames else b"") + ranges
