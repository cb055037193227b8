"""The UCI decoder against bytes laid out without it."""

import struct
from dataclasses import replace
from itertools import pairwise

import pytest
import uci_wire as wire
from hypothesis import given, settings
from hypothesis import strategies as st
from uci_wire import Heard, pulse, some_rounds, stream

from uwbcore.layout import MAX_TAPS, TIME_MASK
from uwbcore.uci.decoder import INCOMPLETE, LOST_BYTES, Decoder
from uwbcore.uci.framer import MAX_MESSAGE, MAX_PACKET, Framer

QUICK = settings(max_examples=120, deadline=None, derandomize=True, database=None)
DIALECTS = st.sampled_from(sorted(wire.REPORTS))


def decode(*pieces, vendor=None, idle=False):
    problems = []
    decoder = Decoder(problems.append, vendor)
    rounds = []
    for piece in pieces:
        rounds += decoder.feed(piece)
        rounds += decoder.idle() if idle else []
    return rounds + decoder.finish(), problems


def window(cir):
    """The 16 taps round the first path."""
    values, first = cir.values(), cir.first_path // 64 - 8
    return tuple(complex(*values[2 * k : 2 * k + 2]) for k in range(first, first + 16))


def as_heard(ranging):
    return [
        Heard(m.address, m.distance and m.distance // 10, window(m.cir) if m.cir else ())
        for m in ranging.measurements
    ]


def one_cir(reports, heard=None):
    (ranging,), problems = decode(
        wire.session_state(2), wire.range_data(0, heard or [Heard(1, 500)]), reports
    )
    return ranging.measurements[0].cir, problems


def with_cir_field(value):
    return one_cir(wire.diagnostics(0, [wire.report(1, 0, wire.field(7, value))]))


@pytest.mark.parametrize("idle", [False, True])
@pytest.mark.parametrize("reports_lead", [False, True])
@pytest.mark.parametrize("dialect", wire.REPORTS)
def test_each_cir_goes_to_its_round_and_anchor(dialect, reports_lead, idle):
    rounds, problems = decode(*stream(some_rounds(), dialect, reports_lead), idle=idle)
    assert [as_heard(ranging) for ranging in rounds] == some_rounds()
    assert [ranging.time for ranging in rounds] == [0, 100, 200, 300, 400, 500]
    assert not problems


@pytest.mark.parametrize("dialect", ["qorvo", "nxp", "nxp-old-whole"])
def test_a_round_comes_out_as_soon_as_the_line_is_idle(dialect):
    decoder = Decoder(pytest.fail)
    for piece, heard in zip(stream(some_rounds(), dialect), some_rounds(), strict=True):
        assert [as_heard(ranging) for ranging in decoder.feed(piece) + decoder.idle()] == [heard]


@pytest.mark.parametrize("reports_lead", [False, True])
@pytest.mark.parametrize("dialect", ["qorvo", "nxp"])
def test_a_stream_joined_anywhere_pairs_no_cir_with_another_round(dialect, reports_lead):
    data = b"".join(stream(some_rounds(), dialect, reports_lead))
    for start in range(len(data) // 6, len(data) // 2, 23):
        rounds, _ = decode(data[start:])
        assert [as_heard(ranging) for ranging in rounds[-2:]] == some_rounds()[-2:]
        for ranging in rounds:
            for got, sent in zip(as_heard(ranging), some_rounds()[ranging.sequence], strict=True):
                assert got in (sent, replace(sent, taps=()))


@pytest.mark.parametrize("dialect", wire.REPORTS)
def test_the_first_path_lies_at_the_range(dialect):
    lead = wire.WHOLE_CIR_FIRST_PATH if "whole" in dialect else 8
    cir, _ = one_cir(wire.REPORTS[dialect](0, [Heard(1, 500, pulse(), fraction=48)]))
    assert cir.start(5000) == pytest.approx(5000 - 1000 * wire.TAP * (lead + 0.75), abs=1)


def test_a_window_byte_of_254_means_two_taps_before_the_first_path():
    cir, problems = with_cir_field(bytes([8, 254, 15, 4]) + wire.tap_bytes(pulse(count=15, lead=2)))
    assert (cir.first_path, cir.count, problems) == (2 * 64, 15, [])


@pytest.mark.parametrize(("lead", "first_path"), [(8, 8 * 64), (2, None)])
def test_a_positive_window_byte_is_believed_only_if_the_signal_begins_there(lead, first_path):
    cir, problems = with_cir_field(bytes([8, 8, 16, 4]) + wire.tap_bytes(pulse(lead=lead)))
    assert (cir.first_path, bool(problems)) == (first_path, first_path is None)


def test_long_addresses_negative_distances_vendor_bytes_and_segments():
    heard = [Heard(0x1122334455667700 + k, 40 * k - 12) for k in range(16)]
    (ranging,), problems = decode(
        wire.range_data(9, heard, long_addresses=True, vendor=b"\x0e\0" + bytes(14))
    )
    assert (as_heard(ranging), problems) == (heard, [])


@pytest.mark.parametrize("sender", [False, True])
def test_a_responder_takes_a_preambles_cir_of_its_initiator(sender):
    tag = Heard(0, 500, pulse(1))
    cir, _ = one_cir(wire.qorvo_responder_diagnostics(0, tag, sender=sender), [tag])
    assert window(cir) == tag.taps


def test_of_a_frames_cirs_the_preambles_on_the_primary_receiver_is_taken():
    cirs = [wire.qorvo_cir(Heard(1, taps=pulse(source)), 4, source) for source in (0x09, 0x10, 0x08, 0x0A)]
    cir, _ = with_cir_field(b"".join(cirs))
    assert window(cir) == pulse(0x08)


@pytest.mark.parametrize("sender", [False, True])
def test_an_anchor_whose_result_report_has_no_cir_keeps_that_of_its_response(sender):
    first, second = TWO
    reports = [wire.qorvo_sts_frame(each, sender=sender) for each in TWO]
    reports += [wire.qorvo_frame(each, wire.RESULT, sender=sender) for each in (Heard(1), second)]
    (ranging,), problems = decode(wire.range_data(0, TWO), wire.diagnostics(0, reports))
    assert ([each.taps for each in as_heard(ranging)], problems) == (
        [wire.sts_taps(first.taps), second.taps],
        [],
    )


def test_an_anchor_that_responds_but_gives_no_range_does_not_shift_the_others_cirs():
    answered = [Heard(address, 100 * address, pulse(address)) for address in (2, 3, 4)]
    reports = [wire.qorvo_sts_frame(each, sender=False) for each in (Heard(1), *answered)]
    reports += [wire.qorvo_frame(each, wire.RESULT, sender=False) for each in (Heard(2), *answered[1:])]
    heard = [Heard(1), Heard(2), *answered[1:]]
    (ranging,), problems = decode(wire.range_data(0, heard), wire.diagnostics(0, reports))
    assert (as_heard(ranging), problems) == (heard, [])


def test_segments_that_the_board_dropped_are_not_blamed_on_the_layout():
    pieces, segment = stream(some_rounds()), 259
    start = len(wire.range_data(2, some_rounds()[2])) + segment
    pieces[2] = pieces[2][:start] + pieces[2][start + segment :]
    rounds, problems = decode(*pieces)
    assert [any(m.cir for m in each.measurements) for each in rounds] == [number != 2 for number in range(6)]
    assert problems == [INCOMPLETE]


def test_a_muted_decoder_passes_on_messages_but_no_rounds_and_no_losses():
    kinds = []
    decoder = Decoder(pytest.fail, on_control=lambda kind, _: kinds.append(kind))
    decoder.muted = True
    assert decoder.feed(b"".join(stream(some_rounds()))[40:]) + decoder.idle() == []
    assert kinds.count(0x6200) == 5
    decoder.muted = False
    rounds = decoder.feed(b"".join(stream(some_rounds()))) + decoder.idle()
    assert [as_heard(ranging) for ranging in rounds] == some_rounds()


def test_other_messages_between_the_known_ones_do_no_harm():
    other = wire.packets(0x6E, 0x06, b"\2") + struct.pack("<BxH", 0x02, 300) + bytes(300)
    rounds, problems = decode(*(piece + other for piece in stream(some_rounds(), "nxp")))
    assert ([as_heard(ranging) for ranging in rounds], problems) == (some_rounds(), [])


def test_the_other_vendors_use_of_an_opcode_is_ignored():
    psdu_dump = wire.packets(0x6B, 0x22, bytes(range(40)))
    rounds, problems = decode(*(piece + psdu_dump for piece in stream(some_rounds())), vendor="qorvo")
    assert ([as_heard(ranging) for ranging in rounds], problems) == (some_rounds(), [])


TWO = [Heard(1, 500, pulse(1)), Heard(2, 600, pulse(2))]
OLD = struct.pack("<IB", wire.HANDLE, 1)


@pytest.mark.parametrize(
    ("reports", "reason"),
    [
        (wire.qorvo_diagnostics(0, TWO[:1], sender=False), "cannot be matched"),
        (wire.qorvo_diagnostics(0, [replace(each, lead=20) for each in TWO]), "no distance axis"),
        (wire.nxp_logs(0, [replace(each, taps=pulse(lead=1)) for each in TWO]), "does not begin"),
        (wire.nxp_logs(0, TWO[:1]), "cannot be matched"),
        (wire.nxp_logs(0, TWO, old=True) * 2, "two rounds"),
        (wire.packets(0x6E, 0x0B, OLD + bytes(89)), "91 or 100 bytes"),
        (wire.packets(0x6F, 0x34, struct.pack("<IBBH", wire.HANDLE, 2, 1, 20) + bytes(120)), "16-bit"),
        (wire.packets(0x6E, 0x04, OLD[:4] + wire.tap_bytes(pulse())), "no frame log"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_does_not_fit_is_refused_and_the_ranges_stay(reports, reason):
    (ranging,), problems = decode(wire.session_state(2), wire.range_data(0, TWO), reports)
    assert [m.distance for m in ranging.measurements] == [5000, 6000]
    assert not any(m.cir and m.cir.start(m.distance) is not None for m in ranging.measurements)
    assert len(problems) == 1 and reason in problems[0]


@pytest.mark.parametrize("dialect", ["android", "nxp"])
@pytest.mark.parametrize(("usual", "odd", "placed"), [(8, 2, True), (2, 8, False)], ids=["right", "wrong"])
def test_an_unconfirmed_layout_is_judged_by_most_of_its_cirs(dialect, usual, odd, placed):
    """So a blocked anchor's early energy reaches the tracker, and a wrong layout's lucky CIR does not."""
    sent = [[Heard(1, 500, pulse(n, lead=odd if n % 4 == 3 else usual))] for n in range(12)]
    rounds, _ = decode(*stream(sent, dialect))
    cirs = [ranging.measurements[0].cir for ranging in rounds]
    assert [bool(cir and cir.first_path) for cir in cirs] == [placed] * 12


def test_a_longer_cir_than_the_tracker_takes_is_cut_round_the_first_path():
    heard = Heard(1, 500, pulse())
    taps = wire.tap_bytes([0j] * (wire.WHOLE_CIR_FIRST_PATH - 8) + list(heard.taps)).ljust(4 * 1024, b"\0")
    log = wire.packets(0x6F, 0x34, struct.pack("<IBBH", wire.HANDLE, 2, 1, 1024) + taps, 4200, True)
    cir, _ = one_cir(log + wire.nxp_logs(0, [heard]))
    assert (cir.count, window(cir)) == (MAX_TAPS, heard.taps)


@pytest.mark.parametrize(("size", "large"), [(4, 32767), (6, 131071), (8, 2**31 - 1)])
def test_taps_keep_their_sign_at_every_width(size, large):
    taps = (complex(-5, 5), complex(-36, large), complex(-large - 1, -1), *pulse(count=13))
    cir, _ = with_cir_field(wire.qorvo_cir(Heard(1, taps=taps), size))
    assert window(cir) == taps


def test_a_dummy_byte_before_the_taps_is_refused():
    cir, problems = with_cir_field(bytes([8, 248, 16, 4]) + b"\0" + wire.tap_bytes(pulse()))
    assert (cir, problems) == (None, ["a diagnostics notification does not fit its layout"])


def times(*rounds):
    """The times of rounds, each given by its number and its arrival."""
    decoder = Decoder(pytest.fail)
    done = []
    for sequence, arrival in rounds:
        done += decoder.feed(wire.range_data(sequence % 2**32, [Heard(1, 5)]), arrival & TIME_MASK)
        done += decoder.idle()
    return [(ranging.time - done[0].time) & TIME_MASK for ranging in done]


def test_rounds_are_timed_by_the_board_through_jitter_gaps_and_backlogs():
    assert times((0, 7), (1, 119), (2, 198), (5, 512), (6, 900), (7, 900)) == [0, 100, 200, 500, 600, 700]


def test_time_runs_on_across_the_wrap_of_the_round_number_and_of_the_clock():
    rounds = [(2**32 - 2 + k, TIME_MASK - 250 + 100 * k) for k in range(5)]
    assert times(*rounds) == [0, 100, 200, 300, 400]


def test_a_new_session_or_a_damaged_number_goes_by_the_arrival():
    assert times((50, 0), (51, 100), (0, 5000), (1, 5100), (70000, 5200)) == [0, 100, 5000, 5100, 5200]


def test_the_boards_drift_is_taken_up():
    assert times(*((k, round(100.05 * k)) for k in range(3001)))[-1] == pytest.approx(300_150, abs=25)


def test_limits_on_a_packet_and_a_message():
    def sizes(size, segment):
        got = []
        framer = Framer(lambda _, payload: got.append(len(payload)), lambda _: None)
        framer.feed(wire.packets(0x6F, 0x34, b"\xff" * size, segment, True) + wire.session_state(3))
        framer.finish()
        return got[:-1]

    assert (sizes(MAX_PACKET, 9999), sizes(MAX_PACKET + 1, 9999)) == ([MAX_PACKET], [])
    assert (sizes(MAX_MESSAGE, 4000), sizes(MAX_MESSAGE + 1, 4000)) == ([MAX_MESSAGE], [])


@pytest.mark.parametrize("dialect", ["qorvo", "nxp", "nxp-old"])
@pytest.mark.parametrize("lost", [1, 3, 40, 300])
def test_lost_bytes_cost_their_neighbourhood_and_give_no_wrong_value(dialect, lost):
    sent = some_rounds()
    pieces = stream(sent, dialect)
    data, start = b"".join(pieces), len(pieces[0] + pieces[1])
    for at in range(start, start + len(pieces[2]), 5):
        rounds, problems = decode(data[:at] + data[at + lost :])
        assert LOST_BYTES in problems
        assert (as_heard(rounds[0]), as_heard(rounds[-1])) == (sent[0], sent[-1])
        assert len(rounds) >= 4
        for ranging in rounds:
            for got, true in zip(as_heard(ranging), sent[ranging.sequence], strict=True):
                assert got in (true, replace(true, taps=()))


@st.composite
def damaged_streams(draw):
    data = bytearray(b"".join(stream(some_rounds(3), draw(DIALECTS), draw(st.booleans()))))
    for _ in range(draw(st.integers(0, 6))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 8))] = draw(st.binary(max_size=8))
    return bytes(data)


def everything(rounds, problems):
    cirs = [[m.cir and (m.cir.first_path, list(m.cir.values())) for m in r.measurements] for r in rounds]
    return [(r.time, [(m.address, m.distance) for m in r.measurements]) for r in rounds], cirs, problems


@QUICK
@given(damaged_streams(), st.data())
def test_any_split_of_the_bytes_gives_the_same_rounds(data, draws):
    cuts = sorted(draws.draw(st.lists(st.integers(0, len(data)), max_size=30)))
    pieces = [data[a:b] for a, b in pairwise([0, *cuts, len(data)])]
    assert everything(*decode(*pieces)) == everything(*decode(data))


def test_one_byte_at_a_time():
    data = b"junk" + b"".join(stream(some_rounds(), "nxp-old"))
    assert everything(*decode(*(bytes([byte]) for byte in data))) == everything(*decode(data))


KINDS = [(0x62, 0), (0x6B, 3), (0x6C, 2), (0x6B, 0x22), (0x6F, 0x34), (0x6E, 4), (0x6E, 0x0B), (0x61, 2)]
PAYLOADS = st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 4, 7, 16, 255]), max_size=130).map(bytes)
PACKETS = st.builds(lambda kind, payload: wire.packets(*kind, payload), st.sampled_from(KINDS), PAYLOADS)


@QUICK
@given(st.lists(PACKETS | st.binary(max_size=40) | damaged_streams(), max_size=6), st.booleans())
def test_after_any_input_the_decoder_finds_its_place(pieces, idle):
    sent = some_rounds(60)
    ranges = [wire.range_data(number, heard) for number, heard in enumerate(sent)]
    rounds, problems = decode(*pieces, *ranges, idle=idle)
    everything(rounds, problems)
    assert as_heard(rounds[-1]) == [replace(each, taps=()) for each in sent[-1]]
    assert all(a.time <= b.time for a, b in pairwise(rounds))


@pytest.mark.parametrize("unit", [b"\x20\0\0\0", b"\x7b\x83\0\x11", b"\x7b\x03\0\1\0", b"\0", b"\x62"])
def test_endless_repeats_do_not_clog_it(unit):
    decoder = Decoder(lambda _: None)
    for _ in range(20):
        assert decoder.feed(unit * 1000) == []
    rounds = decoder.feed(b"".join(stream(some_rounds()))) + decoder.finish()
    assert as_heard(rounds[-1]) == some_rounds()[-1]
