import struct
import zlib
from array import array
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwbcore import link_messages as messages
from uwbcore.layout import COMPLEX, MAX_CONFIG_WORDS, MAX_TAPS, REC_FLAGS, REC_TAPS, REC_WORDS
from uwbcore.link import COUNTER_MASK, HEADER, MAX_PAYLOAD, VERSION, Receiver, encode
from uwbcore.link_address import parse_address
from uwbcore.link_site import NodeSite, pack_site, read_site_file, site_file, unpack_site

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)

SPECIAL = b"\x01\x02\x03\x04\x05\r\x11\x13\x7d\x7e"
noise = st.lists(st.sampled_from(SPECIAL) | st.integers(0, 255), max_size=80).map(bytes)
frames = st.tuples(st.integers(0, 255), st.integers(0, 0xFFFF), noise)
words = st.integers(-(2**30), 2**30 - 1)
texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)


def receive(*pieces, receiver=None):
    receiver = receiver or Receiver()
    found = []
    for piece in pieces:
        at = 0
        while at < len(piece):
            before, at = at, receiver.feed(piece, at, len(piece))
            assert at > before
            if receiver.ready:
                found.append((receiver.kind, receiver.sequence, receiver.payload()))
    return found


def test_a_frame_is_laid_out_as_documented():
    body = bytes([VERSION, 0x42, 0x34, 0x12]) + b"a~\x03"
    body += struct.pack("<I", zlib.crc32(body))
    escaped = b"".join(bytes([0x7D, byte ^ 0x20] if byte in SPECIAL else [byte]) for byte in body)
    assert encode(0x42, 0x1234, b"a~\x03") == b"~" + escaped + b"~"


def test_no_byte_on_the_wire_means_something_to_the_prompt():
    assert not set(encode(3, 0x0403, bytes(range(256)))[1:-1]) & set(SPECIAL) - {0x7D}


@seeded
@given(st.lists(st.tuples(noise, frames), max_size=5), st.lists(st.integers(0, 1000)))
def test_any_split_gives_the_same_frames_whatever_lies_between(parts, cuts):
    stream = b"".join(between + encode(*frame) for between, frame in parts)
    edges = [0, *sorted(cuts), len(stream)]
    pieces = [stream[start:end] for start, end in pairwise(edges)]
    assert receive(*pieces) == receive(stream) == [frame for _, frame in parts]


def test_every_single_fault_costs_at_most_the_frame_it_hits():
    first, hit, last = (1, 1, b"first"), (3, 2, bytes(range(20))), (4, 3, b"last")
    wire = encode(*hit)
    for i, byte in enumerate(wire):
        flips = [bytes([byte ^ 1 << bit]) for bit in range(8)]
        for replacement in [b"", bytes([byte, byte]), *flips]:
            found = receive(encode(*first), wire[:i] + replacement + wire[i + 1 :], encode(*last))
            assert found in ([first, last], [first, hit, last])


def test_the_largest_frame_passes_and_a_larger_one_is_counted_as_damage():
    receiver = Receiver()
    largest = (3, 0, b"~" * MAX_PAYLOAD)
    stream = encode(3, 0, bytes(MAX_PAYLOAD + 1)) + bytes(100_000) + encode(*largest)
    assert receive(stream, receiver=receiver) == [largest]
    assert receiver.damaged == 2


def test_the_count_of_damage_wraps():
    receiver = Receiver()
    receiver.damaged = COUNTER_MASK
    receive(b"noise~", receiver=receiver)
    assert receiver.damaged == 0


def unpacked(payload):
    record, taps = array("i", [0] * REC_WORDS), array("H", [0] * 2 * MAX_TAPS)
    good = messages.unpack_record(bytearray(HEADER) + payload, len(payload), record, taps)
    return (record, taps) if good else None


@seeded
@given(st.lists(words, min_size=REC_WORDS, max_size=REC_WORDS), st.sampled_from([0, 16, 161, MAX_TAPS]))
def test_a_record_comes_through(values, count):
    record = array("i", values)
    record[REC_TAPS] = count
    record[REC_FLAGS] &= ~messages.MASKED
    size = count * (2 if record[REC_FLAGS] & COMPLEX else 1)
    taps = array("H", [i * 40503 % 65536 if i < size else 0 for i in range(2 * MAX_TAPS)])
    payload = messages.pack_record(record, taps)
    assert len(payload) <= MAX_PAYLOAD
    assert unpacked(payload) == unpacked(messages.masked(payload)) == (record, taps)
    assert unpacked(payload[:-1]) is None
    assert unpacked(payload + b"\0\0") is None


def test_masking_spares_taps_of_noise_their_escapes():
    record, taps = array("i", [0] * REC_WORDS), array("h", range(-2048, 2048, 32))
    record[REC_TAPS] = len(taps)
    payload = messages.pack_record(record, taps)
    plain, masked = (encode(messages.RECORD, 0, each)[30:-9] for each in (payload, messages.masked(payload)))
    assert (plain.count(0x7D), masked.count(0x7D)) == (40, 0)


@pytest.mark.parametrize(("word", "value"), [(REC_TAPS, -1), (REC_TAPS, MAX_TAPS + 1), (0, 2**30)])
def test_a_record_out_of_range_is_refused(word, value):
    record = array("i", [0] * REC_WORDS)
    record[word] = value
    assert unpacked(bytes(record) + bytes(2 * max(record[REC_TAPS], 0))) is None


@seeded
@given(st.lists(words, max_size=40), st.tuples(st.integers(), st.integers()), st.lists(texts), texts)
def test_a_site_comes_through(config, origin, anchors, link):
    site = NodeSite(array("i", config), origin, anchors[:16], {"link": link})
    assert vars(unpack_site(pack_site(site))) == vars(read_site_file(site_file(site))) == vars(site)


@seeded
@given(st.integers(0, 100), noise)
def test_a_mangled_site_raises_nothing_but_value_error(cut, tail):
    packed = pack_site(NodeSite(array("i", range(8)), (1, 2), ["A1", "A2"], {"radio": "nxp"}))
    with suppress(ValueError):
        assert len(unpack_site(packed[:cut] + tail).config) <= MAX_CONFIG_WORDS


def test_a_site_file_cut_anywhere_is_no_site():
    stored = site_file(NodeSite(array("i", range(8)), (1, 2), ["A1"], {}))
    for size in range(len(stored)):
        with pytest.raises(ValueError, match="no site"):
            read_site_file(stored[:size])


def test_addresses():
    assert parse_address("1, tx=4,rx=5") == ("1", {"baudrate": 115200, "tx": 4, "rx": 5})
    assert parse_address("/dev/ttyS1,baudrate=921600") == ("/dev/ttyS1", {"baudrate": 921600})
    with pytest.raises(ValueError, match="name=number"):
        parse_address("1,tx=GP4")
