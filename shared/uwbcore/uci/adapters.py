"""Between the objects that a host's program holds and the words that the kernels work on. CPython only."""

from array import array
from typing import TYPE_CHECKING

from uwbcore.uci import tables as t
from uwbcore.uci.faults import REASONS
from uwbcore.uci.fields import session_key
from uwbcore.uci.messages import Implausible
from uwbcore.uci.range_data import RoundTable, measurement
from uwbcore.uci.ranging import Round, cir_in

if TYPE_CHECKING:
    from uwbcore.uci.messages import Bytes


def require(fault: int) -> None:
    """Raise Implausible for any of `faults` but NONE."""
    if fault:
        raise Implausible(REASONS[fault])


def work_space(size: int) -> "array[int]":
    """So many words for a kernel to work in."""
    work = array("i", [0] * size)
    work[t.WORK_WORDS] = size
    return work


class Tabled(RoundTable):
    """As much of a `Round` as decides which CIRs are its own."""

    def __init__(self, ranging: Round) -> None:
        super().__init__(len(ranging.measurements))
        self.ranging, self.sequence = ranging, ranging.sequence
        self.session, self.successes = session_key(ranging.handle, 0), len(ranging.successes())
        words = self.words
        words[t.ROUND_COUNT], words[t.ROUND_SUCCESSES] = len(ranging.measurements), self.successes
        for index, each in enumerate(ranging.measurements):
            words[measurement(index) + t.ADDRESS] = each.address & 0xFFFF
            words[measurement(index) + t.DISTANCE] = t.NOTHING if each.distance is None else each.distance

    def with_cirs(self, reports: "Bytes") -> Round:
        """The round, now with the CIRs that a kernel has found for it in `reports`."""
        for index, each in enumerate(self.ranging.measurements):
            each.cir = cir_in(self.words[measurement(index) :], reports) or each.cir
        return self.ranging
