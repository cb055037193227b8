"""The picture in docs/algorithm.md: one simulated link, before and during a blockage.

Example: python host/benchmarks/blockage_figure.py docs/img/blockage.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from uwbtrack import Record
from uwbtrack.bench.canvas import ALL_BLOCKED, COLOURS, INK, picture
from uwbtrack.engines.reference import FloatEngine
from uwbtrack.engines.reference.ceda import find_components
from uwbtrack.sim import scenario, simulate
from uwbtrack.site.radio import Radio

_SHOWN = (-2.0, 8.0)  # m behind the true distance


def draw_cir(axes: Axes, record: Record, radio: Radio, distance: float, title: str) -> None:
    assert record.taps is not None and record.start is not None and record.step
    delays = record.start + record.step * np.arange(len(record.taps)) - distance
    axes.plot(delays, np.abs(record.taps), ".-", color=INK, lw=0.8, ms=4)
    for component in find_components(record, radio):
        axes.axvline(component.distance - distance, color=COLOURS[0], lw=1.2)
    axes.axvline(0, color=COLOURS[1], ls="--", lw=1.2)
    axes.set(title=title, xlim=_SHOWN, xlabel="m behind the true distance", yticks=[])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path, help="The picture to write.")
    out = parser.parse_args().out
    walk = simulate(scenario("specular"))
    engine, anchor = FloatEngine(walk.site), walk.site.anchors[0].id
    records, first_paths, onsets = [], [], []
    for record in walk.records:
        engine.update(record)
        if record.anchor == anchor:
            records.append(record)
            first_paths.append(engine.first_path())
            onsets.append(engine.channels()[0].bias)
    link, t = walk.links[walk.measured[:, 0], 0], np.array([record.t for record in records])
    blocked = int(np.argmin(link.los))

    with picture(out, 10.5, 3.3) as figure:
        before, during, history = figure.subplots(1, 3, width_ratios=(1, 1, 1.5))
        draw_cir(before, records[blocked - 1], walk.site.radio, link.distance[blocked - 1], "In sight")
        draw_cir(during, records[blocked], walk.site.radio, link.distance[blocked], "Blocked, 0.1 s later")
        before.set(ylabel="magnitude of the CIR")
        during.sharey(before)
        history.fill_between(
            t, 0, 1, where=~link.los, color=ALL_BLOCKED, lw=0, transform=history.get_xaxis_transform()
        )
        history.plot(t, first_paths - link.distance, ".", color=COLOURS[0], ms=4, label="first path")
        history.plot(t, onsets, color=COLOURS[2], label="onset, as learnt in sight")
        history.set(title="The link over time", xlabel="time, s", ylabel="m behind the true distance")
        history.legend(loc="upper left")
        history.set_ylim(-1, 8)


if __name__ == "__main__":
    main()
