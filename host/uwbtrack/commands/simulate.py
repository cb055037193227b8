"""`uwbtrack simulate`."""

import io
from pathlib import Path
from typing import Annotated, TextIO

import typer

from uwbtrack import console
from uwbtrack.commands._scenario_options import DurationOption, ScenarioArgument, SeedOption, make_folder
from uwbtrack.errors import InputError
from uwbtrack.formats.jsonl import write_records
from uwbtrack.output import check_output, open_output
from uwbtrack.sim import simulate_in_parts
from uwbtrack.sim.source import ScenarioSource
from uwbtrack.site.file import site_toml
from uwbtrack.tracks.truth import Truth, write_truth

_FILES = ("site.toml", "records.jsonl", "truth.csv")


def simulate(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help=f"For {', '.join(_FILES)}.")],
    seed: SeedOption = 0,
    duration: DurationOption = None,
    force: Annotated[
        bool, typer.Option("--force", metavar="", help="Replace those files if they exist.")
    ] = False,
) -> None:
    """Simulate a walk, and write its site, records and truth.

    Example: uwbtrack simulate dense --seed 1 --out run
    """
    source = ScenarioSource(scenario, duration)
    chosen, paths = source(seed), [out / name for name in _FILES]
    make_folder(out)
    for path in paths:
        check_output(path, source.files)
        if path.exists() and not force:  # it may be a real site, or a real recording
            raise InputError(f"{path} exists; choose another folder, or give --force to replace it")
    if chosen.receiver.kind == "components":
        console.warn("a records file cannot hold components, so it gets only ranges; `bench` uses them all")

    count = 0
    with (
        open_output(paths[0]) as site,
        open_output(paths[2]) as truth,
        open_output(paths[1]) as records,  # the largest is closed first: if that fails, nothing is replaced
        console.progress("Simulating", chosen.duration) as advance,
    ):
        site.write(site_toml(chosen.site))
        for k, part in enumerate(simulate_in_parts(chosen, seed)):
            count += write_records(records, part.records)
            _append_truth(truth, part.truth, header=k == 0)
            advance(part.truth.t[-1])
    if not count:
        console.warn("nothing was received: the signal is too weak, or blocked throughout")
    console.say(f"{count:,} record{'s' * (count != 1)} over {chosen.duration:g} s in {out}")


def _append_truth(stream: TextIO, truth: Truth, header: bool) -> None:
    write_truth(text := io.StringIO(), truth)
    stream.write(text.getvalue() if header else text.getvalue().partition("\n")[2])
