"""A controller's site.bin outlives the version of uwbtrack that stored it."""

import shutil
from pathlib import Path

import pytest
from rig import run

from uwbcore.fingerprint import core_hash
from uwbcore.link_site import read_site_file, site_file
from uwbtrack.controller.engine import node_site
from uwbtrack.controller.stored_site import carried_over, stamped
from uwbtrack.errors import InputError
from uwbtrack.site.file import load_site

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
