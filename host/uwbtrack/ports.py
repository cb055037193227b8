"""Serial ports: telling them from files, finding them, and opening them or saying why not."""

import errno
import os
import re
import sys

import serial

from uwbtrack.errors import InputError

if sys.platform == "win32":
    TERMINAL_ERRORS = ()
else:
    import termios

    TERMINAL_ERRORS = (termios.error,)  # pyserial lets these through, and they are no OSError

_WRITE_TIMEOUT = 2.0  # s
_MAX_BAUD = 2**31 - 1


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
        return serial.Serial(
            name, baud, timeout=timeout, write_timeout=_WRITE_TIMEOUT, rtscts=rtscts, exclusive=True
        )
    except ValueError as error:
        raise InputError(f"{name} cannot be set to {baud} baud: {error}") from error
    except OSError as error:
        raise _explained(name, error) from error
    except TERMINAL_ERRORS as error:  # it went away while it was being set up
        raise _explained(name, OSError(*error.args)) from error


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
