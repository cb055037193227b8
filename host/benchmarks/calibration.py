"""What `calibrate` does on recorded cases: with their truth, and as a survey from wrong guesses.

Example: python host/benchmarks/calibration.py survey "$UWBTRACK_DATA/real"
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from smoothing import rated

from uwbtrack import InputError, Site, engines
from uwbtrack.bench.cases import Case, find_cases, load_case
from uwbtrack.calibration import calibrate_site, following, survey_site
from uwbtrack.calibration.shape import aligned
from uwbtrack.table import markdown

GUESS_ERROR = 0.7  # m, for each anchor in a random direction


def error(site: Site, case: Case) -> float:
    return rated(case, list(engines.run(engines.make_engine(site), case.records)))[0]


def ratio(learnt: Case, tracked: Case) -> str:
    """The live track's RMSE on `tracked` with the calibration from `learnt`, over that without."""
    try:
        result = calibrate_site(learnt.site, learnt.records, following(learnt.truth, learnt.site.height))
    except InputError:
        return "refused"
    if result.refusal:
        return "refused"
    offsets = {anchor.id: anchor.range_offset for anchor in result.site.anchors}
    anchors = tuple(replace(anchor, range_offset=offsets[anchor.id]) for anchor in tracked.site.anchors)
    site = replace(tracked.site, anchors=anchors, radio=result.site.radio)
    return f"{error(site, tracked) / error(tracked.site, tracked):.2f}"


def offsets_row(case: Case, cases: list[Case]) -> list[str]:
    """Calibrated on the log itself, on each half for the other, and on another run of the same data set."""
    half = len(case.records) // 2
    first, second = replace(case, records=case.records[:half]), replace(case, records=case.records[half:])
    kin = [each for each in cases if each is not case and each.name.split("-")[0] == case.name.split("-")[0]]
    return [
        ratio(case, case),
        ratio(first, second),
        ratio(second, first),
        ratio(kin[0], case) if kin else "-",
    ]


def survey_row(case: Case, _: list[Case]) -> list[str]:
    """The anchors' errors after a rigid fit to the case's own site, and the largest uncertainty stated."""
    true = np.array([(anchor.x, anchor.y) for anchor in case.site.anchors])
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, len(true))
    guess = true + GUESS_ERROR * np.column_stack([np.cos(angles), np.sin(angles)])
    anchors = tuple(replace(a, x=x, y=y) for a, (x, y) in zip(case.site.anchors, guess.tolist(), strict=True))
    result = survey_site(replace(case.site, anchors=anchors), case.records)
    found = np.array([(place.anchor.x, place.anchor.y, place.uncertainty) for place in result.places])
    moved = np.isfinite(found[:, 2])
    found, true = found[moved], true[moved]
    errors = np.linalg.norm(aligned(found[:, :2], true, np.zeros(len(true), bool)) - true, axis=1)
    figures = np.sqrt(np.mean(errors**2)), errors.max(), found[:, 2].max()
    within = f"{(errors <= found[:, 2]).sum()} of {len(errors)}"
    return [*(f"{figure:.2f}" for figure in figures), within, "no" if result.refusal else "yes"]


TABLES = {
    "offsets": (
        offsets_row,
        ("The same log", "First half, on the second", "Second, on the first", "Another run"),
    ),
    "survey": (survey_row, ("RMS error, m", "Largest, m", "Uncertainty, m", "Within it", "Written")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("folder", type=Path, help="The folder that holds the cases' folders.")
    options = parser.parse_args()
    row, header = TABLES[options.table]
    with warnings.catch_warnings(action="ignore"):
        cases = [load_case(files) for files in find_cases(options.folder)]
        rows = [(case.name, *row(case, cases)) for case in cases]
    print(markdown([("Case", *header), *rows]))


if __name__ == "__main__":
    main()
