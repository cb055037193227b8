"""Options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from uwbtrack.errors import InputError
from uwbtrack.formats import FORMATS, site_from_logs
from uwbtrack.reading.options import ReadOptions
from uwbtrack.site import Site
from uwbtrack.site.file import load_site

SiteOption = Annotated[Path, typer.Option("--site", metavar="FILE", help="The site file (TOML).")]
OptionalSiteOption = Annotated[
    Path | None, typer.Option("--site", metavar="FILE", help="The site file (TOML).")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, not to standard output.")
]
LogsArgument = Annotated[
    list[str],
    typer.Argument(metavar="LOG", help="Logs in any supported format, merged by time; - is standard input."),
]


def site_for(site_file: Path | None, logs: list[str], reading: ReadOptions) -> Site:
    """The site in `site_file`, or else the one that the logs name, as a DWM1001's do."""
    site = load_site(site_file) if site_file else site_from_logs(logs, reading)
    if site is None:
        raise InputError(
            "give --site FILE, which says where the anchors are. Only a DWM1001's saved log names that itself"
        )
    return site


def _log_option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading logs", show_default=False)


def _read_options(
    log_format: Annotated[
        str | None, _log_option("--format", "NAME", f"Instead of detecting it: {', '.join(FORMATS)}.")
    ] = None,
    anchor: Annotated[
        list[str] | None,
        _log_option("--anchor", "ID", "The anchor of a log that holds one; once for each log."),
    ] = None,
    at_anchors: Annotated[
        bool, _log_option("--at-anchors", "", "The logs were saved at the anchors, so their ids are tags'.")
    ] = False,
    tag: Annotated[str | None, _log_option("--tag", "ID", "Read only this tag's records.")] = None,
    interval: Annotated[
        float | None, _log_option("--interval", "SECONDS", "Time between rounds in a log without times.")
    ] = None,
    time_offset: Annotated[
        list[float] | None,
        _log_option("--time-offset", "SECONDS", "Added to a log's times; once for each log."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        _log_option("--columns", "MAP", "A CSV's columns, as in t=Time,anchor=Node,range=3."),
    ] = None,
    pattern: Annotated[
        str | None,
        _log_option(
            "--pattern", "REGEX", "Reads lines of your own; its groups: range, anchor, tag, t, unit."
        ),
    ] = None,
    time_unit: Annotated[
        str | None, _log_option("--time-unit", "UNIT", "Where the log states none: s, ms, us, ns or d.")
    ] = None,
    range_unit: Annotated[
        str | None, _log_option("--range-unit", "UNIT", "Where the log states none: m, cm or mm.")
    ] = None,
    strict: Annotated[bool, _log_option("--strict", "", "Stop at the first bad record.")] = False,
) -> ReadOptions:
    mapping = {}
    for pair in (pair for text in columns or () for pair in re.split(r",(?=[^,=]+=)", text)):
        field, _, column = pair.partition("=")
        if not (field.strip() and column.strip()):
            raise InputError(f"--columns takes FIELD=COLUMN pairs such as t=Time,range=3, not {pair!r}")
        kind, colon, anchor_id = field.strip().partition(":")
        mapping[kind.lower() + colon + anchor_id] = column.strip()
    name = log_format and log_format.lower()
    return ReadOptions(
        name,
        anchor or (),
        interval,
        time_offset or (),
        mapping,
        time_unit,
        range_unit,
        strict,
        tag,
        pattern,
        at_anchors,
    )


Command = Callable[..., None]


def option_group(group: str, build: Callable[..., Any]) -> Callable[[Command], Command]:
    """Decorates: a command gets `build`'s parameters as options, and its result as parameter `group`."""
    shared = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        own = [each for name, each in inspect.signature(command).parameters.items() if name != group]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]

        @functools.wraps(command)
        def run(*arguments: Any, **options: Any) -> None:
            if len(arguments) > len(own):
                raise TypeError(f"{command.__name__}() takes at most {len(own)} positional arguments")
            placed = {each.name: argument for each, argument in zip(own, arguments, strict=False)}
            built = build(**{name: options.pop(name) for name in shared if name in options})
            command(**{group: built}, **placed, **options)

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


# Gives a command the options for reading logs, which reach it as its parameter `reading: ReadOptions`.
reads_logs = option_group("reading", _read_options)
