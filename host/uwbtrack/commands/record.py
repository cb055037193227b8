"""`uwbtrack record`."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.boards.live import LiveRecording
from uwbtrack.boards.setups import BoardOptions, described, make_setups
from uwbtrack.boards.tally import Tally
from uwbtrack.commands._board_options import DurationOption, IntervalOption, board_option, starts_boards
from uwbtrack.commands._options import OptionalSiteOption
from uwbtrack.site.file import load_site


@starts_boards
def record(
    boards: BoardOptions,
    ports: Annotated[
        list[str] | None,
        typer.Argument(metavar="PORT", help="The tag's port, and PORT=ADDRESS for each anchor to start."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A new file; without it a pipe, or a dated name."),
    ] = None,
    site: OptionalSiteOption = None,
    interval: IntervalOption = None,
    log_format: Annotated[
        str | None, board_option("--format", "NAME", "What the ports print, instead of detecting it.")
    ] = None,
    duration: DurationOption = None,
) -> None:
    """Start boards, or listen to them, and save their bytes with the arrival times until Ctrl-C.

    Example: uwbtrack record --board qorvo /dev/ttyACM0 --site site.toml --out walk.uwb
    """
    setups = make_setups(
        ports or [], boards.with_interval(interval), load_site(site) if site else None, log_format
    )
    if out is None:
        out = Path(time.strftime("%Y%m%d-%H%M%S.uwb") if sys.stdout.isatty() else "-")
    name = "standard output" if str(out) == "-" else str(out)
    tally = Tally(name, setups)
    with LiveRecording(setups, out, duration) as lines:
        for line in described(setups):
            console.say(line)
        console.say(f"recording to {name}; Ctrl-C stops")
        tally.follow(lines)
    tally.report()
