"""Whether the UCI boards that were found can run together. The checks are those of `record` itself."""

import shlex
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from uwbcore.uci.commands import SR250
from uwbcore.uci.messages import NXP, QORVO
from uwbtrack.boards.doctor.checks import NOTE, OK, PROBLEM, Finding
from uwbtrack.boards.doctor.probe import Found, Sighting
from uwbtrack.boards.options import BoardOptions
from uwbtrack.boards.plans import vendor_of
from uwbtrack.boards.setups import make_setups, split_port
from uwbtrack.errors import InputError
from uwbtrack.site import Site


def run_findings(
    boards: Sequence[tuple[str, Sighting]], options: BoardOptions, site: Site | None, site_path: Path | None
) -> list[Finding]:
    """For boards of one vendor, each with its port as the user wrote it."""
    vendor = QORVO if boards[0][1].found is Found.QORVO else NXP
    found = []
    if options.board and vendor_of(options.board) != vendor:
        found.append(
            Finding(PROBLEM, f"--board {options.board} is another vendor's", f"give --board {vendor}")
        )
    if found or not options.board:
        is_sr250 = any(seen.woken or b"SR250" in seen.info for _, seen in boards)
        options = replace(options, board=SR250 if is_sr250 else vendor)
    if vendor == QORVO:
        options = replace(options, antenna=None)
    ports = _with_roles([port for port, _ in boards], options, site)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            setups = make_setups(ports, options, site)
    except (InputError, OSError) as error:
        text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
        return [*found, Finding(PROBLEM, text)]
    found += [Finding(PROBLEM, str(each.message)) for each in caught]
    found += [Finding(NOTE, note) for note in setups[0].notes]
    if site is None:
        found.append(Finding(NOTE, "without --site, the anchors' ids and the radio profile are not checked"))
    if (plan := setups[0].plan) and all(each.level != PROBLEM for each in found):
        anchors = f"{len(plan.anchors)} anchor{'s' * (len(plan.anchors) > 1)}"
        text = f"{setups[0].link} carries {anchors} every {plan.interval / 1000:g} s"
        found.append(Finding(OK, text, _record_command(ports, options, site_path)))
    return found


def _with_roles(ports: list[str], options: BoardOptions, site: Site | None) -> list[str]:
    """If the user has given no address, the first board is the tag and the others are the anchors in turn."""
    if any(split_port(port)[1] for port in ports):
        return ports
    ids = options.anchors or [anchor.id for anchor in (site.anchors if site else ())]
    ids = ids or [f"{number:X}" for number in range(1, len(ports))]
    anchors = [f"{port}={anchor}" for port, anchor in zip(ports[1:], ids, strict=False)]
    return [ports[0], *anchors, *ports[1 + len(anchors) :]]


def _record_command(ports: list[str], options: BoardOptions, site_path: Path | None) -> str:
    words = ["uwbtrack", "record", *ports]
    for option in fields(options):
        if (value := getattr(options, option.name)) not in (option.default, []):
            words += [f"--{option.name}", ",".join(value) if option.name == "anchors" else str(value)]
    return shlex.join([*words, *(["--site", str(site_path)] if site_path else []), "--out", "walk.uwb"])
