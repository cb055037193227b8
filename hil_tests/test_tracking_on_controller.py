"""The controller's fixes are the host's, and stay so."""

import math
import re
import struct
from dataclasses import replace
from itertools import islice

import pytest
from rig import Case

from uwbcore.layout import HAS_RANGE, TIME_MASK
from uwbcore.link import SEQUENCE_MASK
from uwbtrack.controller import DeviceEngine
from uwbtrack.controller.engine import RecordEncoder, node_site
from uwbtrack.engines.fixed import FixedEngine


def assert_verified(case, port, capsys):
    assert case.run("verify", "--device", port) == 0
    report = capsys.readouterr().out
    assert f"all {len(case.records):,} fixes are equal bit for bit" in report
    assert re.search(r"against float +median \d", report)
    assert re.search(r"time per update +mean \d", report)
    assert re.search(r"allocated per update +0 bytes", report)


def test_a_whole_simulated_case_matches_the_host(controller, tmp_path, capsys):
    assert_verified(Case.simulated(tmp_path, "dense"), controller.port, capsys)


@pytest.mark.parametrize("name", ["apartment", "flight"])
def test_a_whole_real_case_matches_the_host(controller, data_dir, name, capsys):
    assert_verified(Case(data_dir / name), controller.port, capsys)


def test_emu_needs_no_board(boot_command, case, capsys):
    boot_command("x64")
    assert_verified(case, "emu", capsys)


def test_track_writes_the_same_file_on_the_controller(controller, case, tmp_path):
    assert case.run("track", "--out", tmp_path / "host.csv") == 0
    assert case.run("track", "--out", tmp_path / "device.csv", "--device", controller.port) == 0
    assert (tmp_path / "device.csv").read_text() == (tmp_path / "host.csv").read_text()


@pytest.mark.parametrize("vertical_accel", [None, 0.5])
def test_the_height_and_the_calibration_reach_the_host(controller, case, vertical_accel):
    site = replace(case.site, vertical_accel=vertical_accel)
    host = FixedEngine(site)
    with DeviceEngine(site, controller.port) as device:
        for record in case.records:
            host.update(record)
            device.update(record)
        fix, learnt = device.fix(), device.calibration()
    assert repr(fix) == repr(host.fix())
    assert math.isnan(fix.z) == (vertical_accel is None)
    assert learnt._replace(biases=()) == host.calibration()._replace(biases=())
    assert learnt.accel > 0 and all(map(math.isnan, learnt.biases))


def test_sequence_numbers_and_record_times_wrap(controller, case):
    encode = RecordEncoder(case.site)
    payloads = [encode(record) for record in case.records]

    def fixes(sequence, ms):
        device.client.sequence = sequence
        device.client.start(node_site(case.site))
        for payload in payloads:
            time = (int.from_bytes(payload[:4], "little") + ms) & TIME_MASK
            yield device.client.update(time.to_bytes(4, "little") + payload[4:], len(device.fix_words))[1]

    with DeviceEngine(case.site, controller.port) as device:
        assert list(fixes(SEQUENCE_MASK - 30, TIME_MASK - 1000)) == list(fixes(0, 0))


def test_many_records_leave_the_heap_flat(controller, machine, case, request):
    count = 1000 if machine.startswith("cortex") and not request.config.getoption("--long") else 50_000
    anchors = case.site.anchors
    ranges = [round(1000 * ((anchor.x - 3) ** 2 + (anchor.y - 4) ** 2) ** 0.5) for anchor in anchors]
    numbers = iter(range(count + 100))

    def heap_after(records):
        for n in islice(numbers, records):
            distance = ranges[n % len(anchors)] + n * 37 % 100 + 2000 * (n % 500 > 470)
            words = struct.pack("<7i", 25 * n, n % len(anchors), HAS_RANGE, distance, 0, 0, 0)
            device.client.update(words, len(device.fix_words))
        return device.client.statistics()

    with DeviceEngine(case.site, controller.port) as device:
        before, after = heap_after(100), heap_after(count)
    assert after.records - before.records == count
    assert after.heap_used <= before.heap_used + 256  # a stale pointer on the stack can hold a few blocks
