"""The stand-alone mode round a tracker that only notes what it is fed, on a clock that the test turns."""

from array import array

import pytest
import uci_wire as wire
from scripted_boards import QorvoBoard
from uci_wire import Heard, pulse

from uwbcore import layout
from uwbcore.watch import SYMPTOMS, TOO_SHORT
from uwbnode.radio import BEHIND, Radio
from uwbnode.radio_rows import Rows
from uwbtrack.controller.engine import node_site
from uwbtrack.site import Anchor, Site

SITE = Site((Anchor("0x0001", 0, 0), Anchor("b", 8, 0), Anchor("c", 0, 6)))


class Bench:
    """The system, the UART and the tracker of a Radio. The clock wraps 2 s after the start."""

    def __init__(self, rounds, **settings):
        self.now, self.line, self.printed, self.fed, self.closed = layout.TIME_MASK - 2000, b"", [], [], False
        self.record, self.taps = array("i", [0] * layout.REC_WORDS), array("H", [0] * 2 * layout.MAX_TAPS)
        self.fix = array("i", [layout.TRACKING] + [0] * 100)
        self.waiting = 0  # percent of the UART's buffer
        self.board = QorvoBoard("", rounds, pace=0)
        self.board.send = lambda data: setattr(self, "line", self.line + data)
        self.board.power_on()
        site = node_site(SITE, radio="qorvo", radio_port="1", **settings)
        self.radio = Radio(self, site, self, lambda data, size: self.printed.append(data[:size].decode()))

    def run(self, ms):
        for step in range(ms // 10):
            if step % 10 == 0:
                self.board.tick()
            self.radio.poll()
            self.wait(10)
        return self

    def wait(self, ms):
        self.now = (self.now + ms) & layout.TIME_MASK

    def ticks_ms(self):
        return self.now

    def feed_watchdog(self):
        pass

    def open(self, address):
        return self

    def read(self, buffer):
        data, self.line = self.line[: len(buffer)], self.line[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def backlog(self):
        return self.waiting

    def write(self, data, size):
        self.board.receive(data[:size])

    def close(self):
        self.closed = True

    def update(self):
        self.fed.append(
            (list(self.record), array("h", self.taps[: 2 * self.record[layout.REC_TAPS]].tobytes()))
        )
        return True


def test_rows_keep_their_pace_across_the_wrap_of_the_clock():
    header, *rows = Bench([[Heard(1, 500, pulse()), Heard(11, 600, pulse())]] * 30).run(3500).printed
    assert header == "t,x,y,vx,vy,sigma_x,sigma_y,rho,status,los_0x0001,los_b,los_c\r\n"
    times = [round(1000 * float(line.split(",")[0])) for line in rows]
    assert times == list(range(times[0], times[0] + 3000, 100))
    assert times[0] < layout.TIME_MASK < times[-1]


def test_wide_taps_are_scaled_to_16_bits_and_a_short_cir_leaves_its_range():
    wide = pulse(peak=130_000)
    bench = Bench([[Heard(1, 500, wide), Heard(11, -12, pulse(count=15))]]).run(1000)
    (first, taps), (second, _) = bench.fed
    start = round(5000 - 8000 * wire.TAP)
    assert first[layout.REC_ANCHOR :] == [0, layout.HAS_RANGE | layout.COMPLEX, 5000, start, 300_183, 16]
    assert list(taps) == pytest.approx([part / 4 for tap in wide for part in (tap.real, tap.imag)], abs=1)
    assert second[layout.REC_ANCHOR :] == [1, layout.HAS_RANGE, -120, 0, 0, 0]


def test_the_stored_settings_reach_the_board_and_closing_stops_it():
    bench = Bench([], radio_interval="250", radio_channel="5", radio_commands="2004000107").run(1000)
    board = bench.board
    assert (board.settings[0x09], board.settings[0x04], dict(board.log)[0x20, 0x04]) == (
        b"\xfa\0\0\0",
        b"\5",
        b"\7",
    )
    bench.radio.close()
    assert (board.state, bench.closed) == (1, True)


def test_a_lasting_fault_is_printed_ever_less_often():
    assert Bench([[]] * 120).run(12_500).printed[1:] == [
        f"# radio: no anchor answers{count}\r\n" for count in ("", " (10 times)", " (100 times)")
    ]


def test_a_controller_that_falls_behind_says_so_and_does_not_blame_the_line():
    bench = Bench([[Heard(1, 500, pulse())]] * 20).run(1000)
    bench.printed.clear()
    bench.waiting = 100
    assert bench.run(300).printed == [f"# radio: {BEHIND}\r\n"]
    bench.waiting = 0
    assert "tracking" in bench.run(300).printed[-1]


def test_ranges_that_contradict_the_site_draw_a_warning_which_is_repeated_while_it_holds():
    sound, short = ([Heard(address, cm, pulse()) for address in (1, 11, 12)] for cm in (500, 300))
    bench = Bench([sound] * 50 + [short] * 50 + [sound] * 60)
    bench.fix[layout.FIX_LOS : layout.FIX_LOS + 3] = array("i", [1000] * 3)

    def notes_after(ms):
        bench.printed.clear()
        bench.run(ms).radio.remind()
        return [line for line in bench.printed if line.startswith("#")]

    warning = f"# site: {SYMPTOMS[TOO_SHORT]} (record a log for `uwbtrack analyze`)\r\n"
    assert [notes_after(5000), notes_after(5000), notes_after(6000)] == [[], [warning, warning], []]


def test_a_board_that_is_missing_at_first_is_started_when_it_answers():
    bench = Bench([[Heard(1, 500, pulse())]])
    bench.board.deaf_to = [(0x20, 0x00)] * 5
    _, problem, fix = bench.run(8000).printed
    assert (problem, "tracking" in fix) == ("# radio: the board does not answer the reset\r\n", True)


def test_a_packet_that_the_reset_cuts_off_does_not_hold_up_the_start():
    bench = Bench([[Heard(1, 500, pulse())]])
    bench.board.cut_off = b"\x6b\x83\x00\x10 of 4096 bytes"
    _, fix = bench.run(700).printed
    assert "tracking" in fix


def test_a_row_keeps_its_millimetres_far_from_the_origin():
    def row(ms):
        rows.advance(ms)
        return rows.line[: rows.write(fix)].decode()

    rows, fix = Rows(["a", "b"], (5_400_000, -1)), array("i", [0] * 100)
    fix[: layout.FIX_RHO + 1] = array("i", [layout.OBSTRUCTED, 1234, 995, -250, -2000, 61, 70, -1001])
    fix[layout.FIX_LOS : layout.FIX_LOS + 2] = array("i", [1000, 7])
    cells = "86400.001,5400001.234,-0.005,-0.250,-2.000,0.061,0.070,-1.001,obstructed,1.000,0.007"
    assert row(86_400_001) == cells + "\r\n"
    fix[layout.FIX_STATUS] = layout.ACQUIRING
    assert row(86_401_000) == "86401.000,,,,,,,,acquiring,1.000,0.007\r\n"


def test_the_height_ends_the_row_and_is_empty_until_it_is_known():
    rows, fix = Rows(["a"], (0, 0), height=True), array("i", [layout.TRACKING] + [0] * 100)
    assert rows.header.endswith(",status,los_a,z,vz,sigma_z")
    assert rows.line[: rows.write(fix)].endswith(b"tracking,0.000,,,\r\n")
    fix[layout.FIX_Z : layout.FIX_SIGMA_Z + 1] = array("i", [-1250, 30, 400])
    assert rows.line[: rows.write(fix)].endswith(b"tracking,0.000,-1.250,0.030,0.400\r\n")
