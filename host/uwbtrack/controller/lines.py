"""Whether a controller can open the serial lines that its site names. The self-test uses neither of them."""

from mpremote.transport import TransportExecError
from mpremote.transport_serial import SerialTransport

from uwbcore.link_address import parse_address
from uwbcore.link_site import NodeSite
from uwbtrack import console
from uwbtrack.controller.prompt import last_line
from uwbtrack.errors import InputError

_OPTIONS = {"link": "--link", "radio_port": "--radio-port"}  # by the setting that each stores
# As in `uwbnode`. Shared through `uwbcore`, these names would take memory on every board.
_PINS = ("tx", "rx", "rts", "cts")
_LINUX_OPTIONS = ("baudrate", "rtscts", "stopbits")


def try_uarts(board: SerialTransport, site: NodeSite) -> None:
    """Open and close each UART at the board's prompt, as the firmware will. Raises InputError."""
    for setting, option in _OPTIONS.items():
        if (address := site.settings.get(setting)) is None:
            continue
        uart, numbers = parse_address(address)
        if not uart.isdigit():
            raise InputError(f"{option} {address}: on a board, begin with the UART's number: 1,tx=4,rx=5")
        values = (f"{key!r}: {f'machine.Pin({n})' if key in _PINS else n}" for key, n in numbers.items())
        try:
            board.exec(f"import machine\nmachine.UART({int(uart)}, **{{{', '.join(values)}}}).deinit()")
        except TransportExecError as error:
            raise InputError(
                f"{option} {address}: the board cannot open this UART ({last_line(error)}), so nothing is "
                "changed. Give the board's own TX and RX pins for that UART (see docs/controller.md)"
            ) from error


def check_for_linux(site: NodeSite) -> None:
    """Raises InputError for a radio's port that no Linux machine can open."""
    if "link" in site.settings:
        console.warn("uwbnode serves the port on its own command line, so --link has no effect there")
    if (address := site.settings.get("radio_port")) is not None:
        device, numbers = parse_address(address)
        if device.isdigit() or numbers.keys() - _LINUX_OPTIONS:
            raise InputError(
                f"--radio-port {address}: this controller runs on Linux, so name a device such as "
                f"/dev/ttyS1, with no other option than {', '.join(_LINUX_OPTIONS)}"
            )
