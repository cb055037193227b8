"""Failures that users of these boards have reported, as far as they show while a text log is parsed."""

import pytest
from sample_logs import A, B, accumulator_hex, begin_end, simple_rx, start_end, taps, unplaced
from saved_files import read

from uwbtrack import InputError
from uwbtrack.reading.problems import Severity

WHOLE = taps(1016)


def only_problem(reading):
    (problem,) = (each for each in reading.problems if each.severity is Severity.SKIPPED)
    return problem.reason, problem.detail, problem.lines


@pytest.mark.parametrize("minus_five", [65531, 262139, -131067, 2**32 - 5])
def test_misread_taps_reach_the_diagnosis_unchanged(minus_five):
    values = [complex(minus_five, 7), *A[1:]]
    assert read(start_end(values)).values == [unplaced(0, values)]


@pytest.mark.parametrize("prefix", ["CIR[0:1016] ", ""])
def test_a_dummy_byte_before_hex_is_removed(prefix):
    reading = read(f"{prefix}A5{accumulator_hex(WHOLE)}\n")
    assert reading.values == [unplaced(0, WHOLE)]
    assert reading.told(Severity.NOTE)["dummy byte left in; it is removed"] == [1]


def test_rtt_drops_the_middle_of_a_dump():
    reading = read(simple_rx("Ipatov", WHOLE[:200] + WHOLE[-200:]) + simple_rx("Ipatov", WHOLE))
    assert reading.values == [unplaced(0.1, WHOLE)]
    assert only_problem(reading) == ("dump cut short", "400 of 992 or 1016 taps", [1])


def test_half_of_the_hex_arrives():
    whole = "00" + accumulator_hex(WHOLE)
    reading = read(f"{whole}\n{whole[:4032]}\n")
    assert len(whole) == 8130 and reading.values == [unplaced(0, WHOLE)]
    assert only_problem(reading) == ("dump cut short", "504 of 1016 taps", [2])


def test_half_of_the_hex_arrives_every_time():
    notes = read(f"{accumulator_hex(WHOLE)[:4032]}\n" * 2).told(Severity.NOTE)
    assert notes["hex with less than a whole accumulator: a window, or a dump cut short"] == [1, 2]


@pytest.mark.parametrize(
    ("broken", "problem"),
    [
        (begin_end(2, B)[:60], ("dump cut short", "its end is missing", [4])),
        (begin_end(2, B)[60:], ("dump cut short", "its beginning is missing", [5])),
        (begin_end(2, B[:9]), ("dump cut short", "9 of 16 taps", [4])),
        (
            begin_end(2, B).replace("-95+", "-9~+"),
            ("a dump holds something that is not a tap", "'-9~+-85j'", [4]),
        ),
    ],
)
def test_a_board_that_stalls_costs_one_dump(broken, problem):
    reading = read(begin_end(1, A) + broken + begin_end(3, A))
    assert [record.taps.tolist() for record in reading.records] == [A, A]
    assert only_problem(reading) == problem


def test_unreadable_output_points_to_the_baud_rate():
    with pytest.raises(InputError, match="was the baud rate right"):
        read(bytes(range(0x80, 0x100)) * 8)


@pytest.mark.parametrize("content", [b"\x40\x01\x01" * 50, b"@" * 50, b"@\r\n" * 50])
def test_a_dwm1001_whose_shell_was_never_entered(content):
    with pytest.raises(InputError, match=r"binary mode .* Press Enter twice"):
        read(content)


@pytest.mark.parametrize("wild", ["2576980.37", "-1289.51", "-152.20"])
def test_ranges_from_a_wrapped_timestamp_are_skipped(wild):
    reading = read("".join(f"from: 1782\t Range: {text} m\n" for text in ("1.25", wild, "1.30")))
    assert reading.values == [(0, "1782", 1.25), (0.2, "1782", 1.3)]
    reason, _, lines = only_problem(reading)
    assert "timestamp" in reason and "wrapped" in reason and lines == [2]


@pytest.mark.parametrize(
    ("tap", "reason"), [("-2147479015", "a magnitude is negative"), ("nan", "a tap is NaN")]
)
def test_magnitudes_that_overflowed_are_skipped(tap, reason):
    reading = read(f"t,mag0,mag1\n0,5,6\n1,5,{tap}\n")
    assert len(reading.records) == 1 and only_problem(reading)[0].startswith(reason)
