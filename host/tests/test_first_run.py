"""A first run on boards as they are sold: it succeeds with the defaults, or the message says what to do."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import uci_wire as wire
from desk import Desk
from live_command import Running, received
from scripted_boards import ANTENNA_FILE, NxpBoard, Printer, QorvoBoard, split_packets
from scripted_walk import errors, rows, walk
from uci_wire import Heard, pulse, some_rounds

from uwbcore.uci.commands import Plan
from uwbtrack.boards.capacity import round_load
from uwbtrack.cli import main
from uwbtrack.formats import read_records
from uwbtrack.reading.problems import Problems, Severity
from uwbtrack.site.file import site_toml
from uwbtrack.site.radio import CHIP_TAP, PROFILES

FILE = Path("board.py")
BOARDS = {
    "qorvo": (QorvoBoard, {}, "dw3000"),
    "nxp": (NxpBoard, {"chip": "sr150", "stock": True}, "nxp"),
    "sr250": (NxpBoard, {"stock": True}, "nxp"),
}
RUNS = [(name, anchors) for name in BOARDS for anchors in (3, 4, 8)]
EIGHT = tuple("12345678")


@pytest.fixture(autouse=True)
def antenna_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILE.write_text(ANTENNA_FILE)


def steady(anchors, count):
    return [[Heard(k, 100 * k, pulse(k)) for k in range(1, anchors + 1)]] * count


def walk_for(name, anchors):
    interval = 0.2 if (name, anchors) == ("qorvo", 8) else 0.1
    run, rounds = walk(anchors=anchors, interval=interval, profile=BOARDS[name][2])
    Path("site.toml").write_text(site_toml(run.site))
    return run, rounds, interval


def assert_whole_and_tracked(recording, run, rounds, capsys):
    problems = Problems()
    got = [(r.range, tuple(r.taps)) for r in read_records(recording, problems=problems)]
    assert got == [(heard.centimetres / 100, heard.taps) for each in rounds for heard in each]
    assert {problem.severity for problem in problems} <= {Severity.FAILED}
    assert main(["track", recording, "--site", "site.toml"]) == 0
    track, said = capsys.readouterr()
    assert not unexpected(said)
    assert np.sqrt(np.mean(errors(run, rows(track)) ** 2)) < 0.3


def unexpected(said):
    """The walk has receptions that fail, and their count is rightly given."""
    return [line for line in said.splitlines() if "warning" in line and "RX timeout" not in line]


@pytest.mark.parametrize(("name", "anchors"), RUNS)
def test_a_walk_is_recorded_whole_with_the_defaults(name, anchors, capsys):
    kind, make, _ = BOARDS[name]
    run, rounds, interval = walk_for(name, anchors)
    desk = Desk(kind("", rounds, **make), name, run.site, commands=None if name == "qorvo" else FILE).run()
    assert (desk.said, desk.board.dropped, desk.setup.plan.interval) == ([], 0, 1000 * interval)
    assert_whole_and_tracked(desk.recording(), run, rounds, capsys)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "anchors"), RUNS)
def test_so_it_is_by_the_command_on_a_port_in_real_time(name, anchors, capsys):
    kind, make, _ = BOARDS[name]
    run, rounds, interval = walk_for(name, anchors)
    options = ["--board", name, "--site", "site.toml", "--out", "walk.uwb"]
    options += [] if name == "qorvo" else ["--commands", FILE]
    with kind("port", rounds, pace=None, **make) as board, Running("record", "port", *options) as command:
        command.until(lambda: board.done and received(Path("walk.uwb")) == board.said)
        assert command.end() == 0
    assert not unexpected(command.said) and f"every {interval} s" in command.said
    assert_whole_and_tracked("walk.uwb", run, rounds, capsys)


@pytest.mark.parametrize(("anchors", "taps"), [(1, 16), (4, 16), (8, 64), (16, 255)])
def test_the_estimate_of_a_qorvo_round_is_what_the_board_sends(anchors, taps):
    heard = [Heard(k, 100, pulse(count=taps)) for k in range(anchors)]
    sent = wire.range_data(0, heard) + wire.qorvo_diagnostics(0, heard, size=6)
    load = round_load(Plan("qorvo", range(anchors), taps=taps))
    assert load == (len(sent), len(list(split_packets(sent))))


@pytest.mark.parametrize(
    ("anchors", "options", "interval"),
    [(5, {}, 150), (16, {}, 350), (4, {"taps": 64}, 250), (16, {"taps": 0}, 100), (4, {"baud": 115200}, 150)],
)
def test_the_interval_that_is_chosen_is_carried_and_announced(anchors, options, interval):
    board = QorvoBoard("", steady(anchors, 25), baud=options.get("baud"), queue_size=6000)
    desk = Desk(board, "qorvo", anchors=[f"{k:X}" for k in range(1, anchors + 1)], **options).run()
    assert (desk.setup.plan.interval, desk.said, board.dropped) == (interval, [], 0)
    assert [f"--interval {interval / 1000}" in note for note in desk.setup.notes] == [True] * (interval > 100)


def test_an_interval_that_overflows_the_usb_is_named_before_and_as_it_happens():
    desk = Desk(QorvoBoard("", steady(8, 90)), "qorvo", anchors=EIGHT, interval=0.1).run()
    overload = "the board's USB cannot carry a round of 2,554 bytes every 0.1 s"
    before, late, lost = desk.said
    assert before.startswith(overload) and "choose an interval of 0.2 s" in before
    assert late.startswith("the rounds come over 1 s late") and lost.startswith("CIRs are being lost")
    assert all(f"{overload}; give --interval 0.2" in each for each in (late, lost))
    problems = Problems()
    list(read_records(desk.recording(), problems=problems))
    assert any("more to send than its link carries" in problem.reason for problem in problems)
    assert not any("layout" in problem.reason for problem in problems)


def test_a_board_that_keeps_longer_cirs_than_expected_is_measured():
    board = QorvoBoard("", steady(4, 60), queue_size=8000)
    board.keys[b"rx_diag_config.cir_n_taps"], board.deaf_to = b"\x40\0", [(0x2E, 0x2B)]
    assert re.search(
        r"being lost: .* 3,6\d\d bytes .* give --interval 0.25,", Desk(board, "qorvo").run().said[-1]
    )


def test_lost_bytes_on_a_link_with_room_point_to_the_cable():
    board = QorvoBoard("", steady(3, 30))
    desk = Desk(board, "qorvo", anchors=EIGHT[:3])
    board.pace, board.damage = 0.1, lambda index, data: data[:300] + data[310:] if index % 2 else data
    assert desk.run().said == [
        "CIRs are being lost: bytes go missing on the way; try another cable or USB socket, and no hub"
    ]


def test_what_a_board_kept_from_an_earlier_run_delays_the_start_and_is_left_out():
    desk = Desk(QorvoBoard("", steady(4, 5)), "qorvo")
    desk.board.keep_from_an_earlier_run(some_rounds(30))
    assert len(desk.board.queue) > 32_000
    assert desk.run().said == []
    problems = Problems()
    assert [r.range for r in read_records(desk.recording(), problems=problems)] == [1, 2, 3, 4] * 5
    assert not list(problems)


@pytest.mark.parametrize("keys_readable", [True, False])
@pytest.mark.parametrize(
    ("fault", "symptom"), [("tx", "TX failed"), ("error", "state FF"), ("timeouts", "no anchor answers")]
)
def test_a_qorvo_board_without_its_calibration_is_sent_to_load_cal(fault, symptom, keys_readable):
    board = QorvoBoard("", steady(4, 35), uncalibrated=fault)
    if not keys_readable:
        del board.keys[b"ant_set0.nb_rx_ants"], board.keys[b"ant0.ch9.ant_delay"]
    said = Desk(board, "qorvo").run().said
    assert len(said) == 1 + keys_readable and all("Qorvo's load_cal" in each for each in said)
    assert symptom in said[-1] and ("is not calibrated" in said[0]) is keys_readable


def test_that_ends_the_command_and_leaves_no_file(capsys):
    with QorvoBoard("port", steady(4, 500), uncalibrated="tx") as board:
        assert main(["record", "port", "--board", "qorvo", "--out", "walk.uwb"]) == 2
    assert re.search(r"error: port: the board cannot send \(TX failed\).*load_cal", capsys.readouterr().err)
    assert (Path("walk.uwb").exists(), board.state) == (False, 1)


@pytest.mark.parametrize(
    ("options", "step"),
    [
        (["qorvo", "--baud", "115200"], "UART is off until `UART 1`"),
        (["nxp"], "lost its firmware: unplug it"),
    ],
    ids=["qorvo-uart", "nxp"],
)
def test_a_silent_board_gets_its_vendors_likely_cause(options, step, capsys):
    with Printer("port", []):
        assert main(["record", "port", "--board", *options, "--out", "walk.uwb"]) == 2
    assert re.search(f"error: port: the board does not answer .*{step}", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("board", "start", "step"),
    [
        (lambda: NxpBoard("port", chip="sr150"), "sr250", "lost its firmware: unplug it"),
        (lambda: Printer("port", [b"\xf8\x80"], command=b"\x20"), "qorvo", "right board, replug it"),
    ],
    ids=["sr150-as-sr250", "qorvo"],
)
def test_so_does_one_that_a_wrong_start_has_left_deaf(board, start, step, capsys):
    with board():
        assert main(["record", "port", "--board", start, "--out", "walk.uwb"]) == 2
    assert re.search(f"error: port: the board does not answer .*{step}", capsys.readouterr().err)


def test_an_nxp_board_without_its_antenna_file_is_warned_of_and_explained():
    before, refusal = Desk(NxpBoard("", steady(4, 1), stock=True), "sr250").run().said
    assert "until its antennas are defined" in before and "reason 0x88: antennas not defined" in refusal
    assert all("antenna file with --commands" in each for each in (before, refusal))


def test_antennas_that_are_defined_but_not_chosen_are_explained():
    FILE.write_text(ANTENNA_FILE.partition("Upside")[0])
    (refusal,) = Desk(NxpBoard("", steady(4, 1), stock=True), "sr250", commands=FILE).run().said
    assert re.search(r"reason 0x80: bad antenna setting.*choice of antennas \(2F 00\).*--commands", refusal)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("08 HANDLE 01 1B 01 06", "reason 0x21: too few slots.*fewer --anchors, or take tag 1B out"),
        ("0B HANDLE 01 09 04 14 00 00 00", "reason 0x23: bad interval.*longer --interval"),
        ("08 HANDLE 01 05 01 09", "reason 0x33: bad number of anchors.*fewer --anchors"),
        ("09 HANDLE 01 04 02 09 00", "refuses extra command 3 .*the one for this board"),
    ],
    ids=["slots", "interval", "anchors", "command"],
)
def test_each_refusal_has_its_cause_and_its_next_step(setting, message):
    FILE.write_text(f"{ANTENNA_FILE}21 03 00 {setting}")
    (refusal,) = Desk(NxpBoard("", steady(4, 1), stock=True), "sr250", commands=FILE).run().said
    assert re.search(message, refusal)


def test_a_reason_of_qorvos_own_is_not_taken_for_nxps():
    board = QorvoBoard("", steady(4, 1))
    board.objection = 0x88
    assert Desk(board, "qorvo").run().said == [
        "the board refuses the start (rejected, reason 0x88): look the reason up in the vendor's UCI manual"
    ]


@pytest.mark.parametrize(("anchors", "receivers"), [(3, 3), (4, 1)])
def test_the_vendors_choice_of_antennas_is_kept_while_the_bridge_carries_it(anchors, receivers):
    board = NxpBoard("", steady(anchors, 2), stock=True)
    desk = Desk(board, "sr250", commands=FILE, anchors=EIGHT[:anchors]).run()
    assert board.receivers == receivers
    assert ("receiving on antenna 2 alone" in desk.setup.notes[-1]) is (receivers == 1)


@pytest.mark.parametrize(
    ("options", "sole_antenna", "cause"),
    [
        ({"antenna": 0}, True, "1,216 bytes, and NXP's bridge drops .* 1,024; receive on one --antenna"),
        ({}, False, "1,216 bytes, and NXP's bridge drops"),
        ({"taps": 512}, True, "whole CIRs are more than NXP's bridge passes on.*leave out --taps"),
    ],
    ids=["three-receivers", "one-is-refused", "whole-cirs"],
)
def test_cirs_that_the_bridge_drops_are_explained(options, sole_antenna, cause):
    board = NxpBoard("", steady(4, 10), stock=True)
    board.sole_antenna = sole_antenna
    assert re.search(
        f"CIRs are being lost: .*{cause}", Desk(board, "sr250", commands=FILE, **options).run().said[-1]
    )


def test_nxps_pulse_has_its_measured_points():
    nxp = PROFILES["nxp"].pulse
    assert (nxp.peak, nxp.half_height) == pytest.approx((-0.13 * CHIP_TAP, -1.33 * CHIP_TAP), abs=0.005)
    assert nxp(0.97 * CHIP_TAP) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("name", "profile", "wanted"),
    [("sr250", "dw1000", "nxp"), ("qorvo", "nxp", "dw3000"), ("qorvo", "rrc500", "dw3000")],
)
def test_a_site_with_another_radios_pulse_is_warned_of(name, profile, wanted):
    site = replace(walk()[0].site, radio=PROFILES[profile])
    (warning,) = Desk(BOARDS[name][0](""), name, site, commands=FILE).said
    assert f'write profile = "{wanted}"' in warning
