"""UCI as raw bytes, as hex in text logs, and in recordings."""

import gzip
import json
from contextlib import suppress
from itertools import pairwise

import pytest
import uci_wire as wire
from hypothesis import given, settings
from hypothesis import strategies as st
from uci_wire import Heard, some_rounds, stream

from uwbtrack.errors import InputError
from uwbtrack.formats import read_records
from uwbtrack.formats.decoder import LogDecoder
from uwbtrack.formats.jsonl import format_record
from uwbtrack.formats.parser import Log
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems, Severity

QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)
SENT = [
    (number / 10, f"{each.address:04X}", each.centimetres / 100, each.taps)
    for number, heard in enumerate(some_rounds())
    for each in heard
    if each.centimetres
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        problems = Problems()
        records = list(read_records(path, ReadOptions(**options), problems=problems))
        return records, [problem for problem in problems if problem.severity is Severity.SKIPPED]

    return read


def values(records):
    start = records[0].t
    return [
        (round(r.t - start, 3), r.anchor, r.range, () if r.taps is None else tuple(r.taps)) for r in records
    ]


def packets(dialect):
    """A session's packets, each with its round's number."""
    for number, data in enumerate(stream(some_rounds(), dialect)):
        while data:
            end = 4 + (data[2] + 256 * data[3] if data[1] & 0x80 else data[3])
            yield number, data[:end]
            data = data[end:]


def groups(packet):
    return packet.hex(" ", -4).upper()


LINES = {
    "script": ("nxp-old", lambda n, p: f"NXPUCIX => 22 00 00 04 \nNXPUCIR <= {p.hex(' ')} "),
    "dated": ("nxp-old", lambda n, p: f"2026-03-01 12:00:00.{n}04NXPUCIR <= {p.hex(' ')} "),
    "unix-ms": ("nxp", lambda n, p: f"1772366400{n}04 - NXPUCIR <= {p.hex(' ')} "),
    "middleware": ("nxp", lambda n, p: f"\x1b[0;34mTMLUWB  :RX < :RECV                :{groups(p)}\x1b[0m\r"),
    "two-layers": (
        "nxp",
        lambda n, p: "\n".join(f"{x}  :RX < :RECV  :{groups(p)}" for x in ("TMLUWB", "HALUCI")),
    ),
    "sr040": ("nxp", lambda n, p: f"TMLUWB  :RX < :RECV [{len(p):2}]: {p.hex(' ').upper()}"),
    "wrapped": ("nxp", lambda n, p: f"NXPUCIR <= {p[:4].hex(' ')}\n   {p[4:].hex(' ')}"),
    "qorvo": (
        "qorvo",
        lambda n, p: f"DEBUG:uci.core:data_recv: {p.hex('.')}\nDEBUG:uci.core:packet_recv: {p.hex('.')}",
    ),
}


def hex_log(style):
    dialect, line = LINES[style]
    return "Booting...\n" + "".join(line(*each) + "\n" for each in packets(dialect))


def recording(*events, ports=({},), version=1):
    usual = {"name": "COM3", "baud": 115200, "board": "qorvo", "anchor": None, "format": None}
    header = {"uwbtrack_recording": version, "started": 1.8e9, "ports": [usual | port for port in ports]}
    lines = [f"{ms} {port} {kind} {data.hex()}" for ms, port, kind, data in events]
    return "\n".join([json.dumps(header), *lines, ""])


def recorded_rounds(**options):
    return recording(
        *((500 + 100 * n, 0, "rx", data) for n, data in enumerate(stream(some_rounds()))), **options
    )


@pytest.mark.parametrize("dialect", ["qorvo", "android", "nxp", "nxp-old"])
def test_raw_bytes(read, dialect):
    records, skipped = read(gzip.compress(b"".join(stream(some_rounds(), dialect))))
    assert (values(records), skipped) == (SENT, [])
    assert [r.range - r.start for r in records] == pytest.approx([8 * wire.TAP] * len(SENT), abs=1e-3)


def test_raw_bytes_joined_in_mid_packet(read):
    records, (lost,) = read(b"".join(stream(some_rounds()))[100:])
    assert [value[1:] for value in values(records)] == [value[1:] for value in SENT[4:]]
    assert "lost or damaged" in lost.reason


def test_failed_ranges_are_counted_for_their_anchor(tmp_path):
    (tmp_path / "log").write_bytes(b"".join(stream(some_rounds())))
    list(read_records(tmp_path / "log", problems=(problems := Problems())))
    assert [(p.severity, p.anchor, p.reason, p.count) for p in problems] == [
        ("failed", "0002", "RX timeout", 2)
    ]


@pytest.mark.parametrize("style", LINES)
def test_hex_in_text(read, style):
    records, skipped = read(hex_log(style))
    assert (values(records), skipped) == (SENT, [])
    assert records[0].t == (1772366400.004 if style in ("dated", "unix-ms") else 0)


@pytest.mark.parametrize("ending", ["", " .. 309BD080 D0", "Z"])
def test_a_packet_cut_short_is_named_with_its_line(read, ending):
    lines = hex_log("middleware").split("\n")
    lines[5] = lines[5][:198] + ending  # the second round's frame log
    records, (cut,) = read("\n".join(lines))
    assert values(records) == [(*value[:3], ()) if value[0] == 0.1 else value for value in SENT]
    assert (cut.reason, cut.lines) == ("dump cut short", [6])


PRINTED = """\
APP     :INFO :TWR[0].distance        : 152
APP     :INFO :TWR[0].aoa_azimuth: -3.64
APP     :INFO :TWR[1].distance        : 7
APP     :INFO :TWR[1]  Negative Distance Reported
APP     :INFO :TWR[0].distance        : 65535
APP     :INFO :TWR[1].distance        : 12
"""


def test_printed_distances_serve_only_without_whole_packets(read):
    records, _ = read(PRINTED, interval=0.5)
    assert values(records) == [(0, "TWR0", 1.52, ()), (0, "TWR1", -0.07, ()), (0.5, "TWR1", 0.12, ())]
    assert values(read(hex_log("middleware") + PRINTED)[0]) == SENT


@pytest.mark.parametrize("board", ["qorvo", None])
def test_a_recording_has_unix_times(read, board):
    records, skipped = read(recorded_rounds(ports=[{"board": board}]))
    assert (records[0].t, values(records), skipped) == (1.8e9 + 0.5, SENT, [])


def test_a_recording_cut_anywhere_keeps_what_came_before(read):
    whole = recorded_rounds()
    for end in range(len(whole) - 40, len(whole)):
        got = values(read(whole[:end])[0])
        assert got[:-4] == SENT[:-4] and [value[:3] for value in got] == [value[:3] for value in SENT]


def test_a_damaged_line_costs_its_own_round(read):
    lines = recorded_rounds().split("\n")
    lines[3] = lines[3].replace("rx", "r?")
    records, (damaged,) = read("\n".join(lines))
    assert (values(records), damaged.lines) == ([value for value in SENT if value[0] != 0.2], [4])


def test_recordings_can_be_joined(read):
    records, skipped = read(recorded_rounds() + recorded_rounds().replace("1800000000", "1800000010"))
    assert (values(records), skipped) == (SENT + [(round(t + 10, 3), *rest) for t, *rest in SENT], [])


def test_a_recording_that_ends_in_mid_line_does_not_hide_the_next(read):
    records, (cut,) = read(recorded_rounds()[:-9] + recorded_rounds().replace("1800000000", "1800000010"))
    assert (values(records)[-len(SENT) :], cut.lines) == ([(round(t + 10, 3), *r) for t, *r in SENT], [7])


def test_a_later_version_or_a_damaged_header_is_refused_by_name(read):
    with pytest.raises(InputError, match=r"line 1: the recording has version 2, .* reads version 1"):
        read(recorded_rounds(version=2))
    for port in ({"board": 5}, {"baud": None}, {"anchor": []}, {"board": None, "format": "recording"}):
        with pytest.raises(InputError, match="header"):
            read(recorded_rounds(ports=[port]))


def test_anchors_count_under_their_own_address_unless_the_tag_is_there_too(read):
    events = [
        (100 * n + 3 * port + later, port, kind, data)
        for n in range(3)
        for later, kind in ((0, "rx"), (25, "idle"))
        for port in range(3)
        for data in [b"" if later else wire.range_data(n, [Heard(9 if port == 2 else 0, 100 + port)])]
    ]
    anchors = [{"anchor": "1"}, {"anchor": "2"}]
    records, skipped = read(recording(*(event for event in events if event[1] < 2), ports=anchors))
    assert ([(r.anchor, r.range) for r in records], skipped) == ([("1", 1.0), ("2", 1.01)] * 3, [])
    records, _ = read(recording(*events, ports=[*anchors, {}]))
    assert [(r.anchor, r.range) for r in records] == [("0009", 1.02)] * 3


def test_text_boards_with_clocks_of_their_own_are_set_by_arrival(read):
    def line(t):
        return json.dumps({"t": t, "range": 2}).encode() + b"\n"

    events = [(0, 0, "rx", line(70)), (40, 1, "rx", line(9000)), (110, 0, "rx", line(70.1))]
    events += [(150, 1, "rx", line(9000.1)), (200, 1, "lost", b""), (900, 1, "rx", line(0.2))]
    records, _ = read(recording(*events, ports=[{"board": None, "anchor": name} for name in "AB"]))
    assert [value[:2] for value in values(records)] == [
        (0, "A"),
        (0.04, "B"),
        (0.1, "A"),
        (0.14, "B"),
        (0.9, "B"),
    ]


LOGS = {
    "uci": b"".join(stream(some_rounds(3), "nxp")),
    "uci-hex": (PRINTED + hex_log("wrapped") + hex_log("dated")).encode(),
    "recording": (recorded_rounds() + recorded_rounds(ports=[{"board": None}, {"board": None}])).encode(),
}


def decode(name, pieces):
    decoder = LogDecoder(Log("log", ReadOptions(name), problems := Problems()))
    records = []
    with suppress(InputError):
        for piece in pieces:
            records.extend(decoder.feed(piece))
        records.extend(decoder.finish())
    return list(map(format_record, records)), sorted(map(str, problems))


@pytest.mark.parametrize("name", LOGS)
@QUICK
@given(draws=st.data())
def test_any_damage_and_any_split_give_the_same_records_and_no_crash(name, draws):
    data = bytearray(LOGS[name])
    places = st.integers(0, len(data))
    junk = st.binary(max_size=4) | st.text("0189af \n-.[", max_size=4).map(str.encode)
    for at, length, new in draws.draw(st.lists(st.tuples(places, st.integers(0, 6), junk), max_size=6)):
        data[at : at + length] = new
    cuts = sorted(draws.draw(st.lists(places, max_size=20)))
    pieces = [bytes(data[a:b]) for a, b in pairwise([0, *cuts, None])]
    assert decode(name, pieces) == decode(name, [bytes(data)])
