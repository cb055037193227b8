"""What a column's title says that it holds: `Raw_Distance_cm`, `field.nodes0.id`, `0x6a11 Range`."""

import re
from functools import lru_cache
from typing import NamedTuple

from uwbtrack.reading.table import UNIT_NAMES, normal_name

_WORD_BREAK = re.compile(
    r"(?<=[A-Za-z][a-z])(?=[A-Z])"
    r"|(?i:(?<=distance)(?=from|to[at])|(?:(?<=from)|(?<=to))(?=tag|anchor))"  # where the case tells nothing
)
_NUMBERED = re.compile(r"([a-z]+)([0-9]{1,5})")
_FILLERS = frozenset(
    (
        "field",
        "msg",
        "header",
        "data",
        "value",
        "values",
        "arr",
        "array",
        "in",
        "of",
        "nodes",
        "links",
        "measurements",
    )
)

_RANGES = ("range", "ranges", "distance", "distances", "dist", "dis", "rng")
_IDS = ("id", "ids", "name", "address", "addr", "mac", "no", "num", "number", "short")
_LESSER_IDS = ("name", "idx", "index", "uid", "eui", "serial", "sn")  # beside an id, these are not read
_ANCHORS = (
    "anchor",
    "anchors",
    "anc",
    "to",
    "responder",
    "destination",
    "dest",
    "dst",
    "beacon",
    "peer",
    "target",
    "remote",
    "aid",
)
_TAGS = ("tag", "tid", "from", "initiator", "requester", "source", "src", "local", "mobile", "robot")
_NODES = ("node", "station", "device", "module")  # the last two may as well name a model or a port
_PARTIES = (*_NODES, "tx", "rx", "sender", "receiver", "vehicle", "drone", "user", "port", "topic", "an")
_TIMES = ("t", "time", "timestamp", "datetime", "stamp", "ts", "epoch")
_TAPS = ("cir", "tap", "taps", "sample", "samples", "accum", "accumulator")
_PARTS = {
    "re": ("re", "real", "i"),
    "im": ("im", "imag", "img", "imaginary", "q"),
    "mag": ("mag", "magnitude", "abs", "amp", "amplitude"),
    "iq": ("iq", "complex"),
}
_STEMS = frozenset(
    (*_RANGES, *_IDS, *_ANCHORS, *_TAPS, *_FILLERS, *(word for words in _PARTS.values() for word in words))
)

# Of several columns of ranges, the one whose further words rank lowest is read. Unknown words rank 4.
_QUALIFIERS = {
    **dict.fromkeys(("measured", "meas", "estimated", "est", "uwb", "twr", "tof", "reported"), 1),
    **dict.fromkeys(("from", "to", "tag", "anchor", "anchors", "anc"), 2),
    "raw": 3,
    **dict.fromkeys(
        ("filtered", "filt", "smoothed", "smooth", "avg", "average", "mean", "median", "kalman"), 5
    ),
    **dict.fromkeys(("calibrated", "calib", "corrected"), 5),
}
# With one of these words a column is about a range or a time, and holds none; or not in a unit that is read.
_NOT_ITSELF = {
    *("gt", "true", "truth", "ground", "real", "actual", "ref", "reference", "expected", "error", "err"),
    *("diff", "difference", "delta", "std", "stddev", "sigma", "var", "variance", "cov", "min", "max"),
    *("bias", "offset", "seq", "count", "index", "idx", "status", "state", "quality", "valid", "ok"),
    *("rate", "hz", "rssi", "power", "type", "mode", "mask", "flag", "total", "travelled", "traveled"),
    *("ft", "feet", "inch", "inches", "dm", "km", "px", "ticks", "unit", "units"),
}
_NOT_A_TIME = _NOT_ITSELF | {"flight", "rx", "tx", "reply", "round", "poll", "resp", "final", "step", "zone"}
_NOT_A_TIME |= {"mins", "minute", "minutes", "h", "hour", "hours"}
_OTHER_UNIT = re.compile(r"_(ft|feet|in|inch|inches|dm|km|ticks|min|mins|minutes?|h|hours?)$")


class Title(NamedTuple):
    """A column's meaning.

    Attributes:
        field: t, anchor, tag, range, re, im, mag or iq; `slot` for a title that is only an anchor's id.
        rank: Of the titles for one field, the lowest is taken.
        key: The anchor's id, or the number of the tap or of the repeated column; empty if there is none.
        unit: The unit that it states.
    """

    field: str
    rank: int
    key: str = ""
    unit: str | None = None


@lru_cache(maxsize=8192)
def understand(title: str) -> Title | None:
    """None for a title that means nothing known."""
    if len(title) > 80 or re.search(r"[:=] *-?\d", title):
        return None
    words, keys, unit = [], [], None
    for word in normal_name(_WORD_BREAK.sub(" ", title)).split("_"):
        if (numbered := _NUMBERED.fullmatch(word)) and numbered[1] in _STEMS:
            word = numbered[1]
            keys.append(numbered[2])
        if word in UNIT_NAMES:
            unit = UNIT_NAMES[word]
        elif re.search(r"\d", word):
            keys.append(_as_written(word, title))
        elif word and word not in _FILLERS:
            words.append(word)
    if len(keys) > 1 or normal_name(title).endswith("_in"):
        return None
    key = keys[0] if keys else ""
    return _id(words, key) or _range(words, key, unit, title) or _time(words, key, unit) or _tap(words, key)


@lru_cache(maxsize=8192)
def may_name_a_device(title: str) -> bool:
    """Whether a column that is not read might hold the ids of tags or anchors."""
    words = re.findall("[a-z]+", normal_name(_WORD_BREAK.sub(" ", title[:80])))
    known = (*_IDS, *_LESSER_IDS, *_ANCHORS, *_TAGS, *_PARTIES, *_FILLERS, "a", "b", "base", "frame", "uwb")
    return bool(words) and all(word in known for word in words)


def unit_not_read(title: str) -> str | None:
    """The unit that `title` states, if it is none of those that are converted."""
    return found[1] if (found := _OTHER_UNIT.search(normal_name(title))) else None


def _as_written(word: str, title: str) -> str:
    return found[0] if (found := re.search(rf"(?i){re.escape(word)}(?![a-z])", title)) else word


def _id(words: list[str], key: str) -> Title | None:
    words = [part for word in words for part in re.sub(r"^(anchor|tag|node)id$", r"\1 id", word).split()]
    rest = [word for word in words if word not in (*_IDS, *_LESSER_IDS, "ranges", "uwb", "base")]
    lesser = any(word in _LESSER_IDS for word in words)
    named = lesser or any(word in _IDS for word in words)
    if len(rest) > 1 or (not named and len(words) != 1 and words != ["base", "station"]):
        return None
    if rest and rest[0] in _TAGS:
        return Title("tag", 2 * _TAGS.index(rest[0]) + lesser, key)
    if rest and rest[0] in _ANCHORS:
        return Title("anchor", 2 * _ANCHORS.index(rest[0]) + lesser, key)
    if rest:
        return Title("anchor", 200 + lesser, key) if rest[0] in _NODES[: None if named else 2] else None
    known = [_IDS.index(word) for word in words if word in ("id", "ids", "address", "addr", "mac")]
    return Title("anchor", 100 + min(known), key) if known else None


def _range(words: list[str], key: str, unit: str | None, title: str) -> Title | None:
    if unit not in (None, "m", "cm", "mm"):
        return None
    if not words:
        if numbered := re.fullmatch(r"(?i)d[0-9]{1,2}|r[0-9]", key):  # r11 is of a rotation
            return Title("slot", 0, numbered[0][1:], unit)
        is_id = re.fullmatch(r"(?i)an?[0-9]{1,5}|0x[0-9a-f]{1,16}|[0-9a-f]{4}", key)
        return Title("slot", 1, key, unit) if is_id else None
    rest = [word for word in words if word not in _RANGES]
    if len(rest) == len(words) or any(word in _NOT_ITSELF or word in _TIMES or word in _IDS for word in rest):
        return None
    if not key and len(letters := [word for word in rest if re.fullmatch("[a-w]|[a-f]{4}", word)]) == 1:
        key = _as_written(letters[0][::-1], title[::-1])[::-1]
        rest.remove(letters[0])
    if sum(word not in _QUALIFIERS for word in rest) > (0 if key else 1):
        return None
    ranks = [_QUALIFIERS.get(word, 4) for word in rest]
    rank = max(ranks) if ranks and max(ranks) > 2 else min(ranks, default=0 if "range" in words else 2)
    return Title("range", rank, key, unit)


def _time(words: list[str], key: str, unit: str | None) -> Title | None:
    if key or unit in ("m", "cm", "mm"):
        return None
    if not words:
        return Title("t", 20, unit=unit) if unit else None
    rest = [word for word in words if word not in _TIMES]
    if len(rest) == len(words) or any(word in _NOT_A_TIME or word in _RANGES for word in rest):
        return None
    if rest and "t" in words:
        return None
    return Title(
        "t", min(_TIMES.index(word) for word in words if word in _TIMES) + 10 * bool(rest), unit=unit
    )


def _tap(words: list[str], key: str) -> Title | None:
    rest = [word for word in words if word not in _TAPS]
    if not words or len(rest) > 1 or (key and not re.fullmatch("[0-9]{1,5}", key)):
        return None
    field = next((field for field, names in _PARTS.items() if rest[0] in names), None) if rest else "mag"
    # Other tables have columns such as `q0`, `amp1` and `sample` too. They are taps only in a long series.
    doubtful = "cir" not in words and words[0] not in ("re", "real", "im", "imag", "mag", "iq", "taps")
    return Title(field, 2 * doubtful + (not rest), key) if field else None
