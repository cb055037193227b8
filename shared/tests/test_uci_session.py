"""The dialogue with a board, on a clock that the test turns."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted_boards import NxpBoard, QorvoBoard
from uci_wire import HANDLE, packets, session_state, some_rounds

from uwbcore.layout import TIME_MASK
from uwbcore.uci import commands
from uwbcore.uci.decoder import Decoder
from uwbcore.uci.session import FAILED, RANGING, STARTING, STOPPED, Session


class Bench:
    """A session wired straight to a scripted board. The clock wraps during the start."""

    def __init__(self, board, kind, **plan):
        self.board, self.warnings, self.rounds = board, [], []
        self.session = Session(commands.Plan(kind, [1, 2, 3, 4], **plan), self.warnings.append)
        self.decoder = Decoder(lambda _: None, on_control=self.session.take)
        self.now = TIME_MASK - 100
        self.line = []
        board.send, board.pace = self.line.append, 0
        board.power_on()

    def run(self, ms):
        for _ in range(ms // 10):
            self.now = (self.now + 10) & TIME_MASK
            self.board.receive(self.session.poll(self.now))
            self.board.tick()
            self.rounds += self.decoder.feed(b"".join(self.line), self.now)
            self.rounds += self.decoder.restart() if self.session.state == STARTING else self.decoder.idle()
            self.line.clear()
        return self.session.state

    def taps(self):
        return {m.cir.count if m.cir else 0 for each in self.rounds for m in each.successes()}


def qorvo(**plan):
    return Bench(QorvoBoard("", some_rounds()), "qorvo", **plan)


@pytest.mark.parametrize(
    ("chip", "kind", "taps", "got"),
    [
        (None, "qorvo", 0, 16),
        ("sr150", "nxp", 0, 16),
        ("sr150", "nxp", 512, 512),
        ("sr250", "sr250", 512, 512),
        ("sr250", "nxp", 0, 16),
    ],
)
def test_each_board_ranges_with_cirs_and_stops(chip, kind, taps, got):
    board = NxpBoard("", some_rounds(), chip=chip) if chip else QorvoBoard("", some_rounds())
    bench = Bench(board, kind, taps=taps)
    assert bench.run(3000) == RANGING
    assert (len(bench.rounds), bench.taps()) == (6, {got})
    bench.session.stop()
    assert (bench.run(100), board.state, bench.warnings) == (STOPPED, 1, [])


def test_the_tag_initiates_one_to_many_double_sided_ranging_and_a_responder_matches_it():
    tag, anchor = qorvo(channel=5, interval=250), qorvo(channel=5, interval=250, responder=3)
    tag.run(500)
    anchor.run(500)
    ours, theirs = tag.board.settings, anchor.board.settings
    assert [ours[key].hex() for key in (0x03, 0x01, 0x04, 0x09)] == ["01", "02", "05", "fa000000"]
    assert {key: (ours[key].hex(), theirs[key].hex()) for key in ours if ours[key] != theirs[key]} == {
        0x00: ("01", "00"),
        0x11: ("01", "00"),
        0x05: ("04", "01"),
        0x06: ("0000", "0300"),
        0x07: ("0100020003000400", "0000"),
    }


def test_qorvos_stored_cir_length_is_written_only_to_change_it_and_does_not_outlive_its_run():
    board = QorvoBoard("")

    def run(**plan):
        board.rounds += some_rounds()
        bench = Bench(board, "qorvo", **plan)
        bench.run(700)
        return board.writes, bench.taps(), bench.warnings

    assert run() == (0, {16}, [])
    assert run(taps=64) == (1, {64}, [])
    assert dict(board.log)[0x2E, 0x2A] == (
        b"\2\0\x19rx_diag_config.cir_n_taps\2\x40\0\x20rx_diag_config.cir_fp_tap_offset\2\x08\0"
    )
    assert run(taps=64) == (1, {64}, [])
    assert run() == (2, {16}, ["the board had a CIR length of 64 taps stored; it is now the usual 16"])


def test_firmware_that_does_not_give_its_keys_is_started_all_the_same():
    refusing, silent = qorvo(), qorvo()
    refusing.board.keys.clear()
    silent.board.deaf_to = [(0x2E, 0x2B)] * 9
    for bench, wait in ((refusing, 700), (silent, 4700)):
        assert (bench.run(wait), bench.taps(), bench.board.writes, bench.warnings) == (RANGING, {16}, 0, [])


def test_qorvo_is_asked_only_for_the_diagnostics_that_its_own_tools_offer():
    bench = qorvo()
    bench.run(500)
    assert [payload[4:] for _, payload in bench.board.log if b"\xe9\1" in payload] == [
        b"\2\xe8\1\1\xe9\1\x60"
    ]


def test_an_sr150_is_greeted_without_a_reset_of_its_bridge():
    bench = Bench(NxpBoard("", chip="sr150"), "nxp")
    assert bench.session.poll(0).hex(" ") == "01 00 06 2e 00 00 02 73 04"
    assert (bench.run(2500), bench.board.has_firmware) == (RANGING, True)


def test_commands_that_go_unheard_are_sent_again():
    bench = qorvo()
    bench.board.deaf_to = [(0x20, 0x00), (0x21, 0x03), (0x21, 0x03), (0x22, 0x00)]
    assert (bench.run(14_000), len(bench.rounds), bench.warnings) == (RANGING, 6, [])


@pytest.mark.parametrize("chip", [None, "sr250"])
def test_extra_commands_go_before_the_session_or_with_its_handle(chip):
    table = struct.pack("<BBH", 0x20, 0x84, 600) + bytes(range(200)) * 3
    setting = b"\x21\x03\x00\x08" + commands.HANDLE + b"\x01\x2e\x01\x07"
    board = NxpBoard("") if chip else QorvoBoard("")
    assert Bench(board, chip or "qorvo", extra=[setting, table]).run(1500) == RANGING
    headers = [header for header, _ in board.log]
    assert headers.index((0x20, 0x04)) < headers.index((0x21, 0x00))
    assert (dict(board.log)[0x20, 0x04], board.settings[0x2E]) == (table[4:], b"\x07")


def test_a_refusal_names_the_command_and_the_setting():
    bench = qorvo()
    bench.board.refused_tags = {0x04}
    assert bench.run(1500) == FAILED
    assert "refuses the configuration (bad parameter, tag 0x04: value out of range)" in bench.session.problem

    bench = qorvo(extra=[b"\x2f\x21\x00\x00"])
    bench.run(1500)
    assert bench.session.problem == "the board refuses extra command 1 (unknown opcode)"


def test_a_board_without_cir_reports_gives_ranges_and_a_warning():
    bench = qorvo()
    bench.board.refused_tags = {0xE8}
    assert (bench.run(1000), bench.taps()) == (RANGING, {0})
    assert bench.warnings == ["the board refuses to report CIRs; going on with ranges alone"]


@pytest.mark.parametrize(
    ("message", "wait", "warning"),
    [
        (b"\x6b\x03\x00\xf0 the board hangs in mid-packet", 4000, "stalled"),
        (b"\x60\x01\x00\x01\x01", 500, "was reset"),
        (session_state(3, HANDLE), 500, "ended the session"),
    ],
    ids=["stall", "reset", "end"],
)
def test_a_board_that_stops_ranging_is_started_again(message, wait, warning):
    bench = qorvo()
    bench.run(500)
    bench.line.append(message)
    bench.board.power_on()
    bench.board.rounds += some_rounds()
    while bench.run(10) == RANGING:
        assert (wait := wait - 10) > 0
    assert (bench.run(1500), len(bench.rounds)) == (RANGING, 12)
    assert len(bench.warnings) == 1 and warning in bench.warnings[0]


def test_a_responder_may_stay_silent():
    bench = Bench(QorvoBoard(""), "qorvo", responder=1)
    assert (bench.run(20_000), bench.warnings) == (RANGING, [])


def test_a_stop_that_is_not_confirmed_ends_with_a_warning():
    bench = qorvo()
    bench.run(500)
    bench.board.receive = lambda data: None
    bench.session.stop()
    assert bench.run(8500) == STOPPED
    assert "may still be ranging" in bench.warnings[0]


HEADERS = [(0x40, 0), (0x40, 2), (0x41, 0), (0x41, 3), (0x42, 0), (0x60, 1), (0x60, 7), (0x61, 2), (0x62, 0)]
STRAYS = st.builds(
    lambda header, payload: packets(*header, bytes(payload)),
    st.sampled_from(HEADERS),
    st.lists(st.sampled_from([0, 0, 1, 2, 3, 0x0A, 0xFF]), max_size=6),
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 250), STRAYS | st.binary(max_size=12)), max_size=8))
def test_whatever_comes_during_the_start_the_board_ends_up_ranging(strays):
    bench = qorvo()
    for pause, data in strays:
        bench.run(pause)
        bench.line.append(data)
    bench.run(1000)
    bench.board.rounds += some_rounds(1) * 1000
    bench.rounds.clear()
    for _ in range(200):
        bench.run(100)
        if bench.rounds:
            break
    assert bench.rounds
