"""`uwbtrack doctor`."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.boards.doctor.checks import PROBLEM, findings, title
from uwbtrack.boards.doctor.probe import Found, probe
from uwbtrack.boards.doctor.report import report, transcript
from uwbtrack.boards.doctor.run import run_findings
from uwbtrack.boards.options import BoardOptions
from uwbtrack.boards.plans import checked_board
from uwbtrack.boards.setups import split_port
from uwbtrack.commands._board_options import IntervalOption, starts_boards
from uwbtrack.commands._options import OptionalSiteOption
from uwbtrack.errors import CheckFailed, InputError
from uwbtrack.formats.recording_file import MAX_PORTS
from uwbtrack.output import check_output, open_output
from uwbtrack.ports import port_hint
from uwbtrack.site.file import load_site


@starts_boards
def doctor(
    boards: BoardOptions,
    ports: Annotated[
        list[str] | None,
        typer.Argument(metavar="PORT", help="The ports to look at, written as for `record`."),
    ] = None,
    site: OptionalSiteOption = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="Also save every byte here, for a bug report."),
    ] = None,
    wake: Annotated[
        bool, typer.Option("--wake", help="Let a silent SR250 leave its boot loader, so that it can answer.")
    ] = False,
    interval: IntervalOption = None,
) -> None:
    """Find out what is on each port, check what a run needs, and say the next step. It changes no board.

    Example: uwbtrack doctor /dev/ttyACM0 /dev/ttyACM1 --site site.toml
    """
    if not ports or len(ports) > MAX_PORTS:
        raise InputError(f"name from 1 to {MAX_PORTS} serial ports. {port_hint()}")
    names = [split_port(port)[0] for port in ports]
    if len({os.path.realpath(name) for name in names}) < len(names):
        raise InputError("a port is named twice")
    if boards.send:
        raise InputError("doctor sends no lines of yours, as they could change a board; leave out --send")
    if boards.board:
        checked_board(boards.board)
    if out:
        check_output(out, [site, boards.commands])
    options, layout = boards.with_interval(interval), load_site(site) if site else None

    with console.status() as show, ThreadPoolExecutor(len(names)) as pool:
        show("listening and asking; this takes a few seconds")
        sightings = list(pool.map(lambda name: probe(name, options, wake), names))
    sections = [(f"{seen.port}: {title(seen)}", findings(seen)) for seen in sightings]
    for kind, vendor in ((Found.QORVO, "Qorvo"), (Found.NXP, "NXP")):
        if group := [(port, seen) for port, seen in zip(ports, sightings, strict=True) if seen.found is kind]:
            heading = f"A run with the {vendor} board{'s' * (len(group) > 1)}"
            sections.append((heading, run_findings(group, options, layout, site)))

    if out:
        with open_output(out) as file:
            file.write(report(sections) + transcript(sightings))
    if str(out) != "-":
        print(report(sections), end="", flush=True)
    if problems := sum(each.level == PROBLEM for _, found in sections for each in found):
        raise CheckFailed(f"{problems} problem{'s' * (problems > 1)} to mend before a run")
