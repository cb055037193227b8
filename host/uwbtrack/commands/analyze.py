"""`uwbtrack analyze`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, OptionalSiteOption, reads_logs
from uwbtrack.engines import ENGINES
from uwbtrack.errors import InputError
from uwbtrack.formats import read_records
from uwbtrack.output import open_output
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.reading.streams import STANDARD_INPUT, source_name, total_size
from uwbtrack.reading.units import UnitCheck
from uwbtrack.site.file import load_site
from uwbtrack.site.radio import PROFILES
from uwbtrack.tracks.truth import load_truth


@reads_logs
def analyze(
    logs: LogsArgument,
    reading: ReadOptions,
    site_file: OptionalSiteOption = None,
    truth_file: Annotated[
        Path | None, typer.Option("--truth", metavar="FILE", help="True positions (CSV); needs --site.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="The HTML report; by default LOG.report.html, here."
        ),
    ] = None,
    engine: Annotated[
        str, typer.Option(metavar="NAME", help=f"With a site: {', '.join(ENGINES)}.")
    ] = "fixed",
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"The radio, without a site: {', '.join(PROFILES)}; else dw1000."),
    ] = None,
) -> None:
    """Summarise a log, name its faults and draw it in one HTML page.

    Example: uwbtrack analyze records.jsonl --site site.toml --truth truth.csv --out report.html
    """
    from uwbtrack.analysis.faults import WILD_RANGES
    from uwbtrack.analysis.summary import LogSummary
    from uwbtrack.analysis.tables import faults_in_reading
    from uwbtrack.analysis.text import summary_text
    from uwbtrack.analysis.track import TrackSummary

    if truth_file and not site_file:
        raise InputError("--truth needs --site: the errors are those of the track")
    if profile and site_file:
        raise InputError("--profile is for a log without a site; the site names its own radio")
    if profile and profile not in PROFILES:
        raise InputError(f"unknown profile {profile!r}; choose from {', '.join(PROFILES)}")
    sources, radio, track = [source_name(log) for log in logs], PROFILES[profile or "dw1000"], None
    out = out or Path("report.html" if logs[0] == STANDARD_INPUT else f"{Path(logs[0]).name}.report.html")

    with open_output(out, [*logs, site_file, truth_file]) as page:
        if site_file:
            site = load_site(site_file)
            truth = load_truth(truth_file, reading.strict, site) if truth_file else None
            radio, track = (
                site.radio,
                TrackSummary(site, engine.lower(), UnitCheck(sources[0], reading, site), truth),
            )
        summary = LogSummary(sources, radio, Problems(), track)
        try:
            with console.progress("Reading", total_size(logs)) as advance:
                summary.read(read_records(logs, reading, problems=summary.problems, on_progress=advance))
        except InputError:
            for fault in dict(faults_in_reading(summary.problems)):
                if fault is not WILD_RANGES:  # where all are wild, the unit is wrong, as the error says
                    console.say(f"Likely fault: {fault.name}. {fault.remedy}")
            raise

        from uwbtrack.analysis.page import report_html

        page.write(report_html(summary))
    # Only now, so that `| head` cannot cost the page.
    if page is sys.stdout:
        console.say(summary_text(summary).rstrip())
        return
    print(summary_text(summary), end="", flush=True)
    console.say(f"Report: {out}")
