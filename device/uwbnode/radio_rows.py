"""The track's CSV from integers alone: a board's floats have too few digits for times and coordinates."""

from array import array

from uwbcore.integer import ON_HOST, Bytes, ReadOnlyBytes, Words, kernel
from uwbcore.layout import ACQUIRING, FIX_LOS, FIX_RHO, FIX_SIGMA_Z, FIX_STATUS, FIX_X, FIX_Y, FIX_Z
from uwbcore.uci.clock import difference

_STATUS_NAMES = b"acquiring,tracking,obstructed,lost,"
_CELL = 16  # the most bytes that one takes
_LF = 0x0A
_CR = 0x0D
_COMMA = 0x2C
_MINUS = 0x2D
_POINT = 0x2E
_ZERO = 0x30

# Words of what a row needs besides the fix
_SECONDS = 0  # unlike the system's clock, the time does not wrap
_MS = 1
_ORIGIN_X = 2  # whole metres
_ORIGIN_Y = 3
_ANCHORS = 4
_HEIGHT = 5  # 1 if the row has the columns of the height


class Rows:
    """Writes rows into `line`, and allocates nothing for them.

    Positions count from `origin`, in metres. With `height`, a row ends in z, vz and sigma_z.
    """

    def __init__(self, anchors: "list[str]", origin: "tuple[int, int]", height: bool = False) -> None:
        names = ["t,x,y,vx,vy,sigma_x,sigma_y,rho,status"] + ["los_" + anchor for anchor in anchors]
        self.header = ",".join(names) + (",z,vz,sigma_z" if height else "")
        self.line = bytearray(_CELL * (self.header.count(",") + 1))
        self._words = array("i", (0, 0, origin[0], origin[1], len(anchors), int(height)))
        self._time = -1

    def advance(self, time: int) -> None:
        """Go on to `time`, in ms modulo TIME_MASK + 1."""
        words = self._words
        ms = time if self._time < 0 else words[_MS] + difference(time, self._time)
        words[_SECONDS] += ms // 1000
        words[_MS] = ms % 1000
        self._time = time

    def write(self, fix: Words) -> int:
        """Put the row of `fix` into `line`, and return its size."""
        return _write(self.line, fix, self._words, _STATUS_NAMES)


@kernel
def _write(line: Bytes, fix: Words, words: Words, status_names: ReadOnlyBytes) -> int:
    at = _cell(line, 0, words[_SECONDS], words[_MS], True)
    placed = fix[FIX_STATUS] != ACQUIRING
    for k in range(FIX_X, FIX_RHO + 1):
        origin = words[_ORIGIN_X + k - FIX_X] if k <= FIX_Y else 0
        at = _cell(line, at, origin, fix[k], placed)
    name, k = 0, 0
    while name <= fix[FIX_STATUS]:
        if name == fix[FIX_STATUS]:
            line[at] = status_names[k]
            at += 1
        name += status_names[k] == _COMMA
        k += 1
    for k in range(FIX_LOS, FIX_LOS + words[_ANCHORS]):
        at = _cell(line, at, 0, fix[k], True)
    if words[_HEIGHT]:
        for k in range(FIX_Z, FIX_SIGMA_Z + 1):
            at = _cell(line, at, 0, fix[k], placed and fix[FIX_SIGMA_Z] != 0)
    line[at - 1], line[at] = _CR, _LF
    return at + 1


def _cell(line: Bytes, at: int, whole: int, thousandths: int, known: bool) -> int:
    """Write the sum of the two if it is `known`, and then a comma. Returns the index behind that."""
    if known:
        whole, thousandths = whole + thousandths // 1000, thousandths % 1000
        if whole < 0:
            whole, thousandths = -whole - (thousandths > 0), -thousandths % 1000
            line[at] = _MINUS
            at += 1
        at = _digits(line, at, whole, 1)
        line[at] = _POINT
        at = _digits(line, at + 1, thousandths, 3)
    line[at] = _COMMA
    return at + 1


def _digits(line: Bytes, at: int, number: int, least: int) -> int:
    count, rest = 0, number
    while rest or count < least:
        count, rest = count + 1, rest // 10
    for k in range(at + count - 1, at - 1, -1):
        line[k] = _ZERO + number % 10
        number //= 10
    return at + count


if ON_HOST:

    def header(anchors: "list[str]") -> str:
        """The line of column names."""
        return Rows(anchors, (0, 0)).header

    def row(ms: int, fix: Words, origin: "tuple[int, int]") -> str:
        """The line of a fix, without its end. The position counts from `origin` in whole metres."""
        rows = Rows([""] * (len(fix) - FIX_LOS), origin)
        rows.advance(ms)
        return rows.line[: rows.write(fix)].decode().rstrip()
