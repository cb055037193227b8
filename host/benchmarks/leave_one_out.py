"""How much of the accuracy on recorded cases is owed to having fitted the priors to them.

For each data set in turn, the priors of chips are fitted anew to the other data sets, from round guesses, and
are scored on the one that was left out. Cases whose names agree up to the first "-" are one data set.

Example: python host/benchmarks/leave_one_out.py "$UWBTRACK_DATA/real" --height isas-walk1
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from smoothing import rated

from uwbtrack.bench.cases import Case, find_cases, load_case
from uwbtrack.bench.contenders import ROBUST
from uwbtrack.bench.recorded import compare_on
from uwbtrack.engines import make_engine, run
from uwbtrack.engines.model import Priors, priors_for
from uwbtrack.table import markdown

# Every prior that acts on a chip's ranges and whose default was chosen with the real recordings in view.
GUESSES = {
    "bias_sigma": 0.1,
    "noise_start": 0.1,
    "noise_rate": 0.02,
    "accel_start": 1.0,
    "accel_rate": 0.02,
    "offset_sigma": 0.4,
    "offset_walk": 0.01,
    "scale_sigma": 0.02,
    "block": 0.2,
    "rejump": 0.1,
    "jump_mean": 1.0,
    "jump_walk": 0.1,
    "jump_scatter": 0.05,
    "jump_growth": 0.1,
    "outlier": 3.0,
    "late_cost": 5.0,
    "early_cost": 10.0,
}
_STEP = 1.5  # the factor by which the search changes a prior
_MAX_STEPS = 2
_MIN_GAIN = 0.005  # a step must lower the error by this share


def rmse(case: Case, priors: Priors) -> float:
    return rated(case, list(run(make_engine(case.site, priors=priors), case.records)))[0]


def fit(start: Priors, loss: Callable[[Priors], float]) -> Priors:
    """One pass of coordinate descent."""
    best = start
    for name, guess in GUESSES.items():
        for factor in (_STEP, 1 / _STEP):
            for steps in range(1, _MAX_STEPS + 1):
                tried = replace(best, **{name: guess * factor**steps})
                if loss(tried) > (1 - _MIN_GAIN) * loss(best):
                    break
                best = tried
            if getattr(best, name) != guess:
                break
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="The folder that holds the cases' folders.")
    parser.add_argument("--height", nargs="*", default=[], metavar="CASE", help="Track the height in these.")
    options = parser.parse_args()
    cases = {files.name: load_case(files) for files in find_cases(options.folder)}
    if unknown := set(options.height) - set(cases):
        parser.error(f"{options.folder} has no case {min(unknown)}")
    data_set = {name: name.partition("-")[0] for name in cases}
    if len(set(data_set.values())) < 2:
        parser.error(f"{options.folder} needs cases of at least two data sets")
    yardstick = {name: compare_on(case, [ROBUST])["engines"][0]["rmse"] for name, case in cases.items()}
    for name in options.height:
        cases[name] = replace(cases[name], site=replace(cases[name].site, vertical_accel=1.0))

    @cache
    def ratio(name: str, priors: Priors) -> float:
        return float(rmse(cases[name], priors) / yardstick[name])

    defaults = priors_for(next(iter(cases.values())).site.radio)
    guessed = replace(defaults, **GUESSES)

    @cache
    def fitted_without(left_out: str) -> Priors:
        others = [name for name in cases if data_set[name] != left_out]
        return fit(guessed, lambda priors: geometric_mean([ratio(name, priors) for name in others]))

    rows = {
        name: [ratio(name, priors) for priors in (guessed, fitted_without(data_set[name]), defaults)]
        for name in cases
    }
    rows["Geometric mean"] = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
    titles = ["RMSE / robust", "The guesses", "Fitted to the other data sets", "The defaults"]
    print(markdown([titles, *([name, *(f"{each:.3f}" for each in row)] for name, row in rows.items())]))


if __name__ == "__main__":
    main()
