"""The table of formats, by their names for `--format`. Detection asks them in this order."""

from uwbtrack.formats import jsonl
from uwbtrack.formats.parser import BinaryParser, TextParser

FORMATS: dict[str, type[TextParser] | type[BinaryParser]] = {
    "jsonl": jsonl.JsonLines,
}
