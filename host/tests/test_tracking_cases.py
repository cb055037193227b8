"""The accuracy of `fixed` on the outside cases, with its defaults, and how closely it follows `float`."""

import pytest
from cases import CASES, median_distance, pooled_rmse, tracks

LIMITS = {
    "dense-1..3": 0.22,
    "specular-1..3": 0.45,
    "apartment": 0.10,
    "apartment, 16 taps": 0.25,
    "apartment, ranges alone": 0.25,
    "flight": 0.39,
}


@pytest.mark.parametrize("name", CASES)
def test_accuracy(data_dir, name):
    results = tracks(data_dir, CASES[name], "fixed")
    assert not any(track.score.lost for track in results)
    assert pooled_rmse(results) <= LIMITS[name]


@pytest.mark.parametrize("name", ["apartment", "apartment, 16 taps"])
def test_the_cirs_do_no_harm(data_dir, name):
    cirs, alone = (tracks(data_dir, CASES[each], "fixed") for each in (name, "apartment, ranges alone"))
    assert pooled_rmse(cirs) <= 1.05 * pooled_rmse(alone)


@pytest.mark.parametrize("name", CASES)
def test_fixed_follows_float(data_dir, name):
    pairs = zip(*(tracks(data_dir, CASES[name], engine) for engine in ("fixed", "float")), strict=True)
    for fixed, exact in pairs:
        assert median_distance(fixed, exact) <= 0.01
        assert fixed.score.rmse == pytest.approx(exact.score.rmse, rel=0.1, abs=0.01)
