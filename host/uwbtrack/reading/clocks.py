"""Times for the rounds of a board that prints a counter, or a clock that cannot be relied on."""

from collections.abc import Callable

from uwbtrack.reading.parser import USUAL_INTERVAL, Log

_MAX_MISSED_BLOCKS = 10_000
_MAX_KEPT = 2048  # sessions or tags
_LONGEST_STEP = 3_600_000  # ms


def difference(before: int, now: int) -> int:
    """The step between two readings of a plain counter."""
    return now - before


class BlockClock:
    """For FiRa's blocks, which are numbered within each session and come at a set interval.

    Attributes:
        interval: In seconds, once the log has stated it.
    """

    def __init__(self, log: Log, usual_interval: float) -> None:
        self._log, self._usual = log, usual_interval
        self.interval: float | None = None
        self._sessions: dict[str, tuple[int, int, float]] = {}  # the last block, its round and its time
        self._round, self._elapsed = 0, 0.0

    def time(self, block: int, session: str = "") -> float:
        """The time of a block. Missed blocks count, and a restart counts as one."""
        interval = self.interval or self._usual
        if self._sessions:
            last, number, elapsed = self._sessions.get(session, (block, 0, 0.0))
            if not 0 < (passed := block - last) < _MAX_MISSED_BLOCKS:
                passed, number, elapsed = 1, self._round, self._elapsed
            self._round = max(self._round, number + passed)
            self._elapsed = max(self._elapsed, elapsed + passed * interval)
        if len(self._sessions) == _MAX_KEPT:
            self._sessions.clear()
        self._sessions[session] = block, self._round, self._elapsed
        if self.interval and not self._log.is_timed:
            return round(self._elapsed, 9)
        return self._log.time(self._round, self._usual)


class BoardClock:
    """For a count of milliseconds that some firmware leaves at a constant, and that restarts with the board.

    Args:
        step: The milliseconds from one reading to the next.
    """

    def __init__(self, log: Log, step: Callable[[int, int], int] = difference) -> None:
        self._log, self._step = log, step
        self._tags: dict[str | None, tuple[int, int, int, bool]] = {}  # reading, ms, round, whether it ran

    def time(self, reading: int, round_number: int, tag: str | None) -> float:
        """The time of a tag's round. `--interval` and timestamp prefixes come first."""
        if self._log.is_timed:
            return self._log.time(round_number)
        before, ms, last_round, runs = self._tags.get(tag, (reading, reading, round_number, False))
        step = self._step(before, reading)
        if 0 < step < _LONGEST_STEP:
            ms, runs = ms + step, True
        elif step or not (runs or round_number == last_round):
            ms += round(1000 * USUAL_INTERVAL)
            self._log.say_once(
                f"where the board's clock stands still or jumps, rounds are taken as {USUAL_INTERVAL:g} s "
                "apart (see --interval)"
            )
        if tag in self._tags or len(self._tags) < _MAX_KEPT:
            self._tags[tag] = reading, ms, round_number, runs
        return ms / 1000
