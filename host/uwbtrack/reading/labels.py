"""The ids and the other fields that users print beside a board's own text."""

import re

from uwbtrack.reading.parser import Log
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import CUT_LINE
from uwbtrack.text.lines import excerpt

_OCTETS = r"[0-9a-f]{2}(?::[0-9a-f]{2}){1,7}"
_NAME = rf"({_OCTETS}|\w[\w-]{{0,31}})(?![\w-]|\.\d)"
_NUMBERED = rf"({_OCTETS}|(?=[\w-]{{0,31}}\d)\w[\w-]{{0,31}}|(?-i:[A-F]{{1,4}}))(?![\w-]|\.\d)"
_SIGN = r"""["']? ?[:=#] {0,3}["']?"""
_ANCHOR = re.compile(
    rf"(?i)\b(?:(?:anchor(?:[ _]?id)?|anc|an|a|id|addr|address|from|to|dst|responder|resp|node){_SIGN}{_NAME}"
    rf"|(?:anchor|anc|an|id|addr|address|from|to|responder|resp|node) {{1,3}}{_NUMBERED}"
    rf"|anchor_?(\d{{1,5}})\b|((?:a|an|anc)\d{{1,5}}|0x[0-9a-f]{{1,16}})\b)"
)
_TAG = re.compile(
    rf"(?i)\b(?:(?:tag(?:[ _]?id)?|tid|initiator|src){_SIGN}{_NAME}|(?:tag|initiator) {{1,3}}{_NUMBERED}"
    r"|tag_?(\d{1,5})\b|(?-i:(T\d{1,3}))(?:\b|_?(?=A\d)))"
)
_LONGEST = 400  # characters that are searched


def split_anchor(text: str) -> tuple[str | None, str]:
    """The anchor that `text` names, as `A1`, `AN 1` or `anchor=hall` do, and the rest of `text`."""
    return _split(_ANCHOR, text)


def split_tag(text: str) -> tuple[str | None, str]:
    """The tag that `text` names, as `T1`, `Tag 1` or `"tag_id":"cart"` do, and the rest of `text`."""
    return _split(_TAG, text)


def _split(pattern: re.Pattern[str], text: str) -> tuple[str | None, str]:
    if not (found := pattern.search(text, 0, _LONGEST)):
        return None, text
    return found[found.lastindex or 0], f"{text[: found.start()]} {text[found.end() :]}"


class LastNumber:
    """Tells whether the number that ends a log was cut, by the decimals of those that ended other lines."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._decimals: set[int] = set()

    def check(self, number: str) -> None:
        """Look at a number that ends its line. BadRecord if it is cut."""
        decimals = len(number.partition(".")[2][:40])
        if self._log.ended:
            self._decimals.add(decimals)
        elif len(self._decimals) == 1 and decimals < min(self._decimals):
            raise BadRecord(CUT_LINE, f"it ends in {excerpt(number)}")
        elif not decimals or self._decimals != {decimals}:
            self._log.note(f"the last line may be cut short: it ends in {excerpt(number)}, with no line end")
