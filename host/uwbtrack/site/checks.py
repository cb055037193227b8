"""What makes a site impossible, and what makes it doubtful."""

import math
import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from uwbcore.layout import MAX_ANCHORS
from uwbtrack.errors import InputError
from uwbtrack.site import MAX_PARTICLES, MAX_SITE_SPAN, Site
from uwbtrack.site.radio import PROFILES, Radio
from uwbtrack.text.ids import MAX_ID_LENGTH, anchor_key
from uwbtrack.text.lines import excerpt

MIN_ANCHORS = 3

_MAX_COORDINATE = 1e9  # m: any map projection fits
_MAX_HEIGHT_GAP = 50.0  # m between the tag and an anchor
_MAX_OFFSET = 200.0  # m: a DW1000 with no antenna delay set is 154 m off
_USUAL_OFFSET = 5.0
_SAME_PLACE = 0.01
_LINE_WIDTH = 0.1  # m: about a range's error
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_METRES = "; lengths must be in metres, not cm or mm"


def check_site(site: Site, name: str = "site") -> None:
    """Raise InputError, naming `name`, for the first thing that rules `site` out."""
    if not MIN_ANCHORS <= len(site.anchors) <= MAX_ANCHORS:
        count = len(site.anchors)
        raise InputError(f"{name}: a site needs {MIN_ANCHORS} to {MAX_ANCHORS} anchors; this has {count}")
    if not isinstance(site.radio, Radio):
        raise InputError(f"{name}: radio is {site.radio!r}; give a Radio, or one of {', '.join(PROFILES)}")
    for faults in (
        _anchor_faults(site),
        _size_faults(site),
        _setting_faults(site),
        _radio_faults(site.radio),
    ):
        for fault in faults:
            raise InputError(f"{name}: {fault}")


def doubts(site: Site, height_given: bool = True) -> Iterator[str]:
    """What can be tracked on a checked site, but may not be meant."""
    if not height_given and any(anchor.z != site.height for anchor in site.anchors):
        yield (
            "the anchors have heights but the tag has none, so it is taken to move at z = 0; "
            "write its height below [tag], as in height = 1.0"
        )
    points = np.array([(anchor.x, anchor.y) for anchor in site.anchors])
    centre = points.mean(axis=0)
    normal = np.linalg.svd(points - centre)[2][1]
    if np.abs((points - centre) @ normal).max() < _LINE_WIDTH and not _on_one_side(site, centre, normal):
        yield (
            "the anchors lie in a line, so a position and its mirror image fit equally well; "
            "move one anchor off the line, or give [tag] start_area on the tag's side of it"
        )
    offset = max((anchor.range_offset for anchor in site.anchors), key=abs)
    if abs(offset) > _USUAL_OFFSET:
        yield f"a range_offset of {offset:g} m is unusual{_METRES}"


def _on_one_side(site: Site, centre: np.ndarray, normal: np.ndarray) -> bool:
    if site.start_area is None:
        return False
    corners = np.array([(x, y) for x in site.start_area[::2] for y in site.start_area[1::2]])
    sides = (corners - centre) @ normal
    return bool(sides.min() > -_LINE_WIDTH or sides.max() < _LINE_WIDTH)


def _anchor_faults(site: Site) -> Iterator[str]:
    for number, anchor in enumerate(site.anchors, 1):
        if not 0 < len(anchor.id) <= MAX_ID_LENGTH or _UNPRINTABLE.search(anchor.id):
            rule = f"an id must be 1 to {MAX_ID_LENGTH} printable characters"
            yield f"anchor {number}: {rule}, not {excerpt(anchor.id)}"
        for value in (anchor.x, anchor.y, anchor.z):
            yield from _outside(
                f"anchor {anchor.id}: position", value, -_MAX_COORDINATE, _MAX_COORDINATE, "m"
            )
        yield from _outside(
            f"anchor {anchor.id}: range_offset", anchor.range_offset, -_MAX_OFFSET, _MAX_OFFSET, "m"
        )
    for a, b in combinations(site.anchors, 2):
        if a.id == b.id:
            yield f"two anchors have the id {a.id!r}"
        if anchor_key(a.id) == anchor_key(b.id):
            yield f"the ids {a.id!r} and {b.id!r} name the same anchor"
        if math.dist((a.x, a.y, a.z), (b.x, b.y, b.z)) < _SAME_PLACE:
            yield f"anchors {a.id} and {b.id} are in the same place, ({a.x:g}, {a.y:g})"


def _size_faults(site: Site) -> Iterator[str]:
    xs, ys = [anchor.x for anchor in site.anchors], [anchor.y for anchor in site.anchors]
    if max(np.ptp(xs), np.ptp(ys)) < _SAME_PLACE:
        yield "all anchors are in the same place on the floor plan, one above the other"
    if area := site.start_area:
        if not (area[0] < area[2] and area[1] < area[3]):
            yield "start_area must be [x_min, y_min, x_max, y_max], each minimum below its maximum"
        xs, ys = [*xs, *area[::2]], [*ys, *area[1::2]]
    if (span := max(np.ptp(xs), np.ptp(ys))) > MAX_SITE_SPAN + 1e-6:
        included = " with its start_area" if area else ""
        yield f"the site is {span:g} m across{included}, over the limit of {MAX_SITE_SPAN:g} m{_METRES}"
    for anchor in site.anchors:
        if not (gap := abs(anchor.z - site.height)) <= _MAX_HEIGHT_GAP:
            limit = f"the limit is {_MAX_HEIGHT_GAP:g} m"
            yield f"anchor {anchor.id} is {gap:g} m from the tag's height, and {limit}{_METRES}"


def _setting_faults(site: Site) -> Iterator[str]:
    yield from _outside("accel", site.accel, 0.01, 50, "m/s^2")
    if site.vertical_accel is not None:
        yield from _outside("vertical_accel", site.vertical_accel, 0.01, 50, "m/s^2")
    if site.particles is not None and not (
        type(site.particles) is int and 1 <= site.particles <= MAX_PARTICLES
    ):
        yield f"particles must be a whole number from 1 to {MAX_PARTICLES}, not {excerpt(site.particles)}"


def _radio_faults(radio: Radio) -> Iterator[str]:
    yield from _outside("range_sigma", radio.range_sigma, 0, 1, "m")
    yield from _outside("dynamic_range", radio.dynamic_range, 6, 60, "dB")
    if radio.offset_sigma is not None:
        yield from _outside("offset_sigma", radio.offset_sigma, 0, 1, "m")
    pulse = radio.pulse
    yield from _outside("the pulse's start", pulse.start, -10, 1, "m")
    yield from _outside("the pulse's step", pulse.step, 0.001, 0.6, "m")
    if not (3 <= len(pulse.samples) <= 4096 and -min(pulse.samples) < max(pulse.samples) < 1e9):
        yield "the pulse needs 3 to 4096 samples, of which the strongest is positive"


def _outside(name: str, value: float, low: float, high: float, unit: str) -> Iterator[str]:
    if not low <= value <= high:
        yield f"{name} must be from {low:g} to {high:g} {unit}, not {value:g}{_METRES if unit == 'm' else ''}"
