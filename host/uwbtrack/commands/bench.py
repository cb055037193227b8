"""`uwbtrack bench`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.bench.contenders import MAX_RUNS, parse_contenders
from uwbtrack.bench.monte_carlo import cores, run_trials
from uwbtrack.bench.summary import finite, summarise
from uwbtrack.bench.table import tables
from uwbtrack.commands._scenario_options import (
    DurationOption,
    ScenarioArgument,
    SeedOption,
    check_in_memory,
    make_folder,
)
from uwbtrack.errors import InputError
from uwbtrack.output import check_output, open_output
from uwbtrack.sim.source import ScenarioSource
from uwbtrack.tracks.scoring import HOLD, SETTLE

_ENGINE_HELP = (
    "Once for each: fixed, float, ekf, paper or AL1 to AL5, then any settings, as in "
    "AL5:particles=64/256,runs=50. The paper's also take start=ekf|discs|truth, "
    "noise=quiet|residual|known and delays=uniform|model. By default fixed and ekf."
)


def bench(
    scenario: ScenarioArgument,
    engine: Annotated[
        list[str] | None, typer.Option("--engine", "-e", metavar="NAME", help=_ENGINE_HELP)
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=MAX_RUNS, metavar="N", help="One for each seed.")] = 100,
    seed: SeedOption = 0,
    duration: DurationOption = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=256, metavar="N", help="Processes; by default one a core.")
    ] = None,
    json_file: Annotated[
        Path | None,
        typer.Option("--json", metavar="FILE", help="Also write the results here; - for only them."),
    ] = None,
    figures: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Draw figures (PNG) here.")] = None,
) -> None:
    """Compare engines with each other and with the bounds, over many simulated runs.

    Example: uwbtrack bench dense --runs 100 -e fixed -e ekf -e AL5:runs=5 --figures figures
    """
    contenders = parse_contenders(engine or ["fixed", "ekf"])
    runs = min(runs, max(contender.runs or runs for contender in contenders))
    source = ScenarioSource(scenario, duration)
    check_in_memory(first := source(seed), runs)
    if first.duration < SETTLE + HOLD:
        raise InputError(
            f"errors count from {SETTLE:g} s on, so a run must last at least {SETTLE + HOLD:g} s"
        )
    if figures:
        from uwbtrack.bench.figures import FILES, draw_all

        make_folder(figures)
        for name in FILES:
            check_output(figures / name, source.files)
    if json_file and str(json_file) != "-":
        check_output(json_file, source.files)

    trials = []
    results = run_trials(source, range(seed, seed + runs), contenders, jobs or cores(), states=bool(figures))
    with closing(results), console.progress("Tracking", runs) as advance:
        for trial in results:
            trials.append(trial)
            advance(len(trials))

    title = f"{source.name}, {runs} run{'s' * (runs != 1)}"
    summary = {"scenario": source.name, "seed": seed, "runs": runs, "duration": first.duration}
    summary |= summarise(trials, contenders)
    if json_file:
        with open_output(json_file) as stream:
            print(json.dumps(finite(summary), indent=1), file=stream)
    if figures:
        drawn = draw_all(figures, trials, summary, title, same_walk=source(seed + 1) == first)
        console.say(f"drew {', '.join(map(str, drawn))}")
    if str(json_file) != "-":  # last, so that `| head` cannot cost the files
        print(f"{title} from seed {seed}\n\n{tables(summary)}")
