"""The time of a round.

Arrival times jitter, and bunch after a stall, while the board's round number and interval are exact. So
rounds are timed by the board, and that time is drawn towards the receiver's to take up their drift.
"""

from uwbcore.layout import TIME_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uwbcore.uci.range_data import RoundTable

_SEQUENCE_MASK = 0xFFFFFF
_SLEW_PERIOD = 1000  # ms of the board's time for each ms of correction
_JITTER = 20  # ms of lag that are left alone
_MAX_LAG = 1000  # ms; if it lasts, the board has paused
_LASTING = 3  # rounds
_MAX_LEAD = 2000  # ms by which a step may exceed the time that has passed
_MAX_UNTIMED_STEP = 3_600_000  # ms


def difference(later: int, earlier: int) -> int:
    """`later - earlier` for times in ms that wrap."""
    step = (later - earlier) & TIME_MASK
    return step if step <= TIME_MASK // 2 else step - TIME_MASK - 1


class RoundClock:
    """Times one session's rounds, in ms modulo TIME_MASK + 1. The first comes at `time`."""

    def __init__(self, time: int) -> None:
        self._time = time
        self._sequence: int | None = None
        self._arrival: int | None = None
        self._since_slew = 0
        self._late_rounds = 0

    def time(self, ranging: "RoundTable", arrival: "int | None") -> int:
        """The time of the next round. `arrival` is None in a log that has no times."""
        if self._sequence is not None:
            step = ((ranging.sequence - self._sequence) & _SEQUENCE_MASK) * ranging.interval
            if arrival is None or self._arrival is None:
                step = step if 0 < step <= _MAX_UNTIMED_STEP else ranging.interval
            else:
                lag = difference(arrival, self._time)
                step = self._corrected(step, difference(arrival, self._arrival), lag)
            self._time = (self._time + max(step, 1)) & TIME_MASK
        self._sequence, self._arrival = ranging.sequence, arrival
        return self._time

    def _corrected(self, step: int, elapsed: int, lag: int) -> int:
        if not 0 < step <= elapsed + _MAX_LEAD:  # a new session, or a damaged number
            return lag if lag > 0 else elapsed
        lag -= step
        keeps_pace = 2 * elapsed >= step  # a backlog does not: it will catch up by itself
        self._late_rounds = self._late_rounds + 1 if lag > _MAX_LAG and keeps_pace else 0
        if self._late_rounds == _LASTING:
            return step + lag
        since = self._since_slew + step
        slew, self._since_slew = since // _SLEW_PERIOD, since % _SLEW_PERIOD
        if abs(lag) <= _JITTER:
            return step
        return step + slew if lag > 0 else step - slew
