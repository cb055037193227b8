"""The faults that show in a log's values, and when there is enough evidence to name one."""

from dataclasses import dataclass
from typing import NamedTuple

from uwbtrack.formats.parser import DUMP_CUT_SHORT
from uwbtrack.formats.taps import GARBLED


@dataclass(frozen=True)
class Fault:
    """A fault is named for an anchor when it shows in `share` of its readings, and in at least `least`.

    `streak` readings in a row are enough too, for a fault that sets in late in a long log. It is also
    named when a reader skips records for a reason that holds one of `reader_says`.
    """

    name: str
    symptom: str
    remedy: str
    share: float = 0.25
    least: int = 1
    streak: int | None = 20
    readings: str = "CIRs"
    reader_says: tuple[str, ...] = ()


UNSIGNED = Fault(
    "taps read unsigned",
    "No tap is negative, and many lie just under a power of two, such as 65531 for -5.",
    "Read I and Q as signed: 16 bits on a DW1000, 24 bits on a DW3000.",
)
SIGN_NOT_EXTENDED = Fault(
    "18-bit sign not extended",
    "No tap is negative, and many lie just under 262144.",
    "Do not mask a DW3000's taps to 18 bits: read each three bytes as a signed 24-bit number.",
)
SIGN_AND_MAGNITUDE = Fault(
    "taps read as sign and magnitude",
    "Negative taps lie near full scale while positive ones are small, such as -131067 for -5.",
    "Taps are two's complement: extend the sign, rather than clearing its bit and negating.",
)
DUMMY_BYTE = Fault(
    "dummy byte left in",
    "Taps look like full-scale noise, and their low bytes hold the signs of their neighbours.",
    "Every accumulator read begins with one dummy byte. Drop exactly one from each chunk.",
)
SQUARE_OVERFLOW = Fault(
    "overflow in the magnitudes",
    "Some magnitudes are negative or not a number.",
    "I*I + Q*Q overflows 32 bits: use floats, or log I and Q. Magnitudes must be linear, not in dB.",
    reader_says=("magnitude is negative", "tap is NaN"),
)
ALL_ZERO = Fault(
    "all-zero accumulator",
    "Every tap is zero.",
    "Turn the accumulator's clocks on for the read, and read before the receiver is enabled again.",
    share=0.0,
)
ZERO_RUNS = Fault(
    "accumulator partly zero",
    "Runs of taps are exactly zero, where there should be noise.",
    "A long SPI read did not complete, or the dump was padded. Read in short chunks.",
    share=0.05,  # coarsely rounded noise leaves such a run now and then
)
REPEATED = Fault(
    "repeated accumulator",
    "A CIR equals the one before it, or repeats one block of taps.",
    "The read does not reach fresh data. Turn the accumulator's clocks on, read after each good frame "
    "and advance the offset for each chunk.",
)
CUT_SHORT = Fault(
    DUMP_CUT_SHORT,
    "Some dumps lack taps, at their end or in their middle.",
    "One at the very end only means that logging stopped. Otherwise the link drops output: raise the "
    "baud rate or the RTT buffer, range less often, or print only the taps round the first path.",
    share=0.0,
    reader_says=(DUMP_CUT_SHORT, GARBLED),
)
NO_PATH = Fault(
    "no path in the window",
    "No tap stands out from the rest.",
    "A DW1000 or DW3000 puts the first path near tap 745, with only noise before it: read round the "
    "reported index. On a DW1000, force the RX clock during the read.",
    share=0.8,
    streak=None,
)
GAIN_STEPS = Fault(
    "gain steps",
    "The level jumps by about 6 dB or more between CIRs of the same shape.",
    "This is the receiver's gain control, and does not harm tracking, which takes each CIR at its own "
    "scale. To compare levels, log the gain step and the preamble count.",
    share=0.05,
    least=8,
)
WILD_RANGES = Fault(
    "wild ranges (timestamp wrap)",
    "Some ranges are impossible, or leap much farther than the tag can move.",
    "Subtract timestamps modulo 2^40, or modulo 2^32 if only their low words are kept.",
    share=0.0,
    readings="ranges",
    reader_says=("timestamp that wrapped", "timestamp may have wrapped"),
)
SEEN_BY_READERS = (CUT_SHORT, SQUARE_OVERFLOW, WILD_RANGES)


class Finding(NamedTuple):
    """A fault in `hits` of an anchor's `total` readings, the first at time `first`."""

    fault: Fault
    hits: int
    total: int
    first: float


@dataclass
class Evidence:
    """How often one fault has shown in one anchor's readings."""

    first: float
    count: int = 0
    longest_streak: int = 0
    _streak: int = 0
    _last: int = -1

    def add(self, reading: int) -> None:
        """The fault shows in the anchor's reading of this number."""
        self._streak = self._streak + 1 if reading == self._last + 1 else 1
        self._last = reading
        self.longest_streak = max(self.longest_streak, self._streak)
        self.count += 1

    def proves(self, fault: Fault, total: int) -> bool:
        in_a_row = fault.streak is not None and self.longest_streak >= fault.streak
        return in_a_row or self.count >= max(fault.share * total, fault.least)
