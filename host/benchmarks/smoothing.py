"""The smoother's figures: on recorded cases, with each data set held out, simulated, and on an hour's log.

Example: python host/benchmarks/smoothing.py cases "$UWBTRACK_DATA/real" --heights isas-walk1
"""

import argparse
import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from long_run import RECORDS_AN_HOUR, count_records, head, run, simulated

from uwbtrack import engines
from uwbtrack.bench.cases import Case, find_cases, load_case, scored_times
from uwbtrack.fix import Fix
from uwbtrack.sim import scenario, simulate
from uwbtrack.smoothing import smooth
from uwbtrack.smoothing.fixes import SmoothTrack
from uwbtrack.smoothing.learning import Usual
from uwbtrack.smoothing.live_pass import LivePass
from uwbtrack.table import markdown
from uwbtrack.tracks.scoring import rms, score

SCENARIOS = ("dense", "specular", "obstacle", "dw1000", "random", "random-dw1000", "kidnap")
RUNS = 10  # of each


def rated(case: Case, fixes: list[Fix]) -> tuple[float, float]:
    """The RMSE, and the share of the fixes whose 95 % ellipse holds the truth. It counts as `bench` does."""
    counted = scored_times(np.array([fix.t for fix in fixes]), case.truth)
    result = score((fix for fix, counts in zip(fixes, counted, strict=True) if counts), case.truth)
    return rms(result.error[np.isfinite(result.error)]), float(result.inside.mean())


class Tracked:
    """A case after the live pass. `robust` is the RMSE of the robust EKF that was tuned on it."""

    def __init__(self, case: Case, robust: float) -> None:
        live = LivePass(case.site, engines.make_engine(case.site))
        self.case, self.robust = case, robust
        self.fixes, self.log = list(engines.run(live, case.records)), live.log()

    def smoothed(self, usual: Usual | None = None) -> tuple[float, float]:
        track = SmoothTrack(self.case.site, self.log, usual)
        return rated(self.case, [track.fix(fix) for fix in self.fixes])


def tracked_cases(folder: Path, heights: list[str]) -> list[Tracked]:
    baselines = json.loads((folder / "baselines.json").read_text())
    cases = map(load_case, find_cases(folder))
    return [
        Tracked(
            replace(case, site=replace(case.site, vertical_accel=1.0)) if case.name in heights else case,
            baselines[case.name]["robust"],
        )
        for case in cases
    ]


def geometric_mean(ratios: np.ndarray) -> np.ndarray:
    return np.exp(np.log(ratios).mean(axis=-1))


def show_cases(cases: list[Tracked]) -> None:
    lines = [["Case", "Robust EKF, m", "Live, m", "Smoothed, m", "Over the EKF", "Truth in the ellipse"]]
    figures = np.array([(each.robust, rated(each.case, each.fixes)[0], *each.smoothed()) for each in cases])
    for each, (robust, live, smoothed, inside) in zip(cases, figures, strict=True):
        errors = (f"{error:.3f}" for error in (robust, live, smoothed))
        lines.append([each.case.name, *errors, f"{smoothed / robust:.2f}", f"{100 * inside:.0f} %"])
    live, smoothed = geometric_mean(figures[:, 1:3].T / figures[:, 0])
    print(markdown(lines))
    print(f"Geometric mean over the EKF: live {live:.3f}, smoothed {smoothed:.3f}")
    print(f"Truth in the ellipse, median case: {100 * np.median(figures[:, 3]):.0f} %")


def show_held_out(cases: list[Tracked]) -> None:
    """Halve and double each usual size. Each data set is then scored with the best setting for the others."""
    settings = {"defaults": Usual()}
    for name, value in Usual()._asdict().items():
        settings |= {f"{name} x {factor}": Usual()._replace(**{name: factor * value}) for factor in (0.5, 2)}
    ratios = np.array(
        [[each.smoothed(usual)[0] / each.robust for each in cases] for usual in settings.values()]
    )
    means = zip(settings, geometric_mean(ratios), strict=True)
    print(markdown([("Setting", "Over the EKF"), *((name, f"{mean:.3f}") for name, mean in means)]))
    sets = np.array([each.case.name.partition("-")[0] for each in cases])
    held_out = [ratios[geometric_mean(ratios[:, sets != name]).argmin(), k] for k, name in enumerate(sets)]
    print(f"With each data set held out: {geometric_mean(np.array(held_out)):.3f}")


def show_simulated() -> None:
    lines = [["Scenario", "Live, m", "Smoothed, m", "Runs that got worse", "Truth in the ellipse"]]
    for name in SCENARIOS:
        figures = []
        for seed in range(RUNS):
            made, live = simulate(scenario(name, seed), seed), list[Fix]()
            result = score(list(smooth(made.site, made.records, on_live=live.append)), made.truth)
            figures.append((score(live, made.truth).rmse, result.rmse, result.inside.mean()))
        before, after, inside = np.transpose(figures)
        worse = f"{np.sum(after > before)} of {RUNS}"
        lines.append([name, f"{rms(before):.3f}", f"{rms(after):.3f}", worse, f"{100 * inside.mean():.0f} %"])
    print(markdown(lines))


def show_hour(parent: Path) -> None:
    folder, lines = simulated(parent, 1), [["Records", "CPU, s", "Peak memory, MB"]]
    for count in (100, RECORDS_AN_HOUR // 4, RECORDS_AN_HOUR):  # the first run may compile
        log = head(folder / "records.jsonl", count)
        cost = run(folder, "track", log.name, "--site", "site.toml", "--smooth", "--out", os.devnull)
        lines.append([f"{count_records(log):,}", f"{cost.seconds:.0f}", f"{cost.megabytes:.0f}"])
    print(markdown(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("figures", choices=("cases", "held-out", "simulated", "hour"))
    parser.add_argument(
        "folder", type=Path, nargs="?", help="Of the cases; for `hour`, where its log is kept."
    )
    parser.add_argument(
        "--heights", nargs="+", default=[], metavar="CASE", help="Track these cases' heights."
    )
    options = parser.parse_args()
    if options.figures == "hour":
        with tempfile.TemporaryDirectory(prefix="uwbtrack-smoothing-") as scratch:
            show_hour(options.folder or Path(scratch))
    elif options.figures == "simulated":
        show_simulated()
    elif options.folder and (options.folder / "baselines.json").is_file():
        show = show_cases if options.figures == "cases" else show_held_out
        show(tracked_cases(options.folder, options.heights))
    else:
        parser.error("give a folder of cases that has a baselines.json")


if __name__ == "__main__":
    main()
