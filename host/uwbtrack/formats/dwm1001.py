"""The DWM1001's shell: a round of ranges a line, from `les` or `lec`."""

import re
from collections.abc import Iterator

from uwbtrack.reading.labels import split_tag
from uwbtrack.reading.parser import OTHER_TEXT, ROUND_CUT_SHORT, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_ID = "([0-9A-Fa-f]{4})"
_NUMBER = r"-?\d{1,9}\.\d{1,6}"
_PLACE = rf"({_NUMBER}),({_NUMBER}),({_NUMBER})"
_ESTIMATE = re.compile(rf"(?:est\[|,POS,){_PLACE}")
_LES = re.compile(rf"{_ID}\[{_PLACE}\]=({_NUMBER})")
_LEC = re.compile(rf",AN\d\d?,{_ID},{_PLACE},({_NUMBER})(?=[,\"']|$)")
_LEC_COUNT = re.compile(r"DIST,(\d\d?)")
_LES_START = re.compile(rf"(?<![0-9A-Za-z]){_ID}\[-?\d")
_PART_OF_LES = re.compile(r"\]=|^=|\[-?\d+\.\d+,")
_LEAD = r"(?:[\d.]{1,20}[ ,])?"  # a time of the user's
_LEP = re.compile(rf"{_LEAD}POS,-?\d")
_LISTENER = re.compile(
    _LEAD
    + r"(?:POS,\d{1,3},[0-9A-Fa-f]{4},|\d{1,3}\) [0-9A-Fa-f]{4}\[(?:(?:-?nan|[-\d.]{1,16}),){3}\d{1,3},)"
)
_PROMPT = "dwm>"


class Dwm1001(TextParser):
    title = "DWM1001 shell"

    def recognises(self, line: str) -> bool:
        return bool(
            _LES.search(line)
            or _LEC.search(line)
            or _LEP.match(line)
            or _LISTENER.match(line)
            or line.startswith(_PROMPT)
        )

    def parse(self, line: str) -> Iterator[Record]:
        line = line.removeprefix(_PROMPT).strip()
        start = _LEC_COUNT.search(line) or (_LES.search(line) and _LES_START.search(line))
        before = line[: start.start()] if start else ""
        before = "" if _PART_OF_LES.search(before) else before
        tag, line = split_tag(line[len(before) :])
        if tag is None:
            tag, before = split_tag(before)
        if not self.log.ended:
            line = re.sub(r"\.\d$", "", line)  # the shell prints two decimals
        if count := _LEC_COUNT.search(line):
            ranges = _LEC.findall(line)
            complete = len(ranges) == int(count[1])
        elif _LES.search(line) or re.match(rf"{_ID}\[", line):
            words = [
                word.rstrip("\"'")
                for word in line.split()
                if not word.startswith(("le_us", "est")) and word.strip(":,;[]\"'")
            ]
            ranges = [found.groups() for word in words if (found := _LES.fullmatch(word))]
            complete = len(ranges) == len(words)
        elif ",AN" in line:
            raise BadRecord(ROUND_CUT_SHORT, excerpt(line))
        elif _LISTENER.match(line):
            self.log.failed(
                "this is a DWM1001 listener, which prints only the tags' positions, with les and lec too. "
                "Ranges are printed by the tag, so log that"
            )
            return
        elif _LEP.match(line):
            self.log.failed("lep prints positions without ranges; use les or lec")
            return
        else:
            self.log.note(OTHER_TEXT)
            return
        t = self.log.next_time("", tag)
        self.log.leave_before(before)
        if estimate := _ESTIMATE.search(line):
            self.log.places.add_height(float(estimate[3]))
        for anchor, x, y, z, distance in ranges:
            self.log.places.add_anchor(anchor, float(x), float(y), float(z))
            if (metres := self.log.metres(float(distance), "m", anchor)) is not None:
                yield Record(t, anchor, metres, tag=tag)
        if not complete:
            raise BadRecord(ROUND_CUT_SHORT, f"the line ends {excerpt(line[-24:])}")
