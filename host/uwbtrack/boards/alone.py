"""The settings with which a controller starts a board by itself. `uwbnode.radio` reads them."""

from collections.abc import Callable
from dataclasses import dataclass

from uwbcore.link_address import parse_address
from uwbcore.uci.messages import QORVO
from uwbtrack.boards.advice import UART_IS_OFF
from uwbtrack.boards.capacity import Link
from uwbtrack.boards.plans import Role, make_plans, vendor_of, warn_of_wrong_profile
from uwbtrack.boards.setups import BoardOptions, usual_baud
from uwbtrack.errors import InputError
from uwbtrack.site import Site


@dataclass(frozen=True)
class RadioOptions:
    """The tag's board, and the controller's `port` that it is wired to, such as `1,tx=4,rx=5`."""

    board: BoardOptions
    port: str

    def settings(self, site: Site, say: Callable[[str], None] = lambda note: None) -> dict[str, str]:
        """What to store with `site`. Raises InputError here, as nobody may be watching the controller.

        `say` is told what was chosen on the user's behalf, and what the board needs first.
        """
        vendor, port = vendor_of(self.board.board), self.port
        if "baudrate" not in port:
            port += f",baudrate={usual_baud(self.board.board)}"
        try:
            baud = parse_address(port)[1]["baudrate"]
        except ValueError as error:
            raise InputError(f"--radio-port {self.port}: {error}") from error
        if baud <= 0:
            raise InputError(f"--radio-port {self.port}: {baud} is not a baud rate")
        anchors = [anchor.id for anchor in site.anchors]
        (plan,), _, notes = make_plans(self.board, anchors, [Role(None, Link(vendor, baud))])
        warn_of_wrong_profile(site, plan)
        for note in notes + [f"note: {UART_IS_OFF}"] * (vendor == QORVO):
            say(note)
        return {
            "radio": plan.board,
            "radio_port": port,
            "radio_interval": str(plan.interval),
            "radio_channel": str(plan.channel),
            "radio_commands": ",".join(command.hex() for command in plan.extra),
        } | ({"radio_antenna": str(plan.sole_antenna)} if plan.sole_antenna else {})
