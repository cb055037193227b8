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

_LEAD = 8


@cache
def walk(seconds=8.0):
    """The simulation and its rounds, 0.1 s apart. The anchors' ids, A1 to A4, are their addresses in hex."""
    base = scenario("dw1000")
    receiver = replace(base.receiver, taps=16, lead=_LEAD, in_turn=False)
    run = simulate(replace(base, duration=seconds, receiver=receiver, faults=NO_FAULTS), seed=3)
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
