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

STANDARD_INPUT = "-"

_CHUNK = 65_536
_UNREADABLE = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"BZh9": "packed with bzip2; unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
}


def source_name(path: PathLike) -> str:
    """What messages call `path`."""
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


def total_size(paths: list[str]) -> int | None:
    """The bytes in all of `paths`; None if one is a stream, whose end is unknown."""
    if all(path != STANDARD_INPUT and os.path.isfile(path) for path in paths):
        return sum(map(os.path.getsize, paths))
    return None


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
        head = raw.peek(8)
        for magic, kind in _UNREADABLE.items():
            if head.startswith(magic):
                raise InputError(f"{source_name(path)} is {kind}")
        stream = stack.enter_context(gzip.GzipFile(fileobj=raw)) if head.startswith(b"\x1f\x8b") else raw
        done = 0
        try:
            while chunk := stream.read1(_CHUNK):
                yield chunk
                if raw.seekable():
                    on_read(raw.tell() - done)
                    done = raw.tell()
        except EOFError:
            on_damage("the gzip stream is cut short")
        except (gzip.BadGzipFile, zlib.error):
            on_damage("the gzip stream is damaged")


def _open(path: PathLike, stack: ExitStack) -> io.BufferedReader:
    if os.fspath(path) == STANDARD_INPUT:
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return cast(io.BufferedReader, sys.stdin.buffer)
    try:
        return stack.enter_context(open(path, "rb"))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
