"""What only MicroPython's own rp2 port can show: USB, real UARTs, and a Pico's heap."""

import re
from dataclasses import replace

import pico_pace
import pytest
from pico_rig import PICO_W_HEAP, controller_files, radio_site, ring, tracking_alone
from rig import Case, Wire, run

from uwbtrack.controller import DeviceEngine, client, flashing
from uwbtrack.controller.engine import DEFAULT_BAUD, node_site
from uwbtrack.engines.fixed import FixedEngine
from uwbtrack.ports import open_port

BAUD = 921_600
LINK = f"0,tx=0,rx=1,baudrate={BAUD}"
# Makes the firmware give the bytes of its heap that are in use, in place of an update's time and of vx.
SHOW_HEAP = b"""
import gc
gc.threshold(8192)
from uwbnode.radio_rows import Rows
from uwbnode.service import Service
def update(service, tracker):
    service._cost[0] = gc.mem_alloc()
    return tracker.update()
def write(rows, fix, write=Rows.write):
    fix[3] = gc.mem_alloc()
    return write(rows, fix)
Service._update, Rows.write = update, write
"""

pytestmark = pytest.mark.xdist_group("pico")


@pytest.fixture(scope="module")
def board(pico, case, tmp_path_factory):
    """A controller that serves the link on USB and on UART 0."""
    with pico(tmp_path_factory.mktemp("pico"), controller_files(node_site(case.site, link=LINK))) as board:
        assert "Pico" in flashing.hello_after_boot(board.port, DEFAULT_BAUD).board
        yield board
        assert board.log() == ""  # no fault, and no reset


def test_it_tracks_bit_for_bit_over_usb_and_over_a_uart(board, case):
    assert case.run("verify", "--device", board.port) == 0
    assert case.run("verify", "--device", board.uarts[0], "--baud", BAUD) == 0


def test_a_block_that_lacks_bytes_does_not_hang_it(board, case, monkeypatch):
    """A read of USB waits until all of its bytes have come."""
    monkeypatch.setattr(client, "FIRST_WAIT", 0.1)
    host, kept = FixedEngine(case.site), []
    with (
        Wire(board, lambda data: data[: kept.pop()] if kept else data) as wire,
        DeviceEngine(case.site, wire.port) as device,
    ):
        for record, cuts in zip(case.records, ([], [5], [40], [-1], [0, 40], []), strict=False):
            kept += cuts
            host.update(record)
            device.update(record)
            assert list(device.fix_words) == list(host.fix_words)
        assert device.client.resent >= 4


def test_neither_a_round_nor_a_hosts_record_allocates_anywhere_in_the_loop(pico, case, tmp_path):
    site, rounds = ring(4, 12)
    files = controller_files(radio_site(site, "nxp"))
    files["main.py"] = files["main.py"].replace(b"\n", SHOW_HEAP, 1)
    with tracking_alone(tmp_path, files, "nxp") as rig:
        rig.play(rounds)
        for_rounds = [line.split(",")[3] for line in rig.lines()[-8:]]
        rig.usb.close()
        with DeviceEngine(case.site, rig.board.port) as device:
            for_records = []
            for record in case.records[:10]:
                device.update(record)
                for_records.append(device.cost.microseconds)
    assert len(set(for_rounds)) == 1 and float(for_rounds[0]) > 50, for_rounds
    assert len(set(for_records[2:])) == 1 and for_records[2] > 50_000, for_records


def test_a_record_over_usb_takes_the_chip_a_million_cycles_at_most(pico, data_dir):
    """That is 8 ms at 125 MHz. The emulator counts cycles, so the host's speed plays no part."""
    _, _, mean_ms, *_ = pico_pace.for_a_host(Case(data_dir / "apartment"), 100, 0, uart=False)
    assert float(mean_ms) <= 8


def test_8_anchors_at_10_hz_keep_it_awake_for_under_35_percent_of_its_cycles(pico):
    _, awake_ms, _, rows, _ = pico_pace.alone(8, "qorvo", 0.1, 0)
    assert float(awake_ms) < 35 and rows == "60 of 60"


def test_flash_on_the_link_uart_is_refused_and_leaves_it_running(board, case, capsys):
    with DeviceEngine(case.site, board.port) as device:
        assert run("flash", board.uarts[0], "--baud", BAUD) == 2
        device.update(case.records[0])
    assert "--link UART, which has no prompt" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--radio qorvo --radio-port 1,tx=5,rx=4", "bad TX pin"),
        ("--link 2,tx=0,rx=1", "doesn't exist"),
        ("--radio qorvo --radio-port /dev/ttyS1", "begin with the UART's number"),
    ],
    ids=["swapped-pins", "no-such-uart", "linux-device"],
)
def test_a_uart_that_the_board_cannot_open_is_refused_and_nothing_changes(
    options, cause, pico, case, tmp_path, capsys
):
    with pico(tmp_path, controller_files(node_site(case.site))) as board:
        flashing.hello_after_boot(board.port, DEFAULT_BAUD)
        assert run("flash", board.port, "--site", case.site_file, *options.split()) == 2
        assert flashing.hello_after_boot(board.port, DEFAULT_BAUD).anchors == len(case.site.anchors)
    assert re.search(f"error: --.* {options.split()[-1]}.*{cause}", capsys.readouterr().err)


def test_16_anchors_with_height_are_tracked_alone_in_the_heap_of_a_pico_w(pico, tmp_path):
    site, rounds = ring(16, 8)
    files = controller_files(radio_site(replace(site, vertical_accel=1.0), "qorvo", 400), PICO_W_HEAP)
    with tracking_alone(tmp_path, files, "qorvo", 0.4) as rig:
        rig.lines()
        rig.play(rounds)
        lines = rig.lines()
    assert [line[0].isdigit() for line in lines] == [True] * len(rounds), lines
    x, y = map(float, lines[-1].split(",")[1:3])
    assert (x, y) == pytest.approx((7 / 20, 1), abs=0.2)


def test_alone_it_warns_of_a_wrong_site_and_tells_a_doctor_who_comes_later(pico, tmp_path, capsys):
    site, rounds = ring(4, 20)
    too_wide = replace(site, anchors=tuple(replace(a, x=1.3 * a.x, y=1.3 * a.y) for a in site.anchors))
    with tracking_alone(tmp_path, controller_files(radio_site(too_wide, "nxp", 250)), "nxp", 0.25) as rig:
        rig.play(rounds)
        assert sum(line.startswith("# site: ") for line in rig.lines()) == 1
        rig.usb.close()
        assert run("doctor", rig.board.port) == 1
    assert "may be wrong, as the ranges keep contradicting the site" in capsys.readouterr().out


def test_a_host_that_holds_usb_open_and_does_not_read_stalls_it_only_once(pico, tmp_path):
    site, rounds = ring(4, 26)
    stored = radio_site(site, "qorvo")
    stored.settings["link"] = LINK
    with (
        tracking_alone(tmp_path, controller_files(stored), "qorvo") as rig,
        open_port(rig.board.uarts[0], BAUD, timeout=0.5) as uart,
    ):
        rig.board.fill_usb()
        rig.play(rounds[:10])
        rig.sleep(2)
        rig.play(rounds[10:12])  # these end the round that the stall has cut short
        rig.sleep(0.4)
        uart.reset_input_buffer()
        rig.play(rounds[12:22])
        rig.sleep(0.4)
        on_uart = uart.read(1 << 20).decode().splitlines()
        rig.lines()
        rig.play(rounds[22:])
        on_usb = rig.lines()
    assert [line[0].isdigit() for line in on_uart] == [True] * 10, on_uart
    assert "nobody read the port" in on_usb[-5]
    assert {line.count(",") for line in on_usb[-4:]} == {on_uart[-1].count(",")}
