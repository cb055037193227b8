"""What a controller prints while it tracks alone: rows of the track, and reports that begin with `#`."""

import re

RADIO, SITE = "radio", "site"

_ROW = re.compile(r"^\d+\.\d{3},[-\d.,]*(acquiring|tracking|obstructed|lost),", re.MULTILINE)
_REPORT = re.compile(rf"# ({RADIO}|{SITE}): ([^\r\n]+?)(?: \(\d+ times\))?[\r\n]")


def has_rows(text: str) -> bool:
    """Whether any line of `text` is a row of a track."""
    return bool(_ROW.search(text))


def reports(text: str) -> list[tuple[str, str]]:
    """Each distinct report in `text`: whether it concerns RADIO or SITE, and what it says."""
    return list(dict.fromkeys(_REPORT.findall(text)))
