"""What takes an emulator: a power cut inside a write, a hung loop, a small heap, a second UART."""

import subprocess
from contextlib import contextmanager
from dataclasses import replace

import pytest
from rig import null_modem, run

from uwbtrack.controller import DeviceEngine, bundle, emulator, flashing
from uwbtrack.controller.engine import DEFAULT_BAUD, node_site
from uwbtrack.errors import InputError
from uwbtrack.site import Anchor

POWER_CUTS = """
import os, vfs
from uwbnode.board import Board

class Flash:
    def __init__(self):
        self.data = bytearray(b"\\xff" * 512 * 100)
        self.writes_left = -1

    def readblocks(self, block, buffer, offset=0):
        buffer[:] = self.data[512 * block + offset :][: len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        if self.writes_left:
            self.writes_left -= 1
            self.data[512 * block + offset : 512 * block + offset + len(buffer)] = buffer

    def ioctl(self, request, argument):
        return {4: 100, 5: 512}.get(request, 0)

def boot(flash):
    vfs.mount(FileSystem(flash), "/board")
    os.chdir("/board")
    return Board()

FileSystem = getattr(vfs, "%s")
for writes in range(1000):
    flash = Flash()
    FileSystem.mkfs(flash)
    boot(flash).save("site.bin", b"old" * 300)
    flash.writes_left = writes
    try:
        Board().save("site.bin", b"new" * 400)
    except OSError:
        pass
    vfs.umount("/board")
    stored = boot(flash).load("site.bin")
    vfs.umount("/board")
    print({b"old" * 300: "old", b"new" * 400: "new"}.get(stored, "damaged"))
    if flash.writes_left:
        break
"""

HANG_ONCE = b"""
import os
from uwbnode.service import Service
if "hung" not in os.listdir(""):
    def hang(*_):
        open("hung", "wb").close()
        while True:
            board.wait(1000)
    Service.answer = hang
    import uwbnode.board
    uwbnode.board._WATCHDOG_MS = 500
    board = uwbnode.board.Board()
"""

# The budget of 128 KB, and room to load a site.
SMALL_HEAP = b"""
import gc
gc.collect()
ballast = bytearray(gc.mem_free() - 144 * 1024)
"""


@contextmanager
def cortex_m0(boot_command, case, folder, prelude):
    """A board with the site of `case`, whose main.py begins with `prelude`."""
    files = bundle.build(bundle.Target("armv6m"), node_site(case.site))
    files["main.py"] = files["main.py"].replace(b"\n", prelude, 1)
    bundle.write(files, folder)
    with emulator.EmulatedBoard(boot_command("cortex-m0plus"), folder) as board:
        assert flashing.hello_after_boot(board.port, DEFAULT_BAUD).anchors == len(case.site.anchors)
        yield board


@pytest.mark.parametrize("file_system", ["VfsLfs2", "VfsFat"])
def test_a_power_cut_at_any_write_leaves_the_old_site_or_the_new(boot_command, file_system, tmp_path):
    boot_command("x64")
    bundle.write(bundle.build(emulator.interpreter_target()), tmp_path)
    command = [*emulator.interpreter(), "-c", POWER_CUTS % file_system]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    outcomes = done.stdout.split()
    assert set(outcomes) == {"old", "new"}, done.stdout + done.stderr
    assert outcomes == sorted(outcomes, reverse=True)


def test_the_watchdog_restarts_a_hung_loop(boot_command, case, tmp_path):
    with cortex_m0(boot_command, case, tmp_path, HANG_ONCE):
        assert (tmp_path / "hung").exists()


def test_144_kb_are_enough_to_boot_track_refuse_a_large_site_and_be_flashed(boot_command, case, tmp_path):
    large = replace(case.site, particles=32, anchors=tuple(Anchor(f"A{j}", j, j * j % 7) for j in range(16)))
    with cortex_m0(boot_command, case, tmp_path, SMALL_HEAP) as board:
        with pytest.raises(InputError, match="does not fit its memory"):
            DeviceEngine(large, board.port)
        DeviceEngine(replace(case.site, particles=4), board.port).close()
        assert case.run("verify", "--device", board.port) == 0
        assert run("flash", board.port) == 0


def test_the_link_runs_on_a_uart_too(boot_command, case, tmp_path):
    assert run("flash", "--out", tmp_path, "--site", case.site_file, "--link", "1,tx=4,rx=5") == 0
    with (
        null_modem() as (uart, port),
        emulator.EmulatedBoard(boot_command("cortex-m0plus", uart=uart), tmp_path),
    ):
        flashing.hello_after_boot(port, DEFAULT_BAUD)
        assert case.run("verify", "--device", port) == 0
