"""`uwbtrack demo`."""

from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console
from uwbtrack.bench.contenders import Contender, parse_contenders
from uwbtrack.bench.summary import summarise
from uwbtrack.bench.table import errors_table
from uwbtrack.bench.trial import run_trial
from uwbtrack.commands._scenario_options import SeedOption
from uwbtrack.errors import InputError
from uwbtrack.output import check_output
from uwbtrack.sim import scenario

_PICTURES = (".png", ".svg", ".pdf")
_BASELINE = Contender("ekf")


def demo(
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help=f"The picture: {', '.join(_PICTURES)}.")
    ] = Path("uwbtrack-demo.png"),
    seed: SeedOption = 0,
    engine: Annotated[
        str, typer.Option("--engine", "-e", metavar="NAME", help="fixed, float or paper.")
    ] = "fixed",
) -> None:
    """Track a simulated walk through a full blockage, beside an ordinary EKF, and draw both tracks.

    Example: uwbtrack demo --out demo.png
    """
    ours, *more = parse_contenders([engine])
    if more or ours.engine == _BASELINE.engine:
        raise InputError("--engine takes one engine to set beside the EKF; `uwbtrack bench` compares more")
    if out.suffix.lower() not in _PICTURES:
        raise InputError(f"--out {out}: the name of a picture ends in {', '.join(_PICTURES)}")
    check_output(out)

    walk = scenario("dense")
    names = {ours: f"uwbtrack ({ours.label})", _BASELINE: "EKF on first-path ranges"}
    with console.status() as show:
        show("Tracking. The first run compiles the tracker, and takes longer.")
        trial = run_trial(walk, seed, list(names), states=True)

    blocked = (trial.blocked == 1).sum() * walk.receiver.interval
    print(f"A simulated walk of {walk.duration:g} s past {len(walk.site.anchors)} anchors.", end=" ")
    print(f"For {blocked:g} s none is in sight (full OLOS).\n")
    print(errors_table(dict(zip(names.values(), summarise([trial], list(names))["engines"], strict=True))))

    from uwbtrack.bench.demo_figure import draw_demo

    draw_demo(out, walk.site, trial, {name: trial.outcomes[each] for each, name in names.items()})
    console.say(f"\ndrew both tracks in {out}")
