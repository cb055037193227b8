"""The mistakes that a log would not show, even though it fits its site."""

import math
from collections.abc import Iterator

from uwbtrack.sitecheck import wording
from uwbtrack.sitecheck.causes import Cause, Search
from uwbtrack.sitecheck.findings import named
from uwbtrack.sitecheck.fit import OFFSET, SCALE

_STANDING = 2.5  # places visited
_LOOSE = 0.5  # m of standard deviation in an anchor's place


def limits(search: Search) -> Iterator[str]:
    """In full sentences, each with the way to find out."""
    if len(search.heard) == 3:
        yield (
            "With three anchors, a wrong position or a blockage can pass for a different walk. "
            "A fourth anchor would show it."
        )
    if twins := search.twins(search.sound):
        pairs = ", or of ".join(named([search.site.anchors[j].id for j in pair]) for pair in twins)
        yield (
            f"The layout is symmetric: swapping the ids of {pairs} only mirrors the track, and no range "
            "shows it. See once that the track passes the anchors in the order in which you did."
        )
    loose = [
        search.site.anchors[each.anchors[0]].id
        for each in sorted(search.explanations, key=lambda each: each.anchors)
        if each.cause is Cause.POSITION and wording.position_sigma(each.fit, each.anchors[0]) > _LOOSE
    ]
    if (best := search.explanations[0]).cause is Cause.BLOCKED:
        yield (
            f"The ranges of anchor {search.site.anchors[best.anchors[0]].id} are too long nearly all "
            "the time, as a blocked link's are, so its position could not be confirmed."
        )
    if search.weights.sum() < _STANDING:
        yield (
            "The tag hardly moved, so a wrong position, an offset and a blocked link look alike. "
            "Record a walk round the whole site."
        )
    elif loose:
        yield (
            f"This walk would not show a mistake of a metre in the position of {named(loose)}. "
            "Walk round the whole site, and close to each anchor."
        )
    if search.weights.sum() >= _STANDING and (hidden := _hidden(search)):
        yield (f"This walk would not show {hidden}. Walk between the anchors too.")


def _hidden(search: Search) -> str:
    """The errors of the radio that the walk could take up unnoticed."""
    fits = {each.cause: each.fit for each in search.explanations}
    return " or ".join(
        text
        for cause, place, size, text in (
            (Cause.OFFSET, OFFSET, 0.7, "a range offset of 0.7 m"),
            (Cause.SCALE, SCALE, max(0.1, 0.7 / search.typical), "a large error in the ranges' scale"),
        )
        if 3 * math.sqrt(abs(fits[cause].covariance[place, place])) > size
    )
