"""Today's host and a controller that still runs version 0.1.0, which is built from git's history."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from rig import run
from test_stored_site import RELEASED

from uwbcore.fingerprint import core_hash
from uwbcore.link_site import SITE_FILE, read_site_file
from uwbtrack.controller.client import READ_TIMEOUT, Client
from uwbtrack.controller.emulator import EmulatedBoard
from uwbtrack.controller.engine import DEFAULT_BAUD
from uwbtrack.controller.flashing import hello_after_boot
from uwbtrack.ports import open_port

COMMIT = "a0578800a21dffa17b3730c707931c3711879a38"
PARTS = ("shared", "device", "host")
SITE = read_site_file((RELEASED / SITE_FILE).read_bytes())
LINK_BAUD = 921_600


@pytest.fixture(scope="module")
def firmware(missing, tmp_path_factory):
    """Gives the folder that the released `flash --out` writes for an architecture, with the released site."""
    tree, repository = tmp_path_factory.mktemp("released"), Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", COMMIT, *PARTS], cwd=repository, capture_output=True)
    if archive.returncode:
        missing(f"this checkout lacks the released commit {COMMIT[:7]}; run git fetch --unshallow")
    subprocess.run(["tar", "x"], cwd=tree, input=archive.stdout, check=True)

    def build(architecture):
        command = [sys.executable, "-m", "uwbtrack", "flash", "--out", architecture, "--arch", architecture]
        subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": os.pathsep.join(PARTS)}, check=True)
        shutil.copy(RELEASED / SITE_FILE, tree / architecture)
        return tree / architecture

    return build


def assert_released(port):
    hello = hello_after_boot(port, DEFAULT_BAUD)
    assert (hello.core, hello.anchors) == (SITE.settings["core"], len(SITE.anchors))


def assert_upgraded(port, baud):
    with open_port(port, baud, timeout=READ_TIMEOUT) as line:
        hello, stored = Client(line).hello(), read_site_file(Client(line).stored_site())
    assert (hello.core, hello.anchors) == (core_hash(), len(SITE.anchors))
    assert stored.settings.items() >= (SITE.settings | {"core": core_hash()}).items()


def test_it_is_refused_for_tracking_with_the_remedy_and_the_remedy_works(
    boot_command, firmware, case, capsys
):
    with EmulatedBoard(boot_command("x64"), firmware("x64")) as board:
        assert_released(board.port)
        for command in ("track", "verify"):
            assert case.run(command, "--device", board.port) == 2
            assert f"`uwbtrack flash {board.port}`" in capsys.readouterr().err
        assert run("flash", board.port) == 0
        assert_upgraded(board.port, DEFAULT_BAUD)


def test_a_pico_that_tracks_alone_is_upgraded_and_keeps_its_site_and_its_link(pico, firmware, tmp_path):
    folder = firmware("armv6m")
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
    with pico(tmp_path, files) as board:
        assert_released(board.port)
        assert run("flash", board.port) == 0
        assert_upgraded(board.uarts[0], LINK_BAUD)
        assert "fault" not in board.log()
