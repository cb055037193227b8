"""Telling what a port is, and opening it."""

from types import SimpleNamespace

import pytest
import serial

from uwbtrack import ports


@pytest.fixture
def plugged_in(monkeypatch):
    def plug(name, vendor):
        found = [SimpleNamespace(device=name, vid=vendor)]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)

    return plug


@pytest.mark.parametrize(
    ("name", "port"),
    [
        ("/dev/ttyACM9", True),
        ("/dev/serial/by-id/x", True),
        ("com12", True),
        ("/dev/stdin", False),
        ("a", False),
    ],
)
def test_a_port_is_told_from_a_file_even_when_it_is_unplugged(name, port):
    assert ports.is_port(name) is port


@pytest.mark.parametrize(
    ("name", "vendor", "uart"),
    [
        ("/dev/ttyACM90", 0x1915, False),
        ("/dev/ttyACM90", 0x1366, True),
        ("/dev/ttyACM90", 0x1234, None),
        ("/dev/ttyAMA90", None, True),
        ("COM90", 0x0403, True),
    ],
)
def test_a_uart_is_told_from_a_boards_own_usb(plugged_in, name, vendor, uart):
    plugged_in(name, vendor)
    assert ports.is_uart(name) is uart


def test_on_windows_opening_and_closing_never_sets_rts_without_dtr(plugged_in, monkeypatch):
    """An ESP32 board resets in that state. The driver here sets RTS first, and clears it last."""
    lines, states = {"rts": False, "dtr": False}, []

    def switch(**changes):
        for name, level in changes.items():
            lines[name] = level
            states.append((lines["rts"], lines["dtr"]))

    def open_it(port):
        port.is_open = True
        switch(rts=port.rts, dtr=port.dtr)

    def close_it(port):
        port.is_open = False
        switch(dtr=False, rts=False)

    monkeypatch.setattr(serial.Serial, "open", open_it)
    monkeypatch.setattr(serial.Serial, "close", close_it)
    monkeypatch.setattr(serial.Serial, "_update_rts_state", lambda port: switch(rts=port.rts))
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda port: switch(dtr=port.dtr))
    plugged_in("COM90", ports.SILICON_LABS)
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform="win32"))
    with ports.open_port("COM90"):
        assert states[-1] == (True, True)
    assert (True, False) not in states and states[-1] == (False, False)
