"""Where the tag really was: a CSV of t, x, y and, if known, z and anchors_in_sight."""

import math
import warnings
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.output import PathLike
from uwbtrack.reading.checks import BACKWARDS, MAX_DISTANCE, MAX_TIME
from uwbtrack.reading.problems import BadRecord, Problems, Severity
from uwbtrack.reading.streams import read_chunks, source_name
from uwbtrack.reading.table import TIME_NAMES, Table
from uwbtrack.reading.terminal import clean
from uwbtrack.reading.text import MAX_LINE, Line, LineSplitter
from uwbtrack.reading.units import SLOW, SLOWEST, farthest_believable, look_like_days
from uwbtrack.site import Site

_MAX_TITLE_LINES = 100
_MAX_SPEED = 30.0  # m/s
_MANY_ROWS = 50
_FEW_ROWS = 10


@dataclass(frozen=True)
class Truth:
    """Arrays of equal length, in order of time.

    Attributes:
        n_los: The number of anchors in sight, if that is known.
        z: The tag's height, if that is known. Rows that lack it take it from their neighbours.
    """

    t: NDArray[Any]
    x: NDArray[Any]
    y: NDArray[Any]
    n_los: NDArray[Any] | None = None
    z: NDArray[Any] | None = None


def load_truth(path: PathLike, strict: bool = False, site: Site | None = None) -> Truth:
    """Read a truth file. Bad rows are skipped with an InputWarning, or raise InputError if `strict`.

    With `site`, positions without a unit that lie far outside it are refused.
    """
    name = source_name(path)
    values = array("d")
    with Problems(strict) as problems:
        rows, lines = _find_header(name, _lines(path, problems))
        for number, text, ended in lines:
            try:
                note = partial(problems.add, name, line=number, severity=Severity.NOTE)
                if row := rows.read(clean(text or ""), ended, note):
                    if values and row[0] < values[-len(row)]:
                        raise InputError(f"{name}, line {number}: {BACKWARDS}; sort the file by time")
                    values.extend(row)
            except BadRecord as bad:
                problems.add(name, bad.reason, bad.detail, line=number)
    if not values:
        raise InputError(f"{name}: no usable rows{problems.chief_cause(name)}")
    t, x, y, n_los, z = np.array(values).reshape(-1, 5).T
    truth = Truth(t, x, y, None if np.isnan(n_los).any() else n_los.astype(int), rows.heights(name, t, z))
    rows.check_units(name, truth, site)
    return truth


def write_truth(stream: TextIO, truth: Truth) -> None:
    """Write `truth` as `load_truth` reads it."""
    stream.write(f"t,x,y,anchors_in_sight{'' if truth.z is None else ',z'}\n")
    counts = [""] * len(truth.t) if truth.n_los is None else truth.n_los.tolist()
    heights = [""] * len(truth.t) if truth.z is None else [f",{z:z.4f}" for z in truth.z]
    for t, x, y, count, z in zip(truth.t.tolist(), truth.x, truth.y, counts, heights, strict=True):
        stream.write(f"{t!r},{x:z.4f},{y:z.4f},{count}{z}\n")


class _Rows:
    """The columns of a truth file. LookupError if `table` lacks one."""

    def __init__(self, table: Table) -> None:
        t, x, y = table.find(*TIME_NAMES), table.find("x"), table.find("y")
        if not (t and x and y):
            raise LookupError
        self.table, self._t, self._x, self._y = table, t, x, y
        self._n_los = table.find("anchors_in_sight", "n_los")
        try:
            self._z = table.find("z")
        except BadRecord:  # several, and no telling which is the tag's
            self._z = None

    def read(self, line: str, ended: bool, note: Callable[[str], None]) -> tuple[float, ...] | None:
        table = self.table
        if (cells := table.cells(line, ended, note)) is None:
            return None
        x, y = table.metres(cells, self._x), table.metres(cells, self._y)
        if x is None or y is None:
            raise BadRecord("a row has no position")
        n_los = table.number(cells, self._n_los)
        try:
            z = table.metres(cells, self._z)
        except BadRecord:  # the row's x and y still hold
            z = None
        return (
            table.seconds(cells, self._t),
            x,
            y,
            n_los if n_los is not None and 0 <= n_los < 1e3 else math.nan,
            math.nan if z is None else z,
        )

    def heights(self, name: str, t: NDArray[Any], z: NDArray[Any]) -> NDArray[Any] | None:
        """`z` with its gaps filled; None if most of it is missing, or its unit is in doubt."""
        known = np.isfinite(z)
        if self._z is None or known.mean() < 0.5:
            return None
        if self._z.unit is None and (
            self._x.unit not in (None, "m") or np.abs(z[known]).max() > MAX_DISTANCE
        ):
            doubt = f"{name}: z is left out, since its unit is in doubt; name the column z_m, z_cm or z_mm"
            warnings.warn(doubt, InputWarning, stacklevel=1)
            return None
        return np.where(known, z, np.interp(t, t[known], z[known]))

    def fits(self, line: str) -> bool:
        try:
            return self.read(line, True, lambda doubt: None) is not None
        except BadRecord:
            return False

    def check_units(self, name: str, truth: Truth, site: Site | None) -> None:
        gap = float(np.median(np.diff(truth.t))) if len(truth.t) > 1 else 0.0
        slow = len(truth.t) >= _MANY_ROWS and gap >= SLOWEST
        if self._t.unit is None and look_like_days(truth.t[0], gap):
            raise InputError(f"{name}: the times look like a spreadsheet's days; name the column t_days")
        in_ms = f"{name}: the times look like milliseconds (ms); name the column t_ms, or t_s"
        if self._t.unit is None and (slow or np.abs(truth.t).max() > MAX_TIME):
            raise InputError(in_ms)
        # Stops that were timed by hand are as far apart, but not evenly.
        even = len(truth.t) >= _FEW_ROWS and np.quantile(np.abs(np.diff(truth.t) - gap), 0.8) < gap / 5
        if self._t.unit is None and even and gap >= SLOW:
            warnings.warn(in_ms, InputWarning, stacklevel=1)
        # Over a tenth of the file, so that the jitter of a fast reference system does not count.
        hop = max(len(truth.t) // 10, 1)
        moved = np.hypot(truth.x[hop:] - truth.x[:-hop], truth.y[hop:] - truth.y[:-hop])
        fast = moved > _MAX_SPEED * (truth.t[hop:] - truth.t[:-hop]) + 1
        wide = max(np.ptp(truth.x), np.ptp(truth.y)) > MAX_DISTANCE / 2
        if self._x.unit is None and (wide or fast.sum() > len(fast) / 2):
            raise InputError(
                f"{name}: the positions look like cm or mm; name the columns x_cm and y_cm, or x_m"
            )
        if self._x.unit is None and site:
            _check_place(name, truth, site)


def _check_place(name: str, truth: Truth, site: Site) -> None:
    away = min(float(np.median(np.hypot(truth.x - each.x, truth.y - each.y))) for each in site.anchors)
    if away > farthest_believable(site):
        raise InputError(
            f"{name}: the positions lie about {away:.0f} m from the nearest anchor; "
            "if they are in cm or mm, name the columns x_cm and y_cm; if they are right, x_m"
        )


def _find_header(name: str, lines: Iterator[Line]) -> tuple[_Rows, Iterator[Line]]:
    """The columns, and the lines below them. A title may read as a header too, so the last one counts."""
    rows = None
    below: list[Line] = []
    for line in lines:
        text = clean(line.text or "")
        if found := _header(f"{name}, line {line.number}", text):
            rows, below = found, []
            continue
        if rows and not below and (table := rows.table.with_units(text)):
            rows = _Rows(table)
            continue
        below.append(line)
        if line.number > _MAX_TITLE_LINES or (rows and rows.fits(text)):
            break
    if rows is None:
        raise InputError(f"{name}: a truth file needs a header with the columns t, x and y")
    return rows, chain(below, lines)


def _header(place: str, line: str) -> _Rows | None:
    for table in Table.candidates(line):
        try:
            return _Rows(table)
        except LookupError:
            continue
        except BadRecord as bad:
            if table.delimiter != " ":  # otherwise a title that says a word twice
                raise InputError(f"{place}: {bad}") from None
    return None


def _lines(path: PathLike, problems: Problems) -> Iterator[Line]:
    name, splitter = source_name(path), LineSplitter()
    for chunk in read_chunks(path, lambda reason: problems.add(name, reason)):
        for line in splitter.feed(chunk):
            if line.text is None:
                raise InputError(f"{name}, line {line.number}: longer than {MAX_LINE:,} characters")
            yield line
    yield from splitter.feed(b"", final=True)
