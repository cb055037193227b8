"""The contenders on recorded cases, each set against the robust EKF."""

from collections.abc import Sequence
from time import thread_time

import numpy as np

from uwbtrack.bench.cases import Case, scored_times
from uwbtrack.bench.contenders import ROBUST, Contender
from uwbtrack.bench.summary import Summary
from uwbtrack.bench.trial import WARM_UP
from uwbtrack.tracks.scoring import rms, score


def compare_on(case: Case, contenders: Sequence[Contender], seed: int = 0) -> Summary:
    """Each contender's figures on `case`. The robust EKF must be among them."""
    rows = [_measure(case, contender, seed) for contender in contenders]
    yardstick = rows[contenders.index(ROBUST)]["rmse"]
    for row in rows:
        row["over_robust"] = row["rmse"] / yardstick if yardstick else np.nan
    return {"case": case.name, "records": len(case.records), "engines": rows}


def summarise_cases(cases: Sequence[Summary]) -> Summary:
    """`cases`, and each contender over all of them. One case without a position leaves it no mean."""
    engines = []
    for rows in zip(*(case["engines"] for case in cases), strict=True):
        ratios = np.array([row["over_robust"] for row in rows])
        engines.append(
            {
                "label": rows[0]["label"],
                "geometric_mean_over_robust": float(np.prod(ratios ** (1 / len(ratios)))),
                "worst_over_robust": float(ratios.max()),
                "median_coverage": float(np.median([row["coverage"] for row in rows])),
            }
        )
    return {"cases": list(cases), "engines": engines}


def _measure(case: Case, contender: Contender, seed: int) -> Summary:
    contender.track(case.site, case.records[:WARM_UP], case.truth, seed, case.name)  # compiling is not timed
    began = thread_time()
    fixes = contender.track(case.site, case.records, case.truth, seed, case.name)
    seconds = thread_time() - began
    counted = scored_times(np.array([fix.t for fix in fixes]), case.truth)
    fixes = [fix for fix, counts in zip(fixes, counted, strict=True) if counts]
    result, placed = score(fixes, case.truth), np.isfinite([fix.x for fix in fixes])
    return {
        "label": contender.label,
        "rmse": rms(result.error[placed]),
        "coverage": float(result.inside.mean()) if fixes else 0.0,
        "without_position": float(1 - placed.mean()) if fixes else 1.0,
        "seconds_per_record": seconds / len(case.records),
    }
