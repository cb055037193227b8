"""Counting what a reader skips, in bounded memory."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from uwbtrack.errors import InputError, InputWarning

_MAX_KINDS = 200
_MAX_LINES = 5


class Severity(StrEnum):
    """What became of the input."""

    SKIPPED = "skipped"  # bad, and lost; `--strict` stops here
    FAILED = "failed"  # the radio itself reports a failed reception or range
    NOTE = "note"  # nothing is wrong with the file, but not all of it is used


class BadRecord(InputError):
    """One record is unusable. Equal `reason`s are counted together, so values belong in `detail`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason} ({detail})" if detail else reason)
        self.reason, self.detail = reason, detail


@dataclass
class Problem:
    """All occurrences of one reason in one source. `detail` is the first one's, `lines` the first few."""

    source: str
    severity: Severity
    reason: str
    anchor: str | None = None
    detail: str = ""
    count: int = 0
    lines: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        subject = f"anchor {self.anchor}: " if self.anchor else ""
        detail = f" ({self.detail})" if self.detail else ""
        tally = f"{self.count:,} {'in all' if self.severity is Severity.NOTE else self.severity}"
        if self.severity is Severity.NOTE and self.count == 1:
            return f"{self.place}: {subject}{self.reason}{detail}"
        return f"{self.place}: {subject}{self.reason}{detail}; {tally}"

    @property
    def place(self) -> str:
        """The source and its first lines."""
        if not self.lines:
            return self.source
        more = ", ..." if self.count > len(self.lines) == _MAX_LINES else ""
        label = "lines" if len(self.lines) > 1 else "line"
        return f"{self.source}, {label} {', '.join(map(str, self.lines))}{more}"


class Problems:
    """The tally of a run. As a context manager, it ends by issuing one InputWarning for each problem.

    Args:
        strict: Raise InputError in place of skipping a record.
        at_once: For a stream, which may run for hours: also warn of each kind of skip when it first occurs.
    """

    def __init__(self, strict: bool = False, at_once: bool = False) -> None:
        self.strict, self._at_once = strict, at_once
        self._kinds: dict[tuple[str, Severity, str, str | None], Problem] = {}

    def add(
        self,
        source: str,
        reason: str,
        detail: str = "",
        *,
        line: int = 0,
        anchor: str | None = None,
        severity: Severity = Severity.SKIPPED,
    ) -> None:
        """Count one occurrence. `line` is 0 where the source has none."""
        if self.strict and severity is Severity.SKIPPED:
            place = f"{source}, line {line}" if line else source
            raise InputError(f"{place}: {BadRecord(reason, detail)}")
        key = (source, severity, reason, anchor)
        if key not in self._kinds and len(self._kinds) >= _MAX_KINDS:
            key, detail = (source, severity, "further problems", None), ""
        if key not in self._kinds:
            self._kinds[key] = Problem(*key, detail)
        problem = self._kinds[key]
        problem.count += 1
        if line and len(problem.lines) < _MAX_LINES and line not in problem.lines:
            problem.lines.append(line)
        if self._is_announced(problem):
            warnings.warn(str(problem), InputWarning, stacklevel=1)

    def chief_cause(self, source: str) -> str:
        """The end of a message that `source` has nothing usable: its most frequent loss, if it has one."""
        losses = [each for each in self if each.source == source and each.severity is not Severity.NOTE]
        return f": {max(losses, key=lambda each: each.count).reason}" if losses else ""

    def _is_announced(self, problem: Problem) -> bool:
        return self._at_once and problem.severity is Severity.SKIPPED and problem.count == 1

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._kinds.values())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for problem in self:
            if not self._is_announced(problem):
                warnings.warn(str(problem), InputWarning, stacklevel=1)
