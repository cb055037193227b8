"""Keeping a log's tags apart."""

from collections.abc import Iterable, Iterator
from itertools import islice

from uwbtrack.errors import InputError
from uwbtrack.record import Record

MAX_TAGS = 1024

_MAX_LISTED = 8


def one_tag(records: Iterable[Record], taker: str) -> Iterator[Record]:
    """`records`, as long as they are all of one tag. A second tag raises InputError.

    Args:
        taker: What takes only one, as the message shall name it: "verify", "a controller".
    """
    tag = None
    for count, record in enumerate(records):
        if count and record.tag != tag:
            raise InputError(
                f"{taker} takes one tag, but the records are of several "
                f"({listed([tag, record.tag])}); pick one with --tag"
            )
        tag = record.tag
        yield record


def listed(ids: Iterable[str | None]) -> str:
    """The first few of `ids`, for a message."""
    first = ["one without an id" if each is None else each for each in islice(ids, _MAX_LISTED + 1)]
    return ", ".join(first[:_MAX_LISTED]) + ", ..." * (len(first) > _MAX_LISTED)
