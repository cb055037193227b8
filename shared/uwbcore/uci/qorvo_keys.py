"""Qorvo's calibration keys: named numbers that a board keeps in its flash."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from uwbcore.uci.messages import Bytes

TAPS = "rx_diag_config.cir_n_taps"
LEAD = "rx_diag_config.cir_fp_tap_offset"  # taps before the first path
USUAL_TAPS = 16
USUAL_LEAD = 8


def needed(channel: int) -> "Sequence[str]":
    """Keys that cannot be 0 once a calibration file is loaded: the number of antennas, and their delay."""
    return ("ant_set0.nb_rx_ants", "ant0.ch%d.ant_delay" % channel)


def write_request(keys: "Sequence[tuple[str, int]]") -> bytes:
    """The payload of the command that sets these 16-bit keys."""
    payload = struct.pack("<H", len(keys))
    for key, value in keys:
        payload += _name(key) + struct.pack("<BH", 2, value)
    return payload


def read_request(key: str) -> bytes:
    """The payload of the command that reads a key. Asked alone, one that is unknown spoils no other."""
    return b"\x01\x00" + _name(key)


def value_in(response: "Bytes | None", key: str) -> "int | None":
    """The key's value in the response to `read_request`; None if the board did not give it.

    No capture shows such a response, so it is believed only if it repeats the key and its length fits.
    """
    head = b"\x00" + read_request(key)
    if response is None or response[: len(head)] != head:
        return None
    rest = response[len(head) :]
    if rest[:1] == b"\x00":  # a status of the key's own may precede the value's length
        rest = rest[1:]
    return int.from_bytes(rest[1:], "little") if len(rest) > 1 and rest[0] == len(rest) - 1 else None


def _name(key: str) -> bytes:
    return bytes([len(key)]) + key.encode()
