"""What `track` and `analyze --json` tell a user who has made one of the usual mistakes.

    python host/benchmarks/mistakes.py [NAME...]

Unless a case says otherwise: a room of 8 by 6 m with four anchors at 2.1 m, all in sight; a tag that walks
at a height of 1 m for 30 s; ten ranges a second from each anchor, with 5 cm of noise.
"""

import argparse
import csv
import io
import json
import math
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uwbtrack import cli, table
from uwbtrack.tracks.scoring import SETTLE

Places = dict[str, tuple[float, float, float]]
Walk = Callable[[float], tuple[float, float]]

CLOSE = 0.2  # m of RMSE, within which a track needs no warning


def room(width: float = 8, depth: float = 6, z: float = 2.1) -> Places:
    return {"A1": (0, 0, z), "A2": (width, 0, z), "A3": (width, depth, z), "A4": (0, depth, z)}


ROOM, HALL = room(), room(30, 20)
THREE = {name: ROOM[name] for name in ("A1", "A2", "A3")}
RING = {
    f"N{k}": (4 + 6 * math.cos(k * math.pi / 8), 3 + 5 * math.sin(k * math.pi / 8), 2.1) for k in range(16)
}


def walk(t: float) -> tuple[float, float]:
    return 4 + 2.8 * math.cos(0.35 * t), 3 + 2 * math.sin(0.35 * t)


def stand(_: float) -> tuple[float, float]:
    return 3, 2


def drive(t: float) -> tuple[float, float]:
    """5 m/s round a circle of 8 m."""
    return 15 + 8 * math.cos(5 / 8 * t), 10 + 8 * math.sin(5 / 8 * t)


@dataclass(frozen=True)
class Case:
    """A log and its site.

    Attributes:
        cause: The fault's name and anchors; empty if nothing is wrong.
        stated: The positions that the site has in place of the true `anchors`.
        hard: Nothing is wrong, but the rounds are too few for the motion, so the track may be far off.
        frozen, silent: Anchors that are so from 8 s and from 10 s on.
    """

    cause: tuple[str, ...] = ()
    anchors: Places = field(default_factory=room)
    stated: Places = field(default_factory=dict)
    path: Walk = walk
    second_tag: Walk | None = None
    height: float = 1.0
    offset: float = 0.0
    noise: float = 0.05
    seconds: float = 30
    interval: float = 0.1
    in_bursts: bool = False
    accel: float = 2.0
    hard: bool = False
    frozen: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()


def swapped(a: str, b: str, path: Walk = walk) -> Case:
    return Case(("swapped-ids", a, b), stated={a: ROOM[b], b: ROOM[a]}, path=path)


def moved(name: str, x: float, y: float, anchors: Places = ROOM) -> Case:
    return Case(("anchor-position", name), anchors, {name: (x, y, 2.1)})


_NOISY, _FROZEN = ("noisy-ranges", *ROOM), ("frozen-range", "A2")
CASES = {
    "sound": Case(),
    "standing": Case(path=stand),
    "standing-noise-15cm": Case(path=stand, noise=0.15),
    "standing-noise-30cm": Case(_NOISY, path=stand, noise=0.3),
    "noise-30cm": Case(_NOISY, noise=0.3),
    "anchor-1m-in": moved("A2", 7, 0),
    "anchor-1m-out": moved("A2", 9, 0),
    "anchor-3m-off": moved("A3", 8, 3),
    "anchor-1m-in-of-three": moved("A2", 7, 0, THREE),
    "neighbours-swapped": swapped("A1", "A2"),
    "opposites-swapped": swapped("A1", "A3"),
    "swapped-standing": swapped("A1", "A2", stand),
    "frozen": Case(_FROZEN, frozen=("A2",)),
    "frozen-of-three": Case(_FROZEN, THREE, frozen=("A2",)),
    **{f"offset{size:+.1f}m": Case(("range-offset",), offset=size) for size in (0.3, 0.5, 1.0, -0.5)},
    **{f"tag-1m-higher-anchors-{z:g}m": Case(("tag-height",), room(z=z), height=2) for z in (2.1, 1, 3)},
    "two-tags": Case(second_tag=lambda t: (6.5, 4.5)),
    "two-tags-close": Case(second_tag=lambda t: (walk(t)[0] + 1, walk(t)[1])),
    "sixteen-anchors": Case(anchors=RING, seconds=10),
    "car": Case(anchors=HALL, path=drive, hard=True),
    "car-accel-8": Case(anchors=HALL, path=drive, accel=8, hard=True),
    "car-5Hz": Case(anchors=HALL, path=drive, interval=0.2, hard=True),
    "car-2Hz": Case(anchors=HALL, path=drive, interval=0.5, hard=True),
    "round-each-2s": Case(seconds=120, interval=2, in_bursts=True, hard=True),
    "turns-over-2s": Case(seconds=120, interval=2, hard=True),
    "round-each-1.5s": Case(seconds=120, interval=1.5, in_bursts=True, hard=True),
    "two-fall-silent": Case(("silent-anchor", "A3"), silent=("A3", "A4")),
}


class Outcome(NamedTuple):
    """The error and the warnings of `track`, and what `analyze --json` wrote."""

    rmse: float
    warnings: list[str]
    report: dict[str, Any]

    @property
    def faults(self) -> list[tuple[str, ...]]:
        return [(fault["name"], *fault["anchors"]) for fault in self.report["faults"]]

    def serves(self, case: Case) -> bool:
        """A mistake is warned of and named, or does no harm and is taken for no other. With none, there is
        no false alarm."""
        if case.cause:
            is_named, is_close = case.cause in self.faults, self.rmse <= CLOSE
            return (is_named and bool(self.warnings)) or (is_close and (is_named or not self.faults))
        return not (self.warnings or self.faults) and (case.hard or self.rmse <= CLOSE)


def write(case: Case, folder: Path) -> tuple[Path, Path]:
    """The log and the site."""
    site, log = folder / "site.toml", folder / "log.csv"
    anchors = (
        f'[[anchor]]\nid = "{a}"\nposition = {list(p)}\n' for a, p in (case.anchors | case.stated).items()
    )
    site.write_text("\n".join([f"[tag]\nheight = 1.0\naccel = {case.accel}\n", *anchors]))

    rng, rows = np.random.default_rng(1), []
    stale: dict[str, float] = {}
    paths = {"T1": case.path, **({"T2": case.second_tag} if case.second_tag else {})}
    for k in range(int(case.seconds / case.interval)):
        for j, (anchor, place) in enumerate(case.anchors.items()):
            t = k * case.interval + j * (0.002 if case.in_bursts else case.interval / len(case.anchors))
            for tag, path in paths.items():
                distance = math.dist((*path(t), case.height), place) + case.offset + rng.normal(0, case.noise)
                if anchor in case.frozen and t >= 8:
                    distance = stale.setdefault(anchor, distance)
                if anchor not in case.silent or t <= 10:
                    rows.append(f"{t:.4f},{tag},{anchor},{distance:.3f}\n")
    log.write_text("".join(["t,tag,anchor,range\n", *rows]))
    return log, site


def command(*arguments: object) -> tuple[str, str]:
    """What a command writes to standard output and to standard error."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as said:
        code = cli.main([str(each) for each in arguments])
    if code:
        raise RuntimeError(said.getvalue())
    return out.getvalue(), said.getvalue()


def analyze(log: Path, site: Path, folder: Path, *options: object) -> dict[str, Any]:
    report = folder / "report.json"
    command("analyze", log, "--site", site, "--out", folder / "report.html", "--json", report, *options)
    return json.loads(report.read_text(encoding="utf-8"))


def run(case: Case, folder: Path) -> Outcome:
    log, site = write(case, folder)
    track, said = command("track", log, "--site", site)
    errors = [
        math.dist((float(row["x"]), float(row["y"])), case.path(float(row["t"])))
        for row in csv.DictReader(track.splitlines())
        if row["x"] and float(row["t"]) > SETTLE and row.get("tag", "T1") == "T1"
    ]
    rmse = float(np.sqrt(np.mean(np.square(errors)))) if errors else math.inf
    return Outcome(
        rmse, [line for line in said.splitlines() if "warning" in line], analyze(log, site, folder)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES))
    names = parser.parse_args().names or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown case {min(unknown)}")
    rows = [("Case", "RMSE, m", "track warns", "Verdict", "Faults", "As it should be")]
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            outcome = run(CASES[name], Path(folder))
        faults = "; ".join(" ".join(fault) for fault in outcome.faults) or "-"
        warns, serves = ("yes" if each else "no" for each in (outcome.warnings, outcome.serves(CASES[name])))
        rows.append((name, f"{outcome.rmse:.2f}", warns, outcome.report["verdict"], faults, serves))
    print(table.markdown(rows))


if __name__ == "__main__":
    main()
