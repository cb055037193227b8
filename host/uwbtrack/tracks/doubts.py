"""What a whole track's statuses say about its site."""

from collections import Counter
from collections.abc import Iterator

from uwbtrack.fix import Status


def doubts(statuses: Counter[Status]) -> Iterator[str]:
    """Why a track with so many fixes of each status is of little use, if it is."""
    if statuses.keys() == {Status.ACQUIRING}:
        yield "the tag was never found: that takes records from three of the site's anchors"
    if statuses[Status.LOST] > statuses.total() / 3:
        yield (
            f"the tag was lost in {statuses[Status.LOST]:,} of {statuses.total():,} fixes: "
            "check the site's positions, ids and range offsets"
        )
