"""`uwbtrack track`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import engines
from uwbtrack.boards import BoardOptions
from uwbtrack.commands._board_options import DurationOption, board_option
from uwbtrack.commands._options import OptionalSiteOption, site_for
from uwbtrack.commands._output_options import writes_track
from uwbtrack.commands._track_inputs import EngineChoice, Source, reads_logs_or_boards
from uwbtrack.commands._track_run import Run
from uwbtrack.commands._watching import Watching, can_be_watched, page
from uwbtrack.errors import InputError
from uwbtrack.reading.options import ReadOptions
from uwbtrack.tracks.delivery import Outputs
from uwbtrack.view.scene import Scene


@reads_logs_or_boards
@can_be_watched
@writes_track
def track(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT", help="Logs, merged by time; - for standard input; or serial ports."),
    ],
    reading: ReadOptions,
    boards: BoardOptions,
    outputs: Outputs,
    watching: Watching,
    site: OptionalSiteOption = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", metavar="", help="Let each row use the whole log, also its future.")
    ] = False,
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
    """Track the tags of a log or of live boards, and write a row for each tag and time.

    Example: uwbtrack track records.jsonl --site site.toml --out track.csv
    """
    source = Source(inputs, reading, boards, save, duration)
    choice = EngineChoice(engine.lower(), device, device_baud)
    if save and outputs.path and save.resolve() == outputs.path.resolve():
        raise InputError(f"--save and --out both name {outputs.path}")
    if source.live and watching.speed:
        raise InputError("--speed replays a log; live boards keep their own pace")
    if smooth and (watching.view or watching.speed):
        raise InputError("--smooth has no row until the log has ended, so it takes no --view or --speed")
    speed = watching.speed or (1.0 if watching.view and not source.stream else None)
    scene = Scene(site_for(site, inputs, source.reading), str(source), speed or 1.0)

    with ExitStack() as stack:
        if watching.view:
            piped = outputs.to_stdout and not sys.stdout.isatty()  # a browser would inherit the pipe
            stack.enter_context(page(scene, watching.port, replay=not source.stream, open_browser=not piped))
        Run(source, choice, outputs, scene, [*inputs, site, boards.commands], speed, watching.view, smooth)()
