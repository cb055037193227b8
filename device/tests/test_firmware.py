"""The controller's loop under CPython, on a system whose clock, port and files the tests hold."""

import errno
import struct
from array import array

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwbcore import link
from uwbcore import link_messages as messages
from uwbcore.layout import COMPLEX, HAS_RANGE, MAX_TAPS
from uwbcore.link import COUNTER_MASK, SEQUENCE_MASK, Receiver, encode
from uwbcore.link_site import SITE_FILE, pack_site, site_file
from uwbnode.node import Node
from uwbtrack.controller.engine import node_site
from uwbtrack.site import Anchor, Site

ANCHORS = (Anchor("A1", 0, 0), Anchor("A2", 8, 0), Anchor("A3", 8, 6), Anchor("A4", 0, 6))
SITE = node_site(Site(ANCHORS[:3]), core="cafe")
LARGER_SITE = node_site(Site(ANCHORS), core="cafe")


class Bench:
    """A system and its one port. Time passes only in `wait`, and 7 us at each reading."""

    name = "bench"

    def __init__(self, files=None, ms=0):
        self.files = {} if files is None else files
        self.ms = self.us = ms
        self.fed = self.saves = 0
        self.full = False
        self.incoming = self.outgoing = b""
        self.node = Node(self, [self], "cafe")

    def ticks_ms(self):
        return self.ms & COUNTER_MASK

    def ticks_us(self):
        self.us += 7
        return self.us & COUNTER_MASK

    def wait(self, ms):
        self.ms += ms

    def feed_watchdog(self):
        self.fed += 1

    def allocated(self):
        return 1000

    def heap(self):
        return 1000, 2000

    def save(self, name, data):
        if self.full:
            raise OSError(errno.ENOSPC)
        self.files[name] = data
        self.saves += 1

    def load(self, name):
        return self.files.get(name, b"")

    def read(self, buffer):
        data, self.incoming = self.incoming[: len(buffer)], self.incoming[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def write(self, data, size):
        self.outgoing += data[:size]

    def send(self, data):
        """The replies, as (kind, payload)."""
        self.incoming, self.outgoing = data, b""
        while self.incoming:
            assert self.node.turn()
        receiver, replies, at = Receiver(), [], 0
        while at < len(self.outgoing):
            at = receiver.feed(self.outgoing, at, len(self.outgoing))
            if receiver.ready:
                replies.append((receiver.kind, receiver.payload()))
        return replies

    def ask(self, kind, sequence=0, payload=b""):
        ((reply, payload),) = self.send(encode(kind, sequence, payload))
        assert reply == kind | messages.REPLY, payload
        return payload

    def refusal(self, kind, sequence=0, payload=b""):
        ((reply, payload),) = self.send(encode(kind, sequence, payload))
        assert reply == messages.ERROR
        return payload[0]

    def start(self, site=SITE, flags=0, sequence=0):
        self.ask(messages.SITE, sequence, bytes([flags]) + pack_site(site))
        return self

    def anchors(self):
        return int(messages.unpack_fields(self.ask(messages.HELLO))[3])

    def counters(self):
        return tuple(array("i", self.ask(messages.STATISTICS)))[:4]

    def runs_for(self, ms):
        end = self.ms + ms
        while self.ms < end:
            if not self.node.turn():
                return False
        return True


class UsbBench(Bench):
    """Its port reads blocks, as a board's console does. On a board, a block that is not all there hangs."""

    polled = 0  # bytes

    def read(self, buffer):
        size = super().read(buffer)
        self.polled += size
        return size

    def read_block(self, buffer, size):
        assert size <= len(self.incoming), "it waits for bytes that nobody has promised"
        return super().read(memoryview(buffer)[:size])


def ranging(n, anchor=None):
    return struct.pack("<7i", 30 * n, n % 3 if anchor is None else anchor, HAS_RANGE, 5000, 0, 0, 0)


def test_hello_names_core_board_memory_and_site():
    assert messages.unpack_fields(Bench().start().ask(messages.HELLO)) == ["cafe", "bench", "2000", "3"]


def test_a_record_sent_twice_is_applied_once():
    once, twice = Bench().start(), Bench().start()
    for n in range(1, 20):
        fix = once.ask(messages.RECORD, n, ranging(n))
        assert twice.send(2 * encode(messages.RECORD, n, ranging(n))) == 2 * [(messages.FIX, fix)]
    assert twice.node.service.tracker.memory == once.node.service.tracker.memory
    assert twice.counters() == (19, 19, 0, 0)


def with_taps(n, taps):
    head = struct.pack("<7i", 30 * n, n % 3, HAS_RANGE | COMPLEX, 5000, 3000, 300_000, taps)
    return head + bytes(k * 37 % 256 for k in range(4 * taps))  # every byte that needs escaping


@pytest.mark.parametrize("taps", [0, 16, 128, MAX_TAPS])
def test_a_record_is_read_in_blocks_up_to_its_last_byte_and_no_further(taps):
    usb, uart = UsbBench().start(), Bench().start()
    usb.polled = 0
    for n in (1, 2, 3):
        assert usb.ask(messages.RECORD, n, with_taps(n, taps)) == uart.ask(
            messages.RECORD, n, with_taps(n, taps)
        )
    assert usb.polled <= 3 * 3
    assert usb.anchors() == 3


def test_a_record_out_of_turn_is_refused_and_changes_nothing():
    bench = Bench().start()
    bench.ask(messages.RECORD, 1, ranging(1))
    bench.ask(messages.RECORD, 2, ranging(2))
    state = bench.node.service.tracker.memory[:]
    assert bench.refusal(messages.RECORD, 1, ranging(1)) == messages.OUT_OF_SEQUENCE
    assert bench.refusal(messages.RECORD, 4, ranging(4)) == messages.OUT_OF_SEQUENCE
    assert bench.node.service.tracker.memory == state


def test_after_a_reset_the_stored_site_does_not_pass_for_the_hosts_track():
    after = Bench(Bench().start(flags=messages.STORE).files)
    assert after.anchors() == 3
    for sequence in (0, 1, SEQUENCE_MASK):
        assert after.refusal(messages.RECORD, sequence, ranging(1)) == messages.NO_TRACK


def test_sequence_numbers_counters_and_the_clock_wrap():
    bench = Bench().start(sequence=SEQUENCE_MASK)
    service = bench.node.service
    service.records = service.repeats = service.errors = COUNTER_MASK
    bench.us = COUNTER_MASK - 10
    for _ in range(2):
        assert array("i", bench.ask(messages.RECORD, 0, ranging(1)))[0] == 7
    assert bench.refusal(0x55) == messages.BAD_KIND
    assert bench.counters() == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("kind", "payload", "cause"),
    [
        (messages.RECORD, ranging(1, anchor=3), messages.BAD_RECORD),
        (messages.RECORD, ranging(1, anchor=-1), messages.BAD_RECORD),
        (messages.RECORD, ranging(1)[:-1], messages.BAD_RECORD),
        (messages.SITE, b"\0" + pack_site(SITE)[:50], messages.BAD_SITE),
        (messages.SITE, b"\0\0\0x=0\0y=0\0", messages.BAD_SITE),
        (messages.SITE, b"\0", messages.BAD_SITE),
    ],
)
def test_a_bad_request_is_answered_with_its_cause(kind, payload, cause):
    assert Bench().start().refusal(kind, 1, payload) == cause


def test_another_protocol_version_is_told_ours(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(link, "VERSION", link.VERSION + 1)
        request = encode(messages.HELLO, 0)
    ((kind, payload),) = Bench().send(request)
    assert (kind, payload[0]) == (messages.ERROR, messages.BAD_VERSION)


def test_an_echo_of_a_reply_is_not_answered():
    assert Bench().send(encode(messages.FIX, 1) + encode(messages.ERROR, 1)) == []


def test_only_a_site_sent_with_store_outlives_a_reset():
    bench = Bench().start(flags=messages.STORE).start(flags=messages.STORE).start(LARGER_SITE)
    assert (bench.anchors(), Bench(bench.files).anchors(), bench.saves) == (4, 3, 1)
    bench.ask(messages.SITE, 0, b"\0")
    assert bench.anchors() == 3


def test_a_bad_site_or_a_full_disk_leaves_the_stored_one():
    bench = Bench().start(flags=messages.STORE)
    assert bench.refusal(messages.SITE, 0, bytes([messages.STORE]) + b"junk") == messages.BAD_SITE
    assert bench.anchors() == 3
    bench.full = True
    assert (
        bench.refusal(messages.SITE, 0, bytes([messages.STORE]) + pack_site(LARGER_SITE)) == messages.FAILED
    )
    assert Bench(bench.files).anchors() == 3


@pytest.mark.parametrize(("free", "anchors"), [(2000, 0), (20_000, 3)])
def test_a_site_whose_radio_leaves_no_memory_is_refused_before_the_hello(free, anchors, monkeypatch):
    monkeypatch.setattr(Bench, "heap", lambda _: (1000, free))
    bench = Bench(
        {SITE_FILE: site_file(node_site(Site(ANCHORS[:3]), core="cafe", radio="nxp", radio_port="1"))}
    )
    assert (b"does not fit its memory" in bench.outgoing) == (anchors == 0)
    assert bench.anchors() == anchors


def test_a_radio_whose_port_does_not_open_is_reported_again_to_a_later_host(monkeypatch):
    def refuse(_, address):
        raise ValueError("bad TX pin")

    monkeypatch.setattr(Bench, "heap", lambda _: (1000, 20_000))
    monkeypatch.setattr(Bench, "open", refuse, raising=False)
    alone = node_site(Site(ANCHORS[:3]), core="cafe", radio="nxp", radio_port="1")
    bench = Bench({SITE_FILE: site_file(alone)})
    assert bench.runs_for(2000)
    assert bench.outgoing.startswith(b"# radio: ")  # each try would otherwise repeat the track's header
    bench.anchors()
    assert b"# radio: ValueError('bad TX pin')" in bench.outgoing
    bench.start().anchors()
    assert b"# radio" not in bench.outgoing


@pytest.mark.parametrize(
    "stored",
    [site_file(SITE)[:-9] + b"~", site_file(node_site(Site(ANCHORS), core="beef"))],
    ids=["cut", "old"],
)
def test_an_unusable_stored_site_is_passed_over(stored):
    assert Bench({SITE_FILE: stored}).anchors() == 0


@pytest.mark.parametrize("knock", [messages.KNOCK, b"\r\x03\x03\r\x01", b"~noise\r" + messages.KNOCK])
@pytest.mark.parametrize("ms", [0, COUNTER_MASK - 100])
def test_a_knock_and_then_silence_ends_the_loop(knock, ms):
    bench = Bench(ms=ms)
    for byte in knock:
        bench.send(bytes([byte]))
    assert bench.runs_for(150)
    assert not bench.runs_for(100)


@pytest.mark.parametrize(
    "data", [b"\x03", b"\x03\x04" * 50, messages.KNOCK + b"x", encode(9, 0, messages.KNOCK)]
)
def test_nothing_else_ends_the_loop_and_the_watchdog_is_fed(data):
    bench = Bench()
    bench.send(data)
    assert bench.runs_for(10_000)
    assert bench.fed >= 100


word = st.integers(-(2**30), 2**30 - 1) | st.integers(-3, 20)
mangled_site = st.builds(
    lambda at, new: (
        b"\0" + pack_site(SITE)[: 2 + 4 * at] + struct.pack("<i", new) + pack_site(SITE)[6 + 4 * at :]
    ),
    st.integers(0, len(SITE.config) - 1),
    word,
)
wild_record = st.builds(lambda words: struct.pack("<7i", *words, 0), st.lists(word, min_size=6, max_size=6))
request = st.one_of(
    st.binary(max_size=300),
    st.builds(encode, st.integers(0, 255), st.integers(0, 2), st.binary(max_size=60)),
    st.builds(encode, st.just(messages.SITE), st.just(0), mangled_site),
    st.builds(encode, st.just(messages.RECORD), st.integers(1, 2), wild_record),
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(request, max_size=6))
def test_after_any_bytes_it_tracks_as_if_new(requests):
    bench = Bench().start()
    bench.send(b"".join(requests))
    fresh = Bench().start()
    assert bench.start().ask(messages.RECORD, 1, ranging(1)) == fresh.ask(messages.RECORD, 1, ranging(1))
