"""Numbers as people and spreadsheets write them: decimal commas, grouped digits."""

import re
import unicodedata

from uwbtrack.reading.problems import BadRecord
from uwbtrack.text.lines import excerpt

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DOUBTFUL = r"[+-]?[1-9]\d{0,2}([.,])\d{3}"  # 1,250 is 1.25 or 1250
_DOUBTFUL_CELL = re.compile(_DOUBTFUL)
_TELLING_CELL = re.compile(rf"^(?!{_DOUBTFUL}$)[+-]?\d+(?P<mark>[.,])\d+$", re.MULTILINE)
_USUAL_MARK = {",": ".", " ": ".", ";": ","}  # by the cells' delimiter


def parse_number(text: str) -> float:
    """A number with a decimal point or comma. Digits may be grouped only where that is beyond doubt."""
    try:
        return float(text.replace("_", "?"))
    except ValueError:
        plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'").lstrip("'")
    if (grouped := _GROUPED.fullmatch(plain)) and (grouped[1] in "' " or len(re.findall(r"[.,]", plain)) > 1):
        plain = plain.replace(grouped[1], "")
    try:
        return float(plain.replace(",", ".").replace("_", "?"))
    except ValueError:
        raise BadRecord("a value is not a number", excerpt(text)) from None


class DecimalMark:
    """A table's decimal mark, learnt from the first cell that leaves no doubt of it."""

    def __init__(self, delimiter: str) -> None:
        self._usual = _USUAL_MARK.get(delimiter)
        self._seen: str | None = None

    @property
    def is_point(self) -> bool:
        """Whether `float` reads right whatever it accepts."""
        return (self._seen or self._usual) == "."

    def learn(self, cells: list[str]) -> None:
        """Look at one more row."""
        if self._seen is None and (telling := _TELLING_CELL.search("\n".join(cells))):
            self._seen = telling["mark"]

    def ungroup(self, text: str, required: bool = True) -> str:
        """`1,250` as `1250` where the comma is no decimal mark. If nothing tells, BadRecord if `required`."""
        if not (doubtful := _DOUBTFUL_CELL.fullmatch(text)) or doubtful[1] == (self._seen or self._usual):
            return text
        if self._seen:
            return text.replace(doubtful[1], "")
        if required:
            raise BadRecord(
                "a number may hold a decimal mark or a thousands separator; save it without the latter",
                excerpt(text),
            )
        return text
