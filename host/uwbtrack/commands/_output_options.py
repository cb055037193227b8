"""The options that say where a track goes."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from uwbtrack.commands._options import option_group
from uwbtrack.errors import InputError
from uwbtrack.mqtt.broker import parse_broker
from uwbtrack.tracks.delivery import Outputs
from uwbtrack.tracks.file import WRITERS, track_format


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Output")


def _outputs(
    out: Annotated[
        Path | None, _option("FILE", "Write here: .jsonl, .tum, or CSV for any other suffix.", "--out", "-o")
    ] = None,
    out_format: Annotated[str | None, _option("|".join(WRITERS), "Instead of going by the suffix.")] = None,
    publish: Annotated[
        str | None, _option("URL", "Also send each fix to mqtt://HOST[:PORT]/TOPIC; mqtts:// for TLS.")
    ] = None,
    rate: Annotated[float | None, _option("HZ", "At most so many rows a second for each tag.")] = None,
) -> Outputs:
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate is in rows a second and above 0, not {rate:g}")
    broker = None if publish is None else parse_broker(publish)
    return Outputs(out, track_format(out, out_format), broker, rate)


# Gives a command these options, which reach it as its parameter `outputs: Outputs`.
writes_track = option_group("outputs", _outputs)
