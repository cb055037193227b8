"""TOML as people type it, read through tables that name the place of every mistake."""

import difflib
import math
import os
import re
import tomllib
import warnings
from collections.abc import Collection
from typing import Any

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.output import PathLike
from uwbtrack.text.lines import NOT_UTF8, as_windows_1252, decode, excerpt, is_undecoded
from uwbtrack.text.streams import read_chunks

MAX_FILE = 1_000_000  # bytes
MAX_KEY_PARTS = 16  # tomllib's time and memory grow with the square of a dotted key's parts

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')"""
_LONG_KEY = re.compile(rf"(?:^|[{{,])[ \t\[]{{0,200}}+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_KEY_PARTS}}}")
# Not a title: `height: 1.0`, `Height: 1,2 m`, `profile: dw3000`, or `tag]`.
_MISTYPED = re.compile(
    r"\s*(?:[\w-]+\s*:\s*-?\d+[.,]\d+\s*(?:[cm]?m)?|[a-z_]+\s*:\s*(?:[\w.-]*|[\"'\[].*)|\w+\]\]?)\s*(?:#.*)?"
)
_HINTS = (
    (r"[\u201c\u201d\u2018\u2019\u201e]", 'use plain quotes, as in "A1"'),
    (r"=\s*-?\d+,\d|\d,\d+\s*;", "write decimals with a point, and commas between numbers"),
    (r"\d\s*;", "put commas between numbers, not semicolons"),
    (r"\d\s*[cm]?m\b", "write numbers in metres, without a unit"),
    (r"(?i)^\s*\[\s*anchors?\s*\]", "each anchor begins with [[anchor]], in double brackets"),
    (r"(?i)^\s*(id|profile)\s*=\s*[^\s\"']", "text needs quotes round it"),
    (r"=\s*(?:True|TRUE|False|FALSE|[Yy]es|[Nn]o)\b", "write true or false, in lower case"),
    (r"^\s*\{", "this is JSON, not TOML"),
    (r"^\s*[\w-]+\s*(?::|\s-?\d)[^=]*$", "write key = value below its [table], or put # before a comment"),
    (r"^\s*```", "remove the backticks that were copied with it"),
)


class Section:
    """One table, whose keys may be in any letter case. A key outside `known` is refused."""

    def __init__(self, place: str, values: object, known: Collection[str]) -> None:
        self.place = place
        if not isinstance(values, dict):
            raise self.error(f"must be a table of keys, not {excerpt(values)}")
        self._values: dict[str, Any] = {}
        for key, value in values.items():
            name = re.sub(r"[- ]", "_", key.strip().lower())
            if name not in known:
                raise self.error(f"unknown key {excerpt(key)}; {suggest(name, known)}")
            if isinstance(value, list) and value and isinstance(value[0], dict):
                self._values[name] = [*self.tables(name), *value]
            elif self._values.setdefault(name, value) is not value:
                raise self.error(f"{name} is given twice")

    def get(self, key: str, default: Any = None) -> Any:
        """The value of `key` as TOML gave it."""
        return self._values.get(key, default)

    def tables(self, key: str) -> list[Any]:
        """The entries of the array of tables `key`."""
        if not isinstance(values := self.get(key, []), list):
            raise self.error(f"each {key} begins with [[{key}]], in double brackets")
        return values

    def number(self, key: str, default: float | None = None) -> float:
        """The number under `key`. Without a `default` it is required."""
        return self._finite(key, self.get(key, default))

    def optional_number(self, key: str, default: float | None = None) -> float | None:
        """The number under `key`, which may be left out."""
        return default if self.get(key) is None else self.number(key)

    def flag(self, key: str) -> bool:
        """The truth value under `key`; false if it is left out."""
        if not isinstance(value := self.get(key, False), bool):
            raise self.error(f"{key} must be true or false, without quotes, not {excerpt(value)}")
        return value

    def numbers(self, key: str) -> list[float]:
        """The list of numbers under `key`."""
        values = self.get(key)
        if not isinstance(values, list):
            raise self.error(f"{key} is missing" if values is None else f"{key} must be a list of numbers")
        return [self._finite(key, item) for item in values]

    def error(self, message: str) -> InputError:
        """An error at this table."""
        return InputError(f"{self.place}: {message}")

    def _finite(self, key: str, value: Any) -> float:
        if value is None:
            raise self.error(f"{key} is missing")
        if type(value) not in (int, float):
            raise self.error(f"{key} must be a number without quotes, not {excerpt(value)}")
        if abs(value) > 1e300 or math.isnan(value):
            raise self.error(f"{key} is NaN or infinite")
        return float(value)


def suggest(name: str, known: Collection[str]) -> str:
    """The nearest of `known` to `name`, or else all of them."""
    near = difflib.get_close_matches(name[:100], known, n=1) or [key for key in known if key in name]
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"


def load_toml(path: PathLike, keys: Collection[str] = ()) -> dict[str, Any]:
    """The content of a TOML file in any Unicode encoding. A title above the first table is passed over.

    Args:
        keys: A line that begins with one of them and goes on with a value is a mistake, not a title.
    """
    name, data = os.fspath(path), b""

    def refuse(reason: str) -> None:
        raise InputError(f"{name}: {reason}")

    for chunk in read_chunks(path, refuse):
        data += chunk
        if len(data) > MAX_FILE:
            refuse(f"larger than {MAX_FILE:,} bytes; is it the right file?")
    lines = decode(data).replace("\xa0", " ").rstrip("\0\x1a").split("\n")
    for index, line in enumerate(lines):
        if "=" in line or line.lstrip().startswith(("[", "{")) or _is_mistyped(line[:200], keys):
            break
        lines[index] = ""
    for number, line in enumerate(lines, 1):
        if not line.lstrip().startswith("#") and _LONG_KEY.search(line):
            raise InputError(f"{name}, line {number}: a key has over {MAX_KEY_PARTS} dotted parts")
    for number, line in enumerate(lines, 1):
        if is_undecoded(re.sub(r"#[^\"']*$", "", line[:1000])) and not line.lstrip().startswith("#"):
            warnings.warn(f"{name}, line {number}: it {NOT_UTF8}", InputWarning, stacklevel=1)
            break
    try:
        return tomllib.loads(as_windows_1252("\n".join(lines)))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1][:200] if place else ""
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise InputError(f"{name}: not valid TOML: {str(error)[:200]}{hint}") from None


def _is_mistyped(line: str, keys: Collection[str]) -> bool:
    first = re.match(r"\s*([\w-]+)(?:\s*:\s*(?:\S+\s*)?$|[\s:]+(?:-?\d|\[))", line)
    return bool(_MISTYPED.fullmatch(line) or (first and first[1].lower().replace("-", "_") in keys))
