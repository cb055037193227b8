"""From the user's options to each UCI board's plan, with what a run needs checked before a port is opened."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from uwbcore.layout import MAX_ANCHORS, MIN_TAPS
from uwbcore.uci import commands
from uwbcore.uci.commands import Plan
from uwbcore.uci.messages import NXP, QORVO
from uwbtrack.boards.advice import GIVE_ANTENNAS
from uwbtrack.boards.antennas import antennas_in
from uwbtrack.boards.capacity import BRIDGE_BUFFER, Link, frame_log_size, round_load
from uwbtrack.boards.command_file import CommandFile, read_command_file
from uwbtrack.boards.line_faults import warn_if_too_slow
from uwbtrack.boards.options import BoardOptions
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.site import Site
from uwbtrack.site.radio import PROFILES

_MAX_INTERVAL = 10.0  # s
_MAX_QORVO_TAPS = 255


class Role(NamedTuple):
    """A board's address if it is an anchor (None for the tag), and its link."""

    anchor: str | None
    link: Link


class Plans(NamedTuple):
    """A plan for each role, how many `receivers` NXP's file names, and `notes` on what was chosen."""

    plans: list[Plan]
    receivers: int
    notes: list[str]


def make_plans(options: BoardOptions, anchors: Sequence[str], roles: Sequence[Role]) -> Plans:
    """Raises InputError for what cannot work, and warns of what probably will not."""
    board = checked_board(options.board)
    _check_settings(options, len(anchors))
    addresses, (tag,) = short_addresses(anchors), short_addresses([options.tag])
    if tag in addresses:
        raise InputError(f"{tag:04X} is the tag's address and an anchor's too; choose another with --tag")
    own = [None if role.anchor is None else short_addresses([role.anchor])[0] for role in roles]
    for role, address in zip(roles, own, strict=True):
        if address is not None and address not in addresses:
            raise InputError(f"the responder {role.anchor} is not among the anchors ({', '.join(anchors)})")
    extra, notes = read_command_file(options.commands) if options.commands else CommandFile([], [])
    sole, receivers = (0, 1) if board == QORVO else _receivers(options, extra, len(anchors), notes)

    def plan(responder: int | None, interval: int) -> Plan:
        radio = (interval, options.channel, options.session, options.taps != 0, options.taps or 0)
        return Plan(board, addresses, responder, tag, *radio, extra, sole)

    # The tag counts even if it is started elsewhere, so that every computer chooses the same.
    loads = [(role.link, round_load(plan(each, 1), receivers)) for role in roles for each in (None, 0)]
    link, load = max(loads, key=lambda pair: (pair[0].interval_for(pair[1]), pair[1]))
    given = options.given_interval
    interval = link.interval_for(load) if given is None else round(1000 * given)
    if given is None and interval > commands.INTERVAL:
        notes.append(
            f"chose an interval of {interval / 1000:g} s, as {link.overload(load, commands.INTERVAL)}. "
            f"Anchors that are started elsewhere need --interval {interval / 1000:g}"
        )
    plans = [plan(address, interval) for address in own]
    for each in dict.fromkeys(role.link for role in roles):
        on_it = [plan for plan, role in zip(plans, roles, strict=True) if role.link == each]
        warn_if_too_slow(on_it, each.baud, "fewer anchors or taps", receivers)
    if board == QORVO:
        _check_words(plans)
    return Plans(plans, receivers, notes)


def checked_board(board: str | None) -> str:
    """`board`, if it is one that can be started."""
    if board is None or board not in commands.BOARDS:
        raise InputError(f"unknown board {board!r}; choose from {', '.join(commands.BOARDS)}")
    return board


def vendor_of(board: str | None) -> str:
    """QORVO or NXP."""
    return QORVO if checked_board(board) == QORVO else NXP


def short_addresses(anchors: Sequence[str]) -> list[int]:
    """The numbers of ids in hex."""
    for anchor in anchors:
        if not re.fullmatch(r"(0x)?0*[0-9a-f]{1,4}", anchor, re.IGNORECASE) or int(anchor, 16) == 0xFFFF:
            raise InputError(f"{anchor!r} is not a board's short address, which is hex from 0000 to FFFE")
    addresses = [int(anchor, 16) for anchor in anchors]
    if len(set(addresses)) < len(addresses):
        raise InputError(f"two anchors have the same address: {', '.join(anchors)}")
    return addresses


def site_addresses(site: Site) -> list[str]:
    """The site's ids, which its boards are to have as their addresses."""
    ids = [anchor.id for anchor in site.anchors]
    try:
        short_addresses(ids)
    except InputError as error:
        raise InputError(f"in the site, {error}; give each anchor its board's address as its id") from error
    return ids


def warn_of_wrong_profile(site: Site, plan: Plan) -> None:
    """The vendors put their first path at different points of the pulse. A measured pulse is left alone."""
    wanted = "dw3000" if plan.vendor == QORVO else "nxp"
    others = [radio.pulse for radio in PROFILES.values() if radio.pulse != PROFILES[wanted].pulse]
    if plan.cirs and site.radio.pulse in others:
        _warn(
            f"the site's radio profile, {site.radio.name}, has another pulse than these boards: "
            f'write profile = "{wanted}" under [radio]'
        )


def _check_settings(options: BoardOptions, anchors: int) -> None:
    qorvo = options.board == QORVO
    if not qorvo and anchors > commands.NXP_MAX_ANCHORS:
        raise InputError(
            f"{anchors} anchors are too many: an NXP board ranges with {commands.NXP_MAX_ANCHORS} at most; "
            "choose them with --anchors, or take the others out of the site"
        )
    if anchors > MAX_ANCHORS:
        raise InputError(f"{anchors} anchors are too many; the limit is {MAX_ANCHORS}")
    if options.channel not in (5, 9):
        raise InputError(f"the channel must be 5 or 9, not {options.channel}")
    if not 0 <= options.session < 2**32:
        raise InputError(f"--session {options.session} does not fit 32 bits")
    if (taps := options.taps) and (taps < MIN_TAPS or (qorvo and taps > _MAX_QORVO_TAPS)):
        raise InputError(
            f"--taps {taps}: give 0, or {MIN_TAPS} and more (on Qorvo {_MAX_QORVO_TAPS} at most)"
        )
    if options.antenna is not None and (qorvo or not 0 <= options.antenna <= 0xFF):
        raise InputError("--antenna takes the number of an NXP board's antenna, as its command file has it")
    shortest = commands.least_slots(anchors) * commands.SLOT_MS / 1000
    if options.given_interval is not None and not shortest <= options.interval <= _MAX_INTERVAL:
        raise InputError(
            f"the interval is in seconds, for these anchors from {shortest:g} to {_MAX_INTERVAL:g}, "
            f"not {options.interval:g}"
        )


def _receivers(options: BoardOptions, extra: list[bytes], anchors: int, notes: list[str]) -> tuple[int, int]:
    """The sole antenna that NXP boards are to receive on (0 for the file's choice), and the file's count."""
    antennas = antennas_in(extra)
    if not antennas.configured:
        _warn(f"an NXP board does not range until its antennas are defined: {GIVE_ANTENNAS}")
    count = max(1, len(antennas.receivers))
    if options.antenna:
        return options.antenna, count
    size = frame_log_size(anchors, count)
    if options.antenna == 0 or options.taps == 0 or size <= BRIDGE_BUFFER:
        return 0, count
    notes.append(
        f"receiving on antenna {antennas.receivers[0]} alone: with {count}, a round's log would have "
        f"{size:,} bytes, and NXP's bridge drops what exceeds {BRIDGE_BUFFER:,}"
    )
    return antennas.receivers[0], count


def _check_words(plans: Sequence[Plan]) -> None:
    """Qorvo's firmware obeys these words even inside a binary packet."""
    payloads = [plans[0].session_id.to_bytes(4, "little"), *plans[0].extra]
    payloads += [commands.configuration(b"", plan.settings()) for plan in plans]
    if found := re.search(rb"STOP|SAVE", b"\0".join(payloads), re.IGNORECASE):
        raise InputError(
            f"an address, the session or an extra command spells {found[0].decode()!r}, "
            "which Qorvo's firmware would take for a command; change it"
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
