"""Readers for the kinds of value in a scenario file. Each takes a table and a key that it holds."""

from collections.abc import Callable, Collection
from typing import Any

from uwbtrack.reading.text import excerpt
from uwbtrack.sim.model import Point
from uwbtrack.text.toml_file import Section, suggest

Reader = Callable[[Section, str], Any]

_MAX_COORDINATE = 1e9  # m


def number(low: float, high: float, unit: str = "") -> Reader:
    """A number within limits."""
    return lambda section, key: _within(section, key, section.number(key), low, high, unit)


def numbers(low: float, high: float, unit: str = "") -> Reader:
    """A number within limits, or a list of them."""

    def read(section: Section, key: str) -> float | tuple[float, ...]:
        if not isinstance(section.get(key), list):
            return _within(section, key, section.number(key), low, high, unit)
        return tuple(_within(section, key, each, low, high, unit) for each in section.numbers(key))

    return read


def span(low: float, high: float, unit: str = "") -> Reader:
    """A number within limits, or two of them as [least, most]."""

    def read(section: Section, key: str) -> float | tuple[float, ...]:
        found = numbers(low, high, unit)(section, key)
        if isinstance(found, tuple) and (len(found) != 2 or found[0] > found[1]):
            raise section.error(f"{key} must be a number, or [least, most] to draw one for each run")
        return found

    return read


def whole(low: int, high: int) -> Reader:
    """A whole number within limits."""

    def read(section: Section, key: str) -> int:
        if not (found := _within(section, key, section.number(key), low, high, "")).is_integer():
            raise section.error(f"{key} must be a whole number, not {found:g}")
        return int(found)

    return read


def word(known: Collection[str]) -> Reader:
    """One of `known`, in any letter case."""

    def read(section: Section, key: str) -> str:
        if (found := str(section.get(key)).strip().lower()) not in known:
            raise section.error(f"{key} cannot be {excerpt(found)}; {suggest(found, known)}")
        return found

    return read


def flag(section: Section, key: str) -> bool:
    """True or false."""
    if not isinstance(found := section.get(key), bool):
        raise section.error(f"{key} must be true or false without quotes, not {excerpt(found)}")
    return found


def names(section: Section, key: str) -> tuple[str, ...]:
    """A text, or a list of them."""
    found = section.get(key) if isinstance(section.get(key), list) else [section.get(key)]
    if not all(isinstance(each, str) for each in found):
        raise section.error(f'{key} must be a list of ids in quotes, such as ["A1", "A2"]')
    return tuple(each.strip() for each in found)


def point(section: Section, key: str) -> Point:
    """[x, y]."""
    return _point(section, key, section.get(key))


def points(section: Section, key: str) -> tuple[Point, ...]:
    """A list of at least one [x, y]."""
    found = section.get(key)
    if not (isinstance(found, list) and found and isinstance(found[0], list)):
        raise section.error(f"{key} must be a list of points, such as [[0, 0], [4, 2.5]]")
    return tuple(_point(section, f"point {k} of {key}", each) for k, each in enumerate(found, 1))


def _point(section: Section, name: str, found: object) -> Point:
    if not (isinstance(found, list) and len(found) == 2 and all(type(v) in (int, float) for v in found)):
        raise section.error(f"{name} must be [x, y] in metres, with decimal points, not {excerpt(found)}")
    if not all(abs(each) <= _MAX_COORDINATE for each in found):
        raise section.error(f"{name} is NaN or beyond {_MAX_COORDINATE:g} m")
    return float(found[0]), float(found[1])


def _within(section: Section, key: str, found: float, low: float, high: float, unit: str) -> float:
    if not low <= found <= high:
        raise section.error(f"{key} must be from {low:g} to {f'{high:g} {unit}'.strip()}, not {found:g}")
    return found
