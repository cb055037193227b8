"""`uwbtrack doctor` against scripted boards on ptys."""

import shlex
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import uci_wire as wire
from scripted_boards import ANTENNA_FILE, NxpBoard, Printer, PtyBoard, QorvoBoard
from scripted_walk import walk
from uci_wire import some_rounds

from uwbcore import link, link_messages
from uwbcore.fingerprint import core_hash
from uwbtrack import ports
from uwbtrack.boards.doctor.checks import findings
from uwbtrack.boards.doctor.probe import Found, Sighting
from uwbtrack.cli import main
from uwbtrack.controller import emulator
from uwbtrack.controller.flashing import hello_after_boot
from uwbtrack.errors import InputError
from uwbtrack.site.file import site_toml

READS = {(0x20, 0x02), (0x2E, 0x2B)}
LEC = b"DIST,2,AN0,022E,0.00,0.00,0.00,1.25,AN1,0E15,5.00,0.00,0.00,3.50\r\n"


class Responder(PtyBoard):
    """Gives `answers[question]` each time that it hears a question."""

    def __init__(self, port, answers):
        super().__init__(port)
        self._answers = answers

    def receive(self, data):
        for question, answer in self._answers.items():
            self.send(answer * (question in data))


def booting(board, message):
    """It prints `message` a moment after it is plugged in, by when the port is open."""
    due = time.monotonic() + 0.7

    def tick():
        board.send(message * (not board.said and time.monotonic() > due))

    board.tick = tick
    return board


def controller(port, core, prints=b""):
    fields = link_messages.pack_fields([core, "Pico W", "90000", "4"])
    reply = link.encode(link_messages.HELLO | link_messages.REPLY, 0, fields)
    return Responder(port, {link.encode(link_messages.HELLO, 0, b""): prints + reply})


def micropython(port, version):
    banner = f"\r\nMicroPython v{version} on 2024-11-29; Raspberry Pi Pico with RP2040\r\n>>> "
    board = Responder(port, {b"\r": b"\r\n>>> "})
    receive = board.receive
    board.receive = lambda data: board.send(banner.encode()) if data == b"\x02" else receive(data)
    return board


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("board.py").write_text(ANTENNA_FILE)


@pytest.fixture
def doctor(capsys):
    """Gives the exit code, and each section of the report by its port or its heading."""

    def run(boards, *options):
        with ExitStack() as stack:
            names = [stack.enter_context(board).port for board in boards]
            code = main(["doctor", *names, *options])
        parts = capsys.readouterr().out.split("\n\n")
        return code, {part.partition("\n")[0].partition(":")[0]: part for part in parts}

    return run


def test_it_tells_what_is_on_each_port_and_changes_nothing(doctor):
    expected = [
        (QorvoBoard("qorvo"), "a Qorvo board", "firmware: UCI 2.0", "ant0.ch9.ant_delay is 16390"),
        (QorvoBoard("fresh", uncalibrated="tx"), "problem  it is not calibrated", "load_cal"),
        (NxpBoard("sr150", chip="sr150"), "an NXP board"),
        (NxpBoard("sr250"), "nothing answers", "--wake"),
        (
            Printer("lec", [LEC] * 900, b"", 0.05),
            "from 022E, 0E15",
            "uwbtrack record lec --out",
            "ranges alone",
        ),
        (
            Printer("other", [b"temp \x1b[1m21\n"] * 900, b"", 0.05),
            "no range in a known",
            r"'temp \x1b[1m21'",
        ),
        (Printer("noise", [b"\x80\xf8\x00\x9e\xfe"] * 20, b"", 0.05), "unreadable", "give --baud"),
        (Responder("cli", {b"\r": b"error \r\n"}), "CLI firmware", "flash the vendor's UCI firmware"),
        (Responder("dwm", {b"\x20": b"\x40\x01\x01"}), "a DWM1001", r"--send '\r' --send lec"),
        (micropython("python", "1.24.1"), "ok       MicroPython v1.24.1", "uwbtrack flash python --site"),
        (micropython("old", "1.19.1"), "is too old", "install 1.23 or later"),
        (controller("ours", core_hash()), "controller", "a site of 4 anchors", "uwbtrack verify"),
        (controller("stale", "0123"), "problem  it runs core 0123", "next     uwbtrack flash stale"),
        (controller("alone", core_hash(), b"# radio: the board does not answer the reset\r\n"), "`UART 1`"),
        (controller("wrong", core_hash(), b"# site: it is off\r\n"), "may be wrong, as it is off", "analyze"),
        (booting(controller("esp", core_hash()), b"rst:0x1 (POWERON_RESET)\r\n"), "a uwbtrack controller"),
        (booting(micropython("esp-blank", "1.25.0"), b"rst:0x1\r\n>>> "), "ok       MicroPython v1.25.0"),
        (Printer("silent", []), "nothing answers", "replug it"),
    ]
    boards = {board.port: board for board, *_ in expected}
    code, said = doctor(boards.values(), "missing")
    for board, *texts in expected:
        assert all(text in said[board.port] for text in texts), said[board.port]
    assert code == 1 and "there is no port missing" in said["missing"]
    assert "antenna file with --commands" in said["A run with the NXP board"]

    assert {header for header, _ in boards["qorvo"].log} == READS and boards["qorvo"].writes == 0
    assert [header for header, _ in boards["sr150"].log] == [(0x20, 0x02)] and boards["sr150"].has_firmware
    assert boards["sr250"].in_boot_loader
    assert boards["lec"].heard == boards["other"].heard == b""
    assert not any(3 in board.heard for board in boards.values())  # Ctrl-C
    assert not {1, 4} & set(boards["python"].heard + boards["ours"].heard + boards["cli"].heard)


@pytest.mark.slow
def test_real_micropython_is_told_from_a_controller_on_it(tmp_path, capsys, missing):
    try:
        command = emulator.interpreter_board()
    except InputError as error:
        missing(str(error))
    with emulator.EmulatedBoard(command, tmp_path) as blank, emulator.emulated_controller() as flashed:
        hello_after_boot(flashed.port, 115_200)
        assert main(["doctor", blank.port, flashed.port]) == 0
        first, second = capsys.readouterr().out.split("\n\n")
        assert hello_after_boot(flashed.port, 115_200).core == core_hash()
    assert "MicroPython, at its prompt" in first and "a uwbtrack controller" in second


def test_boards_that_are_ready_get_the_command_that_records_them(doctor):
    Path("site.toml").write_text(site_toml(walk(anchors=8, interval=0.2, profile="dw3000")[0].site))
    boards = [QorvoBoard(name) for name in ("tag", "a", "b")]
    boards[0].keys[b"rx_diag_config.cir_n_taps"] = b"\x40\0"
    code, said = doctor(boards, "--site", "site.toml", "--channel", "9", "--out", "seen.txt")
    run = said["A run with the Qorvo boards"]
    assert code == 0 and "64 taps is stored" in said["tag"] and "carries 8 anchors every 0.2 s" in run
    command = run.rpartition("next")[2].strip()
    assert command == "uwbtrack record tag a=A1 b=A2 --board qorvo --site site.toml --out walk.uwb"
    saved = Path("seen.txt").read_text()
    assert run in saved and " tx 20020000\n" in saved and " rx 40" in saved
    with boards[0], boards[1], boards[2]:
        assert main([*shlex.split(command)[1:], "--duration", "0.5"]) == 0


def test_it_checks_the_rate_the_vendor_and_the_profile(doctor):
    Path("site.toml").write_text(site_toml(walk(profile="nxp")[0].site))
    code, said = doctor([QorvoBoard("tag")], "--site", "site.toml", "--interval", "0.03", "--board", "nxp")
    problems = [line for line in said["A run with the Qorvo board"].splitlines() if "problem" in line]
    causes = ("--board nxp is another vendor's", "USB cannot carry", 'write profile = "dw3000"')
    assert code == 1 and all(cause in line for cause, line in zip(causes, problems, strict=True))


def test_an_sr250_answers_once_it_may_be_woken(doctor):
    board = NxpBoard("port", stock=True)
    code, said = doctor([board], "--wake", "--commands", "board.py")
    assert (code, [header for header, _ in board.log]) == (0, [(0x20, 0x02)])
    assert "uwbtrack record port --board sr250 --commands board.py" in said["A run with the NXP board"]


def test_boards_that_are_ranging_are_left_ranging(doctor):
    qorvo, nxp = QorvoBoard("qorvo", pace=None), NxpBoard("nxp", chip="sr150")
    for board, dialect in ((qorvo, "qorvo-24-bit"), (nxp, "nxp-old")):
        pieces, tick = iter(wire.stream(some_rounds(6), dialect) * 999), board.tick

        def keep_ranging(board=board, pieces=pieces, tick=tick, due=[0]):  # noqa: B006
            if board.clock() > due[0]:
                due[0] = board.clock() + 0.15
                board.emit(next(pieces))
            tick()

        board.tick = keep_ranging
    _, said = doctor([qorvo, nxp], "--commands", "board.py")
    assert all("still ranging" in said[name] for name in ("qorvo", "nxp"))
    assert "a Qorvo board" in said["qorvo"] and "an NXP board" in said["nxp"]
    assert {header for header, _ in qorvo.log} == READS and [header for header, _ in nxp.log] == [(0x20, 2)]


@pytest.mark.parametrize(
    ("vendor", "step"), [(ports.SEGGER, "by J20"), (ports.NXP_USB, "--wake"), (0x2E8A, "uwbtrack flash")]
)
def test_a_silent_ports_usb_id_gives_the_likely_cause(vendor, step):
    (finding,) = findings(Sighting("port", Found.NOTHING, vendor))
    assert step in finding.step


def test_a_port_that_may_not_be_opened_or_is_busy_is_named(capsys, monkeypatch):
    with QorvoBoard("port"), ports.open_port("port"):
        assert main(["doctor", "port"]) == 1
    assert "port is busy: close the program" in capsys.readouterr().out

    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(ports.serial, "Serial", refuse)
    assert main(["doctor", "port"]) == 1
    assert "run `sudo usermod -aG dialout $USER`" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "name from 1 to 64 serial ports"),
        ("a a=1", "named twice"),
        ("a --send lec", "leave out --send"),
        ("a --board acme", "unknown board"),
        ("a --commands board.py --out board.py", "is also an input"),
    ],
)
def test_a_mistake_is_named(arguments, cause, capsys):
    assert main(["doctor", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("options", "baud"), [((), ""), (("--baud", "921600"), " --baud 921600")])
def test_the_verify_command_has_the_baud_rate_at_which_the_controller_answered(doctor, options, baud):
    _, said = doctor([controller("link", core_hash())], *options)
    assert f"uwbtrack verify LOG --site site.toml --device link{baud}\n" in said["link"] + "\n"
