"""From what the user asks for to what each port is to do, with mistakes named before a port is opened."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from uwbcore.layout import MAX_ANCHORS, MIN_TAPS
from uwbcore.uci import commands
from uwbcore.uci.commands import Plan
from uwbcore.uci.messages import NXP, QORVO
from uwbtrack.boards.command_file import load_commands
from uwbtrack.boards.line_faults import warn_if_too_slow
from uwbtrack.errors import InputError
from uwbtrack.formats import FORMATS
from uwbtrack.formats.recording_file import FORMAT, MAX_PORTS, Port
from uwbtrack.ports import port_hint
from uwbtrack.site import Site

_DEFAULT_ANCHORS = ("0001", "0002", "0003", "0004")

_MAX_INTERVAL = 10.0  # s
_MAX_QORVO_TAPS = 255


@dataclass(frozen=True)
class BoardOptions:
    """How the boards are to be started. docs/recording.md describes each as an option of `record`.

    Attributes:
        board: qorvo, nxp or sr250. With None, the ports are only listened to.
        anchors: The anchors' short addresses in hex, in the order of their slots.
        interval: Seconds from round to round.
        commands: A file of extra UCI commands.
        send: Lines for the shell of a board that prints text.
    """

    board: str | None = None
    baud: int | None = None
    anchors: Sequence[str] = ()
    tag: str = "0000"
    interval: float = commands.INTERVAL / 1000
    channel: int = commands.CHANNEL
    session: int = commands.SESSION_ID
    taps: int | None = None
    commands: Path | None = None
    send: Sequence[str] = ()


@dataclass(frozen=True)
class Setup:
    """One port's job: a UCI board's `plan`, or else `lines` to send before listening."""

    port: Port
    plan: Plan | None = None
    lines: tuple[bytes, ...] = ()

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
    named = [Port(name, baud, options.board, anchor, log_format) for name, anchor in map(_split, ports)]
    if len({os.path.realpath(port.name) for port in named}) < len(named):
        raise InputError("a port is named twice")
    if options.board is None:
        if options.commands or options.taps is not None:
            raise InputError("--commands and --taps are for a UCI board; give --board too")
        lines = tuple(
            line.replace(r"\r", "\r").replace(r"\n", "\n").encode() + b"\r" for line in options.send
        )
        return [Setup(port, lines=lines) for port in named]

    if options.send:
        raise InputError("--send is for a board that prints text; a UCI board takes --commands")
    if sum(port.anchor is None for port in named) > 1:
        raise InputError("only one board can be the tag; write each anchor's port as PORT=ADDRESS")
    responders = [port.anchor for port in named if port.anchor is not None]
    _addresses(responders)
    anchors = (
        options.anchors
        or ([anchor.id for anchor in site.anchors] if site else responders)
        or _DEFAULT_ANCHORS
    )
    plans = [make_plan(options, anchors, port.anchor) for port in named]
    warn_if_too_slow(
        plans, baud, "unless the port is the board's own USB, raise --baud or --interval, or lower --taps"
    )
    return [Setup(port, plan) for port, plan in zip(named, plans, strict=True)]


def make_plan(options: BoardOptions, anchors: Sequence[str], responder: str | None = None) -> Plan:
    """The plan of the tag, or of the anchor `responder`. Raises InputError."""
    if options.board not in commands.BOARDS:
        raise InputError(f"unknown board {options.board!r}; choose from {', '.join(commands.BOARDS)}")
    if len(anchors) > MAX_ANCHORS:
        raise InputError(f"{len(anchors)} anchors are too many; the limit is {MAX_ANCHORS}")
    addresses, (tag,) = _addresses(anchors), _addresses([options.tag])
    if tag in addresses:
        raise InputError(f"{tag:04X} is the tag's address and an anchor's too; choose another with --tag")
    own = None if responder is None else _addresses([responder])[0]
    if own is not None and own not in addresses:
        raise InputError(f"the responder {responder} is not among the anchors ({', '.join(anchors)})")
    if options.channel not in (5, 9):
        raise InputError(f"the channel must be 5 or 9, not {options.channel}")
    if not 0 <= options.session < 2**32:
        raise InputError(f"--session {options.session} does not fit 32 bits")
    taps = options.taps
    if taps and (taps < MIN_TAPS or (options.board == QORVO and taps > _MAX_QORVO_TAPS)):
        raise InputError(
            f"--taps {taps}: give 0, or {MIN_TAPS} and more (on Qorvo {_MAX_QORVO_TAPS} at most)"
        )

    extra = load_commands(options.commands) if options.commands else ()
    shortest = commands.least_slots(len(anchors)) * commands.SLOT_MS / 1000
    if not shortest <= options.interval <= _MAX_INTERVAL:
        raise InputError(
            f"the interval is in seconds, for these anchors from {shortest:g} to {_MAX_INTERVAL:g}, "
            f"not {options.interval:g}"
        )
    radio = (round(1000 * options.interval), options.channel, options.session)
    plan = Plan(options.board, addresses, own, tag, *radio, taps != 0, taps or 0, extra)
    if plan.vendor == QORVO:
        _check_words(plan)
    return plan


def usual_baud(board: str | None) -> int:
    """The rate at which the vendors' firmware speaks."""
    return 3_000_000 if board in (NXP, commands.SR250) else 115_200


def _split(port: str) -> tuple[str, str | None]:
    name, _, anchor = port.rpartition("=")
    return (name, anchor) if name and not os.path.exists(port) else (port, None)


def _addresses(anchors: Sequence[str]) -> list[int]:
    for anchor in anchors:
        if not re.fullmatch(r"(0x)?0*[0-9a-f]{1,4}", anchor, re.IGNORECASE) or int(anchor, 16) == 0xFFFF:
            raise InputError(f"{anchor!r} is not a board's short address, which is hex from 0000 to FFFE")
    addresses = [int(anchor, 16) for anchor in anchors]
    if len(set(addresses)) < len(addresses):
        raise InputError(f"two anchors have the same address: {', '.join(anchors)}")
    return addresses


def _check_words(plan: Plan) -> None:
    """Qorvo's firmware obeys these words even inside a binary packet."""
    payloads = [
        plan.session_id.to_bytes(4, "little"),
        commands.configuration(b"", plan.settings()),
        *plan.extra,
    ]
    if found := re.search(rb"STOP|SAVE", b"\0".join(payloads), re.IGNORECASE):
        raise InputError(
            f"an address, the session or an extra command spells {found[0].decode()!r}, "
            "which Qorvo's firmware would take for a command; change it"
        )
