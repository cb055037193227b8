"""The settings with which a controller starts a board by itself. `uwbnode.radio` reads them."""

from collections.abc import Callable
from dataclasses import dataclass

from uwbcore.link_address import parse_address
from uwbcore.link_site import NodeSite
from uwbcore.uci.commands import INTERVAL, NXP_MAX_ANCHORS, Plan
from uwbcore.uci.messages import QORVO
from uwbtrack import console
from uwbtrack.boards.advice import UART_IS_OFF
from uwbtrack.boards.antennas import antennas_in
from uwbtrack.boards.capacity import BRIDGE_BUFFER, Link, frame_log_size, round_load
from uwbtrack.boards.plans import Role, make_plans, site_addresses, vendor_of, warn_of_wrong_profile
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
        (plan,), _, notes = make_plans(self.board, site_addresses(site), [Role(None, Link(vendor, baud))])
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


def warn_if_unfit(site: NodeSite) -> None:
    """An earlier version may have stored settings that cannot work.

    They are left as they are, because the anchors are started elsewhere and must have the same.
    """
    if "radio" in site.settings and (fault := _fault_of(site.settings, len(site.anchors))):
        console.warn(
            f"with the stored radio settings, {fault}. Flash again with --site and the radio's options"
        )


def _fault_of(settings: dict[str, str], anchors: int) -> str:
    extra = [bytes.fromhex(text) for text in settings.get("radio_commands", "").split(",") if text]
    interval, sole = int(settings.get("radio_interval", INTERVAL)), int(settings.get("radio_antenna", 0))
    plan, antennas = Plan(settings["radio"], range(anchors), sole_antenna=sole), antennas_in(extra)
    receivers = 1 if sole else max(1, len(antennas.receivers))
    if plan.vendor != QORVO:
        if anchors > NXP_MAX_ANCHORS:
            return f"the board cannot start: it ranges with {NXP_MAX_ANCHORS} anchors at most"
        if not antennas.configured:
            return "the board cannot start: it needs its antenna file, by --radio-commands"
        if frame_log_size(anchors, receivers) > BRIDGE_BUFFER:
            return f"CIRs will be lost: with {receivers} receivers, a round is too large for NXP's bridge"
    link = Link(plan.vendor, parse_address(settings["radio_port"])[1]["baudrate"])
    load = round_load(plan, receivers)
    if link.carries(load, interval):
        return ""
    return (
        f"CIRs will be lost: {link.overload(load, interval)}, and needs {link.interval_for(load) / 1000:g} s"
    )
