"""`uwbtrack record` against scripted boards on ptys."""

import re
import resource
import signal
import subprocess
from contextlib import ExitStack
from itertools import pairwise

import pytest
import uci_wire as wire
from live_command import Running, received, records
from scripted_boards import NxpBoard, Printer, QorvoBoard
from uci_wire import Heard, pulse, some_rounds

from uwbtrack.boards import BoardOptions, live_records
from uwbtrack.cli import main
from uwbtrack.ports import open_port

QORVO = ["record", "port", "--board", "qorvo", "--out", "walk.uwb"]
START = ((0x22, 0x00), wire.HANDLE.to_bytes(4, "little"))
LEC = b"DIST,2,AN0,022E,0.00,0.00,0.00,1.25,AN1,0E15,5.00,0.00,0.00,3.50\r\n"


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "walk.uwb"


def sent(rounds):
    return [(f"{h.address:04X}", h.centimetres / 100, h.taps) for r in rounds for h in r if h.centimetres]


def got(recording):
    return [(r.anchor, r.range, () if r.taps is None else tuple(r.taps)) for r in records(recording)]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_stops_the_board_and_every_byte_is_saved(how, recording):
    def heed():  # a signal that pytest was started to ignore, as by nohup, would be ignored here too
        signal.signal(how, signal.SIG_DFL)

    with QorvoBoard("port", some_rounds()) as board, Running(*QORVO, preexec_fn=heed) as run:
        run.until(lambda: board.done)
        assert run.end(how) == 0
    assert [header for header, _ in board.log[-2:]] == [(0x22, 0x01), (0x21, 0x01)]
    assert (received(recording), got(recording)) == (board.said, sent(some_rounds()))
    assert "anchor 0002: RX timeout; 2 failed" in run.said


def test_a_kill_loses_nothing_that_was_read_and_the_next_run_takes_the_board_over(recording):
    with QorvoBoard("port", some_rounds()) as board:
        with Running(*QORVO) as run:
            run.until(lambda: board.done and received(recording) == board.said)
            assert run.end(signal.SIGKILL) == -signal.SIGKILL
        assert (got(recording), board.state) == (sent(some_rounds()), 2)

        recording.unlink()
        board.cut_off = wire.nxp_logs(0, some_rounds()[0], whole=True)[:50]
        with Running(*QORVO) as run:
            run.until(lambda: board.log.count(START) == 2)
            board.rounds += some_rounds()
            run.until(lambda: board.done)
            assert run.end() == 0
    assert got(recording) == sent(some_rounds())
    assert "skipped" not in run.said


def test_it_reconnects_after_an_unplug_and_time_runs_on(recording):
    rounds = some_rounds(12)
    with NxpBoard("port", rounds[:6]) as board, Running(*QORVO[:3], "sr250", *QORVO[4:]) as run:
        run.until(lambda: board.done and received(recording) == board.said)
        board.unplug()
        run.until("the port has gone")
        board.rounds = rounds
        board.plug()
        run.until(lambda: board.done)
        assert (run.end(), board.state) == (0, 1)
    assert "the port is back" in run.said and "skipped" not in run.said
    assert got(recording) == sent(rounds)
    assert len({record.t for record in records(recording)}) == len(rounds)


def test_ctrl_c_ends_the_wait_for_an_unplugged_board(recording):
    with QorvoBoard("port", some_rounds()) as board, Running(*QORVO) as run:
        run.until(lambda: board.done and received(recording) == board.said)
        board.unplug()
        run.until("the port has gone")
        assert run.end() == 0
    assert got(recording) == sent(some_rounds())


def test_a_tag_and_its_anchors_are_started_at_once_and_count_once(recording):
    rounds = [[Heard(7, 100 + n, pulse(n)), Heard(9, 300, pulse())] for n in range(4)]
    with ExitStack() as stack:
        tag = stack.enter_context(QorvoBoard("port", rounds))
        anchors = [stack.enter_context(QorvoBoard(name, [[Heard(0, 55, pulse())]] * 4)) for name in "ab"]
        run = stack.enter_context(Running(*QORVO, "a=7", "b=0x0009"))
        run.until(lambda: all(board.done for board in (tag, *anchors)))
        assert run.end() == 0
    roles = [(b.settings[0x11], b.settings[0x06], b.settings[0x07], b.state) for b in (tag, *anchors)]
    assert roles == [
        (b"\1", b"\0\0", b"\7\0\x09\0", 1),
        (b"\0", b"\7\0", b"\0\0", 1),
        (b"\0", b"\x09\0", b"\0\0", 1),
    ]
    assert got(recording) == sent(rounds)
    assert received(recording, 2) == anchors[1].said


def test_a_responder_alone_gives_records_under_its_own_address():
    rounds = [[Heard(0, 100 + n, pulse(n))] for n in range(3)]
    with QorvoBoard("port", rounds) as board, live_records(["port=3"], BoardOptions("qorvo")) as live:
        heard = [next(live) for _ in rounds]
    assert [(r.anchor, r.range, tuple(r.taps)) for r in heard] == [("3", *rest) for _, *rest in sent(rounds)]
    assert (board.settings[0x11], board.state) == (b"\0", 1)


def test_an_anchor_that_never_answers_is_named_while_recording():
    rounds = [heard[:3] for heard in some_rounds(3000)]
    with QorvoBoard("port", rounds), Running(*QORVO) as run:
        run.until("anchor 0004 does not answer")
    assert run.said.count("does not answer") == 1


def test_a_command_file_reaches_the_board(tmp_path):
    (tmp_path / "tables.txt").write_text(
        "20 04 00 04 01 01 01 00  # antennas\n2F 00 00 08 HANDLE 01 67 01 07\n"
    )
    options = BoardOptions("sr250", commands=tmp_path / "tables.txt")
    with NxpBoard("port", some_rounds(1)) as board, live_records(["port"], options) as live:
        next(live)
    assert (dict(board.log)[0x20, 0x04], board.settings[0x67]) == (b"\1\1\1\0", b"\7")


def test_a_text_board_is_listened_to_and_its_lines_take_their_arrival_times(recording):
    shell = Printer("port", [b"dwm> lec\r\n", LEC[:20], LEC[20:], LEC, LEC], command=b"\r\rlec\r")
    with shell, Running("record", "port", "--send", r"\r", "--send", "lec", "--out", recording) as run:
        run.until(lambda: received(recording).count(LEC) == 3)
        assert run.end() == 0
    assert (shell.heard, got(recording)) == (b"\r\rlec\r", [("022E", 1.25, ()), ("0E15", 3.5, ())] * 3)
    times = [record.t for record in records(recording)]
    assert times[0] > 1e9 and all(a <= b for a, b in pairwise(times))


def test_text_in_an_unknown_format_is_warned_of_and_still_saved(recording):
    lines = [b"temperature 21.5\r\n" * 50] * 3
    with Printer("port", lines) as board, Running("record", "port", "--send", "", "-o", recording) as run:
        run.until("no known format so far")
        run.until(lambda: not board.pieces and received(recording) == board.said)
        assert run.end() == 0
    assert "holds no measurement" in run.said


def test_a_uci_board_that_ranges_by_itself_is_listened_to_and_told_nothing(recording):
    with Printer("port", [], command=b"") as board, Running(*QORVO[:2], *QORVO[4:]) as run:
        run.until("recording to")
        board.pieces += wire.stream(some_rounds(), "nxp")
        run.until(lambda: not board.pieces and received(recording) == board.said)
        assert run.end() == 0
    assert (board.heard, got(recording)) == (b"", sent(some_rounds()))


def test_it_records_into_a_pipe_and_stops_the_board_when_that_closes():
    with QorvoBoard("port", some_rounds(3000)) as board, Running(*QORVO[:4], stdout=subprocess.PIPE) as run:
        run.until(lambda: board.played)
        assert run.process.stdout.readline().startswith(b'{"uwbtrack_recording": 1')
        run.process.stdout.close()
        assert (run.end(None), board.state) == (0, 1)


def test_a_full_disk_stops_the_board_and_keeps_what_was_saved(recording):
    with QorvoBoard("port") as board, Running(*QORVO) as run:
        run.until("recording to")
        resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        board.rounds += some_rounds(3000)
        assert (run.end(None), board.state) == (2, 1)
    assert "error: walk.uwb: File too large" in run.said
    assert got(recording)[:20] == sent(some_rounds())[:20]


def test_it_stops_by_itself_after_the_duration(recording, capsys):
    with Printer("port", []):
        assert main(["record", "port", "--out", "walk.uwb", "--duration", "0.1"]) == 0
    assert "walk.uwb holds no measurement" in capsys.readouterr().err


def test_an_existing_recording_is_not_overwritten_and_the_board_not_touched(recording, capsys):
    recording.write_text("yesterday")
    with QorvoBoard("port") as board:
        assert main(QORVO) == 2
    assert (recording.read_text(), board.heard) == ("yesterday", b"")
    assert "never overwrites" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", "nothing arrives at 115200 baud"),
        (b"error: unknown command\r\n", "it prints text"),
        (b"\xf8\x80\x00\xfe" * 20, "unreadable at 115200 baud"),
    ],
    ids=["silent", "text", "noise"],
)
def test_a_board_that_does_not_start_is_explained_and_leaves_no_file(reply, cause, recording, capsys):
    with Printer("port", [reply], command=b"\x20"):
        assert main(QORVO) == 2
    assert re.search(f"error: port: the board does not answer the reset; .*{cause}", capsys.readouterr().err)
    assert not recording.exists()


def test_one_board_that_refuses_stops_the_others(capsys):
    with QorvoBoard("port") as tag, QorvoBoard("a") as anchor:
        anchor.refused_tags = {0x04}
        assert main([*QORVO, "a=1"]) == 2
    assert "error: a: the board refuses the configuration" in capsys.readouterr().err
    assert tag.state == 1


def test_a_port_that_is_missing_busy_or_a_file_is_named(recording, capsys, tmp_path):
    assert main(QORVO) == 2
    assert "there is no port port" in capsys.readouterr().err
    with QorvoBoard("port"), open_port("port"):
        assert main(QORVO) == 2
    assert "port is busy" in capsys.readouterr().err
    (tmp_path / "port").write_text("a file")
    assert main(QORVO) == 2
    assert "port is not a serial port" in capsys.readouterr().err
    assert not recording.exists()
