"""The settings with which a controller starts a board by itself. `uwbnode.radio` reads them."""

from dataclasses import dataclass

from uwbcore.link_address import parse_address
from uwbtrack.boards.line_faults import warn_if_too_slow
from uwbtrack.boards.setups import BoardOptions, make_plan, usual_baud
from uwbtrack.errors import InputError
from uwbtrack.site import Site


@dataclass(frozen=True)
class RadioOptions:
    """The tag's board, and the controller's `port` that it is wired to, such as `1,tx=4,rx=5`."""

    board: BoardOptions
    port: str

    def settings(self, site: Site) -> dict[str, str]:
        """What to store with `site`. Raises InputError here, as nobody may be watching the controller."""
        plan = make_plan(self.board, [anchor.id for anchor in site.anchors])
        port = self.port if "baudrate" in self.port else f"{self.port},baudrate={usual_baud(plan.board)}"
        try:
            baud = parse_address(port)[1]["baudrate"]
        except ValueError as error:
            raise InputError(f"--radio-port {self.port}: {error}") from error
        warn_if_too_slow([plan], baud, "raise --radio-interval, or the baudrate in --radio-port")
        return {
            "radio": plan.board,
            "radio_port": port,
            "radio_interval": str(plan.interval),
            "radio_channel": str(plan.channel),
            "radio_commands": ",".join(command.hex() for command in plan.extra),
        }
