"""The smoother: a track in which each fix uses the whole log. docs/smoothing.md describes it."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from uwbtrack.engines import Engine, Fleet, make_engine
from uwbtrack.errors import InputError
from uwbtrack.fix import Calibration, Fix
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.smoothing.live_pass import LivePass

if TYPE_CHECKING:
    from uwbtrack.smoothing.fixes import SmoothTrack

__all__ = ["Smoother", "smooth"]


class Smoother:
    """Smooths the log of each tag on `site`.

    Args:
        engine: The live engine from whose track it starts: a name, or a function that gives a new one.
    """

    def __init__(self, site: Site, engine: str | Callable[[], Engine] = "fixed") -> None:
        self._site = site
        self._make = (lambda: make_engine(site, engine)) if isinstance(engine, str) else engine
        self._tracks: dict[str | None, SmoothTrack] = {}

    def run(self, records: Iterable[Record], on_live: Callable[[Fix], object] | None = None) -> Iterator[Fix]:
        """Take in all `records`, then yield a fix in place of each that the live engine gave.

        Args:
            records: As `read_records` gives them for the site.
            on_live: Is handed each live fix as the records are taken in.
        """
        from uwbtrack.smoothing.fixes import SmoothTrack  # loads numba

        fleet, rows = Fleet(lambda: LivePass(self._site, self._make())), []
        for fix in fleet.run(records):
            rows.append(fix)
            if on_live:
                on_live(fix)
        self._tracks = {}
        for tag, live in fleet.engines.items():
            assert isinstance(live, LivePass)
            self._tracks[tag] = SmoothTrack(self._site, live.log())
        for fix in rows:
            yield self._tracks[fix.tag].fix(fix)

    def calibration(self, tag: str | None = None) -> Calibration | None:
        """What the last run learnt from `tag`, or from its only tag. None if it has no smoothed track.

        Raises:
            InputError: If that run had no such tag.
        """
        if tag is None and len(self._tracks) == 1:
            (tag,) = self._tracks
        if tag not in self._tracks:
            raise InputError(f"no record of the tag {tag!r} has been smoothed")
        return self._tracks[tag].calibration


def smooth(
    site: Site,
    records: Iterable[Record],
    engine: str | Callable[[], Engine] = "fixed",
    on_live: Callable[[Fix], object] | None = None,
) -> Iterator[Fix]:
    """The smoothed track of `records`. The arguments are those of `Smoother` and its `run`."""
    return Smoother(site, engine).run(records, on_live)
