"""The core and a site as a C library. Every size and index in it comes from `layout` and from a `Tracker`."""

import re
from array import array
from collections.abc import Iterable, Iterator
from importlib import resources
from string import Template
from textwrap import fill
from zlib import crc32

from uwbcore import layout
from uwbcore.fingerprint import core_hash
from uwbcore.lowering import lower
from uwbcore.lowering.c import c_source
from uwbcore.tracker import Tracker
from uwbcore.tracker.update import step
from uwbtrack.engines.known_walk import known_walk
from uwbtrack.engines.model import site_origin
from uwbtrack.engines.quantise import site_config
from uwbtrack.site import Site

EXAMPLE = "example.c"
FILES = ("uwbtrack.h", "uwbtrack.c", EXAMPLE)

_EXAMPLE_ROUNDS = 14
_PLAIN = re.compile(rb"[A-Za-z0-9 _.:+-]")


def c_library(site: Site) -> dict[str, str]:
    """The text of each of FILES."""
    config, (x, y) = site_config(site), site_origin(site)
    tracker = Tracker(config)
    walk = list(known_walk(config, cirs=False))[: _EXAMPLE_ROUNDS * tracker.anchors]
    fields = layout.REC_TIME, layout.REC_ANCHOR, layout.REC_RANGE
    values = {name: value for name, value in vars(layout).items() if name.isupper()} | {
        "mark": f"/* Written by `uwbtrack export`, from core {core_hash()}.",
        "anchors": tracker.anchors,
        "ids": ", ".join(_string(anchor.id) for anchor in site.anchors),
        "memory_words": len(tracker.memory),
        "fix_words": len(tracker.fix),
        "origin_x": 1000 * x,
        "origin_y": 1000 * y,
        "tracks_height": int(bool(site.vertical_accel)),
        "height": round(1000 * site.height),
        "core": c_source([lower(step)]),
        "step": lower(step).name,
        "start": _rows(map(str, _runs(tracker.memory))),
        "ranges": _rows("{" + ",".join(str(known.record[k]) for k in fields) + "}" for known in walk),
        "last_x": 1000 * x + walk[-1].fix[layout.FIX_X],
        "last_y": 1000 * y + walk[-1].fix[layout.FIX_Y],
    }
    folder = resources.files(__name__)
    texts = {name: Template((folder / f"{name}.in").read_text("utf-8")).substitute(values) for name in FILES}
    return {name: text + _seal(text) for name, text in texts.items()}


def is_untouched(content: bytes) -> bool:
    """Whether a file is still as `c_library` made it, but for its line ends, and so can be replaced."""
    *lines, last = content.decode(errors="replace").splitlines() or [""]
    return _seal("".join(f"{line}\n" for line in lines)) == f"{last}\n"


def _seal(text: str) -> str:
    return f"/* CRC-32 of the lines above: {crc32(text.encode()):08x} */\n"


def _runs(words: "array[int]") -> Iterator[int]:
    """For each run of words that are not zero: its length, its index and the words. A length of 0 ends it."""
    for run in re.finditer(rb"\x01+", bytes(word != 0 for word in words)):
        yield from (len(run[0]), run.start(), *words[run.start() : run.end()])
    yield 0


def _rows(items: Iterable[str]) -> str:
    return fill(
        ", ".join(items), 110, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
    )


def _string(text: str) -> str:
    """A literal of C for any text, in UTF-8."""
    characters = (chr(byte) if _PLAIN.match(bytes([byte])) else f"\\{byte:03o}" for byte in text.encode())
    return f'"{"".join(characters)}"'
