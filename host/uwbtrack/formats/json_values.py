"""Typed values out of a line of JSON."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.reading.numbers import parse_number
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import CUT_LINE
from uwbtrack.text.lines import excerpt


def parse_object(text: str, ended: bool) -> dict[str, Any]:
    """The JSON object that is `text`, with its keys in lower case."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        detail = f"{error.msg}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise (BadRecord("a line is not valid JSON", detail) if ended else BadRecord(CUT_LINE)) from None
    if not isinstance(value, dict):
        raise BadRecord("a line is not a JSON object", excerpt(text))
    return in_lower_case(value)


def in_lower_case(fields: dict[str, Any]) -> dict[str, Any]:
    """`fields` with its keys trimmed and in lower case."""
    return {key.strip().lower(): item for key, item in fields.items()}


def number(fields: dict[str, Any], key: str) -> float | None:
    """The number under `key`, which may be quoted; None if there is none."""
    value = fields.get(key)
    if value is None or type(value) is float:
        return value
    try:
        return parse_number(str(value))
    except BadRecord:
        raise BadRecord(f"{key} is not a number", excerpt(value)) from None


def numbers(fields: dict[str, Any], key: str) -> NDArray[Any]:
    """The list of numbers under `key`."""
    try:
        values = np.array(fields.get(key), dtype=float)
    except (ValueError, TypeError, OverflowError):
        values = np.array(0.0)
    if values.ndim != 1:
        raise BadRecord(f"{key} is not a list of numbers", excerpt(fields.get(key)))
    return values
