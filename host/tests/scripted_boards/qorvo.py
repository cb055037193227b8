"""Qorvo's UCI firmware."""

import struct
from dataclasses import replace

import uci_wire as wire

from scripted_boards.uci import BAD_PARAMETER, OK, UciBoard, split_packets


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
