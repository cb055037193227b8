"""What a file of extra commands says about an NXP board's antennas."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from uwbcore.uci.commands import HANDLE
from uwbcore.uci.framer import HEADER, packet_kind
from uwbcore.uci.messages import NXP_CONFIG

DEVICE_CONFIG = 0x2004
RX_CHOICE = b"\x03"  # of a session: a mode, a count, and so many antennas or pairs

_RX_PAIRS = b"\xe4\x62"  # of the device: a count, and for each pair its id, three antennas and two more bytes
_PAIR_SIZE = 6
_ANGLE_MODE = 1  # in which the choice names pairs
_LONG_TAGS = 0xE0  # from here on, a tag has two bytes


class Antennas(NamedTuple):
    """`receivers` are the antennas on which the session would receive, the most used one first."""

    configured: bool  # the file sets the device up, which is where antennas are defined
    receivers: tuple[int, ...]


def antennas_in(commands: Iterable[bytes]) -> Antennas:
    """Read these whole packets. What does not fit the known layouts is left for the board to judge."""
    configured, choice = False, b""
    pairs: dict[int, bytes] = {}
    for command in commands:
        if packet_kind(command) == DEVICE_CONFIG:
            configured = True
            table = dict(settings_in(command[HEADER:])).get(_RX_PAIRS, b"")
            pairs |= {table[at]: table[at + 1 : at + 4] for at in range(1, len(table), _PAIR_SIZE)}
        elif packet_kind(command) == NXP_CONFIG:
            choice = dict(settings_in(command[HEADER + len(HANDLE) :])).get(RX_CHOICE, choice)
    chosen = choice[2:]
    if choice[:1] == bytes([_ANGLE_MODE]):
        chosen = b"".join(pairs.get(pair, b"") for pair in chosen)
    receivers = sorted(set(chosen) - {0}, key=lambda antenna: (-chosen.count(antenna), antenna))
    return Antennas(configured, tuple(receivers))


def settings_in(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The (tag, value) pairs of a list that begins with their count, as far as they are whole."""
    at = 1
    for _ in range(data[0] if data else 0):
        length_at = at + (2 if data[at : at + 1] >= bytes([_LONG_TAGS]) else 1)
        if length_at >= len(data) or (end := length_at + 1 + data[length_at]) > len(data):
            return
        yield data[at:length_at], data[length_at + 1 : end]
        at = end
