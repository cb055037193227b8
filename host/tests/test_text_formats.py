"""Each text format: its values, as terminals save it, and what its boards get wrong."""

import gzip
import re

import pytest
import sample_logs as logs
from sample_logs import SAMPLES, A, B, placed, reception, session_info, success, time_of_flight, unplaced
from saved_files import SAVED_AS, SITE, read

from uwbtrack import InputError
from uwbtrack.formats import FORMATS
from uwbtrack.reading.problems import Severity

each_sample = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)

BANNER = (
    b"\xff\xfe\x00\x81ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n*** Booting ***\r\n"
)
DEBRIS = {
    "colours": lambda text: re.sub(r"[^\r\n]+", "\x1b[0;32m\\g<0>\x1b[0m", text).encode(),
    "nuls": lambda text: (text.replace("\n", "\n\0") + "\0" * 40).encode(),
    "rtt channel": lambda text: re.sub(r"[^\r\n]+", r"00> \g<0>", text).encode(),
    "boot banner": lambda text: BANNER[2:] + text.encode(),
    "a banner that reads as a header": lambda text: (
        f"DW3000 range demo, device ID 0xDECA0302\n{text}".encode()
    ),
    "a banner that says a word twice": lambda text: f"Range test: range against time\n{text}".encode(),
    "a banner with a time": lambda text: f"[12:00:00.123] Connected\n{text}".encode(),
    "noise that looks like a byte-order mark": lambda text: BANNER + text.encode(),
}
STAMPS = {
    "[2025-01-31 12:00:0{}.250] ": 1738324800.25,
    "[Fri Jan 31 12:00:0{}.250 2025] ": 43200.25,
    "12:00:0{}.250 -> ": 43200.25,
    "12:00:0{}.250 > ": 43200.25,
    "2025-01-31T13:00:0{}.250+01:00 ": 1738324800.25,
    "[    {}.250000] ": 0.25,
    "173832480{}.250 ": 1738324800.25,
    "173832480{}.250,": 1738324800.25,
    "[{}.250000 0.100000] ": 0.25,
}


def test_every_text_format_has_a_sample():
    assert {sample.format for sample in SAMPLES.values()} == FORMATS.keys() - {
        "recording",
        "uci",
        "uci-hex",
        "nooploop",
        "pattern",
    }


@each_sample
@pytest.mark.parametrize("saved", [*SAVED_AS.values(), *DEBRIS.values()], ids=[*SAVED_AS, *DEBRIS])
def test_detected_and_read_however_it_was_saved(sample, saved):
    reading = read(saved(sample.text))
    assert (reading.values, reading.told()) == (sample.values, {})


@each_sample
def test_format_overrides_detection(sample):
    decoy = "dwm> \n" if sample.format != "dwm1001" else "DIST: 9.00 m\n"
    assert read(decoy + sample.text, format=sample.format).values == sample.values


@each_sample
@pytest.mark.parametrize(
    "stamp",
    [
        "[12:00:00.250] ",
        "12:00:00.250 -> ",
        "[00:00:01.250,000] <inf> app: ",
        "[2025-01-31 12:00:00,250] INFO: ",
    ],
)
def test_a_prefix_on_every_line_changes_only_times(sample, stamp):
    reading = read(re.sub(r"[^\r\n]+", stamp + r"\g<0>", sample.text))
    assert [row[1:] for row in reading.values] == [row[1:] for row in sample.values]


@each_sample
def test_a_log_cut_anywhere_gives_no_wrong_value(sample):
    whole = [row[1:] for row in sample.values]
    for end in range(len(sample.text) - 1, max(len(sample.text) - 100, 2 * len(sample.text) // 3), -1):
        try:
            records = read(sample.text[:end]).values
        except InputError:
            continue
        for got, expected in zip(records, whole, strict=False):
            assert got[1:] == expected or got[2] is None, sample.text[:end][-40:]


@pytest.mark.parametrize(("stamp", "first"), STAMPS.items())
def test_prefixes_give_the_times(stamp, first):
    text = "".join(f"{stamp.format(k)}DIST: 1.25 m\n" for k in range(2))
    assert read(text).values == [(first, "board", 1.25), (first + 1, "board", 1.25)]


def test_a_prefix_times_the_line_that_it_announces():
    text = "[12:00:01] RX:\nDIST: 1.25 m\n[12:00:02] RX:\nDIST: 1.25 m\n"
    assert [record.t for record in read(text).records] == [43201, 43202]


def test_prefixes_pass_midnight():
    text = "[23:59:59.5] DIST: 1.25 m\n[00:00:00.0] DIST: 1.25 m\n"
    assert [record.t for record in read(text).records] == [86399.5, 86400.0]


def test_a_slow_board_with_prefixes_is_not_taken_for_milliseconds():
    text = "".join(f"[12:0{k}:00] 022E[0.00,0.00,2.00]=3.25\n" for k in range(6))
    assert [record.t for record in read(text).records] == [43200 + 60 * k for k in range(6)]


def test_options_give_times_and_ids_and_logs_merge():
    first, second = "DIST: 1.00 m\nDIST: 1.10 m\n", "DIST: 2.00 m\nDIST: 2.10 m\n"
    reading = read(first, second, anchors=["A1", "A2"], interval=0.5, time_offsets=[10, 10.25])
    assert reading.values == [(10, "A1", 1), (10.25, "A2", 2), (10.5, "A1", 1.1), (10.75, "A2", 2.1)]
    assert reading.problems == []


def test_assumed_times_and_ids_are_announced():
    assert list(read(SAMPLES["makerfabs"].text).told(Severity.NOTE)) == [
        "it names no anchor; 'board' is used (see --anchor)",
        "it holds no times; rounds are taken as 0.1 s apart (see --interval)",
    ]


def test_one_id_for_a_log_of_several_anchors_is_refused():
    with pytest.raises(InputError, match=r"holds several anchors \(022E, 0E15\)"):
        read(SAMPLES["les"].text, anchors=["A1"])


def test_a_cir_without_a_range_cannot_be_tracked():
    with pytest.raises(InputError, match="no range or start has no place on the distance axis"):
        read(SAMPLES["start-end"].text, site=SITE, anchors=["A3"])


@pytest.mark.parametrize(
    ("damage", "reason"),
    [(lambda data: data[:-30], "cut short"), (lambda data: data[:-8] + bytes(8), "damaged")],
)
def test_broken_gzip_keeps_what_came_before(damage, reason):
    text = "".join(f"DIST: {k / 100:.2f} m\n" for k in range(500))
    reading = read(damage(gzip.compress(text.encode())))
    assert len(reading.values) > 400 and reading.values == read(text).values[: len(reading.values)]
    assert f"the gzip stream is {reason}" in reading.told()


@pytest.mark.parametrize("header", ["RX EC WInd(0735), PSC(0000)", "RX E\0 WInd(0735), PSC(0000)"])
def test_decaranging_gives_no_range_the_taps_of_a_failed_reception(header):
    failed = reception(1.25, B, header)
    reading = read(
        failed + reception(1.5, A) + time_of_flight(2) + reception(2, A) + failed + time_of_flight(3)
    )
    assert [row[2:] for row in reading.values] == [placed(0, "", 2, 8.5, A)[2:], (3,)]
    assert reading.told(Severity.FAILED) == {"failed reception": [4, 68]}


def test_decaranging_times_run_on_over_the_wrap():
    text = "".join(reception(t, A) + time_of_flight(2) for t in (9.5, 0.25, 9.0, 0.5))
    times = [record.t for record in read(text).records]
    assert times == pytest.approx([9.5, 17.4574, 26.2074, 34.9148], abs=1e-4)


def test_decaranging_keeps_the_range_of_a_short_accumulator():
    reading = read(reception(1, A[:9]) + time_of_flight(2))
    assert (reading.values, reading.told()) == ([(1, "board", 2)], {"dump cut short": [15]})


def test_dwm3001_on_one_line_and_across_a_restart():
    rounds = [session_info(block, success(1, 150)).replace("\r\n\r", "") for block in (41, 42, 0)]
    diagnostics = "RANGE_DIAGNOSTICS_NTF: {n_reports=1\n [msg_id=POLL, frame_status={SUCCESS: 1}]}\nok\n"
    reading = read(diagnostics.join(rounds))
    assert (reading.values, reading.told()) == ([(t, "0x0001", 1.5) for t in (0, 0.2, 0.4)], {})


def test_dwm3001_counts_failures_for_their_anchor():
    failed = [p for p in read(SAMPLES["dwm3001 sdk 1"].text).problems if p.severity is Severity.FAILED]
    assert [(p.anchor, p.reason, p.count) for p in failed] == [("0x0002", "ranging failed: RX_TIMEOUT", 1)]


def test_dwm3001_cirs_are_not_guessed_among_several_anchors():
    reading = read(logs.patched_cir(8, A) + session_info(0, success(1, 150), success(2, 250)))
    assert reading.values == [(0, "0x0001", 1.5), (0, "0x0002", 2.5)]
    assert "CIRs name no anchor, so in a round with several they are left out" in reading.told(Severity.NOTE)


def test_dwm3001_cirs_stand_alone_in_a_log_without_ranges():
    assert read(logs.patched_cir(8, A) + logs.patched_cir(8, B)).values == [unplaced(0, A), unplaced(0.2, B)]


@pytest.mark.parametrize(
    ("name", "lost", "kept"),
    [
        ("les", "0,2.00]=4.10 le_us=2563 est[1.00,2.00,0.00,50]", 3),
        ("lec", "00,4.10,POS,1.00,2.00,0.00,50", 3),
        ("dwm3001 sdk 1", "0, RSSI[dBm]=-66.5];", 2),
        ("dwm3001 older", '1,"LFoM":0,"CFO_100ppm":-639}]}', 1),
    ],
)
def test_a_round_cut_short_loses_only_what_is_missing(name, lost, kept):
    reading = read(SAMPLES[name].text.replace(lost, "", 1))
    assert len(reading.values) == kept and set(reading.values) < set(SAMPLES[name].values)
    assert list(reading.told()) == ["a round is cut short or garbled"]


def test_simple_rx_with_a_pair_on_each_line():
    values = logs.taps(1016)
    assert read(logs.simple_rx("Ipatov", values, "{},{},\r\n")).values == [unplaced(0, values)]


def test_uwb_core_times_run_on_over_the_wrap():
    text = logs.json_lines(*({"utime": t, **logs.parts(A)} for t in (2**32 - 1, 99_999)))
    assert [record.t for record in read(text).records] == [4294.967295, 4295.067295]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("Dear all,\nthe logs follow.\n", "no known format; it begins 'Dear all,'"),
        ('[\n {\n  "t": 1\n }\n]\n', "JSON spread over many lines"),
        ('[{"t": 1, "anchor": "A", "range": 2}]', "a line holds a JSON array"),
        (b"PK\x03\x04rest", "a zip archive or a spreadsheet"),
        (b"BZh91AY&SY", "packed with bzip2"),
        ("POS,1.00,2.00,0.00,50\n", r"lep prints positions without ranges.* \(read as DWM1001 shell\)"),
    ],
)
def test_what_is_no_log_is_refused_by_name(content, message):
    with pytest.raises(InputError, match=message):
        read(content)
