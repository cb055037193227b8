"""What `flash` does without a board."""

import errno
import json
from types import SimpleNamespace

import pytest
import serial

from uwbcore.link_site import read_site_file
from uwbtrack.cli import main
from uwbtrack.controller import bundle
from uwbtrack.errors import InputError
from uwbtrack.site import Anchor, Site
from uwbtrack.site.file import site_toml


@pytest.fixture(autouse=True)
def site_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = Site((Anchor("A1", 0, 0), Anchor("A2", 8, 0), Anchor("A3", 8, 6)))
    (tmp_path / "site.toml").write_text(site_toml(site), encoding="utf-8")


def test_without_a_port_it_lists_the_likely_ones(capsys, monkeypatch):
    pico = SimpleNamespace(device="/dev/ttyACM7", description="Board in FS mode", vid=0x2E8A)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [pico])
    assert main(["flash", "--site", "site.toml"]) == 2
    assert "/dev/ttyACM7 (Board in FS mode)" in capsys.readouterr().err


def test_missing_permission_says_which_group_to_join(capsys, monkeypatch):
    def forbidden(*_, **__):
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "Serial", forbidden)
    assert main(["flash", "board"]) == 2
    assert "usermod -aG" in capsys.readouterr().err


def test_the_bundle_lists_its_files_and_holds_the_site_and_its_settings(tmp_path):
    options = "--site site.toml --out out --link 0,tx=0,rx=1 --radio nxp --radio-port 1,tx=4,rx=5"
    for _ in range(2):
        assert main(["flash", *options.split()]) == 0
    out = tmp_path / "out"
    listed = [name for name, _ in json.loads((out / "package.json").read_text())["urls"]]
    assert {out / name for name in listed} == set(out.rglob("*.*")) - {out / "package.json"}
    assert listed[-1] == "main.py"
    site = read_site_file((out / "site.bin").read_bytes())
    assert site.anchors == ["A1", "A2", "A3"]
    expected = {"link": "0,tx=0,rx=1", "radio": "nxp", "radio_port": "1,tx=4,rx=5,baudrate=3000000"}
    assert site.settings.items() > expected.items()


def test_out_spares_a_folder_with_someone_elses_files(tmp_path, capsys):
    (tmp_path / "main.py").write_text("mine")
    assert main(["flash", "--out", "."]) == 2
    assert "choose another folder" in capsys.readouterr().err
    assert (tmp_path / "main.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--arch z80", "unknown --arch"),
        ("board --arch armv6m", "not both"),
        ("--out site.toml", "site.toml is a file; --out needs a folder"),
        ("--link 0", "give --site too"),
        ("--site site.toml --radio nxp", "go together"),
        ("--site site.toml --radio acme --radio-port 1", "unknown board"),
        ("--site site.toml --link 0,tx=GP0", "expected name=number"),
        ("--site site.toml --link tx=0,rx=1", "number or name comes first"),
        ("--site site.toml --link /dev/ttyS1", "begin with the UART's number"),
        ("--site site.toml --link 0,baudrate=0", "0 is not a baud rate"),
        ("--site site.toml --radio qorvo --radio-port tx=4,rx=5", "number or name comes first"),
        ("--site site.toml --link 1 --radio qorvo --radio-port 1,tx=4,rx=5", "both name UART 1"),
    ],
)
def test_a_bad_option_is_named(options, cause, capsys, tmp_path):
    assert main(["flash", "--out", "out", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("mpy", "cause"), [(0, "too old"), (6 | 2 << 8 | 4 << 10, "too old"), (6 | 3 << 8, "native code")]
)
def test_an_unfit_micropython_is_named(mpy, cause):
    with pytest.raises(InputError, match=cause):
        bundle.Target.of(mpy)


def test_a_board_newer_than_mpy_cross_is_named():
    with pytest.raises(InputError, match="release of mpy-cross"):
        bundle.build(bundle.Target.of(7 | 4 << 10))
