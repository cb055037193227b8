"""A controller's site.bin outlives the version of uwbtrack that stored it."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from rig import run
from scripted_boards import ANTENNA_FILE

from uwbcore.fingerprint import core_hash
from uwbcore.link_site import read_site_file, site_file
from uwbtrack.boards.alone import RadioOptions
from uwbtrack.boards.options import BoardOptions
from uwbtrack.controller.engine import node_site
from uwbtrack.controller.stored_site import carried_over, stamped
from uwbtrack.errors import InputError
from uwbtrack.site.file import load_site
from uwbtrack.site.radio import PROFILES

RELEASED = Path(__file__).with_name("released")


def test_the_released_site_becomes_what_its_site_file_gives_today(tmp_path):
    before = read_site_file((RELEASED / "site.bin").read_bytes())
    assert run("flash", "--out", tmp_path, "--arch", "x64") == 0
    shutil.copy(RELEASED / "site.bin", tmp_path)
    assert run("flash", "--out", tmp_path, "--arch", "x64") == 0
    after = read_site_file((tmp_path / "site.bin").read_bytes())
    expected = stamped(node_site(load_site(RELEASED / "calibrated.toml"), **before.settings))
    assert vars(after) == vars(expected)
    assert after.settings["core"] == core_hash()
    assert after.settings["link"] == "0,tx=0,rx=1,baudrate=921600"


def test_the_released_interval_is_kept_but_named_as_too_short_for_a_qorvo_board(capsys):
    assert carried_over((RELEASED / "site.bin").read_bytes(), "here").settings["radio_interval"] == "100"
    assert "cannot carry a round of 1,314 bytes every 0.1 s, and needs 0.15 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("lacking", "warning"),
    [("", ""), ("radio_antenna", "too large for NXP's bridge"), ("radio_commands", "needs its antenna file")],
)
def test_so_are_settings_with_which_an_nxp_board_cannot_work(lacking, warning, tmp_path, capsys):
    (tmp_path / "board.py").write_text(ANTENNA_FILE)
    site = replace(load_site(RELEASED / "calibrated.toml"), radio=PROFILES["nxp"])
    radio = RadioOptions(BoardOptions("nxp", commands=tmp_path / "board.py"), "1")
    old = stamped(node_site(site, **radio.settings(site)))
    old.settings["core"] = "another"
    old.settings.pop(lacking, None)
    carried_over(site_file(old), "here")
    said = capsys.readouterr().err
    assert warning in said and ("warning" in said) == bool(warning)


def test_a_new_site_that_ends_the_tracking_alone_says_so(tmp_path, capsys):
    shutil.copy(RELEASED / "site.bin", tmp_path)
    flash = "flash", "--out", tmp_path, "--arch", "x64", "--site", RELEASED / "calibrated.toml"
    assert run(*flash, "--link", "0") == 0
    assert "had --radio qorvo --radio-port 1,tx=4,rx=5,baudrate=115200, which" in capsys.readouterr().err
    assert run(*flash, "--link", "0") == 0
    assert "warning" not in capsys.readouterr().err


def test_another_cores_site_is_kept_only_if_its_words_mean_the_same(case):
    site = stamped(node_site(case.site, link="0"))
    expected = dict(site.settings)
    site.settings["core"] = "another"
    assert carried_over(site_file(site), "here").settings == expected
    site.settings["config"] = "another"
    with pytest.raises(InputError, match="give --site"):
        carried_over(site_file(site), "here")


def test_a_damaged_site_is_named(capsys):
    assert carried_over((RELEASED / "site.bin").read_bytes()[:-9], "here") is None
    assert "site.bin here is damaged" in capsys.readouterr().err
