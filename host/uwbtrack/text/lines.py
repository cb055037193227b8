"""Bytes to lines, whatever the encoding and the line ends, and however the bytes are split."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

MAX_LINE = 1_000_000  # characters; the longest real line, a whole accumulator, has about 40,000
NOT_UTF8 = "is not UTF-8 text and is read as Windows-1252; if that is wrong, save the file as UTF-8"

_PROBE = 8  # bytes that decide the encoding
_MARKED_PROBE = 256  # the same after a byte-order mark
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PIECE = re.compile(r"([^\r\n]*)([\r\n]?)")
_UNDECODED = re.compile("[\ud800-\udfff]")


class Line(NamedTuple):
    """A line that is not empty. `text` is None beyond MAX_LINE; `ended` is False without a line end."""

    number: int
    text: str | None
    ended: bool = True


class LineSplitter:
    """An incremental splitter. A byte that is not UTF-8 becomes a lone surrogate: see `is_undecoded`."""

    def __init__(self) -> None:
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._pieces: list[str] = []
        self._length = 0
        self._number = 1
        self._after_return = False

    def feed(self, data: bytes, final: bool = False) -> Iterator[Line]:
        """The lines that `data` completes; with `final`, also one that lacks its end."""
        for piece, end in _PIECE.findall(self._decode(data, final).replace("\ufeff", "")):
            if piece and self._length <= MAX_LINE:
                self._pieces.append(piece)
                self._length += len(piece)
                if self._length > MAX_LINE:
                    self._pieces.clear()
                    yield Line(self._number, None)
            if end:
                yield from self._end_line(end)
        if final and self._pieces:
            yield Line(self._number, "".join(self._pieces), ended=False)
            self._pieces, self._length = [], 0

    def _end_line(self, end: str) -> Iterator[Line]:
        """Terminals scatter CRs, so one counts only after text; the numbers then agree with an editor's."""
        if self._pieces:
            yield Line(self._number, "".join(self._pieces))
        if self._length or (end == "\n" and not self._after_return):
            self._number += 1
        self._after_return = end == "\r" and (self._length > 0 or self._after_return)
        self._pieces, self._length = [], 0

    def _decode(self, data: bytes, final: bool) -> str:
        if self._decoder is None:
            data = self._head = self._head + data
            marked = data.startswith(tuple(mark for mark, _ in _MARKS))
            if len(data) < (_MARKED_PROBE if marked else _PROBE) and not final:
                return ""
            encoding = _encoding(data)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            self._decoder, self._head = codecs.getincrementaldecoder(encoding)(errors), b""
        return self._decoder.decode(data, final)


def decode(data: bytes) -> str:
    """A whole file's text, with LF line ends."""
    encoding = _encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    return re.sub(r"\r+\n?", lambda ends: "\n" * (1 if "\n" in ends[0] else len(ends[0])), text).replace(
        "\ufeff", ""
    )


def is_undecoded(text: str) -> bool:
    """Whether `text` came from bytes in a legacy code page, or from noise."""
    return _UNDECODED.search(text) is not None


def as_windows_1252(text: str) -> str:
    """`text` with the bytes that were not UTF-8 read as a Western Windows saves them."""
    return _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def excerpt(value: object, limit: int = 40) -> str:
    """`value` as a message shows it."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        # A UART that powers up sends such bytes too, but then its line ends are one byte a character.
        if data.startswith(mark) and b"\r\n" not in data[:_MARKED_PROBE]:
            return encoding
    head = data[:_PROBE]
    for text, zeros, encoding in ((head[::2], head[1::2], "utf-16-le"), (head[1::2], head[::2], "utf-16-be")):
        if len(head) == _PROBE and all(text) and not any(zeros):
            return encoding
    return "utf-8"
