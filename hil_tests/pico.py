"""An emulated Raspberry Pi Pico that runs MicroPython's own rp2 port, with its ports behind ptys.

Usage: python hil_tests/pico.py FOLDER [FIRMWARE.uf2]
"""

import json
import os
import signal
import struct
import subprocess
import sys
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Self

import pico_build
from littlefs import LittleFS

_RESET = 75  # the exit code of chip.mjs
_FLASH_START, _FLASH_SIZE = 0x10000000, 1 << 21
_UF2_BLOCK = 512
_FILE_SYSTEM = {"block_size": 4096, "block_count": 352, "prog_size": 256}  # a Pico's, at the flash's end


class Counters(NamedTuple):
    """What the chip has spent. Times are in seconds of its own clock, which runs at 125 MHz."""

    time: float
    awake: float
    instructions: float
    cache_misses: float
    overruns: float  # bytes that found a UART's FIFO full


class Pico:
    """A board that runs until it is closed. Its flash is `flash.bin` in `folder`, and is blank at first.

    Args:
        files: What a new flash holds, by path. This saves the time of copying them through the prompt.
        firmware: A .uf2 or .bin file, in place of the firmware that `pico_build` makes.
        uart1: A serial device or pty to wire to UART 1.
        miss_cycles: What each miss of the flash's cache costs.

    Attributes:
        port: Its USB port, which leaves and returns at each reset as a real one does.
        uarts: The ports of its two UARTs, which run at the baud rate that the firmware sets.
    """

    def __init__(
        self,
        folder: Path,
        files: dict[str, bytes] | None = None,
        *,
        firmware: Path | None = None,
        uart1: str | None = None,
        miss_cycles: int = 0,
    ) -> None:
        parts = pico_build.build()
        self.folder = folder = folder.resolve()
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "flash.bin").exists():
            image, stored = _flash_image(firmware or parts.firmware), _file_system(files) if files else b""
            (folder / "flash.bin").write_bytes(image[: _FLASH_SIZE - len(stored)] + stored)
        (folder / "counters").write_bytes(bytes(8 * len(Counters._fields)))
        (folder / "answers").write_bytes(b"")
        self.port = str(folder / "usb")
        self.uarts = str(folder / "uart0"), uart1 or str(folder / "uart1")
        self._uarts = _plug(self.uarts[0]), _wire(uart1) if uart1 else _plug(self.uarts[1])
        self._settings = {
            "modules": str(parts.modules),
            "rom": str(parts.rom),
            "flash": str(folder / "flash.bin"),
            "counters": str(folder / "counters"),
            "answers": str(folder / "answers"),
            "uarts": self._uarts,
            "missCycles": miss_cycles,
            "parent": os.getpid(),
        }
        self._lock, self._closed = threading.Lock(), False
        self._power_on()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def counters(self) -> Counters:
        """Since the last reset."""
        return Counters(*struct.unpack(f"{len(Counters._fields)}d", (self.folder / "counters").read_bytes()))

    def answers(self) -> list[Counters]:
        """For each frame of the link that it has answered: from the request's first byte to its own last."""
        return [Counters(*json.loads(line)) for line in (self.folder / "answers").read_bytes().splitlines()]

    def log(self) -> str:
        """A line for each reset and each fault of the processor."""
        return (self.folder / "log").read_text(encoding="utf-8")

    def fill_usb(self) -> None:
        """Fill the host's buffer for the USB port with empty lines, as if it had not been read for long."""
        taken = 1
        while taken:
            taken = 0
            time.sleep(0.2)  # the pty passes its bytes on in the background, which makes room
            with suppress(BlockingIOError):
                while True:
                    taken += os.write(self._usb, b"\n")

    def reset(self) -> None:
        """Cut the power for a moment."""
        chip = self._chip
        chip.kill()
        while self._chip is chip and self._thread.is_alive():
            time.sleep(0.01)

    def close(self) -> None:
        """Unplug the board."""
        with self._lock:
            if self._closed:
                return
            self._closed = True
            self._chip.kill()
        self._thread.join()
        for uart in self._uarts:
            os.close(uart)

    def _power_on(self) -> None:
        self._usb = _plug(self.port)
        settings = json.dumps(self._settings | {"usb": self._usb})
        with (self.folder / "log").open("ab") as log:
            self._chip = subprocess.Popen(
                ["node", pico_build.SOURCES / "chip.mjs", settings],
                pass_fds=(self._usb, *self._uarts),
                stdin=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
            )

    def _run(self) -> None:
        while True:
            code = self._chip.wait()
            os.unlink(self.port)
            os.close(self._usb)
            with self._lock:
                if self._closed:
                    return
                if code not in (_RESET, -signal.SIGKILL):
                    print(f"the emulated Pico has stopped:\n{self.log()[-2000:]}", file=sys.stderr)
                    return
                self._power_on()


def _flash_image(firmware: Path) -> bytearray:
    data, image = firmware.read_bytes(), bytearray(b"\xff" * _FLASH_SIZE)
    if firmware.suffix != ".uf2":
        image[: len(data)] = data
        return image
    for block in range(0, len(data), _UF2_BLOCK):
        address, size = struct.unpack_from("<II", data, block + 12)
        image[address - _FLASH_START : address - _FLASH_START + size] = data[block + 32 : block + 32 + size]
    return image


def _file_system(files: dict[str, bytes]) -> bytes:
    volume = LittleFS(**_FILE_SYSTEM, disk_version=0x20000)
    for name, content in files.items():
        volume.makedirs(str(PurePosixPath("/", name).parent), exist_ok=True)
        with volume.open(name, "wb") as file:
            file.write(content)
    return bytes(volume.context.buffer)


def _plug(link: str) -> int:
    """The chip's end of a new pty, whose other end `link` leads to."""
    chip_end, host_end = os.openpty()
    tty.setraw(host_end)
    Path(link).unlink(missing_ok=True)
    os.symlink(os.ttyname(host_end), link)
    os.close(host_end)
    os.set_blocking(chip_end, False)
    return chip_end


def _wire(device: str) -> int:
    line = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    tty.setraw(line)
    return line


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        with Pico(Path(sys.argv[1]), firmware=Path(sys.argv[2]) if sys.argv[2:] else None) as board:
            print(f"USB: {board.port}\nUARTs: {', '.join(board.uarts)}\nCtrl-C unplugs it.", flush=True)
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            signal.pause()
    except pico_build.Unavailable as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass
