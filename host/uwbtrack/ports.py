"""Serial ports: telling them from files, finding them, and opening them or saying why not."""

import errno
import os
import re
import sys
from contextlib import suppress

import serial

from uwbtrack.errors import InputError

if sys.platform == "win32":
    TERMINAL_ERRORS = ()
else:
    import termios

    TERMINAL_ERRORS = (termios.error,)  # pyserial lets these through, and they are no OSError

_WRITE_TIMEOUT = 2.0  # s
_MAX_BAUD = 2**31 - 1

# USB vendor ids
NORDIC = 0x1915  # a DWM3001CDK's own socket
NXP_USB = 0x1FC9
SEGGER = 0x1366  # the debugger's socket on a development kit
SILICON_LABS = 0x10C4
MICROPYTHON_USB = (0x2E8A, 0xF055, 0x303A)  # Raspberry Pi, MicroPython, Espressif
UART_ADAPTERS = (SEGGER, SILICON_LABS, 0x0403, 0x067B, 0x1A86)  # and FTDI, Prolific, WCH


class PortMissing(InputError):
    """There is no such port, as when its board is unplugged."""


def is_port(name: str | os.PathLike[str]) -> bool:
    """Whether `name` means a serial port, plugged in or not, and so is not to be read as a file."""
    name = os.fspath(name)
    if re.fullmatch(r"(\\\\\.\\)?COM\d+", name, re.IGNORECASE):
        return not os.path.isfile(name)
    if name.startswith(("/dev/std", "/dev/fd/", "/proc/")):  # these may lead to the user's own terminal
        return False
    return bool(re.match(r"/dev/(tty.|cu\.|pts/|serial|rfcomm)", os.path.realpath(name)))


def likely_ports() -> list[str]:
    """The USB serial ports, each as `name (description)`."""
    from serial.tools.list_ports import comports

    return [f"{port.device} ({port.description})" for port in sorted(comports()) if port.vid is not None]


def usb_vendor(name: str) -> int | None:
    """The USB vendor id behind a port; None if it has none, or is not plugged in."""
    from serial.tools.list_ports import comports

    wanted = {name.removeprefix("\\\\.\\").upper(), os.path.realpath(name).upper()}
    return next((port.vid for port in comports() if port.device.upper() in wanted), None)


def is_uart(name: str) -> bool | None:
    """Whether the baud rate limits a port, as it does not on a board's own USB. None if that is unknown."""
    vendor = usb_vendor(name)
    if vendor in (NORDIC, NXP_USB):
        return False
    built_in = re.match(r"/dev/tty(USB|S|AMA|THS|mxc|O)\d", os.path.realpath(name))
    return True if vendor in UART_ADAPTERS or built_in else None


def port_hint() -> str:
    """A sentence that lists the likely ports, for the end of a message."""
    ports = likely_ports()
    if not ports:
        return "No USB serial port is present: plug the board in, with a cable that carries data."
    return f"Likely ports: {', '.join(ports)}."


def open_port(name: str, baud: int = 115200, *, timeout: float = 0.1, rtscts: bool = False) -> serial.Serial:
    """Open a port for this process alone. Reads wait for `timeout` seconds at most, and writes for two.

    Raises:
        InputError: With the cause and its remedy; PortMissing if there is no such port.
    """
    if not 0 < baud <= _MAX_BAUD:
        raise InputError(f"{name}: {baud} is not a baud rate")
    try:
        kind = _WindowsPort if sys.platform == "win32" else serial.Serial
        return kind(name, baud, timeout=timeout, write_timeout=_WRITE_TIMEOUT, rtscts=rtscts, exclusive=True)
    except ValueError as error:
        raise InputError(f"{name} cannot be set to {baud} baud: {error}") from error
    except OSError as error:
        raise _explained(name, error) from error
    except TERMINAL_ERRORS as error:  # it went away while it was being set up
        raise _explained(name, OSError(*error.args)) from error


class _WindowsPort(serial.Serial):
    """An ESP32 board resets while RTS is set and DTR is not, and Windows switches the two one at a time."""

    def open(self) -> None:
        if self.rtscts or usb_vendor(str(self.port)) != SILICON_LABS:
            return super().open()
        self.rts = self.dtr = False
        super().open()
        self.dtr = True
        self.rts = True

    def close(self) -> None:
        if self.is_open and not self.rtscts:
            with suppress(OSError):  # the port is gone
                self.rts = False
                self.dtr = False
        super().close()


def _explained(name: str, error: OSError) -> InputError:
    # On Windows pyserial gives no errno, only the text of the error behind its own.
    text = str(error)
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return PortMissing(f"there is no port {name}. {port_hint()}")
    if error.errno in (errno.EBUSY, errno.EAGAIN) or (sys.platform == "win32" and "PermissionError" in text):
        return InputError(
            f"{name} is busy: close the program that holds it (a terminal, Thonny, another uwbtrack)"
        )
    if error.errno in (errno.EACCES, errno.EPERM):
        return InputError(
            f"no permission to open {name}: run `sudo usermod -aG {_group(name)} $USER`, then log in again"
        )
    if not is_port(name):
        return InputError(f"{name} is not a serial port. {port_hint()}")
    return InputError(f"cannot open {name}: {text}")


def _group(name: str) -> str:
    """The group that may use the port."""
    try:
        import grp

        group = grp.getgrgid(os.stat(name).st_gid).gr_name
    except (ImportError, KeyError, OSError):
        return "dialout"
    return "dialout" if group == "root" else group
