"""`uwbtrack bench`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.bench.cases import find_cases, load_case
from uwbtrack.bench.contenders import MAX_RUNS, ROBUST, Contender, parse_contenders, plain_name
from uwbtrack.bench.monte_carlo import cores, run_trials
from uwbtrack.bench.recorded import compare_on, summarise_cases
from uwbtrack.bench.summary import Summary, finite, summarise
from uwbtrack.bench.table import case_tables, tables
from uwbtrack.commands._scenario_options import (
    SCENARIO_HELP,
    DurationOption,
    SeedOption,
    check_in_memory,
    make_folder,
)
from uwbtrack.errors import InputError
from uwbtrack.output import check_output, open_output
from uwbtrack.sim import SCENARIOS
from uwbtrack.sim.source import ScenarioSource
from uwbtrack.text.toml_file import suggest
from uwbtrack.tracks.scoring import HOLD, SETTLE

_RUNS = 100
_SCENARIO_HELP = f"{SCENARIO_HELP} Or a folder: a recorded case, or one with a case in each subfolder."
_ENGINE_HELP = (
    "Once for each: fixed, float, smooth, ekf, robust, paper or AL1 to AL6, then any settings, as in "
    "AL5:particles=64/256,runs=50. All take cir=on|off, and ours vertical_accel=1 (or 1@CASE for one case). "
    "The paper's also take start=ekf|discs|truth, noise=quiet|residual|known and delays=uniform|model. "
    "By default fixed and ekf; for recorded cases, fixed and robust."
)


def bench(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)],
    engine: Annotated[
        list[str] | None, typer.Option("--engine", "-e", metavar="NAME", help=_ENGINE_HELP)
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_RUNS, metavar="N", help=f"One for each seed; by default {_RUNS}."),
    ] = None,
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
    """Compare engines over many simulated runs, or on recorded cases.

    Example: uwbtrack bench dense --runs 100 -e fixed -e ekf -e AL5:runs=5 --figures figures
    """
    if scenario and scenario.lower() not in SCENARIOS and Path(scenario).is_dir():
        for option, value in (("--runs", runs), ("--duration", duration), ("--figures", figures)):
            if value is not None:
                raise InputError(f"{option} is for simulations, and {scenario} is a folder of recordings")
        _bench_recorded(Path(scenario), parse_contenders(engine or ["fixed"]), seed, json_file)
        return

    contenders = parse_contenders(engine or ["fixed", "ekf"])
    _check_named_cases(contenders, [])
    runs = runs or _RUNS
    runs = min(runs, max(contender.runs or runs for contender in contenders))
    source = ScenarioSource(scenario, duration)
    check_in_memory(first := source(seed), runs)
    if first.duration < SETTLE + HOLD:
        raise InputError(
            f"errors count from {SETTLE:g} s on, so a run must last at least {SETTLE + HOLD:g} s"
        )
    if figures:
        from uwbtrack.bench.figures import FILES, draw_all
        from uwbtrack.bench.map_figure import FILE, draw_map

        make_folder(figures)
        for name in (*FILES, FILE):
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
    _write_json(json_file, summary)
    if figures:
        drawn = [
            *draw_all(figures, trials, summary, title, same_walk=source(seed + 1) == first),
            *draw_map(figures, trials, source),
        ]
        console.say(f"drew {', '.join(map(str, drawn))}")
    if str(json_file) != "-":  # last, so that `| head` cannot cost the files
        print(f"{title} from seed {seed}\n\n{tables(summary)}")


def _bench_recorded(folder: Path, contenders: list[Contender], seed: int, json_file: Path | None) -> None:
    found = find_cases(folder)
    _check_named_cases(contenders, [files.name for files in found])
    for contender in contenders:
        if contender.runs or ("noise", "known") in contender.options:
            raise InputError(f"--engine {contender.name}: runs and noise=known are for simulations")
    if ROBUST not in contenders:
        contenders = [*contenders, ROBUST]
    if json_file and str(json_file) != "-":
        check_output(json_file, [path for files in found for path in files])

    results = []
    with console.progress("Tracking", len(found)) as advance:
        for files in found:
            results.append(compare_on(load_case(files), contenders, seed))
            advance(len(results))
    summary = summarise_cases(results)
    _write_json(json_file, summary)
    if str(json_file) != "-":
        print(f"{folder}, {len(found)} recorded case{'s' * (len(found) != 1)}\n\n{case_tables(summary)}")


def _check_named_cases(contenders: list[Contender], cases: list[str]) -> None:
    for contender in contenders:
        if contender.named_case and contender.named_case not in map(plain_name, cases):
            hint = suggest(contender.named_case, cases) if cases else "a simulation has none"
            raise InputError(f"--engine {contender.label}: no case is named {contender.named_case!r}; {hint}")


def _write_json(path: Path | None, summary: Summary) -> None:
    if path:
        with open_output(path) as stream:
            print(json.dumps(finite(summary), indent=1), file=stream)
