"""Calibrates a whole site: gathers each anchor's links, and decides which of them to believe."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import compress
from statistics import median_low
from typing import NamedTuple

import numpy as np

from uwbtrack.analysis.bounded import Thinned
from uwbtrack.analysis.tap_checks import tap_fault
from uwbtrack.calibration.misplaced import Sighting, misplacement
from uwbtrack.calibration.offset import Offset, clear_offset, drawn_together, wander
from uwbtrack.calibration.proof import Point, Proof, Replay
from uwbtrack.calibration.pulse import REACH, AlignedCir, PulseFit, fit_pulse
from uwbtrack.engines.reference.ceda import first_path
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import Radio
from uwbtrack.smoothing.arrays import Array
from uwbtrack.tracks.truth import Truth

Position = Callable[[float], Point | None]  # the tag's at a time, where it is known

KEPT = 1500  # records of each anchor, spread evenly over the recording
LEAST = 10  # clear records for an offset, and clear CIRs for the pulse
LEAST_CLEAR = 0.2  # share of an anchor's errors that must agree
WEAK = 10 ** (-10 / 20)  # a first path this far under the strongest has come through something
FAINT = 10 ** (-3 / 20)  # and one this far under it may have
ODD_OFFSET = 0.3  # m from the other anchors' offsets
LARGE_OFFSET = 1.0  # m
MOVED = 0.3  # m: several wavelengths
TRUTH_GAP = 2.0  # s between two rows of a truth file, beyond which only a standing tag's place is known
WALKED_SIGMA = 0.05  # m: how well a walk gives the offsets,
STOOD_SIGMA = 0.1  # and one place, whose echoes add to them
ECHOES = 0.08  # m of standard deviation between a chip's offsets that one place's echoes may account for
OWN, MEDIANS, COMMON = "own", "medians", "common"  # the kinds of offsets that a walk is tracked with
_ASTRAY = "its ranges do not follow the positions given"
_BLOCKED = "its first path is weak, so the link seems blocked throughout"


class _Link(NamedTuple):
    distance: float  # true
    measured: float  # the chip's range, or else our first path
    cir: AlignedCir | None
    tag: Point


class AnchorFit(NamedTuple):
    """`offset` is None, and `problem` says why, where the anchor keeps the offset that it had."""

    anchor: Anchor
    records: int
    offset: Offset | None = None
    first_path_level: float = 1.0
    problem: str = ""


@dataclass(frozen=True)
class Calibration:
    """The calibrated site, and how each part of it was found.

    Attributes:
        proof: How a walk tracks on the old site and on this one.
        refusal: Why the positions that were given seem wrong. If so, `site` is the old one.
        alike: The tag stood, and the offsets' changes differ so little that their mean is taken for all.
    """

    site: Site
    anchors: list[AnchorFit]
    pulse: PulseFit | None
    cirs: int  # clear CIRs offered to the pulse's fit
    proof: Proof | None = None
    refusal: str = ""
    alike: bool = False


def fixed_at(x: float, y: float, z: float) -> Position:
    """A tag that stands still."""
    return lambda _: (x, y, z)


def following(truth: Truth, height: float) -> Position:
    """A tag that follows `truth`. While it is carried from one listed stop to the next, it is unknown.

    Args:
        height: The tag's, if the truth has no z.
    """

    def position(t: float) -> Point | None:
        if not truth.t[0] <= t <= truth.t[-1]:
            return None
        k = int(np.searchsorted(truth.t, t))
        times, xs, ys = (column[max(k - 1, 0) : k + 1] for column in (truth.t, truth.x, truth.y))
        moves = math.hypot(xs[-1] - xs[0], ys[-1] - ys[0]) > 0.02
        if moves and times[-1] - times[0] > TRUTH_GAP and t != times[-1]:
            return None
        z = height if truth.z is None else float(np.interp(t, times, truth.z[max(k - 1, 0) : k + 1]))
        return float(np.interp(t, times, xs)), float(np.interp(t, times, ys)), z

    return position


def calibrate_site(
    site: Site,
    records: Iterable[Record],
    position: Position,
    *,
    pulse: bool = True,
    force: bool = False,
    engine: str = "fixed",
) -> Calibration:
    """Measure each anchor's range offset, and the pulse unless `pulse` is false.

    Args:
        force: Keep what was measured, even if the positions seem wrong or the track may get worse.
        engine: The one that tries the result on a walk.

    Raises:
        InputError: No anchor could be calibrated, or most contradict `position`.
    """
    kept = {anchor.id: Thinned[tuple[Record, Point]](KEPT) for anchor in site.anchors}
    replay = Replay()
    for record in records:
        if (tag := position(record.t)) is not None:
            kept[record.anchor].add((record, tag))
        replay.add(record, tag)
    if not any(sample.count for sample in kept.values()):
        raise InputError("no record has a time at which the tag's position is known; do the clocks agree?")

    links = [_links(anchor, kept[anchor.id].items, site.radio) for anchor in site.anchors]
    fits = [_fit_anchor(anchor, own) for anchor, own in zip(site.anchors, links, strict=True)]
    fits = _cross_checked(fits, _scale_hint([link for own in links for link in own]))
    clear = [
        list(compress(own, fit.offset.clear)) for fit, own in zip(fits, links, strict=True) if fit.offset
    ]
    moved = any(np.ptp([link.distance for link in own]) > MOVED for own in clear)
    cirs = [link.cir for own in clear for link in own if link.cir and _first_path_level(link.cir) > WEAK]
    pulse_fit = fit_pulse(cirs, site.radio.pulse, moved) if pulse and len(cirs) >= LEAST else None
    result = Calibration(site, fits, pulse_fit, len(cirs))
    if not force and (refusal := _misplacement([fit for fit in fits if fit.offset], clear)):
        return replace(result, refusal=refusal)

    choices = _choices(site, fits, links, moved, force)
    if pulse_fit:
        shaped = {
            name: replace(each, radio=replace(each.radio, pulse=pulse_fit.pulse))
            for name, each in choices.items()
        }
        choices = shaped | {f"{name}, old pulse": each for name, each in choices.items()}
    # A standing tag proves nothing: its own offsets always put it where it is said to be.
    proof = replay.choose(site, choices, engine) if moved and not force else None
    changes = [fit.offset.value - fit.anchor.range_offset for fit in fits if fit.offset]
    if site.radio.chip and not (moved or force) and len(changes) > 1 and np.std(changes, ddof=1) < ECHOES:
        return replace(result, site=choices[COMMON], alike=True)
    name = proof.choice if proof else OWN
    return replace(result, site=choices[name] if name else site, proof=proof)


def _choices(
    site: Site, fits: list[AnchorFit], links: list[list[_Link]], moved: bool, force: bool
) -> dict[str, Site]:
    """The site with each kind of offsets.

    Errors that all links share, as when the truth's clock is late, may form several clusters. Two
    anchors' offsets may then come from different ones, which medians or one common change avoid.
    """
    own = {j: fit.offset.value for j, fit in enumerate(fits) if fit.offset}
    old = np.array([site.anchors[j].range_offset for j in own])
    errors = [np.array([link.measured - link.distance for link in links[j]]) for j in own]
    doubt = wander(errors) if moved and not force else 0.0
    changes = np.array(list(own.values())) - old
    radio = site.radio
    if radio.chip and all(fit.offset for fit in fits):
        radio = replace(radio, offset_sigma=WALKED_SIGMA if moved else STOOD_SIGMA)

    def with_offsets(changes: Array) -> Site:
        offsets = dict(zip(own, (old + drawn_together(changes, doubt)).tolist(), strict=True))
        anchors = (
            replace(anchor, range_offset=round(offsets[j], 3) + 0.0) if j in offsets else anchor
            for j, anchor in enumerate(site.anchors)
        )
        return replace(site, anchors=tuple(anchors), radio=radio)

    return {
        OWN: with_offsets(changes),
        MEDIANS: with_offsets(np.array([np.median(each) for each in errors]) - old),
        COMMON: with_offsets(np.full(len(own), changes.mean())),
    }


def _misplacement(fits: list[AnchorFit], clear: list[list[_Link]]) -> str:
    """Offsets that lie far apart are believed if the site had them already."""
    sightings = [
        Sighting(
            np.array([fit.anchor.x, fit.anchor.y, fit.anchor.z]),
            np.array([link.tag for link in own]),
            fit.offset.value,
        )
        for fit, own in zip(fits, clear, strict=True)
        if fit.offset
    ]
    changes = [each.offset - fit.anchor.range_offset for each, fit in zip(sightings, fits, strict=True)]
    return misplacement(sightings) if np.ptp(changes) > ODD_OFFSET / 2 else ""


def _scale_hint(links: list[_Link]) -> str:
    """What to add to a refusal, if the errors grow with the distance."""
    distance, measured = np.array([link[:2] for link in links]).reshape(-1, 2).T
    if len(links) < LEAST or np.ptp(distance) < MOVED:
        return ""
    scale, offset = np.polyfit(distance, measured, 1)
    if np.std(measured - scale * distance - offset) >= np.std(measured - distance) / 2 or scale < 0.2:
        return ""
    return (
        f". The ranges are {scale:.3f} times the distances, which no offset mends. "
        "The tracker learns a few per cent by itself; if it is more, check the units"
    )


def _links(anchor: Anchor, placed: list[tuple[Record, Point]], radio: Radio) -> list[_Link]:
    links = []
    for record, tag in placed:
        taps, start, step = record.taps, record.start, record.step
        measured, cir = record.range, None
        if taps is not None and start is not None and step is not None and not tap_fault(taps, np.abs(taps)):
            measured = first_path(record, radio) if measured is None else measured
            if measured is not None and start + step < measured < start + step * len(taps) - REACH / 2:
                cir = start + step * np.arange(len(taps)) - measured, taps
        if measured is not None:
            links.append(_Link(math.dist(tag, (anchor.x, anchor.y, anchor.z)), measured, cir, tag))
    return links


def _fit_anchor(anchor: Anchor, links: list[_Link]) -> AnchorFit:
    if len(links) < LEAST:
        return AnchorFit(anchor, len(links), problem=f"under {LEAST} records" if links else "not heard")
    offset = clear_offset(np.array([link.measured - link.distance for link in links]))
    if offset.clear.sum() < max(LEAST, LEAST_CLEAR * len(links)):
        return AnchorFit(anchor, len(links), problem=_ASTRAY)
    levels = [_first_path_level(link.cir) for link in compress(links, offset.clear) if link.cir]
    if levels and np.quantile(levels, 0.8) < WEAK:
        return AnchorFit(anchor, len(links), problem=_BLOCKED)
    return AnchorFit(anchor, len(links), offset, float(np.median(levels or 1)))


def _first_path_level(cir: AlignedCir) -> float:
    """Over the strongest tap."""
    x, level = cir[0], np.abs(cir[1])
    return float(level[np.abs(x) < 0.6].max(initial=0) / level.max())


def _cross_checked(fits: list[AnchorFit], hint: str) -> list[AnchorFit]:
    """Boards of one kind have similar offsets. A late one whose first path is also faint is blocked."""
    offsets = [fit.offset.value for fit in fits if fit.offset]
    usual, checked = median_low(offsets or [0.0]), []
    # A tag that is not where it is said to be still keeps its distance to some anchor for a while.
    agreeing = sum(abs(offset - usual) <= ODD_OFFSET for offset in offsets)
    if not offsets or sum(fit.problem == _ASTRAY for fit in fits) > agreeing:
        causes = "; ".join(f"{fit.anchor.id}: {fit.problem}" for fit in fits if fit.problem)
        raise InputError(f"the site cannot be calibrated ({causes}){hint}")
    if abs(usual) > LARGE_OFFSET:
        _warn(f"an offset of {usual:.2f} m is large: check the positions and the antenna delays")
    for fit in fits:
        excess = fit.offset.value - usual if fit.offset else 0.0
        if excess > ODD_OFFSET and fit.first_path_level < FAINT:
            fit = fit._replace(offset=None, problem=_BLOCKED)
        elif abs(excess) > ODD_OFFSET:
            _warn(
                f"anchor {fit.anchor.id}'s offset lies {excess:+.2f} m from the others': "
                "check its position, and that nothing stood between it and the tag"
            )
        checked.append(fit)
    return checked


def _warn(doubt: str) -> None:
    warnings.warn(doubt, InputWarning, stacklevel=4)
