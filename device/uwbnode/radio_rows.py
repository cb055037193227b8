"""The track's CSV from integers alone: a board's floats have too few digits for times and coordinates."""

from uwbcore.layout import ACQUIRING, FIX_LOS, FIX_NAMES, FIX_STATUS, FIX_VX, FIX_X, FIX_Y

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_STATUS_NAMES = ("acquiring", "tracking", "obstructed", "lost")


def header(anchors: "list[str]") -> str:
    """The line of column names."""
    return ",".join(["t"] + list(FIX_NAMES[FIX_X:]) + ["status"] + ["los_" + anchor for anchor in anchors])


def row(ms: int, fix: "array[int]", origin: "tuple[int, int]") -> str:
    """The line of a fix, whose position counts from `origin` in whole metres."""
    state = [fix[FIX_X] + 1000 * origin[0], fix[FIX_Y] + 1000 * origin[1]] + list(fix[FIX_VX:FIX_LOS])
    cells = [_decimal(ms)] + ["" if fix[FIX_STATUS] == ACQUIRING else _decimal(value) for value in state]
    return ",".join(cells + [_STATUS_NAMES[fix[FIX_STATUS]]] + [_decimal(value) for value in fix[FIX_LOS:]])


def _decimal(thousandths: int) -> str:
    whole, part = divmod(abs(thousandths), 1000)
    return "%s%d.%03d" % ("-" if thousandths < 0 else "", whole, part)
