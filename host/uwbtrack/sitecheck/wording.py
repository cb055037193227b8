"""A fitted cause as findings, with sizes and mends. A correction too small to matter gives none."""

import math
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from uwbtrack.site import Site
from uwbtrack.sitecheck.causes import Cause, Explanation
from uwbtrack.sitecheck.findings import Finding, named
from uwbtrack.sitecheck.fit import HEIGHT, OFFSET, SCALE, Fit, bias_of, shift_of

SURVEY = "uwbtrack calibrate --survey"

_SHIFT = 0.4  # m by which a position, a height or one anchor's ranges must be wrong to be named
_OFFSET = 0.25  # m; most radios have a smaller one, and the tracker learns it
_SPREAD = 0.6  # m between the anchors' own offsets
_SCALE = 0.025
_SURE = 2.0  # standard deviations
_CLIMB = 0.25  # m: the standard deviation of the tag's height
_UNITS = {0.3048: "in feet, and the ranges in metres", 1 / 0.3048: "in metres, and the ranges in feet"}


def of_the_site(site: Site, explanation: Explanation) -> Finding | None:
    """The mistake in the site's ids, positions or heights."""
    fit, ids = explanation.fit, tuple(site.anchors[j].id for j in explanation.anchors)
    match explanation.cause:
        case Cause.SWAP:
            mend = "Exchange their positions in the site."
            return Finding("swapped-ids", ids, f"the ids of {named(ids)} are swapped", mend)
        case Cause.POSITION:
            return _position(site, explanation.anchors[0], fit)
        case Cause.ANCHOR_HEIGHT:
            return _anchor_height(site, explanation.anchors[0], fit)
        case Cause.OWN_OFFSET:
            return _own_offset(site, explanation.anchors[0], fit)
        case Cause.HEIGHT:
            return _height(site, fit)
        case Cause.CLIMB if (spread := float(np.std(fit.walk[:, 2]))) > _CLIMB:
            symptom = f"the tag's height varies, by {spread:.1f} m or more, but the site holds it fixed"
            return Finding("tag-height", (), symptom, "To track it, write vertical_accel = 1.0 below [tag].")
        case Cause.SEVERAL if np.abs(fit.anchors - fit.model.anchors)[:, :2].max() > _SHIFT:
            return mismatch("several anchors seem to stand elsewhere")
    return None


def of_the_radio(site: Site, fit: Fit, typical: float) -> Iterator[Finding]:
    """The error that all ranges share, at `typical` metres and beyond."""
    offset, scale = fit.corrections[[OFFSET, SCALE]].tolist()
    covariance = fit.covariance[np.ix_([OFFSET, SCALE], [OFFSET, SCALE])]
    sigmas = np.sqrt(np.abs(np.diag(covariance)))
    if abs(scale) > max(_SCALE, _SURE * sigmas[1]):
        yield _scale(scale, sigmas[1])
        sigma = sigmas[0]
    else:
        offset, sigma = offset + scale * typical, math.sqrt(abs([1, typical] @ covariance @ [1, typical]))
    if abs(offset) > max(_OFFSET, _SURE * sigma):
        offsets = [anchor.range_offset for anchor in site.anchors]
        mend = f"Write range_offset = {fmean(offsets) + offset:z.2f} below [radio]"
        if len(set(offsets)) > 1:
            mend = f"Add {offset:.2f} to each anchor's range_offset"
        yield Finding(
            "range-offset",
            (),
            f"all ranges are about {abs(offset):.2f} m too {_long(offset)} (+-{sigma:.2f} m)",
            f"{mend}, or run uwbtrack calibrate. The usual cause is the radios' antenna delay. The tracker "
            "learns up to about a metre itself once the tag moves, but starts better without it.",
            size={"offset": round(offset, 3), "sigma": round(sigma, 3)},
        )


def of_the_links(site: Site, fit: Fit) -> Iterator[Finding]:
    """Anchors whose offsets differ by more than those of one make of radio do."""
    biases = {anchor.id: float(fit.corrections[bias_of(j)]) for j, anchor in enumerate(site.anchors)}
    if max(biases.values()) - min(biases.values()) > _SPREAD:
        uneven = {anchor: bias for anchor, bias in biases.items() if abs(bias) > _SPREAD / 3}
        sizes = ", ".join(f"{anchor} {bias:+.2f} m" for anchor, bias in uneven.items())
        yield Finding(
            "range-offset",
            tuple(uneven),
            f"the anchors' ranges are steadily off by different amounts: {sizes}",
            "Either each needs a range_offset of its own, which uwbtrack calibrate measures, or "
            "positions in the site are off by about as much, or links are blocked all the time.",
        )


def mismatch(sign: str) -> Finding:
    """A misfit with no single cause."""
    return Finding(
        "site-mismatch",
        (),
        f"the site does not match the log, and no single mistake explains it: {sign}",
        "Check that the site is this room's, then each anchor's id and position. If they are right to "
        f"about a metre, {SURVEY} finds the positions from a walk.",
    )


def position_sigma(fit: Fit, anchor: int) -> float:
    """The standard deviation of an anchor's fitted place, in its worst direction."""
    plan = shift_of(anchor)[:2]
    return math.sqrt(abs(np.linalg.eigvalsh(fit.covariance[np.ix_(plan, plan)])[-1]))


def _position(site: Site, j: int, fit: Fit) -> Finding | None:
    anchor, (dx, dy) = site.anchors[j], fit.corrections[shift_of(j)[:2]].tolist()
    if (shift := math.hypot(dx, dy)) < _SHIFT:
        return None
    x, y, sigma = anchor.x + dx, anchor.y + dy, position_sigma(fit, j)
    return Finding(
        "anchor-position",
        (anchor.id,),
        f"anchor {anchor.id} stands {shift:.1f} m from where the site has it: near ({x:z.2f}, {y:z.2f}) "
        f"+-{sigma:.2f} m, not at ({anchor.x:z.2f}, {anchor.y:z.2f})",
        f"Measure it again, or run {SURVEY}.",
        size={"x": round(x, 3), "y": round(y, 3), "sigma": round(sigma, 3)},
    )


def _anchor_height(site: Site, j: int, fit: Fit) -> Finding | None:
    anchor, rise = site.anchors[j], float(fit.corrections[shift_of(j)[2]])
    if abs(rise) < _SHIFT:
        return None
    return Finding(
        "anchor-position",
        (anchor.id,),
        f"anchor {anchor.id} is about {abs(anchor.z + rise - site.height):.1f} m above or below the tag, "
        f"not {abs(anchor.z - site.height):.1f} m as the site has it",
        "Measure its height again.",
        size={"z": round(anchor.z + rise, 3)},
    )


def _own_offset(site: Site, j: int, fit: Fit) -> Finding | None:
    anchor, bias = site.anchors[j], float(fit.corrections[bias_of(j)])
    if abs(bias) < _SHIFT:
        return None
    mend = f"rite range_offset = {anchor.range_offset + bias:z.2f} below its [[anchor]]."
    return Finding(
        "range-offset",
        (anchor.id,),
        f"the ranges of anchor {anchor.id} are steadily {abs(bias):.2f} m too {_long(bias)}",
        f"A link that is blocked all the time looks the same. If it is clear, w{mend}"
        if bias > 0
        else f"W{mend}",
        size={"offset": round(bias, 3)},
    )


def _height(site: Site, fit: Fit) -> Finding | None:
    height, levels = site.height + float(fit.corrections[HEIGHT]), [anchor.z for anchor in site.anchors]
    if abs(height - site.height) < _SHIFT:
        return None
    mirror = ""
    if max(levels) - min(levels) < _SHIFT:  # level anchors cannot tell above from below
        height, other = sorted((height, 2 * fmean(levels) - height), key=lambda z: abs(z - site.height))
        mirror = f" A height of {other:z.1f} m, on the other side of the anchors, fits as well."
    return Finding(
        "tag-height",
        (),
        f"the tag moves at a height of about {height:z.1f} m, not at the site's {site.height:g} m",
        f"Correct height below [tag], or add vertical_accel = 1.0 there to track it.{mirror}",
        size={"height": round(height, 2)},
    )


def _scale(scale: float, sigma: float) -> Finding:
    mend = (
        f"Check the site's dimensions with a tape, or run {SURVEY}. The tracker learns a few per cent itself."
    )
    for factor, units in _UNITS.items():
        if abs((1 + scale) / factor - 1) < 0.1:
            mend = f"The site seems to be {units}. Both must be in metres."
    return Finding(
        "range-scale",
        (),
        f"all ranges are {100 * abs(scale):.1f} % too {_long(scale)} for the site (+-{100 * sigma:.1f} %)",
        mend,
        size={"scale": round(1 + scale, 4), "sigma": round(float(sigma), 4)},
    )


def _long(excess: float) -> str:
    return "long" if excess > 0 else "short"
