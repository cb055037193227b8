"""The accuracy of `fixed` on the outside cases, with its defaults, and how closely it follows `float`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from uwbtrack import load_site, read_records
from uwbtrack.engines import make_engine, run
from uwbtrack.tracks.scoring import SETTLE, rms, score
from uwbtrack.tracks.truth import load_truth

CASES = [*(f"{kind}-{k}" for kind in ("dense", "specular") for k in (1, 2, 3)), "apartment", "flight"]


def whole(record):
    return record


def sixteen_taps(record):
    first = round((record.range - record.start) / record.step) - 5
    return replace(record, start=record.start + first * record.step, taps=record.taps[first : first + 16])


def range_alone(record):
    return replace(record, taps=None)


@cache
def tracked(folder, engine="fixed", cut=whole):
    records = map(cut, read_records(folder / "records.jsonl"))
    fixes = list(run(make_engine(load_site(folder / "site.toml"), engine), records))
    settle = 5.0 if folder.name == "flight" else SETTLE
    return np.array([(fix.x, fix.y) for fix in fixes]), score(fixes, load_truth(folder / "truth.csv"), settle)


@pytest.mark.parametrize(("kind", "limit"), [("dense", 0.22), ("specular", 0.45)])
def test_simulated_cases(data_dir, kind, limit):
    scores = [tracked(data_dir / f"{kind}-{k}")[1] for k in (1, 2, 3)]
    assert not any(result.lost for result in scores)
    assert rms(np.concatenate([result.error[result.counted] for result in scores])) <= limit


@pytest.mark.parametrize(
    ("name", "cut", "limit"),
    [
        ("apartment", whole, 0.15),
        ("apartment", sixteen_taps, 0.25),
        ("apartment", range_alone, 0.25),
        ("flight", whole, 0.39),
    ],
)
def test_real_cases(data_dir, name, cut, limit):
    assert tracked(data_dir / name, "fixed", cut)[1].rmse <= limit


@pytest.mark.parametrize("name", CASES)
def test_fixed_follows_float(data_dir, name):
    (fixed, fixed_score), (exact, exact_score) = (tracked(data_dir / name, e) for e in ("fixed", "float"))
    assert np.nanmedian(np.hypot(*(fixed - exact).T)) <= 0.01
    assert fixed_score.rmse == pytest.approx(exact_score.rmse, rel=0.1, abs=0.01)
