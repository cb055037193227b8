"""The figures of merit, on tracks whose errors are known."""

import numpy as np
import pytest

from uwbtrack.fix import Fix, Status
from uwbtrack.tracks.scoring import score
from uwbtrack.tracks.truth import Truth

T = np.arange(101) / 10
TRUTH = Truth(np.array([0.0, 10.0]), np.array([0.0, 10.0]), np.zeros(2))


def scored(dx, dy=0.0, rho=0.0, t=T):
    rows = zip(*np.broadcast_arrays(t, t + dx, dy), strict=True)
    return score([Fix(*row, 0, 0, 0.5, 0.5, rho, Status.TRACKING, ()) for row in rows], TRUTH)


def test_errors_count_from_two_seconds_on_and_within_the_truth():
    t = np.arange(-10, 120) / 10
    assert scored(np.where((t < 2) | (t > 10), 9.0, 0.3), 0.4, t=t).rmse == pytest.approx(0.5)


def test_a_track_is_lost_by_its_last_second():
    assert scored(np.where(T > 9, 1.1, 0)).lost
    assert not scored(np.where(T > 9, 0.9, 50)).lost


def test_giving_no_position_does_not_help():
    assert scored(np.where(T > 5, np.nan, 0)).error[-1] == pytest.approx(5.0)
    for never in (scored(np.nan), score([], TRUTH)):
        assert never.lost
        assert np.isnan(never.rmse)


def test_the_ellipse_holds_95_percent_of_gaussian_errors():
    dx, dy = np.random.default_rng(0).multivariate_normal((0, 0), [[0.25, 0.2], [0.2, 0.25]], 5000).T
    assert scored(dx, dy, 0.8, np.linspace(0, 10, 5000)).inside.mean() == pytest.approx(0.95, abs=0.01)


def test_a_recovery_must_hold_for_a_second():
    astray = ((T >= 3) & (T < 3.5)) | ((T >= 4) & (T < 4.7))
    assert scored(5.0 * astray).recovery(3.0) == pytest.approx(1.7)
    assert scored(5.0 * (T >= 3)).recovery(3.0) == np.inf


def test_the_height_is_scored_apart_and_only_where_both_have_one():
    flat = [Fix(t, t, 0, 0, 0, 0.5, 0.5, 0, Status.TRACKING, ()) for t in T]
    raised = [fix._replace(z=1.3 + fix.t / 10) for fix in flat]
    climb = Truth(TRUTH.t, TRUTH.x, TRUTH.y, z=np.array([1.0, 2.0]))
    assert (score(raised, climb).rmse, score(raised, climb).height_rmse) == pytest.approx((0, 0.3))
    assert score(flat, climb).height_error is None
    assert np.isnan(score(raised, TRUTH).height_rmse)
