"""A bad line, a reset and an unplugged port give the right fixes, or the right ones so far and a cause."""

import random

import pytest
from rig import FLAG, FRAME_START, Wire

from uwbtrack.controller import DeviceEngine, client
from uwbtrack.engines.fixed import FixedEngine
from uwbtrack.ports import open_port

FAULTS = {
    "dropped": lambda data, at: data[:at] + data[at + 1 :],
    "flipped": lambda data, at: data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :],
    "repeated": lambda data, at: data[: at + 1] + data[at:],
    "echoed": lambda data, at: data + data,
    "lost": lambda data, at: b"",
}


def spoiling(fault, seed):
    """Spoils one piece in six, once the track has been started."""
    chance = random.Random(seed)
    flags = 0

    def spoil(data):
        nonlocal flags
        flags += data.count(FLAG)
        hit = data and flags > 6 and chance.random() < 1 / 6
        return FAULTS[fault](data, chance.randrange(len(data))) if hit else data

    return spoil


@pytest.mark.parametrize("fault", FAULTS)
def test_the_run_recovers_from_damaged_bytes(controller, case, fault, monkeypatch):
    monkeypatch.setattr(client, "FIRST_WAIT", 0.02)
    host = FixedEngine(case.site)
    with (
        Wire(controller, spoiling(fault, 1), spoiling(fault, 2)) as wire,
        DeviceEngine(case.site, wire.port) as device,
    ):
        before = device.client.statistics()
        for record in case.records[:30]:
            host.update(record)
            device.update(record)
            assert list(device.fix_words) == list(host.fix_words)
        after = device.client.statistics()
    assert after.records - before.records == 30
    assert after.repeats + after.damaged > before.repeats + before.damaged


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [("reset", "has been reset"), ("unplug", "unplugged"), ("cut", "no controller answers")],
)
def test_a_mishap_ends_the_run_with_its_cause_and_the_fixes_so_far(
    controller, case, mishap, cause, tmp_path, capsys, monkeypatch
):
    def due(sent):
        requests = sent.count(FRAME_START)
        if requests >= 40 and mishap == "cut":  # in time for the request that is cut off
            monkeypatch.setattr(client, "PATIENCE", 0.5)
        return requests > 40

    assert case.run("track", "--out", tmp_path / "host.csv") == 0
    with Wire(controller, mishap=mishap, due=due) as wire:
        assert case.run("track", "--out", tmp_path / "device.csv", "--device", wire.port) == 2
    assert cause in capsys.readouterr().err
    rows, all_rows = ((tmp_path / name).read_text().splitlines() for name in ("device.csv", "host.csv"))
    assert 8 <= len(rows) < len(all_rows)
    assert rows == all_rows[: len(rows)]


def test_any_bytes_leave_it_running_with_its_track(controller, case):
    noise = b"\x03\x03\x04\x01\x02\r" * 10 + bytes(range(256)) + random.Random(1).randbytes(6000)
    host = FixedEngine(case.site)
    with Wire(controller, lambda data: (noise if noisy else b"") + data) as wire:
        noisy = False
        with DeviceEngine(case.site, wire.port) as device:
            for number, record in enumerate(case.records[:12]):
                noisy = number == 6
                host.update(record)
                device.update(record)
            assert list(device.fix_words) == list(host.fix_words)


def test_the_site_outlives_a_reset_and_a_visiting_host(controller, case, tmp_path):
    other = case.simulated(tmp_path, "dw1000", records=1).site
    assert len(other.anchors) != len(case.site.anchors)
    with DeviceEngine(other, controller.port) as device:
        assert device.client.hello().anchors == len(other.anchors)
    with open_port(controller.port, timeout=client.READ_TIMEOUT) as line:
        assert client.Client(line).hello().anchors == len(case.site.anchors)
        line.close()
        controller.reset()
        line.open()
        assert client.Client(line).hello().anchors == len(case.site.anchors)
        assert client.Client(line).statistics().records == 0
