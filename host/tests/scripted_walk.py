"""A simulated walk with blockages, as the rounds that a scripted board plays."""

import csv
import io
import math
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
from uci_wire import Heard

from uwbtrack.sim import NO_FAULTS, scenario, simulate
from uwbtrack.site import Anchor
from uwbtrack.site.radio import CHIP_TAP, PROFILES, Pulse

_LEAD = 8
_PLACES = ((0, 0), (8, 0), (8, 6), (0, 6), (4, -0.5), (8.5, 3), (4, 6.5), (-0.5, 3))


def _nxp_pulse():
    """Not the product's curve, but a bell through the same measured points: the peak 0.13 tap before the
    reported first path, and the half heights 1.33 taps before it and 0.97 behind."""
    taps = np.arange(-40, 31) / 10
    widths = np.where(taps < -0.13, 1.2, 1.1)
    return Pulse(-4 * CHIP_TAP, CHIP_TAP / 10, tuple(0.5 ** (((taps + 0.13) / widths) ** 2)))


@cache
def walk(seconds=8.0, anchors=4, interval=0.1, profile="dw1000"):
    """The simulation and its rounds. The anchors' ids, from A1 on, are their addresses in hex."""
    base = scenario("dw1000")
    placed = tuple(Anchor(f"A{k}", x, y) for k, (x, y) in enumerate(_PLACES[:anchors], 1))
    site = replace(base.site, anchors=placed, radio=PROFILES[profile])
    true_site = replace(site, radio=replace(site.radio, pulse=_nxp_pulse())) if profile == "nxp" else site
    receiver = replace(base.receiver, taps=16, lead=_LEAD, in_turn=False, interval=interval)
    blockages = tuple(each for each in base.blockages if anchors > 3 or "A4" not in each.anchors)
    changes = {"site": true_site, "receiver": receiver, "blockages": blockages, "faults": NO_FAULTS}
    run = simulate(replace(base, duration=seconds, **changes), seed=3)
    run = replace(run, scenario=replace(run.scenario, site=site))
    return run, [list(map(_heard, records)) for _, records in groupby(run.records, lambda record: record.t)]


def _heard(record):
    fraction = round(64 * ((record.range - record.start) / record.step - _LEAD))
    return Heard(
        int(record.anchor, 16), round(100 * record.range), tuple(record.taps), _LEAD, min(fraction, 63)
    )


def rows(track):
    """The rows of a track's CSV."""
    return list(csv.DictReader(line for line in io.StringIO(track) if not line.startswith("#")))


def errors(run, track):
    """Metres from the truth, for each row from the second second on. The first row is the walk's start."""
    start = float(track[0]["t"])
    times = [(float(row["t"]) - start, row) for row in track]
    truth = run.truth
    return np.array(
        [
            math.dist(
                (float(row["x"]), float(row["y"])), [np.interp(t, truth.t, v) for v in (truth.x, truth.y)]
            )
            for t, row in times
            if t >= 1
        ]
    )
