"""When two spellings name the same anchor, or the same tag."""

import re
import unicodedata
from functools import lru_cache

from uwbtrack.text.lines import as_windows_1252

MAX_ID_LENGTH = 64

_ADDRESS = re.compile(r"(?:0x)?([0-9a-f]{1,16})")
_FLOAT = re.compile(r"[0-9]{1,16}(?:[.,][0-9]{1,24}(?:[eE][+-]?[0-9]{1,3})?|[eE]\+[0-9]{1,3})")


@lru_cache(maxsize=4096)
def anchor_key(anchor_id: str) -> str:
    """Equal for ids that differ only in case, in how accents are encoded, or as `0x0001`, `0001` and `1`."""
    visible = "".join(c for c in as_windows_1252(anchor_id) if unicodedata.category(c) != "Cf")
    key = " ".join(unicodedata.normalize("NFKC", visible).casefold().split())
    address = _ADDRESS.fullmatch(key)
    return f"{int(address[1], 16):x}" if address else key


def plain_id(cell: str) -> str:
    """`12.0` and `1.2e+001`, as pandas and MATLAB save the id 12, as `12`. The address `1E03` stays."""
    if _FLOAT.fullmatch(cell) and (value := float(cell.replace(",", "."))).is_integer() and value < 2**53:
        return str(int(value))
    return cell
