"""Logs in which every line was saved twice, as when two handlers or an echo write to one file."""

from collections.abc import Callable, Iterator
from math import gcd
from typing import Generic, TypeVar

T = TypeVar("T")

_PROOF = 8  # runs in a row, which a standing tag's equal ranges hardly give by chance
_SHORT_PROOF = 3  # the same, where they are most of a log
_LONGEST = 6  # a longer run of equal lines is a value that stands still


class Repeats(Generic[T]):
    """Drops the copies while the lengths of all runs of equal lines share a factor.

    A line is held back only from a repeat until a line that has none, so a live log is hardly delayed.

    Args:
        dropped: Called with each copy.
    """

    def __init__(self, dropped: Callable[[T], None]) -> None:
        self._dropped = dropped
        self._text: str | None = None
        self._place = 0  # of the latest line in its run, from 0
        self._held: list[tuple[int, T]] = []
        self._runs = self._factor = self._count = 0
        self._copies = 1

    def push(self, text: str, line: T) -> Iterator[T]:
        """Take in `line`, which reads `text`, and yield the lines that are now certain."""
        self._count += 1
        if text == self._text:
            self._place += 1
        else:
            if self._held or self._copies > 1:
                yield from self._end_run()
            self._text, self._place = text, 0
        if self._held or (self._place == 1 and self._copies == 1):
            self._held.append((self._place, line))
            if self._place == _LONGEST:
                yield from self._release(1)
        elif self._place % self._copies:
            self._dropped(line)
        else:
            yield line

    def flush(self) -> Iterator[T]:
        """The log has ended: the lines that are still held."""
        yield from self._end_run()
        proven = self._runs >= _SHORT_PROOF and 2 * len(self._held) > self._count
        yield from self._release(self._factor if proven else 1)

    def _end_run(self) -> Iterator[T]:
        length = self._place + 1
        if self._held:
            self._runs, self._factor = self._runs + 1, gcd(self._factor, length)
            if self._factor == 1 or self._runs == _PROOF:
                yield from self._release(self._factor)
        elif length % self._copies:
            self._copies = 1

    def _release(self, copies: int) -> Iterator[T]:
        held, self._held = self._held, []
        self._copies, self._runs, self._factor = copies, 0, 0
        for place, line in held:
            if place % copies:
                self._dropped(line)
            else:
                yield line
