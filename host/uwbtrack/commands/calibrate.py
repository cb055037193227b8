"""`uwbtrack calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, OutOption, SiteOption, reads_logs
from uwbtrack.errors import InputError
from uwbtrack.formats import read_records
from uwbtrack.output import open_output
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.streams import total_size
from uwbtrack.site.checks import check_site
from uwbtrack.site.file import load_site, site_toml
from uwbtrack.tracks.truth import load_truth


@reads_logs
def calibrate(
    logs: LogsArgument,
    reading: ReadOptions,
    site_file: SiteOption,
    at: Annotated[
        str | None, typer.Option(metavar="X,Y[,Z]", help="Where the tag stood throughout, in metres.")
    ] = None,
    truth_file: Annotated[
        Path | None, typer.Option("--truth", metavar="FILE", help="Or its positions over time (CSV).")
    ] = None,
    out: OutOption = None,
    pulse: Annotated[bool, typer.Option(metavar="", help="Measure the pulse as well as the offsets.")] = True,
) -> None:
    """Measure range offsets and the pulse at known positions, and write the site with them.

    Example: uwbtrack calibrate still.jsonl --site site.toml --at 3.0,2.5 --out calibrated.toml
    """
    from uwbtrack.calibration import calibrate_site, fixed_at, following
    from uwbtrack.calibration.text import calibration_text

    site = load_site(site_file)
    if truth_file and at is None:
        position = following(load_truth(truth_file, reading.strict, site), site.height)
    elif at is not None and not truth_file:
        position = fixed_at(*(*_coordinates(at), site.height)[:3])
    else:
        raise InputError("say where the tag was, with either --at X,Y or --truth FILE")

    with open_output(out, [*logs, site_file, truth_file]) as stream:
        with console.progress("Reading", total_size(logs)) as advance:
            records = read_records(logs, reading, site=site, on_progress=advance)
            result = calibrate_site(site, records, position, pulse=pulse)
        check_site(result.site, "the calibrated site (are the tag's positions right?)")
        console.say(calibration_text(result, pulse))
        stream.write(site_toml(result.site))


def _coordinates(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (2, 3) or not all(abs(value) < 1e9 for value in values):
        raise InputError(f"--at takes X,Y or X,Y,Z in metres, such as 3.0,2.5, not {text!r}")
    return values
