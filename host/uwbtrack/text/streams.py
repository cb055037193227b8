"""Files and standard input as chunks of bytes, unpacked if they are gzip."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Callable, Generator
from contextlib import ExitStack
from typing import cast

from uwbtrack.errors import InputError
from uwbtrack.output import PathLike
from uwbtrack.text.kinds import other_kind

STANDARD_INPUT = "-"

_CHUNK = 65_536
_GZIP = b"\x1f\x8b"
_MAX_BARREN = 16_000_000  # bytes
_LINE_COST = 64  # bytes that take as long to read as one more line
_MONOTONOUS = 50  # times that such text shrinks when packed; a log shrinks about ten times


def source_name(path: PathLike) -> str:
    """What messages call `path`."""
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


def total_size(paths: list[str]) -> int | None:
    """The bytes in all of `paths`; None if one is a stream, whose end is unknown."""
    if all(path != STANDARD_INPUT and os.path.isfile(path) for path in paths):
        return sum(map(os.path.getsize, paths))
    return None


def is_plain_file(path: PathLike) -> bool:
    """Whether `path` is a file that is not packed, so that its size bounds the work of reading it."""
    if total_size([os.fspath(path)]) is None:
        return False
    with ExitStack() as stack:
        return _open(path, stack).read(len(_GZIP)) != _GZIP


def read_chunks(
    path: PathLike, on_damage: Callable[[str], None], on_read: Callable[[int], None] = lambda count: None
) -> Generator[bytes, None, None]:
    """The content of `path`; from a pipe, each chunk as soon as it arrives.

    Args:
        on_damage: Told why a gzip stream ended early.
        on_read: Told how many more bytes of a file, packed or not, have been used.
    """
    with ExitStack() as stack:
        raw = _open(path, stack)
        packed = raw.peek(8).startswith(_GZIP)
        stream = stack.enter_context(gzip.GzipFile(fileobj=raw)) if packed else raw
        done, begun = 0, False
        try:
            while chunk := stream.read1(_CHUNK):
                if not begun and (kind := other_kind(chunk)):
                    raise InputError(f"{source_name(path)} is {kind}")
                begun = True
                yield chunk
                if raw.seekable():
                    on_read(raw.tell() - done)
                    done = raw.tell()
        except EOFError:
            on_damage("the gzip stream is cut short")
        except (gzip.BadGzipFile, zlib.error):
            on_damage("the gzip stream is damaged")


class Barrenness:
    """Refuses a file that runs on with blanks, or with one text over and over, as a small gzip file can."""

    def __init__(self, name: str) -> None:
        self._name, self._cost = name, 0

    def add(self, chunk: bytes, fruitful: bool) -> None:
        """Count a chunk that has been read. `fruitful` is whether it gave anything."""
        if fruitful:
            self._cost = 0
        elif len(chunk) > 16 * _MONOTONOUS and len(chunk) > _MONOTONOUS * len(zlib.compress(chunk, 1)):
            self._cost += len(chunk) + _LINE_COST * max(chunk.count(b"\n"), chunk.count(b"\r"))
            if self._cost > _MAX_BARREN:
                raise InputError(
                    f"{self._name}: it runs on with nothing but blanks, or one text over and over; "
                    "is it the right file? If so, cut that part out"
                )


def _open(path: PathLike, stack: ExitStack) -> io.BufferedReader:
    if os.fspath(path) == STANDARD_INPUT:
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return cast(io.BufferedReader, sys.stdin.buffer)
    try:
        return stack.enter_context(open(path, "rb"))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
