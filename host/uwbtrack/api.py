"""The tracker for use from Python: an engine for each tag, behind checks on what it is fed."""

import math
import warnings
from collections.abc import Iterable, Iterator
from numbers import Real

import numpy as np

from uwbtrack import engines, smoothing
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.fix import Calibration, Fix, acquiring_fix
from uwbtrack.reading.checks import BACKWARDS, check_record, for_engine
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.tags import listed
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.checks import check_site
from uwbtrack.text.ids import anchor_key


class Tracker:
    """Tracks tags on `site`, each on its own. Records that name no tag are those of one more tag.

    Args:
        engine: `fixed` (the controller's code), `float`, `paper` or `ekf`.

    Raises:
        InputError: If the site or the engine's name is not valid.
    """

    def __init__(self, site: Site, engine: str = "fixed") -> None:
        self._checks = _Checks(site)
        self.site = site
        self._name = engine
        self._fleet = engines.Fleet(lambda: engines.make_engine(site, engine))

    @property
    def tags(self) -> tuple[str | None, ...]:
        """The tags so far, in order of appearance. None stands for the records that name no tag."""
        return tuple(self._fleet.engines)

    def update(self, record: Record) -> Fix:
        """Take in one record and return its tag's estimate. Its taps may be any sequence of numbers.

        Raises:
            InputError: If the record is unusable or older than its tag's last. The tracker is then unchanged.
        """
        for checked in self._checks.passed([record]):
            self._fleet.update(checked)
        return self.fix()

    def fix(self, tag: str | None = None) -> Fix:
        """A tag's estimate at the time of its last record; by default that of the last record's tag.

        Before the first record it is `acquiring`, at time NaN.

        Raises:
            InputError: If there have been records, but none of `tag`.
        """
        if not self._fleet.engines:
            return acquiring_fix(math.nan, (math.nan,) * len(self.site.anchors))
        return self._fleet.fix(self._known(tag))

    def calibration(self, tag: str | None = None) -> Calibration:
        """What has been learnt of the radios and of the motion. `tag` is as for `fix`.

        Raises:
            InputError: If the engine is neither `fixed` nor `float`.
        """
        learnt = getattr(self._fleet.engine(self._known(tag)), "calibration", None)
        if learnt is None:
            raise InputError(f"the engine {self._name!r} learns no calibration; use 'fixed' or 'float'")
        calibration: Calibration = learnt()
        return calibration

    def track(self, records: Iterable[Record]) -> Iterator[Fix]:
        """Take in `records`, and yield one fix for each tag and distinct time once its records are in."""
        return self._fleet.run(self._checks.passed(records))

    def _known(self, tag: str | None) -> str | None:
        if tag is None or not self._fleet.engines:
            return self._checks.last_tag
        if (spelling := self._checks.spellings.get(anchor_key(str(tag)))) is None:
            raise InputError(f"no record has been of the tag {tag!r}; the tags are {listed(self.tags)}")
        return spelling


def smooth(site: Site, records: Iterable[Record], engine: str = "fixed") -> list[Fix]:
    """The fixes that `Tracker(site, engine).track(records)` gives, each worked out from all the records.

    Raises:
        InputError: If the site, the engine's name or a record is not valid.
    """
    return list(smoothing.smooth(site, _Checks(site).passed(records), engine))


class _Checks:
    """What a caller's records must pass before an engine on `site` sees them.

    Attributes:
        spellings: The first spelling of each tag's id, by its key.
        last_tag: That of the last record that was taken in.
    """

    def __init__(self, site: Site) -> None:
        if not isinstance(site, Site):
            raise TypeError(f"expected a Site, as load_site returns, not {type(site).__name__}")
        check_site(site)
        self._site = site
        self.spellings: dict[str, str] = {}
        self.last_tag: str | None = None
        self._latest: dict[str | None, float] = {}
        self._noted: set[str] = set()

    def passed(self, records: Iterable[Record]) -> Iterator[Record]:
        """Each record counts as taken in when the next is asked for."""
        for record in records:
            record = _with_plain_types(record, self.spellings)
            check_record(record)
            if record.t < (latest := self._latest.get(record.tag, -math.inf)):
                raise BadRecord(BACKWARDS, f"{record.t} s follows {latest} s")
            yield for_engine(record, self._site, self._note)
            self._latest[record.tag], self.last_tag = record.t, record.tag
            if record.tag is not None:
                self.spellings[anchor_key(record.tag)] = record.tag

    def _note(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            warnings.warn(message, InputWarning, stacklevel=5)


def _with_plain_types(record: Record, spellings: dict[str, str]) -> Record:
    if not isinstance(record, Record):
        raise TypeError(f"expected a Record, not {type(record).__name__}")
    if not isinstance(record.anchor, str):
        raise InputError(f"anchor must be text, not {record.anchor!r}")
    if not isinstance(record.tag, str | None):
        raise InputError(f"tag must be text or None, not {record.tag!r}")
    numbers = {}
    for name in ("t", "range", "start", "step"):
        if isinstance(value := getattr(record, name), Real):
            numbers[name] = float(value)
        elif value is not None or name == "t":
            raise InputError(f"{name} must be a number, not {value!r}")
    taps = record.taps
    if taps is not None:
        try:
            taps = np.ascontiguousarray(taps, dtype=complex if np.iscomplexobj(taps) else float)
        except (TypeError, ValueError):
            raise InputError("taps must be a sequence of complex numbers or of magnitudes") from None
    tag = record.tag and spellings.get(anchor_key(record.tag), record.tag)
    distance, start, step = map(numbers.get, ("range", "start", "step"))
    return Record(numbers["t"], record.anchor, distance, start, step, taps, tag)
