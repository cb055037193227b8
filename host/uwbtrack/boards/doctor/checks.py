"""From what was seen on a port to findings, each with its next step."""

import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from uwbcore.uci import messages as uci
from uwbcore.uci import qorvo_keys
from uwbtrack import ports
from uwbtrack.boards.advice import LOAD_CALIBRATION, REPLUG, UART_IS_OFF, next_step
from uwbtrack.boards.doctor.probe import Found, Sighting
from uwbtrack.errors import InputError
from uwbtrack.formats.decoder import LogDecoder
from uwbtrack.reading import controller_text
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.parser import Log
from uwbtrack.reading.problems import Problems
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

OK, NOTE, PROBLEM = "ok", "note", "problem"

_OLDEST_MICROPYTHON = (1, 23)
_UCI_FIRMWARE = "for CIRs, flash the vendor's UCI firmware (see docs/qorvo.md or docs/nxp.md)"


class Finding(NamedTuple):
    """`level` is OK, NOTE or PROBLEM, and `step` is what to do next."""

    level: str
    text: str
    step: str = ""


def title(seen: Sighting) -> str:
    """What is on the port, in words."""
    return _KINDS[seen.found][0]


def findings(seen: Sighting) -> list[Finding]:
    """What can be said of this port by itself."""
    return list(_KINDS[seen.found][1](seen))


def _no_port(seen: Sighting) -> Iterator[Finding]:
    yield Finding(PROBLEM, seen.error)


def _nothing(seen: Sighting) -> Iterator[Finding]:
    wake = "run again with --wake, which lets an SR250 leave its boot loader"
    if seen.usb_vendor == ports.SEGGER:
        step = f"plug a DWM3001CDK in by J20, its own USB socket; {UART_IS_OFF}"
        yield Finding(PROBLEM, "this is the port of a debugger, which passes on the board's UART", step)
    elif seen.usb_vendor == ports.NXP_USB:
        yield Finding(PROBLEM, "this is an NXP board, but its UWB chip is silent", f"{wake}; or replug it")
    elif seen.usb_vendor in ports.MICROPYTHON_USB:
        step = f"if it is to be a controller, uwbtrack flash {shlex.quote(seen.port)} --site site.toml"
        yield Finding(PROBLEM, "by its USB id it may run MicroPython, with a program that is busy", step)
    else:
        step = f"check that the board has its firmware, and give --baud if its rate is unusual; or {wake}"
        yield Finding(PROBLEM, "the port opens, but nothing on it speaks or answers", step)
        yield Finding(NOTE, f"if it has answered before, {REPLUG}")
        yield Finding(NOTE, UART_IS_OFF)


def _noise(seen: Sighting) -> Iterator[Finding]:
    text = f"it sends bytes in no known form, beginning {seen.heard[:8].hex(' ')}"
    yield Finding(PROBLEM, text, "give --baud with the board's rate")


def _qorvo(seen: Sighting) -> Iterator[Finding]:
    yield from _uci_firmware(seen)
    *needed, (_, taps) = seen.keys.items()
    if blank := [key for key, value in needed if value == 0]:
        yield Finding(PROBLEM, f"it is not calibrated: {blank[0]} is 0", LOAD_CALIBRATION)
    elif any(value is None for _, value in needed):
        yield Finding(NOTE, "its calibration could not be read", f"if it is fresh, {LOAD_CALIBRATION}")
    else:
        yield Finding(OK, "calibrated: " + ", ".join(f"{key} is {value}" for key, value in needed))
    if taps not in (None, qorvo_keys.USUAL_TAPS):
        text = f"a CIR length of {taps} taps is stored; a run sets --taps, or else {qorvo_keys.USUAL_TAPS}"
        yield Finding(NOTE, text)


def _uci_firmware(seen: Sighting) -> Iterator[Finding]:
    info = seen.info
    if len(info) >= 7 and info[0] == uci.OK:
        layers = {"UCI": 1, "MAC": 3, "PHY": 5}
        versions = (f"{name} {info[at]}.{info[at + 1] >> 4}" for name, at in layers.items())
        yield Finding(OK, f"firmware: {', '.join(versions)}")
    else:
        yield Finding(NOTE, "it tells its firmware's version only once a run has started it")
    if seen.ranging:
        yield Finding(NOTE, "it is still ranging, or holds rounds of an earlier run; a new run resets it")


def _unresponsive(seen: Sighting) -> Iterator[Finding]:
    yield Finding(OK, "it ranges by itself and answers no command, so leave out --board", _listen(seen))


def _text(seen: Sighting) -> Iterator[Finding]:
    decoder = LogDecoder(Log(seen.port, ReadOptions(), Problems()))
    records: list[Record] = []
    with suppress(InputError):
        records += decoder.feed(seen.heard, 0.0)
        records += decoder.finish()
    lines = [line.strip() for line in seen.heard.decode(errors="replace").splitlines() if line.strip()]
    if decoder.parser and records:
        anchors = ", ".join(sorted({record.anchor for record in records}))
        yield Finding(OK, f"it prints a known format ({decoder.parser.title}), from {anchors}", _listen(seen))
        if all(record.taps is None for record in records):
            yield Finding(NOTE, "it gives ranges alone", _UCI_FIRMWARE)
    elif b"dwm>" in seen.heard:
        yield Finding(OK, "it is a DWM1001 in its shell", _listen(seen, "--send lec"))
    elif lines and re.match(r"error\b", lines[-1]):
        step = f"{_UCI_FIRMWARE}; for ranges alone, {_listen(seen, '--send INITF')}"
        yield Finding(PROBLEM, "it has a shell, as Qorvo's CLI firmware does, and prints no ranges", step)
    else:
        step = f"keep a sample with {_listen(seen)}, and see docs/logs.md; {_UCI_FIRMWARE}"
        yield Finding(
            PROBLEM,
            f"no range in a known format came, only {excerpt(max(lines, key=len, default=''), 60)}",
            step,
        )


def _dwm1001(seen: Sighting) -> Iterator[Finding]:
    yield Finding(
        OK, "it gives ranges alone, once its shell is open", _listen(seen, r"--send '\r' --send lec")
    )


def _micropython(seen: Sighting) -> Iterator[Finding]:
    flash = f"uwbtrack flash {shlex.quote(seen.port)} --site site.toml"
    banner = re.search(r"MicroPython v?(\d+)\.(\d+)[^\r\n]*", seen.heard.decode(errors="replace"))
    if banner is None:
        yield Finding(NOTE, "it has Python's prompt, but names no version of MicroPython", flash)
    elif (int(banner[1]), int(banner[2])) < _OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, _OLDEST_MICROPYTHON))
        yield Finding(PROBLEM, f"{banner[0]} is too old", f"install {oldest} or later, then {flash}")
    else:
        yield Finding(OK, banner[0], flash)


def _controller(seen: Sighting) -> Iterator[Finding]:
    from uwbcore.fingerprint import core_hash

    port = shlex.quote(seen.port)
    if len(seen.hello) < 4:
        yield Finding(PROBLEM, "it speaks another version of the link", f"uwbtrack flash {port}")
        return
    core, board, free, anchors = seen.hello[:4]
    yield Finding(OK, f"{board}, with {free} bytes free")
    if anchors == "0":
        yield Finding(NOTE, "it has no site, so it tracks only for a host")
    else:
        yield Finding(OK, f"a site of {anchors} anchors")
    if core == core_hash():
        step = f"uwbtrack verify LOG --site site.toml --device {port} {_baud(seen)}".rstrip()
        yield Finding(OK, f"core {core}, as on this host", step)
    else:
        yield Finding(PROBLEM, f"it runs core {core} and this host {core_hash()}", f"uwbtrack flash {port}")
    for subject, problem in controller_text.reports(seen.heard.decode(errors="replace")):
        if subject == controller_text.SITE:
            step = "with the tag's board on this host, uwbtrack record, and then uwbtrack analyze with --site"
            yield Finding(PROBLEM, f"its track may be wrong, as {problem}", step)
        else:
            yield Finding(PROBLEM, f"its radio reports: {problem}", _radio_step(problem))


def _radio_step(problem: str) -> str:
    """A controller does not say whose board it has."""
    if re.search("answer the (reset|first command)", problem):
        return f"check that TX and RX are crossed, the ground and the baud rate; {UART_IS_OFF}"
    if re.match(r"(Value|Type|OS)Error\(|Serial\w*\(", problem):
        return "check the radio's port, and flash again with --site and the right --radio-port"
    qorvo, nxp = (next_step(problem, vendor) for vendor in (uci.QORVO, uci.NXP))
    return nxp if qorvo == nxp or "antenna" in problem else f"on Qorvo, {qorvo}. On NXP, {nxp}"


def _baud(seen: Sighting) -> str:
    return "" if seen.baud == 115_200 else f"--baud {seen.baud}"


def _listen(seen: Sighting, options: str = "") -> str:
    return " ".join(
        filter(None, ["uwbtrack record", shlex.quote(seen.port), _baud(seen), options, "--out walk.uwb"])
    )


_KINDS: dict[Found, tuple[str, Callable[[Sighting], Iterator[Finding]]]] = {
    Found.NO_PORT: ("cannot be used", _no_port),
    Found.NOTHING: ("nothing answers", _nothing),
    Found.NOISE: ("something unreadable", _noise),
    Found.QORVO: ("a Qorvo board with UCI firmware", _qorvo),
    Found.NXP: ("an NXP board with UCI firmware", _uci_firmware),
    Found.UCI: ("a board that speaks UCI", _unresponsive),
    Found.TEXT: ("a firmware that prints text", _text),
    Found.DWM1001: ("a DWM1001", _dwm1001),
    Found.MICROPYTHON: ("MicroPython, at its prompt", _micropython),
    Found.CONTROLLER: ("a uwbtrack controller", _controller),
}
