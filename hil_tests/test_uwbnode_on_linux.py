"""The `uwbnode` command, with a null-modem cable between it and the host."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from rig import null_modem, run
from test_stored_site import RELEASED

from uwbcore.fingerprint import core_hash
from uwbcore.link_site import SITE_FILE, read_site_file, site_file
from uwbtrack.controller import flashing
from uwbtrack.controller.engine import DEFAULT_BAUD

# Importing a module that is None in sys.modules fails.
UWBNODE = [
    sys.executable,
    "-c",
    "import sys; sys.modules.update(numpy=None, numba=None, uwbtrack=None)\n"
    "from uwbnode.linux import main; main()",
]


@contextmanager
def uwbnode(port, state, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    inherited["CFLAGS"] = "-O0"  # which compiles soonest
    command = [*UWBNODE, port, "--state", state]
    with subprocess.Popen(command, env=inherited | environment, stderr=subprocess.PIPE, text=True) as node:
        try:
            yield node
        finally:
            node.terminate()


def test_it_takes_a_site_matches_the_host_and_keeps_the_site(case, tmp_path):
    with null_modem() as (near, far):
        with uwbnode(f"{near},baudrate=115200", tmp_path / "state") as node:
            assert flashing.hello_after_boot(far, DEFAULT_BAUD).anchors == 0
            assert run("flash", far, "--site", case.site_file) == 0
            assert case.run("verify", "--device", far) == 0
        assert node.returncode == 0
        with uwbnode(near, tmp_path / "state"):
            assert flashing.hello_after_boot(far, DEFAULT_BAUD).anchors == len(case.site.anchors)


def test_flash_carries_the_released_site_over(tmp_path, capsys):
    old = read_site_file((RELEASED / SITE_FILE).read_bytes())
    old.settings = {"core": old.settings["core"]}  # the rest names a Pico's UARTs
    (tmp_path / SITE_FILE).write_bytes(site_file(old))
    with null_modem() as (near, far), uwbnode(near, tmp_path):
        assert flashing.hello_after_boot(far, DEFAULT_BAUD).anchors == 0
        assert run("flash", far) == 0
    assert "with a site of 4 anchors" in capsys.readouterr().err
    assert read_site_file((tmp_path / SITE_FILE).read_bytes()).settings["core"] == core_hash()


def test_a_radio_port_that_it_cannot_open_is_refused_or_named_by_the_doctor(case, tmp_path, capsys):
    with null_modem() as (near, far), uwbnode(near, tmp_path):
        flashing.hello_after_boot(far, DEFAULT_BAUD)
        flash = "flash", far, "--site", case.site_file, "--radio", "qorvo", "--radio-port"
        assert run(*flash, "1,tx=4,rx=5") == 2
        assert "runs on Linux, so name a device" in capsys.readouterr().err
        assert not (tmp_path / SITE_FILE).exists()
        assert run(*flash, tmp_path / "unplugged") == 0  # it may yet be plugged in
        assert run("doctor", far) == 1
    assert "the right --radio-port" in capsys.readouterr().out


def test_it_compiles_the_core_once_and_says_when_it_cannot(tmp_path, missing):
    if not shutil.which("cc"):
        missing("no C compiler")

    def core(**environment):
        with null_modem() as (near, far), uwbnode(near, tmp_path, **environment) as node:
            board = flashing.hello_after_boot(far, DEFAULT_BAUD).board
            node.terminate()
            return board.rpartition(", ")[2], "because there is no C compiler" in node.stderr.read()

    assert core(CC="cc") == core(CC="no-such-compiler") == ("compiled core", False)
    (library,) = tmp_path.glob("*.so")
    library.write_bytes(library.read_bytes()[:5000])
    assert core(CC="no-such-compiler") == ("interpreted core", True)


def test_it_feeds_systemds_watchdog(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, null_modem() as (near, _):
        systemd.bind("notify")
        systemd.settimeout(60)
        with uwbnode(near, tmp_path, NOTIFY_SOCKET="notify"):
            assert systemd.recv(100) == b"WATCHDOG=1"


def test_it_ends_with_a_message_when_its_port_goes(tmp_path):
    with ExitStack() as cable:
        near, far = cable.enter_context(null_modem())
        with uwbnode(near, tmp_path) as node:
            flashing.hello_after_boot(far, DEFAULT_BAUD)
            cable.close()
            assert node.wait(60) == 2
            assert node.stderr.read().startswith(f"uwbnode: {near}: ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a port"),
        (["--state", sys.executable], "--state needs a folder"),
        (["missing"], "could not open port"),
        (["missing,timeout=1"], "unknown option 'timeout'"),
        (["missing,baudrate=99999999999"], "is not a baud rate"),
    ],
)
def test_it_says_why_it_cannot_start(arguments, cause, tmp_path):
    command = [*UWBNODE, "--state", ".", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert cause in done.stderr
