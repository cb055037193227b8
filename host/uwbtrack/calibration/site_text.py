"""Writes a calibrated site as the user's own file with some values changed, so that its comments stay."""

import re
import tempfile
import warnings
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.site import Site
from uwbtrack.site.file import load_site, site_toml
from uwbtrack.text.lines import as_windows_1252, decode
from uwbtrack.text.streams import read_chunks

_Table = MutableMapping[str, Any]


def updated_toml(path: Path | None, old: Site, new: Site) -> str:
    """The text of a site file that loads as `new`. `old` is what `path` loaded as.

    If the file's layout cannot be edited, the site is written anew below its comments, with an InputWarning.
    """
    if path is None or not path.is_file():
        return site_toml(new)
    text = _text_of(path)
    try:
        edited = _edited(text, old, new)
        if _loaded(edited) == new:
            return edited
    except (TOMLKitError, InputError, ValueError):
        pass
    comments = re.findall(r"""^(?:[^#"'\n]|"[^"\n]*"|'[^'\n]*')*(#.*\n)""", text, re.MULTILINE)
    if comments:
        doubt = f"{path}: its layout could not be kept, so its comments are now at the top of the new site"
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return "".join(comments) + site_toml(new)


def _text_of(path: Path) -> str:
    """The file as valid TOML: a title above its first table becomes a comment."""
    data = b"".join(read_chunks(path, lambda reason: None))
    lines = as_windows_1252(decode(data)).replace("\xa0", " ").rstrip("\0\x1a\n").split("\n")
    for index, line in enumerate(lines):
        if not (bare := line.strip()) or bare.startswith("#"):
            continue
        if "=" in line or bare.startswith("["):
            break
        lines[index] = f"# {line}"
    return "\n".join(lines) + "\n"


def _edited(text: str, old: Site, new: Site) -> str:
    document: Any = tomlkit.parse(text)
    tables = [table for key in _spellings(document, "anchor") for table in document[key]]
    radio: dict[str, Any] = {}
    offsets = {anchor.range_offset for anchor in new.anchors}
    shared = len(offsets) == 1 and not any(any(_spellings(table, "range_offset")) for table in tables)
    for table, before, after in zip(tables, old.anchors, new.anchors, strict=True):
        if (before.x, before.y) != (after.x, after.y):
            position = table[next(_spellings(table, "position"))]
            position[0], position[1] = after.x, after.y
        if before.range_offset != after.range_offset:
            _set(radio if shared else table, "range_offset", after.range_offset)
    if new.radio.offset_sigma != old.radio.offset_sigma:
        radio["offset_sigma"] = new.radio.offset_sigma
    if (pulse := new.radio.pulse) != old.radio.pulse:
        radio["pulse"] = tomlkit.inline_table()
        radio["pulse"].update(start=pulse.start, step=pulse.step, samples=list(pulse.samples))
    if radio:
        section = document.setdefault(next(_spellings(document, "radio"), "radio"), tomlkit.table())
        for key, value in radio.items():
            _set(section, key, value)
    return tomlkit.dumps(document)


def _spellings(table: _Table, key: str) -> Iterator[str]:
    """The keys of `table` that a site's reader takes for `key`."""
    return (given for given in table if re.sub(r"[- ]", "_", given.strip().lower()) == key)


def _set(table: _Table, key: str, value: object) -> None:
    """A new key goes above the comments and blank lines that end its table: they belong to the next one."""
    body, below = table.value.body if isinstance(table, Table) else [], []
    while body and body[-1][0] is None:
        below.append(body.pop())
    table[next(_spellings(table, key), key)] = value
    body.extend(reversed(below))


def _loaded(text: str) -> Site:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "site.toml")
        path.write_text(text, encoding="utf-8")
        return load_site(path)
