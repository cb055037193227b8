"""The positions that a log itself names."""

from collections import Counter
from statistics import median

from uwbtrack.site import Anchor, Site
from uwbtrack.site.checks import check_site
from uwbtrack.text.ids import anchor_key

_MAX_KEPT = 1024  # positions
_MAX_HEIGHTS = 4096
_USUAL_HEIGHT = 1.0  # m: of a tag that is carried


class Places:
    """Filled while logs are read. A DWM1001 prints each anchor's position, and its own estimate."""

    def __init__(self) -> None:
        self._seen: Counter[tuple[str, float, float, float]] = Counter()
        self._heights: list[float] = []

    def add_anchor(self, anchor: str, x: float, y: float, z: float) -> None:
        """Count one mention of an anchor's position, in metres."""
        if (anchor, x, y, z) in self._seen or len(self._seen) < _MAX_KEPT:
            self._seen[anchor, x, y, z] += 1

    def add_height(self, z: float) -> None:
        """Count one of the board's own estimates of the tag's height."""
        if len(self._heights) < _MAX_HEIGHTS:
            self._heights.append(z)

    @property
    def anchors(self) -> tuple[Anchor, ...]:
        """Each anchor at the position that was named most often, in order of appearance."""
        best: dict[str, tuple[str, float, float, float]] = {}
        for place, count in self._seen.items():
            key = anchor_key(place[0])
            if key not in best or count > self._seen[best[key]]:
                best[key] = place
        return tuple(Anchor(*place) for place in best.values())

    @property
    def height(self) -> float | None:
        """The median of the board's own estimates of the tag's height, if it printed any."""
        return round(median(self._heights), 2) if self._heights else None

    def site(self, source: str) -> Site | None:
        """None if no position was named. InputError, which names `source`, if they make no site."""
        if not self._seen:
            return None
        site = Site(self.anchors, _USUAL_HEIGHT if self.height is None else self.height)
        check_site(site, f"{source}: the anchors' positions in it make no site, so give --site")
        return site

    def account(self) -> str:
        """What `site` rests on, for the user."""
        height = (
            f"{_USUAL_HEIGHT:g} m is assumed as the tag's height"
            if self.height is None
            else f"the board's own estimate of the tag's height, {self.height:g} m"
        )
        moved = len(self._seen) > len(self.anchors)
        return (
            f"the positions that it names for {len(self.anchors)} anchors are used, and {height}"
            + "; an anchor is named in several places, of which the most frequent counts" * moved
            + " (see --site)"
        )
