"""What tests and benchmarks put round an emulated Pico: a controller's files, and a radio on its UART."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import serial
from pico import Pico
from scripted_boards import NxpBoard, QorvoBoard, UciBoard
from uci_wire import Heard, pulse
from waiting import wait_for

from uwbcore.link_site import NodeSite
from uwbtrack.controller import bundle
from uwbtrack.controller.client import Client
from uwbtrack.controller.engine import node_site
from uwbtrack.ports import open_port
from uwbtrack.site import Anchor, Site

PICO_W_HEAP = 200_000  # bytes; a blank Pico W has a little more free
RADIO_PORT = "1,tx=4,rx=5,baudrate=921600"

_ACTIVE = 2
_START = 10  # s by the chip's clock
_BALLAST = "\nimport gc\ngc.collect()\nballast = bytearray(gc.mem_free() - %d)\n"


def controller_files(site: NodeSite | None, heap: int = 0, viper: bool = False) -> bundle.Bundle:
    """What `flash` would install. With `heap`, the firmware finds only so many bytes free when it starts."""
    files = bundle.build(bundle.Target("armv6m", viper=viper), site)
    if heap:
        files[bundle.BOOT_FILE] = files[bundle.BOOT_FILE].replace(b"\n", (_BALLAST % heap).encode(), 1)
    return files


def radio_site(site: Site, vendor: str, interval_ms: int = 100) -> NodeSite:
    """The site with the settings for tracking alone."""
    return node_site(site, radio=vendor, radio_port=RADIO_PORT, radio_interval=str(interval_ms))


def ring(anchors: int, rounds: int, particles: int | None = None) -> tuple[Site, list[list[Heard]]]:
    """A site with its anchors on a circle, and the rounds of a tag that walks slowly across it."""
    angles = [2 * math.pi * k / anchors for k in range(anchors)]
    placed = tuple(Anchor(f"{k:04X}", 8 * math.cos(a), 8 * math.sin(a)) for k, a in enumerate(angles, 1))
    heard = [
        [
            Heard(k, round(100 * math.hypot(a.x - n / 20, a.y - 1)) + (n * k) % 5, pulse(n + k))
            for k, a in enumerate(placed, 1)
        ]
        for n in range(rounds)
    ]
    return Site(placed, particles=particles), heard


class Alone(NamedTuple):
    """A Pico that tracks alone, and the host's end of its USB port."""

    board: Pico
    radio: UciBoard
    usb: serial.Serial

    def play(self, rounds: Sequence[list[Heard]]) -> None:
        """Let the radio range, at its interval by the chip's clock. Returns when the last round is sent."""
        self.radio.rounds += rounds
        wait_for(lambda: self.radio.done, limit=600)

    def client(self) -> Client:
        """A host on its USB port."""
        return Client(self.usb)

    def sleep(self, seconds: float) -> None:
        """By the chip's clock."""
        end = self.board.counters().time + seconds
        wait_for(lambda: self.board.counters().time >= end)

    def lines(self) -> list[str]:
        """What has come since the last call, once the rounds that have been sent have had time to."""
        self.sleep(0.4)
        return self.usb.read(1 << 20).decode().splitlines()


@contextmanager
def tracking_alone(
    folder: Path, files: bundle.Bundle, vendor: str, interval: float = 0.1, miss_cycles: int = 0
) -> Iterator[Alone]:
    """Boots with `files`, whose site comes from `radio_site`, and waits until the radio has been started."""
    folder.mkdir(parents=True, exist_ok=True)
    radio = (QorvoBoard if vendor == "qorvo" else NxpBoard)(folder / "radio", pace=interval)
    with (
        radio,
        Pico(folder, files, uart1=radio.port, miss_cycles=miss_cycles) as board,
        open_port(board.port, timeout=0.1) as usb,
    ):
        radio.clock = lambda: board.counters().time
        wait_for(lambda: radio.state == _ACTIVE or board.counters().time > _START)
        if radio.state != _ACTIVE:
            raise RuntimeError(f"the controller has not started its radio; it says {usb.read(1000)!r}")
        yield Alone(board, radio, usb)
