"""NXP's UCI firmware, and an antenna file for it."""

import uci_wire as wire

from scripted_boards.uci import BAD_PARAMETER, NO_SESSION, OK, REJECTED, UciBoard, split_packets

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
