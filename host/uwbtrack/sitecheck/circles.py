"""The controller's watch (`uwbcore.watch`), fed with the host's records and fixes."""

from uwbcore import layout
from uwbcore.watch import SYMPTOMS, Watch
from uwbtrack.fix import Fix, Status
from uwbtrack.site import Site

_MM = 1000


class CircleWatch:
    """One tag's watch."""

    def __init__(self, site: Site) -> None:
        self._x, self._y = site.anchors[0].x, site.anchors[0].y
        rows = [(a.x - self._x, a.y - self._y, a.z - site.height, a.range_offset) for a in site.anchors]
        self._watch = Watch([[round(v * _MM) for v in row] for row in rows], site.vertical_accel is not None)
        self._words: list[int] | None = None

    def add_fix(self, fix: Fix) -> None:
        """The latest fix, against which the next ranges are held."""
        words = [0] * layout.FIX_LOS + [round(share * 1000) for share in fix.los]
        words[layout.FIX_STATUS] = layout.ACQUIRING
        if fix.status is not Status.ACQUIRING:
            words[layout.FIX_STATUS] = layout.TRACKING
            words[layout.FIX_X] = round((fix.x - self._x) * _MM)
            words[layout.FIX_Y] = round((fix.y - self._y) * _MM)
        self._words = words

    def add_range(self, t: float, anchor: int, distance: float) -> str:
        """Returns the symptom when one is found, and otherwise an empty text."""
        ms = round(t * 1000) & layout.TIME_MASK
        return SYMPTOMS[self._watch.update(ms, anchor, round(distance * _MM), self._words)]
