"""A controller with a scripted UCI board on its UART tracks a simulated walk without a host."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
import uci_wire as wire
from rig import run
from scripted_boards import NxpBoard, QorvoBoard
from scripted_walk import errors, rows, walk
from waiting import wait_for

from uwbtrack.controller.emulator import EmulatedBoard
from uwbtrack.formats import read_records
from uwbtrack.formats.jsonl import write_records
from uwbtrack.ports import open_port
from uwbtrack.reading.problems import Problems
from uwbtrack.site.file import site_toml

RADIOS = {"qorvo": QorvoBoard, "nxp": NxpBoard}


@pytest.fixture(autouse=True)
def site_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(site_toml(walk()[0].site))


def flash(radio, port):
    assert run("flash", "--out", "board", "--site", "site.toml", "--radio", radio, "--radio-port", port) == 0


@contextmanager
def on_cortex_m(vendor, radio, boot_command):
    """Gives the controller's output."""
    flash(vendor, "1,tx=4,rx=5")
    with (
        EmulatedBoard(boot_command("cortex-m0plus", uart=radio.port), Path("board")) as board,
        open_port(board.port, timeout=60) as console,
    ):
        yield console


@contextmanager
def on_linux(vendor, radio, _):
    flash(vendor, radio.port)
    command = [sys.executable, "-c", "from uwbnode.linux import main; main()", "--state", "board"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as node:
        try:
            yield node.stdout
        finally:
            node.terminate()
    assert (node.returncode, radio.state) == (0, 1)


def hosts_track(times):
    """What `track` makes of the same rounds at these times."""
    Path("log").write_bytes(b"".join(wire.stream(walk()[1])))
    rounds = groupby(read_records("log", problems=Problems()), lambda record: record.t)
    with open("records.jsonl", "w", encoding="utf-8") as file:
        write_records(
            file, (replace(r, t=t) for t, (_, each) in zip(times, rounds, strict=True) for r in each)
        )
    assert run("track", "records.jsonl", "--site", "site.toml", "--out", "host.csv") == 0
    return rows(Path("host.csv").read_text())


@pytest.mark.parametrize(("vendor", "height"), [("qorvo", False), ("nxp", True)])
@pytest.mark.parametrize("controller_on", [on_cortex_m, on_linux])
def test_it_follows_the_walk_and_prints_the_hosts_track(
    controller_on, vendor, height, boot_command, tmp_path
):
    simulation, rounds = walk()
    if height:
        Path("site.toml").write_text(site_toml(replace(simulation.site, vertical_accel=0.5)))
    with RADIOS[vendor](tmp_path / "uart") as radio, controller_on(vendor, radio, boot_command) as output:
        while not (text := output.readline()).startswith(b"t,"):
            assert text, "the controller prints no header"
        wait_for(lambda: radio.state == 2)
        for heard in rounds:  # one at a time, as an emulator need not keep up with the clock
            radio.rounds.append(heard)
            text += output.readline()
    assert b"#" not in text
    alone = [row | {"t": float(row["t"])} for row in rows(text.decode())]
    assert alone == [row | {"t": float(row["t"])} for row in hosts_track([row["t"] for row in alone])]
    assert bool(alone[-1].get("sigma_z")) == height
    on_time = [row | {"t": number / 10} for number, row in enumerate(alone)]
    assert np.sqrt(np.mean(errors(simulation, on_time) ** 2)) < 0.3


def test_it_stops_its_board_for_a_host_and_starts_it_again_afterwards(boot_command, tmp_path):
    flash("qorvo", "1,tx=4,rx=5")
    Path("log").write_bytes(b"".join(wire.stream(walk()[1][:5])))
    with (
        QorvoBoard(tmp_path / "uart", walk()[1] * 100, pace=0.2) as radio,
        EmulatedBoard(boot_command("cortex-m0plus", uart=radio.port), Path("board")) as board,
    ):
        wait_for(lambda: radio.played > 2)
        before = len(radio.log)
        assert run("verify", "log", "--site", "site.toml", "--device", board.port) == 0
        wait_for(lambda: radio.state == 2)
    told = [header for header, _ in radio.log[before:]]
    assert (told[0], told[-1]) == ((0x22, 0x01), (0x22, 0x00))
