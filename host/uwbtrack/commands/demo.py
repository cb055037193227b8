"""`uwbtrack demo`."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from uwbtrack import console, engines
from uwbtrack.bench.contenders import Contender, parse_contenders
from uwbtrack.bench.summary import summarise
from uwbtrack.bench.table import errors_table
from uwbtrack.bench.trial import run_trial
from uwbtrack.commands._scenario_options import SeedOption
from uwbtrack.commands._watching import Watching, can_be_watched, page
from uwbtrack.errors import InputError
from uwbtrack.output import check_output
from uwbtrack.sim import scenario, simulate_in_parts
from uwbtrack.tracks.pacing import paced
from uwbtrack.view.scene import Scene

_PICTURES = (".png", ".svg", ".pdf")
_PICTURE = Path("uwbtrack-demo.png")
_BASELINE = Contender("ekf")
_SHOWN = 120.0  # s of the walk that --view shows


@can_be_watched
def demo(
    watching: Watching,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help=f"The picture: {', '.join(_PICTURES)}.")
    ] = _PICTURE,
    seed: SeedOption = 0,
    engine: Annotated[
        str, typer.Option("--engine", "-e", metavar="NAME", help="fixed, float or paper.")
    ] = "fixed",
) -> None:
    """Track a simulated walk through a full blockage, beside an ordinary EKF, and draw both tracks.

    With --view, watch a walk in a browser instead.

    Example: uwbtrack demo --out demo.png
    """
    ours, *more = parse_contenders([engine])
    if more or ours.engine == _BASELINE.engine:
        raise InputError("--engine takes one engine to set beside the EKF; `uwbtrack bench` compares more")
    if watching.view:
        if out != _PICTURE:
            raise InputError("--view shows the walk in a browser and draws no picture; leave out --out")
        if ours.label not in engines.ENGINES:
            raise InputError(f"--view shows fixed, float or paper, with no settings, and not {engine}")
        return _show(ours.engine, seed, watching)
    if watching.speed:
        raise InputError("--speed sets the pace of --view, which is not given")
    if out.suffix.lower() not in _PICTURES:
        raise InputError(f"--out {out}: the name of a picture ends in {', '.join(_PICTURES)}")
    check_output(out)

    walk = scenario("dense")
    names = {ours: f"uwbtrack ({ours.label})", _BASELINE: "EKF on first-path ranges"}
    with console.status() as show:
        show("tracking")
        trial = run_trial(walk, seed, list(names), states=True)

    blocked = (trial.blocked == 1).sum() * walk.receiver.interval
    print(f"A simulated walk of {walk.duration:g} s past {len(walk.site.anchors)} anchors.", end=" ")
    print(f"For {blocked:g} s none is in sight (full OLOS).\n")
    print(errors_table(dict(zip(names.values(), summarise([trial], list(names))["engines"], strict=True))))

    from uwbtrack.bench.demo_figure import draw_demo

    draw_demo(out, walk.site, trial, {name: trial.outcomes[each] for each, name in names.items()})
    console.say(f"\ndrew both tracks in {out}")


def _show(engine: str, seed: int, watching: Watching) -> None:
    walk, speed = replace(scenario("dw1000"), duration=_SHOWN), watching.speed or 1.0
    scene = Scene(walk.site, "a simulated walk, with people in the way", speed)
    with page(scene, watching.port, replay=True):
        fleet = engines.Fleet(lambda: engines.make_engine(walk.site, engine))
        scene.engines = fleet.engines
        console.say(f"a tag walks past {len(walk.site.anchors)} anchors for {_SHOWN:g} s; Ctrl-C stops")
        records = chain.from_iterable(part.records for part in simulate_in_parts(walk, seed))
        for fix in fleet.run(scene.watch_records(paced(records, speed))):
            scene.add_fix(fix)
