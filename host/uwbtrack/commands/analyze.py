"""`uwbtrack analyze`."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uwbtrack import console
from uwbtrack.commands._options import LogsArgument, OptionalSiteOption, reads_logs
from uwbtrack.engines import ENGINES
from uwbtrack.errors import InputError
from uwbtrack.formats import read_records, site_from_logs
from uwbtrack.output import open_output
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.reading.tags import one_tag
from uwbtrack.reading.units import UnitCheck
from uwbtrack.site import Site
from uwbtrack.site.file import load_site
from uwbtrack.site.radio import PROFILES, Radio
from uwbtrack.text.streams import STANDARD_INPUT, source_name, total_size
from uwbtrack.tracks.truth import Truth, load_truth

if TYPE_CHECKING:
    from uwbtrack.analysis.summary import LogSummary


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
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help="Also write the faults and figures as JSON.")
    ] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", metavar="", help="With a site: report on the smoothed track.")
    ] = False,
) -> None:
    """Check a log and its site, name their faults and draw it all in one HTML page.

    Example: uwbtrack analyze records.jsonl --site site.toml --truth truth.csv --out report.html
    """
    from uwbtrack.analysis.data import report_json
    from uwbtrack.analysis.page import report_page
    from uwbtrack.analysis.text import report_text
    from uwbtrack.analysis.verdict import Verdict

    if profile and site_file:
        raise InputError("--profile is for a log without a site; the site names its own radio")
    if profile and profile not in PROFILES:
        raise InputError(f"unknown profile {profile!r}; choose from {', '.join(PROFILES)}")
    out = out or Path("report.html" if logs[0] == STANDARD_INPUT else f"{Path(logs[0]).name}.report.html")
    if json_file and json_file.resolve() == out.resolve():
        raise InputError(f"--json and the HTML report (--out) both go to {out}")

    inputs = [*logs, site_file, truth_file]
    with (
        open_output(out, inputs) as page,
        open_output(json_file, inputs) if json_file else nullcontext() as data,
    ):
        site = load_site(site_file) if site_file else _site_of(logs, reading, profile)
        if not site and (truth_file or smooth):
            raise InputError(
                f"{'--truth' if truth_file else '--smooth'} needs --site, without which there is no track"
            )
        truth = load_truth(truth_file, reading.strict, site) if truth_file else None
        radio = site.radio if site else PROFILES[profile or "dw1000"]
        verdicts = [
            Verdict(each) for each in _read(logs, reading, radio, site, truth, engine.lower(), smooth)
        ]
        page.write(report_page(verdicts))
        if data:
            data.write(report_json(verdicts))
    # Only now, so that `| head` cannot cost the page.
    if sys.stdout in (page, data):
        console.say(report_text(verdicts).rstrip())
    else:
        print(report_text(verdicts), end="", flush=True)
    if page is not sys.stdout:
        console.say(f"Report: {out}")


def _site_of(logs: list[str], reading: ReadOptions, profile: str | None) -> Site | None:
    try:
        site = site_from_logs(logs, reading)
    except InputError:  # the ranges are still worth a report, and a log that cannot be read fails again
        return None
    return replace(site, radio=PROFILES[profile]) if site and profile else site


def _read(
    logs: list[str],
    reading: ReadOptions,
    radio: Radio,
    site: Site | None,
    truth: Truth | None,
    engine: str,
    smooth: bool,
) -> "list[LogSummary]":
    from uwbtrack.analysis.faults import WILD_RANGES
    from uwbtrack.analysis.summary import LogSummary
    from uwbtrack.analysis.tables import faults_in_reading
    from uwbtrack.analysis.tags import summarise
    from uwbtrack.analysis.track import TrackSummary

    sources, problems = [source_name(log) for log in logs], Problems()

    def begin() -> LogSummary:
        track = (
            TrackSummary(site, engine, UnitCheck(sources[0], reading, site), truth, smooth) if site else None
        )
        return LogSummary(sources, radio, problems, track)

    try:
        with console.progress("Reading", total_size(logs)) as advance:
            records = read_records(logs, reading, problems=problems, on_progress=advance)
            return summarise(one_tag(records, "--truth") if truth is not None else records, begin)
    except InputError:
        for fault in dict(faults_in_reading(problems)):
            if fault is not WILD_RANGES:  # where all are wild, the unit is wrong, as the error says
                console.say(f"Likely fault: {fault.name}. {fault.remedy}")
        raise
