"""`uwbtrack track`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console, engines
from uwbtrack.boards import BoardOptions, live_records
from uwbtrack.commands._board_options import DurationOption, board_option
from uwbtrack.commands._live_display import LiveDisplay
from uwbtrack.commands._options import OutOption, SiteOption
from uwbtrack.commands._track_options import reads_logs_or_boards, settle_tag
from uwbtrack.errors import InputError
from uwbtrack.fix import Fix, Status
from uwbtrack.formats import read_records
from uwbtrack.output import open_output
from uwbtrack.ports import is_port
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.reading.streams import total_size
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.file import load_site
from uwbtrack.tracks.doubts import doubts
from uwbtrack.tracks.file import write_track


@reads_logs_or_boards
def track(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT", help="Logs, merged by time; - for standard input; or serial ports."),
    ],
    site: SiteOption,
    reading: ReadOptions,
    boards: BoardOptions,
    out: OutOption = None,
    engine: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(engines.ENGINES)}.")
    ] = "fixed",
    device: Annotated[
        str | None, typer.Option(metavar="PORT|emu", help="Track on the controller at this port.")
    ] = None,
    device_baud: Annotated[
        int, typer.Option(metavar="RATE", help="That port's baud rate; USB ignores it.")
    ] = 115200,
    save: Annotated[Path | None, board_option("--save", "FILE", "Also keep the recording.")] = None,
    duration: DurationOption = None,
) -> None:
    """Track a tag, and write a CSV row for each time.

    Example: uwbtrack track records.jsonl --site site.toml --out track.csv
    """
    reading, boards = settle_tag(reading, boards)
    live = _is_live(inputs, needs_port=bool(boards.board or boards.send or save or duration))
    if device and engine != "fixed":
        raise InputError(f"a controller runs the fixed engine; leave out --engine {engine} or --device")
    if save and out and save.resolve() == out.resolve():
        raise InputError(f"--save and --out both name {out}")
    layout, size = load_site(site), total_size(inputs)
    streaming = size is None
    rows_on_screen = out is None and sys.stdout.isatty()
    statuses: Counter[Status] = Counter()

    with ExitStack() as stack:
        show = stack.enter_context(console.status(show=live or not rows_on_screen))
        display = LiveDisplay(layout, size, show)
        stream = stack.enter_context(
            open_output(out, [*inputs, site, boards.commands], keep_partial=streaming or bool(device))
        )
        problems = stack.enter_context(Problems(at_once=streaming))
        records: Iterable[Record]
        if live:
            tracker = _start_engine(stack, layout, engine, device, device_baud)
            ports = live_records(
                inputs, boards, reading, site=layout, problems=problems, save=save, duration=duration
            )
            records = stack.enter_context(ports)
        else:
            logs = read_records(inputs, reading, site=layout, problems=problems, on_progress=display.advance)
            stack.enter_context(closing(logs))
            records = chain([next(logs)], logs)  # a wrong file is refused before the engine is compiled
            tracker = _start_engine(stack, layout, engine, device, device_baud)
        fixes = display.watch_fixes(engines.run(tracker, display.watch_records(records)))
        write_track(stream, layout, _counted(fixes, statuses), flush=streaming or bool(device))
    _summarise(statuses, display.unheard())


def _is_live(inputs: list[str], needs_port: bool) -> bool:
    ports = [is_port(name.partition("=")[0]) for name in inputs]
    if any(ports) and not all(ports):
        raise InputError("give either logs or serial ports, not both")
    if needs_port and not any(ports):
        raise InputError(f"{inputs[0]} is not a serial port, and the options for live boards need one")
    return any(ports)


def _start_engine(stack: ExitStack, site: Site, name: str, device: str | None, baud: int) -> engines.Engine:
    if device is None:
        return engines.make_engine(site, name.lower())
    from uwbtrack.controller import DeviceEngine

    return stack.enter_context(DeviceEngine(site, device, baud))


def _counted(fixes: Iterable[Fix], statuses: Counter[Status]) -> Iterator[Fix]:
    for fix in fixes:
        statuses[fix.status] += 1
        yield fix


def _summarise(statuses: Counter[Status], unheard: list[str]) -> None:
    if unheard:
        console.warn(f"no record came from the site's anchor{'s' * (len(unheard) > 1)} {', '.join(unheard)}")
    for doubt in doubts(statuses):
        console.warn(doubt)
    if console.is_terminal():
        counts = ", ".join(f"{statuses[status]:,} {status.value}" for status in Status if statuses[status])
        console.say(f"{statuses.total():,} rows: {counts}")
