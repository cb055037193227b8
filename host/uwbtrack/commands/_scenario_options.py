"""What the commands that simulate have in common."""

from pathlib import Path
from typing import Annotated

import typer

from uwbtrack.errors import InputError
from uwbtrack.sim.builtin import SCENARIOS
from uwbtrack.sim.model import Scenario

MAX_RECORDS = 200_000  # of one run that is held in memory
MAX_TOTAL_RECORDS = 60_000_000  # of all runs, whose errors are kept

SCENARIO_HELP = f"A scenario file (TOML), or one of {', '.join(SCENARIOS)}."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP)]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same run.")]
DurationOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Instead of the scenario's own.")
]


def check_in_memory(scenario: Scenario, runs: int = 1) -> None:
    """Refuse runs that are too long to be held whole."""
    records = scenario.duration / scenario.receiver.interval * len(scenario.site.anchors)
    if records > MAX_RECORDS:
        raise InputError(
            f"a run of {records:,.0f} records is over this command's limit of {MAX_RECORDS:,}; "
            "shorten it, or use `uwbtrack simulate`, which has none"
        )
    if records * runs > MAX_TOTAL_RECORDS:
        raise InputError(f"{runs:,} runs are over the limit of {MAX_TOTAL_RECORDS:,} records; take fewer")


def make_folder(folder: Path) -> None:
    """Make sure that the output folder is there."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
