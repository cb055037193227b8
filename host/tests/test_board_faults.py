"""The failures that users of these radios report, as they show on a port or in UCI bytes."""

from dataclasses import replace

import numpy as np
import pytest
import uci_wire as wire
from live_command import Running, received, records
from scripted_boards import Printer, QorvoBoard
from scripted_walk import rows, walk
from uci_wire import pulse, some_rounds

from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.text import summary_text
from uwbtrack.boards import BoardOptions, live_records
from uwbtrack.boards.line_faults import LineWatch
from uwbtrack.cli import main
from uwbtrack.errors import InputWarning
from uwbtrack.formats import read_records
from uwbtrack.reading.problems import Problems
from uwbtrack.site.file import site_toml
from uwbtrack.site.radio import PROFILES


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(site_toml(walk()[0].site))
    return tmp_path / "walk.uwb"


@pytest.fixture
def walk_with(tmp_path):
    """The walk as a log of raw UCI bytes, with each CIR's taps passed through `change(round, taps)`."""

    def write(change, dialect="qorvo-24-bit"):
        rounds = [
            [replace(each, taps=tuple(change(number, np.array(each.taps)))) for each in heard]
            for number, heard in enumerate(walk()[1])
        ]
        (tmp_path / "log").write_bytes(b"".join(wire.stream(rounds, dialect)))
        return "log"

    return write


def each_part(change):
    return lambda _, taps: change(taps.real) + 1j * change(taps.imag)


def positions(log, capsys):
    assert main(["track", log, "--site", "site.toml"]) == 0
    return np.array([(float(row["x"]), float(row["y"])) for row in rows(capsys.readouterr().out)[10:]])


def listen(pieces, recording, *options, until=None):
    """What `record` says of a board that prints `pieces`."""
    with (
        Printer("port", pieces) as board,
        Running("record", "port", "--send", "", *options, "-o", recording) as run,
    ):
        run.until(until or (lambda: not board.pieces and received(recording) == board.said))
        assert run.end() == 0
    return run.said


@pytest.mark.parametrize(
    ("change", "dialect", "fault"),
    [
        (each_part(lambda v: v % 2**16), "qorvo-24-bit", "taps read unsigned"),
        (each_part(lambda v: v % 2**18), "qorvo-24-bit", "18-bit sign not extended"),
        (lambda _, taps: 0 * taps, "qorvo", "all-zero accumulator"),
        (lambda _, taps: 0 * taps, "nxp", "all-zero accumulator"),
        (lambda _, taps: pulse(), "qorvo", "repeated accumulator"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_firmware_that_spoils_the_taps_is_diagnosed(walk_with, change, dialect, fault):
    summary = LogSummary(["log"], PROFILES["dw3000"], Problems(), None)
    summary.read(read_records(walk_with(change, dialect), problems=summary.problems))
    assert fault in summary_text(summary)


def test_gain_steps_and_taps_whose_squares_overflow_do_not_move_the_track(walk_with, capsys):
    steady = positions(walk_with(lambda _, taps: taps), capsys)
    stepping = positions(walk_with(lambda number, taps: taps * 2 ** (number % 6)), capsys)
    assert np.abs(stepping - steady).max() < 0.02


def test_a_dead_accumulator_leaves_the_ranges_to_track_with(walk_with, capsys):
    ranges_alone = positions(walk_with(lambda _, taps: ()), capsys)
    assert np.abs(positions(walk_with(lambda _, taps: 0 * taps), capsys) - ranges_alone).max() < 0.02


def test_a_gap_in_a_dump_costs_that_rounds_cirs_and_is_named():
    sent, problems = some_rounds(), Problems()
    with QorvoBoard("port", sent) as board:
        board.damage = lambda index, data: data[:300] + data[500:] if index == 2 else data
        with live_records(["port"], BoardOptions("qorvo"), problems=problems) as live:
            heard = [(n, h) for n, each in enumerate(sent) for h in each if h.centimetres]
            for (number, each), record in zip(heard, live, strict=False):
                assert record.range == each.centimetres / 100
                assert record.taps is None if number == 2 else tuple(record.taps) == each.taps
    assert any(str(problem).startswith("port: bytes that form no UCI packet") for problem in problems)


def test_a_board_that_hangs_in_mid_dump_is_started_again():
    with QorvoBoard("port", some_rounds()) as board:

        def hang(index, data):
            if index == 2:
                board.state = None
            return data[:300] if index == 2 else data

        board.damage = hang
        with (
            pytest.warns(InputWarning, match="the board has stalled: no round for 3 s; starting it again"),
            live_records(["port"], BoardOptions("qorvo"), problems=Problems()) as live,
        ):
            last = next(record for record in live if record.range == 4.35)
    assert tuple(last.taps) == some_rounds()[-1][-1].taps


def test_a_dump_that_the_line_cuts_short_is_named(recording):
    whole = b"CIR[0:1016] " + wire.tap_bytes(pulse(count=1016, lead=745)).hex().encode()
    said = listen([whole + b"\n", whole[:4032] + b"\n", whole + b"\n"], recording)
    assert "dump cut short" in said
    assert [len(record.taps) for record in records(recording)] == [1016, 1016]


@pytest.mark.parametrize(
    ("load", "full"), [(0.5, False), (0.98, True), (8, False)], ids=["half", "full", "usb"]
)
def test_a_full_line_is_warned_of(load, full):
    watch = LineWatch(115_200, now=0)
    watch.take(bytes(int(2 * 11_520 * load)), now=1)
    assert ("115200 baud cannot carry this stream" in (watch.overload(now=2) or "")) is full


def test_a_text_board_that_never_speaks_or_stalls_is_named():
    watch = LineWatch(115_200, now=0)
    assert watch.listening_fault(now=4) is None
    assert "nothing arrives" in watch.listening_fault(now=5)
    watch.take(b"CIR[0:1016] 0100", now=6)
    assert watch.listening_fault(now=10) is None
    assert "has stalled" in watch.listening_fault(now=11)


def test_unreadable_output_points_to_the_baud_rate(recording):
    noise = b"\x80\xf8\x00\x9e\xfe" * 60
    listen([noise], recording, until="unreadable at 115200 baud: set --baud")
    assert received(recording) == noise


def test_a_dwm1001_outside_its_shell_is_told_from_its_stream_of_ats(recording):
    said = listen([b"\x40\x01\x01"] * 3, recording, until="DWM1001 is in binary mode")
    assert r"--send '\r' --send lec" in said


def test_a_range_from_a_wrapped_timestamp_is_dropped_and_named():
    lines = [f"from: 1A\t Range: {metres} m\t RX power: -70 dBm\r\n" for metres in (2.51, -10073291.5, 2.53)]
    problems = Problems()
    with (
        Printer("port", map(str.encode, lines)),
        live_records(["port"], BoardOptions(send=[""]), problems=problems, duration=60) as live,
    ):
        assert [next(live).range, next(live).range] == [2.51, 2.53]
    assert any("wrapped" in problem.reason for problem in problems)
