"""Rounds and their CIR reports, on boards whose reports are missing, late or spread out."""

import pytest
import uci_wire as wire
from test_uci_decoder import as_heard, decode
from uci_wire import Heard, some_rounds

from uwbcore.uci.pairing import NO_ROUND

ACTIVE = wire.session_state(2)
NOBODY = [Heard(address) for address in (1, 2, 3, 4)]


def heard_in(pieces, idle):
    rounds, problems = decode(ACTIVE, *pieces, idle=idle)
    return [as_heard(ranging) for ranging in rounds], problems


@pytest.mark.parametrize("idle", [False, True])
@pytest.mark.parametrize("reports_lead", [False, True])
@pytest.mark.parametrize("dialect", ["nxp", "nxp-old", "nxp-old-whole"])
def test_a_first_round_with_no_answer_and_no_log_does_not_settle_the_order(dialect, reports_lead, idle):
    sent = [NOBODY, *some_rounds(9)[::3]]
    pieces = [wire.range_data(0, NOBODY), *wire.stream(sent, dialect, reports_lead)[1:]]
    assert heard_in(pieces, idle) == (sent, [])


@pytest.mark.parametrize("idle", [False, True])
def test_an_order_that_a_missing_log_got_wrong_is_mended_by_the_count_of_frames(idle):
    sent = some_rounds(9)
    pieces = [wire.range_data(0, sent[0]), *wire.stream(sent, "nxp-old", reports_lead=True)[1:]]
    assert heard_in(pieces, idle)[0][1:] == sent[1:]


def test_a_frame_whose_range_failed_does_not_turn_the_order_round():
    sent = some_rounds()
    answered = [[each if each.taps else Heard(2, 1, wire.pulse()) for each in heard] for heard in sent]
    pieces = [wire.range_data(n, sent[n]) + wire.nxp_logs(n, answered[n], old=True) for n in range(6)]
    assert heard_in(pieces, idle=True) == (sent, [])


def test_a_silence_between_whole_cirs_and_their_frame_log_costs_nothing():
    sent, pieces = some_rounds(), []
    for n, heard in enumerate(sent):
        frames = wire.nxp_logs(n, heard)
        whole = wire.nxp_logs(n, heard, whole=True).removesuffix(frames)
        pieces += [wire.range_data(n, heard) + whole, frames]
    assert heard_in(pieces, idle=True) == (sent, [])


@pytest.mark.parametrize("dialect", ["qorvo", "nxp"])
def test_late_reports_are_still_waited_for_after_a_round_with_no_answer(dialect):
    sent, pieces = some_rounds(), []
    sent[2] = NOBODY
    for n, heard in enumerate(sent):
        pieces += [wire.range_data(n, heard), b"" if heard is NOBODY else wire.REPORTS[dialect](n, heard)]
    assert heard_in(pieces, idle=True) == (sent, [])


@pytest.mark.parametrize(("shift", "handle"), [(5, wire.HANDLE), (0, 42)], ids=["number", "handle"])
def test_reports_that_fit_no_round_are_counted(shift, handle):
    pieces = [
        wire.range_data(n, heard) + wire.qorvo_diagnostics(n + shift, heard, handle)
        for n, heard in enumerate(some_rounds())
    ]
    rounds, problems = heard_in(pieces, idle=False)
    assert not any(each.taps for heard in rounds for each in heard)
    assert problems == [NO_ROUND] * 5
