"""The accuracy of `fixed`, `float` and the EKF on recorded cases, each given only its site.

Example: python host/benchmarks/cases.py "$UWBTRACK_DATA"
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack import Record, load_site, read_records
from uwbtrack.engines import make_engine, run
from uwbtrack.table import markdown
from uwbtrack.tracks.scoring import SETTLE, Score, rms, score
from uwbtrack.tracks.truth import load_truth

_SETTLE = {"flight": 5.0}  # s: a round of its six anchors takes over two
_LEAD = 5  # taps before the first path


def whole(record: Record) -> Record:
    return record


def sixteen_taps(record: Record) -> Record:
    """The record as a UCI board would send it."""
    assert record.taps is not None and record.range is not None and record.start is not None and record.step
    first = round((record.range - record.start) / record.step) - _LEAD
    return replace(record, start=record.start + first * record.step, taps=record.taps[first : first + 16])


def range_alone(record: Record) -> Record:
    return replace(record, taps=None)


class Case(NamedTuple):
    """Folders whose errors are pooled, and what is left of each of their records."""

    folders: tuple[str, ...]
    cut: Callable[[Record], Record] = whole


CASES = {
    "dense-1..3": Case(("dense-1", "dense-2", "dense-3")),
    "specular-1..3": Case(("specular-1", "specular-2", "specular-3")),
    "apartment": Case(("apartment",)),
    "apartment, 16 taps": Case(("apartment",), sixteen_taps),
    "apartment, ranges alone": Case(("apartment",), range_alone),
    "flight": Case(("flight",)),
}


class Track(NamedTuple):
    positions: NDArray[Any]
    score: Score


@cache
def tracked(folder: Path, engine: str, cut: Callable[[Record], Record]) -> Track:
    records = map(cut, read_records(folder / "records.jsonl"))
    fixes = list(run(make_engine(load_site(folder / "site.toml"), engine), records))
    result = score(fixes, load_truth(folder / "truth.csv"), _SETTLE.get(folder.name, SETTLE))
    return Track(np.array([(fix.x, fix.y) for fix in fixes]), result)


def tracks(data: Path, case: Case, engine: str) -> list[Track]:
    return [tracked(data / folder, engine, case.cut) for folder in case.folders]


def pooled_rmse(results: list[Track]) -> float:
    return rms(np.concatenate([track.score.error[track.score.counted] for track in results]))


def median_distance(a: Track, b: Track) -> float:
    return float(np.nanmedian(np.hypot(*(a.positions - b.positions).T)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="The folder that holds the cases' folders.")
    data = parser.parse_args().data
    for folder in (data / name for case in CASES.values() for name in case.folders):
        if not folder.is_dir():
            parser.error(f"{folder}: no such folder")
    lines = [["Case", "`fixed`, m", "`float`, m", "`ekf`, m", "`fixed` lost", "`fixed` from `float`, mm"]]
    for name, case in CASES.items():
        fixed, exact, ekf = (tracks(data, case, engine) for engine in ("fixed", "float", "ekf"))
        errors = [f"{pooled_rmse(results):.3f}" for results in (fixed, exact, ekf)]
        lost, apart = sum(track.score.lost for track in fixed), max(map(median_distance, fixed, exact))
        lines.append([name, *errors, str(lost), f"{1000 * apart:.1f}"])
    print(markdown(lines))


if __name__ == "__main__":
    main()
