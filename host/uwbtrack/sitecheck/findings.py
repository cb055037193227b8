"""What the check reports."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    """One fault.

    Attributes:
        name: Its kind, as `analyze --json` gives it.
        anchors: The ids that it concerns; none if it concerns all alike.
        symptom: What is wrong, as a clause that can follow "warning: ".
        mend: What to do, in full sentences.
        certain: False for each of several causes that explain the log about equally well.
        size: The figures in `symptom` and `mend`, by name.
    """

    name: str
    anchors: tuple[str, ...]
    symptom: str
    mend: str
    certain: bool = True
    size: dict[str, float] = field(default_factory=dict)

    @property
    def claim(self) -> str:
        """The symptom, with a "perhaps" unless it is certain."""
        return self.symptom if self.certain else f"perhaps {self.symptom}"

    @property
    def message(self) -> str:
        return f"{self.claim[0].upper()}{self.claim[1:]}. {self.mend}"


@dataclass
class Result:
    """The findings, and then in full sentences what looks wrong, what is in order and what is unknown."""

    findings: list[Finding] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def named(anchors: Sequence[str]) -> str:
    """As in "anchor A1" or "anchors A1, A2 and A3"."""
    *others, last = anchors
    return f"anchors {', '.join(others)} and {last}" if others else f"anchor {last}"
