"""A simulated walk, played by scripted boards, through `record` and `track`."""

import os
import re
import signal
from contextlib import suppress

import numpy as np
import pytest
from live_command import Running, records
from scripted_boards import ANTENNA_FILE, NxpBoard, QorvoBoard
from scripted_walk import errors, rows, walk

from uwbtrack import Tracker
from uwbtrack.cli import main
from uwbtrack.site.file import site_toml

BOARDS = {
    "qorvo": (QorvoBoard, {}, ["--board", "qorvo"]),
    "sr150": (NxpBoard, {"chip": "sr150", "stock": True}, ["--board", "nxp", "--commands", "board.py"]),
    "sr250-whole-cirs": (NxpBoard, {}, ["--board", "sr250", "--taps", "512"]),
}


@pytest.fixture(scope="module", autouse=True)
def compiled_engine():
    """So that no process under watch spends its time on numba."""
    Tracker(walk()[0].site).update(walk()[0].records[0])


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(site_toml(walk()[0].site))
    (tmp_path / "board.py").write_text(ANTENNA_FILE)


def track_of(recording, tmp_path):
    assert main(["track", recording, "--site", "site.toml", "--out", "again.csv"]) == 0
    return (tmp_path / "again.csv").read_text()


def assert_follows_the_walk(track, run, rounds):
    assert len(rows(track)) == len(rounds)
    assert np.sqrt(np.mean(errors(run, rows(track)) ** 2)) < 0.3


@pytest.mark.parametrize("name", BOARDS)
def test_the_live_track_is_the_walk_and_its_recording_gives_it_again(name, tmp_path):
    kind, chip, options = BOARDS[name]
    truth, rounds = walk() if name == "qorvo" else walk(profile="nxp")
    (tmp_path / "site.toml").write_text(site_toml(truth.site))
    files = ["--site", "site.toml", "--save", "walk.uwb", "--out", "live.csv"]
    with (
        kind(tmp_path / "port", rounds, **chip) as board,
        Running("track", "port", *options, *files) as run,
    ):
        run.until(lambda: board.done and rows((tmp_path / "live.csv").read_text()))  # rows come as it goes
        assert (run.end(), board.state) == (0, 1)
    assert "skipped" not in run.said
    live = (tmp_path / "live.csv").read_text()
    assert_follows_the_walk(live, truth, rounds)
    assert track_of("walk.uwb", tmp_path) == live
    assert {len(record.taps) for record in records("walk.uwb")} == {512 if "whole" in name else 16}


def test_a_walk_that_was_only_recorded_is_tracked_later(tmp_path):
    options = ["--board", "qorvo", "--site", "site.toml", "--out", "walk.uwb"]
    with QorvoBoard(tmp_path / "port", walk()[1]) as board, Running("record", "port", *options) as run:
        run.until(lambda: board.done)
        assert run.end(signal.SIGTERM) == 0
    count = sum(heard.address == 0xA1 for each in walk()[1] for heard in each)
    assert f"anchor 00A1: {count} records, {count} with a CIR" in run.said
    assert_follows_the_walk(track_of("walk.uwb", tmp_path), *walk())


def test_a_terminal_shows_the_position_and_each_anchors_rate_and_sight(tmp_path):
    screen, terminal = os.openpty()
    os.set_blocking(screen, False)
    shown = bytearray()

    def shows_all():
        with suppress(BlockingIOError):
            shown.extend(os.read(screen, 65536))
        return re.search(rb"tracking +x \d.*(A\d +[1-9][\d.]* Hz +LOS +\d+%.*){4}", shown, re.DOTALL)

    options = ["--board", "qorvo", "--site", "site.toml", "--out", "live.csv"]
    with (
        open(screen),
        open(terminal),
        QorvoBoard(tmp_path / "port", walk()[1], pace=0.1),
        Running("track", "port", *options, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run,
    ):
        run.until(shows_all)
        assert run.end() == 0
