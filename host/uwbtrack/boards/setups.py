"""From what the user asks for to what each port is to do, with mistakes named before a port is opened."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from uwbcore.uci import commands
from uwbcore.uci.commands import Plan
from uwbcore.uci.messages import NXP
from uwbtrack.boards.capacity import Link
from uwbtrack.boards.options import BoardOptions
from uwbtrack.boards.plans import (
    Role,
    make_plans,
    short_addresses,
    site_addresses,
    vendor_of,
    warn_of_wrong_profile,
)
from uwbtrack.errors import InputError
from uwbtrack.formats import FORMATS
from uwbtrack.formats.recording_file import FORMAT, MAX_PORTS, Port
from uwbtrack.ports import is_uart, port_hint
from uwbtrack.site import Site

_DEFAULT_ANCHORS = ("0001", "0002", "0003", "0004")


@dataclass(frozen=True)
class Setup:
    """One port's job: a UCI board's `plan`, or else `lines` to send before listening.

    Attributes:
        uart: The port's baud rate limits it, as it does not on a board's own USB.
        receivers: On how many antennas an NXP board receives by its command file.
        notes: What was chosen on the user's behalf, for all ports.
    """

    port: Port
    plan: Plan | None = None
    lines: tuple[bytes, ...] = ()
    uart: bool = False
    receivers: int = 1
    notes: tuple[str, ...] = ()

    @property
    def link(self) -> Link:
        """The link of a port with a plan."""
        return Link(vendor_of(self.port.board), self.port.baud if self.uart else None)

    def __str__(self) -> str:
        port, plan = self.port, self.plan
        if plan is None:
            return f"{port.name}: listening at {port.baud} baud"
        anchors = ", ".join(f"{address:04X}" for address in plan.anchors)
        role = f"anchor {port.anchor}" if port.anchor else f"the tag, to range with {anchors}"
        return f"{port.name}: starting {port.board} as {role}, every {plan.interval / 1000:g} s"


def make_setups(
    ports: Sequence[str], options: BoardOptions, site: Site | None = None, log_format: str | None = None
) -> list[Setup]:
    """`ports` are names, each with `=ADDRESS` if its board is an anchor. Raises InputError."""
    if log_format is not None and log_format not in (known := [name for name in FORMATS if name != FORMAT]):
        raise InputError(f"unknown format {log_format!r} for a port; choose from {', '.join(known)}")
    if not 0 < len(ports) <= MAX_PORTS:
        raise InputError(f"name from 1 to {MAX_PORTS} serial ports. {port_hint()}")
    baud = usual_baud(options.board) if options.baud is None else options.baud
    if baud <= 0:
        raise InputError(f"{baud} is not a baud rate")
    named = [Port(name, baud, options.board, anchor, log_format) for name, anchor in map(split_port, ports)]
    if len({os.path.realpath(port.name) for port in named}) < len(named):
        raise InputError("a port is named twice")
    if options.board is None:
        if options.commands or options.taps is not None or options.antenna is not None:
            raise InputError("--commands, --taps and --antenna are for a UCI board; give --board too")
        lines = tuple(
            line.replace(r"\r", "\r").replace(r"\n", "\n").encode() + b"\r" for line in options.send
        )
        return [Setup(port, lines=lines, uart=bool(is_uart(port.name))) for port in named]

    if options.send:
        raise InputError("--send is for a board that prints text; a UCI board takes --commands")
    if sum(port.anchor is None for port in named) > 1:
        raise InputError("only one board can be the tag; write each anchor's port as PORT=ADDRESS")
    responders = [port.anchor for port in named if port.anchor is not None]
    short_addresses(responders)
    anchors = options.anchors or (site_addresses(site) if site else responders) or _DEFAULT_ANCHORS
    vendor = vendor_of(options.board)
    # A port of unknown make is taken for what the vendor's boards mostly have, unless a rate is given.
    unknown = vendor == NXP or options.baud is not None
    uarts = [unknown if (uart := is_uart(port.name)) is None else uart for port in named]
    links = [Link(vendor, baud if uart else None) for uart in uarts]
    roles = [Role(port.anchor, link) for port, link in zip(named, links, strict=True)]
    plans, receivers, notes = make_plans(options, anchors, roles)
    if site:
        warn_of_wrong_profile(site, plans[0])
    return [
        Setup(port, plan, (), uart, receivers, tuple(notes))
        for port, plan, uart in zip(named, plans, uarts, strict=True)
    ]


def make_plan(options: BoardOptions, anchors: Sequence[str], responder: str | None = None) -> Plan:
    """The plan of the tag, or of the anchor `responder`, on its own USB or at `options.baud`."""
    role = Role(responder, Link(vendor_of(options.board), options.baud))
    return make_plans(options, anchors, [role]).plans[0]


def described(setups: Sequence[Setup]) -> list[str]:
    """Lines that say what is about to be done."""
    return [*setups[0].notes, *map(str, setups)]


def usual_baud(board: str | None) -> int:
    """The rate at which the vendors' firmware speaks."""
    return 3_000_000 if board in (NXP, commands.SR250) else 115_200


def split_port(port: str) -> tuple[str, str | None]:
    """The name and the address of `NAME=ADDRESS`; the address is None without one."""
    name, _, anchor = port.rpartition("=")
    return (name, anchor) if name and not os.path.exists(port) else (port, None)
