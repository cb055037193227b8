"""The figures of merit of many trials, as plain data that is also the JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.bench.contenders import Contender
from uwbtrack.bench.trial import Trial
from uwbtrack.tracks.scoring import SETTLE, rms

ONSET = 1.0  # s that count as the beginning of a full blockage
RECOVERY = 2.0  # s within which a moved tag should be found again

Summary = dict[str, Any]


def summarise(trials: Sequence[Trial], contenders: Sequence[Contender]) -> Summary:
    """`engines` has each contender over all its runs; `common`, if those differ, over the runs of all."""
    summary = {"bounds": _bounds(trials), "engines": _compare(trials, contenders)}
    common = [trial for trial in trials if len(trial.outcomes) == len(contenders)]
    if len(common) < len(trials):
        summary["common"] = _compare(common, contenders)
    return summary


def finite(value: Any) -> Any:
    """`value` with None for every NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [finite(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.6g}") if np.isfinite(value) else None
    return value


def _phases(blocked: NDArray[Any]) -> dict[str, NDArray[Any]]:
    return {"all": blocked >= 0, "in_sight": blocked == 0, "olos": blocked > 0, "full_olos": blocked == 1}


def _onset(trial: Trial) -> NDArray[Any]:
    """The times that lie in the first second of a full blockage."""
    full = trial.blocked == 1
    began = np.maximum.accumulate(np.where(np.diff(full, prepend=False), trial.t, -np.inf))
    return full & (trial.t < began + ONSET - 1e-6)


def _bounds(trials: Sequence[Trial]) -> Summary:
    counted = np.concatenate([trial.t >= trial.t[0] + SETTLE - 1e-6 for trial in trials])
    phases = _phases(np.concatenate([trial.blocked for trial in trials])[counted])
    values = np.concatenate([trial.bounds for trial in trials], axis=1)[:, counted]
    return {
        name: {phase: rms(bound[during]) for phase, during in phases.items()}
        for name, bound in zip(("SP-CRLB", "P-CRLB", "P-CRLB-LOS"), values, strict=True)
    }


def _compare(trials: Sequence[Trial], contenders: Sequence[Contender]) -> list[Summary]:
    rows = [_measure([t for t in trials if c in t.outcomes], c) for c in contenders]
    ekf = next((row for row in rows if row["engine"] == "ekf"), None)
    slowest = max(row["seconds_per_record"] for row in rows)
    for row in rows:
        row["median_over_ekf"] = _ratio(row["median_rmse"], ekf["median_rmse"]) if ekf else np.nan
        row["speed_over_slowest"] = _ratio(slowest, row["seconds_per_record"])
    return rows


def _measure(trials: Sequence[Trial], contender: Contender) -> Summary:
    pairs = [(trial, trial.outcomes[contender]) for trial in trials]
    scores = [outcome.score for _, outcome in pairs]
    counted = np.concatenate([s.counted for s in scores])

    def pooled(parts: list[NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate(parts)[counted]

    error, inside = pooled([s.error for s in scores]), pooled([s.inside for s in scores])
    bound = pooled([trial.bounds.posterior[outcome.rows] for trial, outcome in pairs])
    phases = _phases(pooled([trial.blocked[outcome.rows] for trial, outcome in pairs]))
    phases["full_olos_onset"] = pooled([_onset(trial)[outcome.rows] for trial, outcome in pairs])
    kept = pooled([np.full(len(s.t), not s.lost) for s in scores])
    each = np.nan_to_num([s.rmse for s in scores], nan=np.inf)  # no position at all is the worst result
    lost = [trial.seed for trial, outcome in pairs if outcome.score.lost]
    recoveries = np.array([outcome.score.recovery(jump) for trial, outcome in pairs for jump in trial.jumps])
    return {
        "label": contender.label,
        "engine": contender.engine,
        "family": contender.family,
        "particles": contender.particles,
        "runs": len(trials),
        "rmse": {phase: rms(error[during]) for phase, during in phases.items()},
        "rmse_without_lost": {phase: rms(error[during & kept]) for phase, during in phases.items()},
        "over_p_crlb": {
            phase: _ratio(rms(error[during]), rms(bound[during])) for phase, during in phases.items()
        },
        "median_rmse": float(np.median(each)),
        "lost": len(lost),
        # Fixes without a position are not in the RMSE, so a slow start must show somewhere.
        "late_starts": sum(bool(np.isnan(s.error[s.t >= SETTLE]).any()) for s in scores),
        "coverage": {phase: _mean(inside[during]) for phase, during in phases.items()},
        "jumps": len(recoveries),
        "recovered": _mean(recoveries <= RECOVERY),
        "median_recovery": float(np.median(recoveries)) if len(recoveries) else np.nan,
        "seconds_per_record": _ratio(sum(o.seconds for _, o in pairs), sum(t.records for t in trials)),
        "lost_seeds": lost,
        "rmse_by_run": each.tolist(),
    }


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if values.size else np.nan


def _ratio(a: float, b: float) -> float:
    return a / b if b else np.nan
