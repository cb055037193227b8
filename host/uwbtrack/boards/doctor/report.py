"""The doctor's findings as text."""

import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from uwbtrack.boards.doctor.checks import Finding
from uwbtrack.boards.doctor.probe import Sighting

Section = tuple[str, list[Finding]]  # a heading, and what was found under it


def report(sections: Sequence[Section]) -> str:
    """Control characters, which may come from a board, are shown as escapes."""
    text = "\n\n".join("\n".join(_lines(section)) for section in sections) + "\n"
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def transcript(sightings: Sequence[Sighting]) -> str:
    """What a bug report needs beside the findings: the versions, and every byte with its time in ms."""
    lines = ["", f"uwbtrack {version('uwbtrack')}, Python {platform.python_version()}, {platform.platform()}"]
    for seen in sightings:
        usb = "no USB id" if seen.usb_vendor is None else f"USB vendor {seen.usb_vendor:04X}"
        lines += ["", f"{seen.port} ({usb})", *seen.transcript]
    return "\n".join(lines) + "\n"


def _lines(section: Section) -> Iterator[str]:
    heading, findings = section
    yield heading
    for level, text, step in findings:
        yield f"  {level:8} {text}"
        if step:
            yield f"  {'next':8} {step}"
