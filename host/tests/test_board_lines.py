"""The common boards' lines and frames, and the ids that users print beside them."""

import struct

import pytest
from sample_logs import SAMPLES, json_lines, node_frame, session_info, success
from saved_files import read

from uwbtrack import InputError
from uwbtrack.reading.problems import Severity


def links(reading):
    return [(record.tag, record.anchor, record.range) for record in reading.records]


def notes(reading):
    return "\n".join(reading.told(Severity.NOTE))


@pytest.mark.parametrize(
    ("form", "anchor"),
    [
        ("A{} DIST: {} m", "A{}"),
        ("AN {}  DIST: {} m", "{}"),
        ("A: {} DIST: {} m", "{}"),
        ("A:door{}, DIST: {} m", "door{}"),
        ("[Anchor {}] DIST: {} m", "{}"),
        ("#17 0x1a0{} DIST: {} m", "0x1a0{}"),
        ("{} DIST: {} m", "{}"),
        ("1A0{}: DIST: {} m", "1A0{}"),
        ("DIST A{}: {} m", "A{}"),
        ("DIST{}: {}m", "{}"),
        ("DIST: {1} m, anchor={0}", "{}"),
        ("ID: {}, Distance: {}", "{}"),
        ("b'from: {}\\t Range: {} m\\r\\n'", "{}"),
    ],
)
def test_an_id_beside_a_range(form, anchor):
    rows = [(k % 3 + 1, k + 0.25) for k in range(9)]
    reading = read("".join(form.format(*row) + "\n" for row in rows))
    assert reading.values == [(k // 3 / 10, anchor.format(n), metres) for k, (n, metres) in enumerate(rows)]


@pytest.mark.parametrize("count", [5, 80])
def test_a_counter_before_a_range_is_no_id_and_is_named(count):
    reading = read("".join(f"{k} DIST: 1.25 m\n" for k in range(count)))
    assert reading.values == [(k / 10, "board", 1.25) for k in range(count)]
    assert "the text before each range is not used" in notes(reading)


def test_a_constant_prefix_is_no_id():
    assert links(read("app: DIST: 1.25 m\napp: DIST: 1.30 m\n")) == [
        (None, "board", 1.25),
        (None, "board", 1.3),
    ]


def test_ids_on_lines_of_their_own_are_not_merged_in_silence():
    text = "".join(f"id: {k % 2}\ndistance: {k}.5\n---\n" for k in range(4))
    assert "lines without a range name several anchors" in notes(read(text))


def test_a_second_quantity_is_not_taken_for_a_range():
    text = "".join(
        f"Range: {k}.5 m\t RX power: -70.1 dBm\t Sampling: 9.7 Hz\nMean distance: 9.5 m\n" for k in range(3)
    )
    reading = read(text)
    assert [record.range for record in reading.records] == [0.5, 1.5, 2.5]
    assert "fields that are not used: 'Sampling'" in notes(reading)


@pytest.mark.parametrize("line", ["Distance: 125", "Distance: 4.1 ft", "Range: 1,25 m"])
def test_a_range_of_doubtful_unit_is_not_read(line):
    with pytest.raises(InputError, match="no known format"):
        read(f"{line}\n" * 5)


@pytest.mark.parametrize(
    "text", ["".join(f"{k // 2},1.5\n" for k in range(30)), "no,volts\n" + "1,1.5\n2,2.5\n" * 9]
)
def test_other_tables_of_two_columns_are_not_addresses(text):
    with pytest.raises(InputError, match="no known format"):
        read(text)


def test_a_trek_clone_with_eight_ranges_no_mask_and_no_clock():
    line = (
        "mc 00 00000663 ffffffff 00000000 ffffffff ffffffff ffffffff ffffffff 0000050{} 095f c1 0 t3:0 22be\n"
    )
    reading = read(line.format(0) + line.format(1))
    assert reading.values == [(0, "0", 1.635), (0, "7", 1.28), (0.1, "0", 1.635), (0.1, "7", 1.281)]
    assert reading.records[0].tag == "3" and not reading.told(Severity.FAILED)
    assert "mask is 0" in notes(reading) and "clock stands still" in notes(reading)


def test_a_working_mask_of_zero_means_no_range():
    stale = "mc 00 00000664 000005a3 00000512 00000000 0961 c3 00000600 a0:0\n"
    assert read(SAMPLES["trek"].text + stale).values == SAMPLES["trek"].values


def test_time_runs_on_when_a_board_restarts():
    text = "".join(f"T:{ms}:RR:0:0:950:950:1:1\n" for ms in (99_000, 99_500, 70_000, 70_500))
    assert [record.t for record in read(text).records] == [99, 99.5, 99.6, 100.1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("mr 0f 000005a4 000004c8 00000436 000003f9 0958 c0 40424042 a0:0\n", "only mc lines are read"),
        ("+TAG_RCV=4,PING\n", "log the module in ANCHOR mode"),
        ("# Ranging Data:\nmeasurement type: OwrDltdoa\n# Measurement 1:\n", "one-way"),
        ("TMLUWB  :RX < :RECV :62000048 03000000 .. 77D061D0\n", "shortens long packets.* prints none"),
    ],
)
def test_a_board_that_prints_no_range_is_told_how_to(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_uwb_core_counts_ticks_with_clock_synchronisation():
    ranges = [{"rng": "1.5", "uid": "d22d"}, {"raz": ["2.5", "1.6", "null"], "uid": "d22d"}]
    text = json_lines(
        *({"utime": 63_897_600_000 * (k + 1), "twr": r, "uid": "55a6"} for k, r in enumerate(ranges))
    )
    newer = json_lines({"utime": 3_000_000, "uid": 0x55A6, "ouid": 0xD22D, "raz": [3.5]})
    reading = read(text + newer)
    assert reading.values == [(1, "d22d", 1.5), (2, "d22d", 2.5), (3, "d22d", 3.5)]
    assert {record.tag for record in reading.records} == {"55a6"}


@pytest.mark.parametrize("start", ["RANGING_DURATION [ms]: 50,", "initf -multi -BLOCK=50"])
def test_a_dwm3001_states_its_interval(start):
    reading = read(f"{start}\n" + session_info(3, success(1, 150)) + session_info(5, success(1, 151)))
    assert ([record.t for record in reading.records], reading.problems) == ([0, 0.1], [])


@pytest.mark.parametrize("name", ["dwm3001 sdk 1", "dwm3001 older", "links"])
def test_a_forums_quotes(name):
    parts = SAMPLES[name].text.split('"')
    text = "".join(part + "\u201c\u201d"[k % 2] for k, part in enumerate(parts))[:-1]
    assert read(text.replace(", ", ",\xa0")).values == SAMPLES[name].values


def test_nxp_distances_beside_packets_that_are_shortened_by_design():
    text = "TMLUWB  :RX < :RECV :62000048 03000000 .. 77D061D0\nAPP     :INFO :TWR[0].distance : {}\n"
    reading = read(text.format(152) + text.format(65535))
    assert reading.values == [(0, "TWR0", 1.52)] and not reading.told()
    assert "exactly 65535" in next(iter(reading.told(Severity.FAILED)))


@pytest.mark.parametrize("kind", [4, 5])
def test_nooploop_node_frames_from_an_anchor_name_the_tags(kind):
    frame = node_frame(500, [(2, 7, 1250), (1, 1, 9000), (2, 8, -20)], own=(1, 3), kind=kind)
    assert links(read(frame)) == [("7", "3", 1.25), ("8", "3", -0.02)]


def test_nooploop_tag_and_anchor_frames():
    tag = (
        b"\x55\x01\x06\x02"
        + bytes(18)
        + b"\x35\x0c\x00\x00\x00\x00\xa3\x15\x00"
        + struct.pack("<81xI11x", 1500)
    )
    reading = read(tag + bytes([sum(tag) & 0xFF]))
    assert (reading.values, reading.records[0].tag) == ([(1.5, "0", 3.125), (1.5, "2", 5.539)], "6")
    blocks = struct.pack("<BB9x8H", 6, 2, 0, 312, 0, 0, 0, 0, 0, 0) + (b"\xff" + bytes(26)) * 29
    reading = read(b"\x55\x00" + blocks + struct.pack("<77xIBBB", 1500, 0, 1, 0xEE))
    assert (reading.values, reading.records[0].tag) == ([(1.5, "1", 3.12)], "6")


def test_a_damaged_nooploop_frame_is_counted():
    frames = [node_frame(20 * k, [(1, 0, 1000 + k)]) for k in range(4)]
    reading = read(frames[0][50:] + frames[1] + frames[2][:-9] + b"\1" + frames[2][-8:] + frames[3])
    assert reading.values == [(0.02, "0", 1.001), (0.06, "0", 1.003)]
    assert [(problem.severity, problem.count) for problem in reading.problems] == [(Severity.SKIPPED, 1)]


def test_several_ranges_without_ids_go_by_their_places_unless_line_ends_are_missing():
    reading = read("DIST: 1.25 m DIST: 2.50 m\n")
    assert reading.values == [(0, "0", 1.25), (0, "1", 2.5)] and "numbered from 0" in notes(reading)
    assert links(read("DIST: 1.25 m" * 500)) == [(None, "board", 1.25)] * 500


def test_a_number_before_an_id_is_named_as_unused():
    reading = read("".join(f"{100 * k} A1 DIST: 1.25 m\n" for k in range(3)))
    assert links(reading) == [(None, "A1", 1.25)] * 3 and "the text before each range is not used" in notes(
        reading
    )
