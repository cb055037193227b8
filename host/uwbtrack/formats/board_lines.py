"""The boards whose lines are a pattern and a unit, by their names for `--format`."""

from uwbtrack.reading.rows import Row

_HEX = "[0-9A-Fa-f]"
_WHOLE = r"-?\d{1,10}"
_NUMBER = rf"{_WHOLE}(?:\.\d{{1,12}})?"
_LIST = rf"{_WHOLE}(?:, ?{_WHOLE}){{0,63}}"
_QUOTE = "[\"']"


def _step_of_time_of_day(before: int, now: int) -> int:
    """Milliseconds between readings such as 144235622, for 14:42:35.622; between others, their difference."""
    parts = [(each // 10**7, each // 10**5 % 100, each % 10**5) for each in (before, now)]
    if any(hours > 23 or minutes > 59 or ms > 59_999 for hours, minutes, ms in parts):
        return now - before
    first, second = ((60 * hours + minutes) * 60_000 + ms for hours, minutes, ms in parts)
    return (second - first) % 86_400_000


BOARDS = {
    # mc 0f 00001848 00000c47 00000c3e 00001847 0210 31 00051c20 a0:0
    "trek": Row(
        "TREK1000",
        rf"\bmc (?P<mask>{_HEX}{{2}})(?P<ranges>(?: {{1,2}}{_HEX}{{8}}){{4,8}}) {{1,2}}"
        rf"{_HEX}{{4}} {_HEX}{{2}} (?P<ms>{_HEX}{{1,8}}) [at](?P<tag>{_HEX}{{1,4}}):",
        "mm",
        sign=rf"\bmc {_HEX}{{2}} ",
        base=16,
        passed=(
            rf"\bm[ra] {_HEX}{{2}} {_HEX}{{8}} ",
            "mr lines (raw ranges) and ma lines (between anchors) are left out; only mc lines are read",
        ),
    ),
    # T:101500300:RR:0:1:3120:3120:20:500
    "trek-rr": Row(
        "TREK1000 range reports",
        rf"\bT:(?P<ms>\d{{1,13}}):RR:(?P<tag>\w{{1,8}}):(?P<anchor>\w{{1,8}}):(?P<range>{_WHOLE}):"
        rf"(?P<check>{_WHOLE}):\d{{1,10}}:\d{{1,10}}",
        "mm",
        sign=":RR:",
        step=_step_of_time_of_day,
    ),
    # AT+RANGE=tid:1,mask:05,seq:65,range:(616,0,319,0,0,0,0,0),ancid:(0,-1,7,-1,-1,-1,-1,-1)
    "mauwb": Row(
        "Makerfabs MaUWB",
        rf"AT\+RANGE=tid: ?(?P<tag>\d{{1,5}}), ?"
        rf"(?P<more>(?:(?!mask|seq)\w{{1,16}}: ?[\w.-]{{1,20}}, ?){{0,8}})"
        rf"(?:mask: ?(?P<mask>{_HEX}{{1,16}}), ?)?(?:seq: ?\d{{1,10}}, ?)?"
        rf"range: ?\((?P<ranges>{_LIST})\)(?:, ?rssi: ?\([-\d., ]{{0,600}}\))?+"
        rf"(?:, ?ancid: ?\((?P<anchors>{_LIST})\))?+(?!, ?(?:rssi|ancid))",
        "cm",
        sign=r"AT\+RANGE=",
    ),
    # {"id":1,"range":[616,0,319,0,0,0,0,0]}
    "mauwb-json": Row(
        "Makerfabs MaUWB JSON",
        rf'\{{"id": ?(?P<tag>\d{{1,5}}), ?"range": ?\[(?P<ranges>{_WHOLE}(?:, ?{_WHOLE}){{7}})\]'
        r"(?P<more>(?:,[^{}]{0,200})?)\}",
        "cm",
        sign=r'\{"id":',
    ),
    # {"links":[{"A":"1A01","R":"6.2"},{"A":"1A02","R":"3.2"}]}
    "links": Row(
        "Makerfabs links JSON",
        rf"\{{ ?{_QUOTE}A{_QUOTE} ?: ?{_QUOTE}?(?P<anchor>\w{{1,18}}){_QUOTE}? ?, ?"
        rf"{_QUOTE}R{_QUOTE} ?: ?{_QUOTE}?(?P<range>{_NUMBER}){_QUOTE}? ?(?P<more>(?:,[^{{}}]{{0,200}})?)\}}",
        "m",
        sign=rf"\{{ ?{_QUOTE}A{_QUOTE}",
        round_sign=rf"{_QUOTE}links{_QUOTE} ?:",
    ),
    # +ANCHOR_RCV=NODE0001,2,ok,621 cm,-72
    "reyax": Row(
        "Reyax RYUW122",
        rf"\+ANCHOR_RCV= ?(?P<anchor>[^,]{{1,16}}),\d{{1,3}},(?:[^+]{{0,40}},|.{{0,12}},)? ?"
        rf"(?P<range>{_WHOLE}) ?cm\b",
        "cm",
        sign=r"\+ANCHOR_RCV=",
        passed=(r"\+TAG_RCV=", "+TAG_RCV holds no distance; log the module in ANCHOR mode, which prints it"),
    ),
    # distance 0:  6150mm
    "lps": Row(
        "Bitcraze LPS node",
        rf"\bdistance (?P<anchor>\d{{1,3}}): {{0,9}}(?P<range>{_WHOLE})mm\b",
        "mm",
        sign=r"\bdistance \d{1,3}:",
    ),
}
