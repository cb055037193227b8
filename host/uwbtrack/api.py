"""The tracker for use from Python: an engine behind checks on what it is fed."""

import math
import warnings
from collections.abc import Iterable, Iterator
from numbers import Real

import numpy as np

from uwbtrack import engines
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.fix import Fix, acquiring_fix
from uwbtrack.reading.checks import BACKWARDS, check_record, for_engine
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.checks import check_site


class Tracker:
    """Tracks one tag on `site`.

    Args:
        engine: `fixed` (the controller's code), `float`, `paper` or `ekf`.

    Raises:
        InputError: If the site or the engine's name is not valid.
    """

    def __init__(self, site: Site, engine: str = "fixed") -> None:
        if not isinstance(site, Site):
            raise TypeError(f"expected a Site, as load_site returns, not {type(site).__name__}")
        check_site(site)
        self.site = site
        self._engine = engines.make_engine(site, engine)
        self._latest = -math.inf
        self._noted: set[str] = set()

    def update(self, record: Record) -> Fix:
        """Take in one record and return the estimate at its time. Its taps may be any sequence of numbers.

        Raises:
            InputError: If the record is unusable or older than the last. The tracker is then unchanged.
        """
        record = _with_plain_types(record)
        check_record(record)
        if record.t < self._latest:
            raise BadRecord(BACKWARDS, f"{record.t} s follows {self._latest} s")
        self._engine.update(for_engine(record, self.site, self._note))
        self._latest = record.t
        return self.fix()

    def fix(self) -> Fix:
        """The estimate at the time of the last record. Before the first it is `acquiring`, at time NaN."""
        if self._latest == -math.inf:
            return acquiring_fix(math.nan, (math.nan,) * len(self.site.anchors))
        return self._engine.fix()

    def track(self, records: Iterable[Record]) -> Iterator[Fix]:
        """Take in `records`, and yield one fix for each distinct time once its records are in."""
        return engines.run(self, records)

    def _note(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            warnings.warn(message, InputWarning, stacklevel=4)


def _with_plain_types(record: Record) -> Record:
    if not isinstance(record, Record):
        raise TypeError(f"expected a Record, not {type(record).__name__}")
    if not isinstance(record.anchor, str):
        raise InputError(f"anchor must be text, not {record.anchor!r}")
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
    return Record(
        numbers["t"], record.anchor, numbers.get("range"), numbers.get("start"), numbers.get("step"), taps
    )
