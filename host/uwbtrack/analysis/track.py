"""What the tracker makes of one tag's records, and how far that lies from the truth."""

import math
from collections import Counter

from uwbtrack.analysis.bounded import Distribution, Envelope, Thinned
from uwbtrack.engines import make_engine
from uwbtrack.fix import Calibration, Fix, Status
from uwbtrack.reading.units import UnitCheck
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.tracks.scoring import score
from uwbtrack.tracks.truth import Truth

FIXES_DRAWN = 4000
_BATCH = 4096  # fixes scored at once


class TrackSummary:
    """Runs an engine, and keeps a sample of its fixes, its LOS probabilities and its errors.

    A `smoothed` one runs none: it is handed its fixes through `keep`, and its `calibration`, afterwards.
    """

    def __init__(
        self, site: Site, engine: str, units: UnitCheck, truth: Truth | None = None, smoothed: bool = False
    ) -> None:
        self.site, self.engine_name, self.truth, self.smoothed = site, engine, truth, smoothed
        self.fixes = Thinned[Fix](FIXES_DRAWN)
        self.statuses: Counter[Status] = Counter()
        self.sigmas = Distribution()
        self.heights = Distribution()
        self.los_series = [Envelope() for _ in site.anchors]
        self.in_sight = [0] * len(site.anchors)  # fixes at which the LOS is more likely than not
        self.errors = Distribution()
        self.height_errors = Distribution()
        self.error_series = Envelope()
        self.inside = 0  # of `errors`, those within the 95 % ellipse
        self.calibration: Calibration | None = None
        self._engine, self._units = None if smoothed else make_engine(site, engine), units
        self._anchors = {anchor.id: anchor for anchor in site.anchors}
        self._latest: Fix | None = None
        self._unscored: list[Fix] = []

    def add(self, record: Record) -> float | None:
        """Track one record. Returns the range that the new fix expects of it."""
        self._units.add(record, unitless_time=False)  # the reader has judged the times
        if not self._engine:
            return None
        if self._latest and record.t != self._latest.t:
            self.keep(self._latest)
        self._engine.update(record)
        self._latest = self._engine.fix()._replace(t=record.t)
        return self.expected(self._latest, record.anchor)

    def expected(self, fix: Fix, anchor_id: str) -> float | None:
        """The range that `fix` expects of an anchor, with the site's offset but not the learnt one."""
        if fix.status is Status.ACQUIRING:
            return None
        anchor = self._anchors[anchor_id]
        tag = fix.x, fix.y, self.site.height if math.isnan(fix.z) else fix.z
        return math.dist(tag, (anchor.x, anchor.y, anchor.z)) + anchor.range_offset

    def keep(self, fix: Fix) -> None:
        """Count the final fix of one time."""
        self.statuses[fix.status] += 1
        if fix.status is Status.ACQUIRING:
            return
        self.fixes.add(fix)
        self.sigmas.add(math.hypot(fix.sigma_x, fix.sigma_y))
        if not math.isnan(fix.z):
            self.heights.add(fix.z)
        for k, probability in enumerate(fix.los):
            self.los_series[k].add(fix.t, probability)
            self.in_sight[k] += probability > 0.5
        self._unscored.append(fix)
        if len(self._unscored) == _BATCH:
            self._score()

    def finish(self) -> None:
        """The last record is in."""
        self._units.judge()
        if self._latest:
            self.keep(self._latest)
        self._score()
        if self.fixes.count and (learnt := getattr(self._engine, "calibration", None)):
            self.calibration = learnt()

    def _score(self) -> None:
        if self.truth is not None:
            scored = score(self._unscored, self.truth)
            for t, error in zip(scored.t.tolist(), scored.error.tolist(), strict=True):
                self.error_series.add(t, error)
            for error in scored.error[scored.counted].tolist():
                self.errors.add(error)
            if scored.height_error is not None:
                for error in scored.height_error[scored.counted].tolist():
                    self.height_errors.add(error)
            self.inside += int(scored.inside[scored.counted].sum())
        self._unscored.clear()
