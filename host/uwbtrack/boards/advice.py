"""The next step for each problem that a board's session reports.

The session's own texts only state the facts, as a controller has no memory to spare for more. The steps go
by those texts, so that they also serve for the lines that a controller prints.
"""

from uwbcore.uci.messages import NXP, QORVO

LOAD_CALIBRATION = "load the board's calibration file with Qorvo's load_cal (see docs/qorvo.md)"
GIVE_ANTENNAS = "give NXP's antenna file with --commands, or flash's --radio-commands (see docs/nxp.md)"
UART_IS_OFF = (
    "a DWM3001CDK's UART is off until `UART 1` and `SAVE` in the CLI firmware switch it on "
    "(see docs/qorvo.md)"
)
REPLUG = "replug it, as a start with the wrong --board, or another program, can leave a board deaf"

_SET_UP = {QORVO: LOAD_CALIBRATION, NXP: GIVE_ANTENNAS}
_FRESH = "a fresh board has no antennas set up: {set_up}"

# The first row whose text is part of the problem applies.
_STEPS = (
    ("antennas not defined", "{set_up}"),
    ("bad antenna setting", "the session's choice of antennas (2F 00) is missing or wrong: {set_up}"),
    ("too few slots", "range with fewer --anchors, or take tag 1B out of the command file"),
    ("bad interval", "choose a longer --interval"),
    ("bad number of anchors", "range with fewer --anchors"),
    ("reason 0x", "look the reason up in the vendor's UCI manual"),
    ("is not calibrated", "{set_up}"),
    ("TX failed", _FRESH),
    ("state FF", _FRESH),
    ("refuses the start", _FRESH),
    ("no anchor answers", "start them with the tag's interval, channel and session. If they run, " + _FRESH),
    ("anchor ", "is it started, with the tag's settings? If it is, " + _FRESH),
    ("extra command", "check that the command file is the one for this board and its firmware"),
    ("answer the first command", "unplug it and plug it in again, and give an SR250 --board sr250"),
    ("refuses to report CIRs", "flash the vendor's current UCI firmware, or give --taps 0"),
    ("does not take a CIR length", "try fewer --taps"),
    ("confirm the stop", "unplug it, or leave it to the next start"),
    ("the board refuses", "check --board and the firmware with `uwbtrack doctor`"),
    ("does not answer", "check the cable and the firmware with `uwbtrack doctor`"),
)


def next_step(problem: str, vendor: str) -> str:
    """What to do about `problem` on a board of `vendor`; empty if nothing is to be done."""
    return next((step.format(set_up=_SET_UP[vendor]) for sign, step in _STEPS if sign in problem), "")


def explained(problem: str, vendor: str) -> str:
    """`problem`, followed by its next step if it has one."""
    step = next_step(problem, vendor)
    return f"{problem}: {step}" if step else problem
