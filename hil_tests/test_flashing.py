"""Flashing through mpremote. The `controller` fixture has already done so once."""

import os
import re
import subprocess
import sys

import pytest
from rig import Wire, run
from test_stored_site import RELEASED

from uwbcore.link_messages import PROMPT_FILE
from uwbcore.link_site import read_site_file, site_file
from uwbtrack.controller import bundle, flashing, prompt
from uwbtrack.controller.emulator import EmulatedBoard
from uwbtrack.controller.engine import DEFAULT_BAUD
from uwbtrack.errors import InputError
from uwbtrack.ports import open_port
from uwbtrack.site import Anchor, Site
from uwbtrack.site.file import site_toml

ALTERED_TABLE = b"""
from uwbcore.tracker import Tracker, memory
build = Tracker.__init__
def altered(tracker, config):
    build(tracker, config)
    tracker.memory[memory.PULSE + memory.PULSE_WORDS // 2 + 8] += 64
Tracker.__init__ = altered
"""


def change_files(controller, files):
    with prompt.prompt(controller.port, DEFAULT_BAUD) as board:
        for name, change in files.items():
            board.fs_writefile(name, change(board.fs_readfile(name) if board.fs_exists(name) else b""))
        flashing.restart(board)


@pytest.fixture
def blank(boot_command, tmp_path):
    (tmp_path / "board").mkdir()
    with EmulatedBoard(boot_command("x64"), tmp_path / "board") as board:
        yield board


def test_a_running_controller_is_flashed_again_and_only_where_it_differs(controller, case, capsys):
    assert run("flash", controller.port) == 0
    said = capsys.readouterr().err
    assert "0 file(s) copied" in said
    assert f"a site of {len(case.site.anchors)} anchors" in said


def test_a_board_that_resets_whenever_its_port_is_opened_is_flashed_again(
    boot_command, tmp_path, monkeypatch
):
    class ResettingBridge(prompt.SerialTransport):
        def __init__(self, *arguments):
            board.reset()
            flashing.hello_after_boot(board.port, DEFAULT_BAUD)
            super().__init__(*arguments)

    bundle.write(bundle.build(bundle.Target("armv6m")), tmp_path)
    monkeypatch.setattr(prompt, "SerialTransport", ResettingBridge)
    with EmulatedBoard(boot_command("cortex-m0plus"), tmp_path) as board:
        assert run("flash", board.port) == 0


def test_a_usb_port_that_leaves_before_it_acknowledges_the_restart_is_no_failure(blank, tmp_path):
    with Wire(blank, mishap="unplug", due=lambda sent: b"machine.reset" in sent and sent[-1] == 4) as wire:
        assert run("flash", wire.port, "--out", tmp_path / "out") == 0


def test_one_altered_table_entry_makes_verify_fail(controller, case, capsys):
    change_files(controller, {"main.py": lambda boot: boot.replace(b"\n", ALTERED_TABLE, 1)})
    flashing.hello_after_boot(controller.port, DEFAULT_BAUD)
    code = case.run("verify", "--device", controller.port)
    said = capsys.readouterr().err
    assert run("flash", controller.port) == 0
    assert code == 1
    assert re.search(r"record \d+ \(t = .*\): \w+ is -?\d+ on the controller and -?\d+ on the host", said)


def test_an_interrupted_flash_is_mended_by_running_it_again(controller, case, capsys):
    spoilt = {"uwbcore/link.mpy": lambda code: b"M\5" + code[2:], "uwbnode/node.py": lambda _: b"1 / 0"}
    change_files(controller, spoilt)
    with Wire(controller, mishap="unplug", due=lambda sent: b"w(b" in sent) as wire:
        assert run("flash", wire.port, "--site", case.site_file) == 2
    assert "run the same command again" in capsys.readouterr().err
    assert run("flash", controller.port, "--site", case.site_file) == 0
    assert case.run("verify", "--device", controller.port) == 0


def test_a_request_for_the_prompt_that_the_firmware_had_no_time_to_take_does_not_outlive_it(blank, tmp_path):
    (blank.folder / PROMPT_FILE).touch()
    assert run("flash", blank.port, "--out", tmp_path / "out") == 0
    assert not (blank.folder / PROMPT_FILE).exists()


def test_the_users_own_boot_file_is_kept(blank, capsys):
    (blank.folder / "main.py").write_text("mine = 2\n")
    (blank.folder / "main.py.1.bak").write_text("mine = 1\n")
    assert run("flash", blank.port) == 0
    assert "kept as main.py.2.bak" in capsys.readouterr().err
    assert [(blank.folder / f"main.py.{n}.bak").read_text() for n in (1, 2)] == ["mine = 1\n", "mine = 2\n"]


def test_what_another_version_left_is_removed_and_other_files_stay(blank):
    for name in ("uwbcore/old/deep/pass.mpy", "uwbnode/node.py", "lib/mine.py"):
        (blank.folder / name).parent.mkdir(parents=True)
        (blank.folder / name).write_text("1 / 0")
    assert run("flash", blank.port) == 0
    assert not (blank.folder / "uwbcore/old").exists()
    assert [path.name for path in sorted(blank.folder.rglob("*.py"))] == ["mine.py", "main.py"]


def test_a_file_that_arrives_damaged_is_not_started(blank, capsys):
    with Wire(blank, lambda data: data.replace(b"w(b'M", b"w(b'N")) as wire:
        assert run("flash", wire.port) == 1
    assert "arrived damaged" in capsys.readouterr().err
    assert not (blank.folder / "main.py").exists()


def test_mip_installs_the_bundle(blank, case, tmp_path):
    assert run("flash", blank.port, "--site", case.site_file, "--out", tmp_path / "out") == 0
    assert not list(blank.folder.iterdir())
    with prompt.prompt(blank.port, DEFAULT_BAUD):
        pass  # the board has booted
    mip = ["resume", "mip", "install", "--target", ".", tmp_path / "out" / "package.json"]
    subprocess.run([sys.executable, "-m", "mpremote", "connect", blank.port, *mip], check=True, timeout=120)
    blank.reset()
    assert flashing.hello_after_boot(blank.port, DEFAULT_BAUD).anchors == len(case.site.anchors)
    assert case.run("verify", "--device", blank.port) == 0


def test_a_core_that_computes_wrongly_fails_the_flash_and_is_not_started(blank, case, monkeypatch, capsys):
    def altered(*arguments, build=bundle.build):
        files = build(*arguments)
        return files | {"main.py": files["main.py"].replace(b"\n", ALTERED_TABLE, 1)}

    monkeypatch.setattr(bundle, "build", altered)
    assert run("flash", blank.port, "--site", case.site_file) == 1
    assert re.search(r"computes wrongly: at record \d+ of the self-test, .* --viper", capsys.readouterr().err)
    assert not (blank.folder / "main.py").exists()


def test_viper_is_installed_on_request_and_the_released_site_is_carried_over(blank, capsys):
    site = read_site_file((RELEASED / "site.bin").read_bytes())
    site.settings = {"core": site.settings["core"]}  # this board has no UART
    (blank.folder / "site.bin").write_bytes(site_file(site))
    assert run("flash", blank.port, "--viper") == 0
    said = capsys.readouterr().err
    assert all(
        each in said for each in ("carried over", "as viper", "self-test passed", "a site of 4 anchors")
    )


def test_a_site_that_leaves_no_room_fails_the_flash(boot_command, tmp_path, capsys):
    anchors = tuple(Anchor(f"{k + 1:04X}", k % 4 * 5, k // 4 * 5) for k in range(16))
    (tmp_path / "site.toml").write_text(site_toml(Site(anchors, particles=32, vertical_accel=1.0)))
    (folder := tmp_path / "board").mkdir()
    with EmulatedBoard(boot_command("cortex-m0plus"), folder) as board:
        options = "--site", tmp_path / "site.toml", "--radio", "qorvo", "--radio-port", "1", "--viper"
        assert run("flash", board.port, *options) == 1
    assert "use fewer particles or anchors" in capsys.readouterr().err


def test_an_mpy_cross_that_miscompiles_is_refused(monkeypatch):
    monkeypatch.setattr(bundle.metadata, "version", lambda _: "1.27.0.post2")
    with pytest.raises(InputError, match=r"mpy-cross 1\.27\.0\.post2 may write wrong machine code"):
        bundle.compile_text("old.py", "@micropython.viper\ndef f(): pass", bundle.Target("armv6m"))


@pytest.mark.parametrize("architecture", ["armv6m", "armv7emsp", "xtensawin", "rv32imc"])
def test_the_core_compiles(architecture, tmp_path, capsys):
    assert run("flash", "--out", tmp_path, "--arch", architecture) == 0
    assert ("as viper" if architecture == "xtensawin" else "compiled to machine") in capsys.readouterr().err
    numbers = {code.read_bytes()[2] >> 2 for code in tmp_path.glob("uwbcore/**/*.mpy")} - {0}
    assert [bundle.ARCHITECTURES[number] for number in numbers] == [architecture]


def test_a_port_without_micropython_a_busy_one_and_a_missing_one(capsys, monkeypatch):
    monkeypatch.setattr(prompt, "PATIENCE", 0.1)
    far_end, near_end = os.openpty()
    port = os.ttyname(near_end)
    assert run("flash", port) == 2
    assert re.search(f"`uwbtrack doctor {port}`.*install MicroPython", capsys.readouterr().err)
    with open_port(port):
        assert run("flash", port) == 2
    assert "is busy" in capsys.readouterr().err
    os.close(far_end)
    os.close(near_end)
    assert run("flash", port) == 2
    assert "there is no port" in capsys.readouterr().err
