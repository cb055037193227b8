"""`uwbtrack calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, OptionalSiteOption, OutOption, reads_logs, site_for
from uwbtrack.errors import InputError
from uwbtrack.formats import read_records
from uwbtrack.output import open_output
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.streams import total_size
from uwbtrack.reading.tags import one_tag
from uwbtrack.site.checks import check_site
from uwbtrack.tracks.truth import load_truth


@reads_logs
def calibrate(
    logs: LogsArgument,
    reading: ReadOptions,
    site_file: OptionalSiteOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="X,Y[,Z]", help="Where the tag stood throughout, in metres.")
    ] = None,
    truth_file: Annotated[
        Path | None, typer.Option("--truth", metavar="FILE", help="Or its positions over time (CSV).")
    ] = None,
    out: OutOption = None,
    pulse: Annotated[bool, typer.Option(metavar="", help="Measure the pulse as well as the offsets.")] = True,
    survey: Annotated[
        bool, typer.Option("--survey", help="Or find the anchors' places too, from a walk with no truth.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Write the offsets as measured, even if they seem harmful.")
    ] = False,
) -> None:
    """Measure range offsets and the pulse at known positions, or survey the anchors, and write the site.

    Example: uwbtrack calibrate still.jsonl --site site.toml --at 3.0,2.5 --out calibrated.toml
    """
    from uwbtrack.calibration import calibrate_site, fixed_at, following, survey_site
    from uwbtrack.calibration.site_text import updated_toml
    from uwbtrack.calibration.text import calibration_text, survey_text

    if (at is not None) + bool(truth_file) + survey != 1:
        raise InputError(
            "say where the tag was, with either --at X,Y or --truth FILE; or give --survey for a walk"
        )
    if survey and force:
        raise InputError("--force goes with --at or --truth; a survey that is not sure is never written")
    site = site_for(site_file, logs, reading)
    position = None
    if truth_file:
        position = following(load_truth(truth_file, reading.strict, site), site.height)
    elif at is not None:
        position = fixed_at(*(*_coordinates(at), site.height)[:3])

    with open_output(out, [*logs, site_file, truth_file]) as stream:
        with console.progress("Reading", total_size(logs)) as advance:
            records = one_tag(read_records(logs, reading, site=site, on_progress=advance), "calibrate")
            if position:
                result = calibrate_site(site, records, position, pulse=pulse, force=force)
                new, report, refusal = result.site, calibration_text(result, pulse), result.refusal
                refusal = (
                    refusal
                    and f"{refusal}. Are the tag's and the anchors' positions right? If so, add --force"
                )
            else:
                found = survey_site(site, records)
                new, report, refusal = found.site, survey_text(found), found.refusal
        check_site(
            new, "the surveyed site" if survey else "the calibrated site (are the tag's positions right?)"
        )
        console.say(report)
        if refusal:
            raise InputError(f"no site is written: {refusal}")
        stream.write(updated_toml(site_file, site, new))


def _coordinates(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (2, 3) or not all(abs(value) < 1e9 for value in values):
        raise InputError(f"--at takes X,Y or X,Y,Z in metres, such as 3.0,2.5, not {text!r}")
    return values
