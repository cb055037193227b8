"""Surveys the anchors from a walk, with no truth: their places in the plane and the common offset."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uwbtrack.calibration.coverage import coverage_variances
from uwbtrack.calibration.shape import GUESS, PINNED, Shape, aligned, find_shapes, rounds_of
from uwbtrack.engines import make_engine
from uwbtrack.errors import InputError
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site
from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.fit import Fit, Freedom, fit_log
from uwbtrack.smoothing.learning import usual_for
from uwbtrack.smoothing.live_pass import LivePass, Log
from uwbtrack.smoothing.ranges import candidates

LEAST_RANGES = 20  # of an anchor, each other than the last
FIXED = 0.7  # m of uncertainty up to which an anchor counts as fixed,
FIXED_SHARE = 0.025  # or this share of the site's width, if that is more
FIXED_OFFSET = 0.55  # m of uncertainty that the covered ground may leave in the offset
LEAST_WALK = 1.0  # m by which the range to some anchor must change
FAR = 3 * GUESS  # m from its guess, beyond which an anchor is more likely another one

_REAL = 1.5  # times the model's error, since real links' errors are steadier than it has them
_COVER = 1.73 * _REAL  # an anchor's uncertainty over the model's RMS error, for 95 %
_RIVAL = 3.0  # a rough solution that costs no more than this over the best may as well be right
_OWN_OFFSET = 0.05  # m by which anchors' offsets differ
HOW_TO_WALK = (
    "Walk slowly for a minute or two with the tag at the site's height and in sight of the anchors: along "
    "the edge of the area, past each anchor within a metre or two, and then across the middle"
)


class Place(NamedTuple):
    """An anchor after the survey. `problem` says why one that is not measured has stayed where it was."""

    anchor: Anchor
    moved: float = 0.0  # m from its guess
    uncertainty: float = math.nan  # m within which it lies, among the other anchors, with 95 % probability
    problem: str = ""


@dataclass(frozen=True)
class Survey:
    """The surveyed site, and how well it is known.

    Attributes:
        offset: Metres that were added to each anchor's range offset.
        refusal: Why the result is not to be used. If so, `site` is the guess.
    """

    site: Site
    places: list[Place]
    offset: float
    offset_uncertainty: float
    refusal: str = ""


def survey_site(site: Site, records: Iterable[Record], engine: str = "fixed") -> Survey:
    """Survey the anchors of `site`, which are guessed to about a metre, from one tag's walk.

    Raises:
        InputError: The records are too few, or the tag did not move.
    """
    log = _live_log(site, records, engine)
    ranges = candidates(log, site.radio.chip)[0]
    heard, problems = _usable(site, log.link, ranges)
    kept = np.isin(log.link, heard) & np.isfinite(ranges)
    t, link, ranges = log.t[kept], np.searchsorted(heard, log.link[kept]), ranges[kept]
    anchors = [site.anchors[j] for j in heard]
    guess, measured = np.array([(a.x, a.y) for a in anchors]), np.array([a.measured for a in anchors])

    table = rounds_of(t, link, ranges, len(anchors))
    _check_walk(table)
    shapes = find_shapes(table, guess, np.array([a.z - site.height for a in anchors]), measured)
    start = np.where(measured[:, None], guess, aligned(shapes[0].places, guess, measured))
    # The ranges have lost their offsets already, and what is left of those is to be found.
    bare = tuple(replace(anchor, range_offset=0.0) for anchor in anchors)
    radio = replace(site.radio, offset_sigma=None)
    fit = _refined(replace(site, anchors=bare, radio=radio, start_area=None), start, t, link, ranges, engine)

    at, x, covariance = fit.model.layout, fit.track.constants, fit.track.constants_covariance
    found = aligned(guess + x[at.place], guess, measured)
    least, least_offset = _coverage(fit, shapes[0])
    variance = np.maximum(covariance.diagonal()[at.place].sum(axis=1), least) + _rivalry(shapes, measured)
    offset = round(float(x[at.offset]), 3)
    offset_sigma = _REAL * math.sqrt(max(covariance[at.offset, at.offset], least_offset))

    places = [Place(anchor, problem=problems.get(anchor.id, "")) for anchor in site.anchors]
    for k in np.flatnonzero(~measured):
        east, north = (found[k].round(3) + 0.0).tolist()
        moved = replace(anchors[k], x=east, y=north)
        places[heard[k]] = Place(moved, math.dist(found[k], guess[k]), _COVER * math.sqrt(variance[k]))
    refusal = _refusal(places, np.ptp(guess, axis=0).max(), 2 * _REAL * math.sqrt(least_offset))
    result = Survey(site, places, offset, 2 * offset_sigma, refusal)
    if result.refusal:
        return result
    new = tuple(
        replace(p.anchor, range_offset=round(p.anchor.range_offset + offset, 3) + 0.0) for p in places
    )
    if site.radio.chip:
        radio = replace(radio, offset_sigma=round(min(math.hypot(offset_sigma, _OWN_OFFSET), 1.0), 2))
    return replace(result, site=replace(site, anchors=new, radio=radio))


def _refusal(places: list[Place], width: float, offset_uncertainty: float) -> str:
    if far := [place.anchor.id for place in places if place.moved > FAR]:
        return (
            f"the ranges put {', '.join(far)} over {FAR:g} m from the guess. Check that no ids are swapped "
            "(uwbtrack analyze tests that), and guess the positions to about a metre"
        )
    limit = max(FIXED, FIXED_SHARE * width)
    if loose := [place.anchor.id for place in places if place.uncertainty > limit]:
        return (
            f"the walk does not fix {', '.join(loose)} to within {limit:.1f} m. {HOW_TO_WALK}. "
            "It also helps to measure two or three anchors, and give them measured = true"
        )
    if offset_uncertainty > FIXED_OFFSET:
        return f"the walk does not fix the range offset to within {FIXED_OFFSET:g} m. {HOW_TO_WALK}"
    return ""


def _coverage(fit: Fit, shape: Shape) -> tuple[Array, float]:
    """The variances that the covered ground leaves. The rough solution is the soberer one for a poor walk."""
    site = fit.model.site
    walk = np.column_stack([shape.walk, np.full(len(shape.walk), site.height)])
    anchors = np.column_stack([shape.places, [anchor.z for anchor in site.anchors]])
    return coverage_variances(walk, anchors, _freedom(site), usual_for(site))


def _live_log(site: Site, records: Iterable[Record], engine: str) -> Log:
    live = LivePass(site, make_engine(site, engine))
    for record in records:
        live.update(record)
    return live.log()


def _usable(site: Site, link: Array, ranges: Array) -> tuple[list[int], dict[str, str]]:
    """The anchors that can be surveyed, and by id what is wrong with the others."""
    heard, problems = [], {}
    for j, anchor in enumerate(site.anchors):
        own = ranges[(link == j) & np.isfinite(ranges)]
        if len(own) <= LEAST_RANGES:
            problems[anchor.id] = f"only {len(own)} ranges" if len(own) else "not heard"
        elif np.count_nonzero(np.diff(own)) < LEAST_RANGES:
            problems[anchor.id] = "its range stands still"
        else:
            heard.append(j)
    if len(heard) < 3:
        causes = "; ".join(f"{name}: {problem}" for name, problem in problems.items())
        raise InputError(f"a survey needs the ranges of three anchors or more ({causes}). {HOW_TO_WALK}")
    return heard, problems


def _check_walk(table: Array) -> None:
    if len(table) < LEAST_RANGES:
        raise InputError(f"three anchors are hardly ever heard at the same time. {HOW_TO_WALK}")
    columns = [column[np.isfinite(column)] for column in table.T]
    if max(np.ptp(np.quantile(column, [0.02, 0.98])) for column in columns if len(column)) < LEAST_WALK:
        raise InputError(f"the tag has hardly moved, so the log does not fix the anchors. {HOW_TO_WALK}")


def _refined(site: Site, start: Array, t: Array, link: Array, ranges: Array, engine: str) -> Fit:
    """Track the walk with the anchors at `start`, and smooth it with the anchors free."""
    ids = [anchor.id for anchor in site.anchors]
    rows = zip(t.tolist(), link.tolist(), ranges.tolist(), strict=True)
    rough = tuple(replace(a, x=x, y=y) for a, (x, y) in zip(site.anchors, start.tolist(), strict=True))
    log = _live_log(
        replace(site, anchors=rough), (Record(time, ids[j], value) for time, j, value in rows), engine
    )
    if not np.isfinite(log.sigma).any():
        raise InputError("no places of the anchors near the site's explain the ranges; try uwbtrack analyze")
    return fit_log(site, log, Freedom(_freedom(site), start))


def _freedom(site: Site) -> Array:
    """The prior covariance of the anchors' x and y. It leaves out turns and shifts, which no range shows."""
    places = np.array([(anchor.x, anchor.y) for anchor in site.anchors])
    measured = np.array([anchor.measured for anchor in site.anchors])
    free = np.diag(np.repeat(~measured, 2) * 1.0)
    if measured.sum() < 2:
        arms = places - places[measured if measured.any() else ~measured].mean(axis=0)
        shifts = [] if measured.any() else [np.tile(axis, len(places)) for axis in np.eye(2)]
        for motion in ((arms[:, ::-1] * [-1, 1]).ravel(), *shifts):
            free -= np.outer(motion, motion) / (motion @ motion)
    return GUESS**2 * free + PINNED**2 * np.eye(len(free))


def _rivalry(shapes: list[Shape], measured: Array) -> Array:
    """For each anchor, the variance that is due to other rough solutions which fit about as well."""
    best = shapes[0]
    rivals = [aligned(s.places, best.places, measured) for s in shapes if s.cost < best.cost + _RIVAL]
    return np.max([((places - best.places) ** 2).sum(axis=1) for places in rivals], axis=0) / 2
