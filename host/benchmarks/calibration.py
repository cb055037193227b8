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


def offsets_row(case: Case) -> list[str]:
    """The live track's RMSE, calibrated on the whole log; and on its second half, calibrated on the first."""

    def error(site: Site, part: Case) -> str:
        return f"{rated(part, list(engines.run(engines.make_engine(site), part.records)))[0]:.3f}"

    def calibrated(records: slice, part: Case) -> str:
        try:
            result = calibrate_site(case.site, case.records[records], following(case.truth, case.site.height))
        except InputError:
            return "refused"
        return "refused" if result.refusal else error(result.site, part)

    half = len(case.records) // 2
    rest = replace(case, records=case.records[half:])
    return [
        error(case.site, case),
        calibrated(slice(None), case),
        error(case.site, rest),
        calibrated(slice(half), rest),
    ]


def survey_row(case: Case) -> list[str]:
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
    "offsets": (offsets_row, ("Whole log, m", "calibrated", "Second half, m", "calibrated on the first")),
    "survey": (survey_row, ("RMS error, m", "Largest, m", "Uncertainty, m", "Within it", "Written")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("folder", type=Path, help="The folder that holds the cases' folders.")
    options = parser.parse_args()
    row, header = TABLES[options.table]
    with warnings.catch_warnings(action="ignore"):
        rows = [(files.name, *row(load_case(files))) for files in find_cases(options.folder)]
    print(markdown([("Case", *header), *rows]))


if __name__ == "__main__":
    main()
