"""The UCI codec gives the same on MicroPython, with its kernels as machine code, as on CPython."""

import subprocess
import sys
from pathlib import Path

import pytest
import uci_wire as wire
from scripted_boards import NxpBoard, QorvoBoard
from test_uci_session import Bench

import uwbcore
from uwbtrack.controller import bundle, emulator

# Each line of the file is a stream: a board to start, or `-`, and then what arrives every 10 ms.
REPLAY = """
import sys
sys.path.insert(0, sys.argv[1])
from uwbcore.uci.commands import Plan
from uwbcore.uci.decoder import Decoder
from uwbcore.uci.session import Session

def show(rounds):
    for each in rounds:
        for m in each.measurements:
            cir = m.cir and (m.cir.start(m.distance), list(m.cir.values()))
            print("range", each.time, m.address, m.distance, cir)

for line in open(sys.argv[2]):
    board, *pieces = line.strip().split(",")
    session = None if board == "-" else Session(Plan(board, [1, 2, 3, 4], taps=64), print)
    decoder = Decoder(print, None, session and session.take)
    for number, piece in enumerate(pieces):
        now = (0x3FFFFFF0 + 10 * number) & 0x3FFFFFFF
        if session:
            print(session.poll(now).hex(), session.state)
        show(decoder.feed(bytes.fromhex(piece), now) + decoder.idle())
    show(decoder.finish())
"""


def dialogue(board, kind):
    """What the board says while it is started, ranges, stalls and is started again."""
    bench, pieces = Bench(board, kind, taps=64), []
    feed = bench.decoder.feed
    bench.decoder.feed = lambda data, now: pieces.append(data) or feed(data, now)
    bench.run(6000)
    return [kind, *(piece.hex() for piece in pieces)]


def streams():
    yield dialogue(QorvoBoard("", wire.some_rounds()), "qorvo")
    for chip in ("sr150", "sr250"):
        yield dialogue(NxpBoard("", wire.some_rounds(), chip=chip), "nxp")
    yield ["-", wire.range_data(2**32 - 1, [wire.Heard(2**63 + 5, -7)], long_addresses=True).hex()]
    for dialect in wire.REPORTS:
        data = b"".join(wire.stream(wire.some_rounds(), dialect))
        for damaged in (data, data[:900] + data[940:], data[:700] + b"\xff" + data[701:]):
            yield ["-", *(damaged[at : at + 333].hex() for at in range(0, len(damaged), 333))]


@pytest.mark.parametrize("viper", [False, True], ids=["compiled", "viper"])
def test_both_interpreters_say_and_decode_the_same(tmp_path, viper):
    pytest.importorskip("micropython_unix", reason="needs uwbtrack's `emu` extra")
    (tmp_path / "streams").write_text("".join(",".join(stream) + "\n" for stream in streams()))
    bundle.write(bundle.build(emulator.interpreter_target()._replace(viper=viper)), tmp_path)
    runs = ([sys.executable], Path(uwbcore.__file__).parent.parent), (emulator.interpreter(), tmp_path)
    expected, got = (
        subprocess.run(
            [*interpreter, "-c", REPLAY, code, tmp_path / "streams"],
            capture_output=True,
            text=True,
            timeout=120,
        )
        for interpreter, code in runs
    )
    assert (expected.stderr, got.stderr) == ("", "")
    assert got.stdout.splitlines() == expected.stdout.splitlines()
    assert expected.stdout.count("\nrange") > 500 and expected.stdout.count("has stalled") == 3
