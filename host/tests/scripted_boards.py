"""Boards behind ptys. They check what they are told as firmware would, and share no code with the product."""

import os
import select
import struct
import threading
import time
import tty
from contextlib import suppress
from dataclasses import replace

import uci_wire as wire

OK, REJECTED, BAD_PARAMETER, UNKNOWN_OPCODE, NO_SESSION, NOT_CONFIGURED = 0x00, 0x01, 0x04, 0x08, 0x11, 0x15
SETTING_SIZES = {0x00: 1, 0x01: 1, 0x03: 1, 0x04: 1, 0x05: 1, 0x06: 2, 0x08: 2, 0x09: 4, 0x11: 1, 0x1B: 1}

# In the shape of the vendor's file for an SR250 board, with three receivers in two pairs.
ANTENNA_FILE = """\
print("our board")

DEFINE_ANTENNAS = [0x20,0x04,0x00,0x27, 0x02,
    0xE4,0x60,0x13,0x03,  # receivers
        0x01,0x01,0x00,0x00,0x00,0x00, 0x02,0x02,0x00,0x00,0x00,0x00, 0x03,0x03,0x00,0x00,0x00,0x00,
    0xE4,0x62,0x0D,0x02,  # pairs
        0x01,0x01,0x02,0x00,0x00,0x00, 0x02,0x00,0x02,0x03,0x00,0x00
]
Upside_Down = False
RADAR_ANTENNAS = [0x01, 0x03,0x05, 0x02,0x03,0x01,0x02,0x00]
RANGING_ANTENNAS = [0x02,
    0x02,0x02, 0x01,0x01,
    0x03,0x04, 0x01,0x02,0x01,0x02
]
Commands = [
    DEFINE_ANTENNAS,
]
"""


def split_packets(data):
    while data:
        size = 4 + (data[2] + 256 * data[3] if data[1] & 0x80 else data[3])
        yield data[:size]
        data = data[size:]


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


class QorvoBoard(UciBoard):
    """A DWM3001CDK with the UCI firmware: bare packets, and diagnostics after the ranges.

    Its output leaves a queue in blocks of 64 bytes: one each 5 ms, and one for each packet that is added.

    Args:
        uncalibrated: How a board without its calibration file fails: "tx", "timeouts" or "error".
        baud: The rate of its UART, if that is the link.

    Attributes:
        keys: Its calibration, which outlives a reset. `writes` counts the commands that set some.
        sender: Its diagnostics name each frame's sender.
    """

    def __init__(self, *args, uncalibrated=None, baud=None, queue_size=32768, **options):
        super().__init__(*args, **options)
        self._uncalibrated, self._baud, self._queue_size = uncalibrated, baud, queue_size
        self.keys = {
            b"ant_set0.nb_rx_ants": bytes([not uncalibrated]),
            b"ant0.ch9.ant_delay": struct.pack("<I", 0 if uncalibrated else 16390),
            b"rx_diag_config.cir_n_taps": b"\x10\0",
            b"rx_diag_config.cir_fp_tap_offset": b"\x08\0",
        }
        self.writes, self.sender = 0, True

    def power_on(self):
        super().power_on()
        self.queue, self._unopened, self._woken, self._credit = b"", False, self.clock(), 0

    @property
    def done(self):
        return super().done and not self.queue

    def keep_from_an_earlier_run(self, rounds):
        """Fill the queue, as when a host has gone away. It drains once a new host speaks."""
        self._unopened = True
        self.emit(b"".join(wire.stream(rounds, "qorvo-24-bit")))

    def emit(self, packets):
        if self.pace is not None:
            return self.send(packets)
        for packet in split_packets(packets):
            if len(self.queue) + len(packet) <= self._queue_size:
                self.queue += packet
            else:
                self.dropped += 1
            self._wake()

    def tick(self):
        while self.clock() - self._woken >= 0.005:
            self._woken += 0.005
            self._credit = min(self._credit, 64) + (self._baud or 0) / 2000
            self._wake()
        super().tick()

    def _wake(self):
        size = 0 if self._unopened else min(64, int(self._credit)) if self._baud else 64
        if block := self.queue[:size]:
            self._credit -= len(block)
            self.send(block)
            self.queue = self.queue[size:]

    def receive(self, data):
        self._unopened &= not data
        self._input += data
        while len(self._input) >= 4 and len(self._input) >= (end := 4 + self._input[3]):
            packet, self._input = self._input[:end], self._input[end:]
            self.packet(packet)

    def command(self, header, payload):
        if header == (0x2E, 0x2A):
            self.writes += 1
            rest = payload[2:]
            while rest:
                name, rest = rest[1 : 1 + rest[0]], rest[1 + rest[0] :]
                self.keys[name], rest = rest[1 : 1 + rest[0]], rest[1 + rest[0] :]
            return OK, b"", b""
        if header == (0x2E, 0x2B):
            value = self.keys.get(payload[3:])
            return (OK, payload + bytes([len(value)]) + value, b"") if value else (BAD_PARAMETER, b"", b"")
        status, rest, notifications = super().command(header, payload)
        broken = header == (0x22, 0x00) and self._uncalibrated == "error"
        return status, rest, notifications + b"\x60\x01\x00\x01\xff" * broken

    def configure(self, payload):
        if payload[5:10] == b"\xe8\x01\x01\xe9\x01" and payload[10] & ~0x6A:
            return BAD_PARAMETER, b"\x01\xe9\x05", b""
        return super().configure(payload)

    def round(self, sequence, heard, interval):
        if self._uncalibrated:
            heard = [wire.Heard(each.address) for each in heard]
        failure = 0x20 if self._uncalibrated == "tx" else 0x21
        ranges = wire.range_data(sequence, heard, interval, self.handle, failure=failure)
        (fields,) = self.settings.get(0xE9, b"\0")
        if self.settings.get(0xE8) != b"\1" or not fields & 0x40:
            return ranges
        more = self.keys.get(b"rx_diag_config.cir_n_taps", b"\x10")[0] - 16
        heard = [replace(each, taps=each.taps + (0j,) * more) for each in heard]
        if self.settings[0x11] == b"\0":
            return ranges + wire.qorvo_responder_diagnostics(sequence, heard[0], self.handle, size=6)
        return ranges + wire.qorvo_diagnostics(sequence, heard, self.handle, size=6, sender=self.sender)


class NxpBoard(UciBoard):
    """Behind NXP's serial bridge, with its logs before the ranges. Asleep, it asks for a command again.

    An SR150 has the older opcodes and UCI 1, and loses its firmware if the bridge resets it. An SR250 starts
    in its boot loader.

    Args:
        stock: As it is sold: it has no antennas until they are defined and chosen, and an SR250's bridge
            drops a packet of over 1,024 bytes. Otherwise its firmware has been built without these limits.

    Attributes:
        sole_antenna: It accepts the choice of one antenna in place of pairs.
    """

    def __init__(self, *args, chip="sr250", stock=False, **options):
        super().__init__(*args, **options)
        self.version, self._stock, self.sole_antenna = 1 if chip == "sr150" else 2, stock, True

    def power_on(self):
        super().power_on()
        self.in_boot_loader, self._greeted, self._asleep = self.version == 2, False, True
        self.has_firmware, self._defined, self._antennas = True, False, b""

    def receive(self, data):
        self._input += data
        while len(self._input) >= 3 and len(self._input) >= (
            end := 3 + 256 * self._input[1] + self._input[2]
        ):
            kind, packet, rest = self._input[0], self._input[3:end], self._input[end:]
            if kind == 0x04:
                self.power_on()
                self.has_firmware = self.version == 2
                self.send(b"\x01\x02\x03\x04")
            elif kind == 0x12 and self.version == 2:
                self.in_boot_loader = False
                self.send(b"\x61\x3f\x00\x90\x00")  # five bytes; these look like the start of a long packet
            elif kind != 0x01 or self.in_boot_loader or not self.has_firmware:
                pass
            elif self._asleep:
                self._asleep = False
                self.send(b"\x60\x07\x00\x01\x0a")
            else:
                self._asleep = packet[:2] in (b"\x2e\x00", b"\x22\x00")
                self.packet(packet)
            self._input = rest

    def emit(self, packets):
        if not (self._stock and self.version == 2):
            return self.send(packets)
        for packet in split_packets(packets):
            self.dropped += len(packet) > 1024
            self.send(packet * (len(packet) <= 1024))

    def command(self, header, payload):
        if header == (0x2E, 0x00):
            self._greeted = payload == (b"\x73\x04" if self.version == 1 else b"\0\0")
            return OK if self._greeted else REJECTED, b"", b"\x6e\x06\x00\x01\x02"
        if not self._greeted:
            return REJECTED, b"", b""
        if header in ((0x20, 0x00), (0x20, 0x04)):
            self._defined = b"\xe4\x60" in payload or (self._defined and header[1])
        if header == (0x20, 0x00):
            self._antennas = b""
        if header == (0x2F, 0x00):
            if not self.is_mine(payload):
                return NO_SESSION, b"", b""
            if self.version == 1 and payload[5] in (0x7B, 0x30):
                return BAD_PARAMETER, b"", b""
            standard = self.settings.get(0x03)  # the vendor's tags have their own numbers
            self.settings[0x03] = self._antennas
            reply = self.configure(payload, sizes={})
            self._antennas, self.settings[0x03] = self.settings[0x03], standard
            return reply
        return super().command(header, payload)

    def why_not(self):
        if self._stock and not self._defined:
            return 0x88
        if self._stock and (not self._antennas or (self._antennas[0] == 0 and not self.sole_antenna)):
            return 0x80
        return 0x33 if self.settings[0x05][0] > 8 else super().why_not()

    @property
    def receivers(self):
        """Pairs share an antenna."""
        return sum(self._antennas[:2]) or 1

    def round(self, sequence, heard, interval):
        old = self.version == 1
        frames, whole = (
            self.settings.get(tag) == b"\1" for tag in ((0xE413, 0xE411) if old else (0x7B, 0x30))
        )
        receivers = min(self.receivers, 2) if old else self.receivers
        logs = wire.nxp_logs(sequence, heard, self.handle, old, whole, receivers, decoded=5)
        return logs * frames + wire.range_data(sequence, heard, interval, self.handle)
