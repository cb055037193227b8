"""The released calls of `uwbcore` and `uwbnode`, made as a program of that time makes them."""

import re
from array import array

import pytest
import uci_wire as wire

from uwbcore import layout
from uwbcore.uci import messages as uci
from uwbcore.uci import nxp
from uwbcore.uci.cir import SUBTAPS, Cir, LayoutCheck, peak
from uwbcore.uci.framer import Framer
from uwbcore.uci.pairing import NO_ROUND, Pairing
from uwbcore.uci.qorvo import Diagnostics
from uwbcore.uci.ranging import Measurement, Round
from uwbcore.viper import KERNELS, const, micropython, ptr8, ptr16, ptr32
from uwbnode.radio_rows import header, row
from uwbtrack.controller import bundle

HEARD = wire.some_rounds()[1]  # the second anchor does not answer
HANDLE = wire.HANDLE.to_bytes(4, "little")


def messages(data):
    found = []
    framer = Framer(lambda kind, payload: found.append((kind, bytes(payload))), pytest.fail)
    framer.feed(data)
    framer.finish()
    return found


def payload_of(data):
    ((_, payload),) = messages(data)
    return payload


def pulse_of(cir):
    """The 16 taps round the first path."""
    values = cir.values()[2 * (cir.first_path // SUBTAPS - 8) :][:32]
    return tuple(map(complex, values[::2], values[1::2]))


def pulses(ranging):
    return [pulse_of(each.cir) if each.cir else () for each in ranging.measurements]


@pytest.mark.parametrize("size", [2, 8])
def test_a_measurement_is_read_from_a_payload(size):
    heard = [wire.Heard(2 ** (8 * size) - 2, 123), wire.Heard(2), wire.Heard(3, -7)]
    payload = payload_of(wire.range_data(0, heard, long_addresses=size == 8))
    read = [Measurement(payload, at=25 + 31 * k, address_size=size) for k in range(3)]
    assert [(m.address, m.status, m.distance, m.cir) for m in read] == [
        (heard[0].address, 0, 1230, None),
        (2, 0x21, None, None),
        (3, 0x1B, -70, None),
    ]
    assert all(isinstance(each, Measurement) for each in Round(payload).measurements)


def test_cirs_vote_on_their_layout():
    good, early = (Cir(wire.tap_bytes(wire.pulse(lead=lead)), 2, 8 * SUBTAPS) for lead in (8, 1))
    check = LayoutCheck()
    assert [check.accepts(cir) for cir in (good, good, early, early)] == [True, True, True, False]
    assert not LayoutCheck().accepts(Cir(good.data, 2, None))
    assert (peak([3, -9, 4]), peak([])) == (9, 0)


def test_diagnostics_give_a_round_its_cirs():
    reports = [*wire.qorvo_sent(wire.POLL), *map(wire.qorvo_frame, HEARD)]
    report = Diagnostics(payload_of(wire.diagnostics(7, reports)))
    assert (report.handle, report.sequence, report.numbered) == (HANDLE, 7, True)
    assert [(f.message, f.sender, bool(f.cir)) for f in report.frames[:2]] == [(1, 1, True), (1, None, False)]
    ranging = Round(payload_of(wire.range_data(7, HEARD)))
    report.attach(ranging, LayoutCheck())
    assert pulses(ranging) == [each.taps for each in HEARD]
    with pytest.raises(uci.Implausible, match="cannot be matched"):
        report.attach(Round(payload_of(wire.range_data(7, [wire.Heard(9, 100)]))), LayoutCheck())
    with pytest.raises(uci.Implausible, match="does not fit"):
        Diagnostics(payload_of(wire.diagnostics(7, reports))[:-1])


@pytest.mark.parametrize("old", [False, True])
def test_logs_give_a_round_its_cirs(old):
    logs = [nxp.Log(*each) for each in messages(wire.nxp_logs(7, HEARD, old=old, whole=True, receivers=2))]
    first, last = logs[0], logs[-1]
    assert (first.handle, first.slot, len(first.taps), first.frames) == (HANDLE, None if old else 2, 2048, {})
    assert (last.sequence, last.taps, sorted(last.frames)) == (None if old else 7, b"", [2, 3, 4, 5])
    assert last.frames[4] == wire.nxp_frame(HEARD[2], 4, 91 if old else 100)
    assert nxp.decoded_slots(last.frames) == [2, 4, 5]
    ranging = Round(payload_of(wire.range_data(7, HEARD)))
    nxp.attach(ranging, logs, frame_check=LayoutCheck(), whole_check=LayoutCheck())
    assert pulses(ranging) == [each.taps for each in HEARD]
    assert [each.cir.count for each in ranging.successes()] == [512] * 3
    with pytest.raises(uci.Implausible, match="cut short"):
        nxp.Log(last.kind, b"\0")


def test_the_checks_keep_their_votes_from_round_to_round():
    def attach(heard, check):
        logs = [nxp.Log(*each) for each in messages(wire.nxp_logs(7, heard))]
        nxp.attach(Round(payload_of(wire.range_data(7, heard))), logs, check, LayoutCheck())

    early, check = [wire.Heard(1, 100, wire.pulse(lead=1))], LayoutCheck()
    attach(HEARD, check)
    attach(early, check)
    with pytest.raises(uci.Implausible, match="does not begin at its first path"):
        attach(early, LayoutCheck())


@pytest.mark.parametrize("reports_lead", [False, True])
@pytest.mark.parametrize("dialect", ["qorvo", "android", "nxp", "nxp-old-whole"])
def test_a_pairing_takes_rounds_and_reports_as_objects(dialect, reports_lead):
    rounds, given, passed = wire.some_rounds(), [], []
    pairing = Pairing(on_round=passed.append, on_problem=pytest.fail)
    for kind, payload in messages(b"".join(wire.stream(rounds, dialect, reports_lead))):
        if kind == uci.SESSION_STATE:
            pairing.start_session()
        elif kind == uci.RANGE_DATA:
            given.append(Round(payload))
            pairing.add_round(given[-1])
        else:
            pairing.add_report(nxp.Log(kind, payload) if "nxp" in dialect else Diagnostics(payload))
    pairing.idle()
    assert passed == given
    assert list(map(pulses, passed)) == [[each.taps for each in heard] for heard in rounds]


def test_a_pairing_names_a_report_that_has_no_round():
    passed, problems = [], []
    pairing = Pairing(passed.append, problems.append)
    pairing.add_round(Round(payload_of(wire.range_data(0, HEARD))))
    pairing.add_report(Diagnostics(payload_of(wire.qorvo_diagnostics(9, HEARD))))
    pairing.add_round(Round(payload_of(wire.range_data(1, HEARD))))
    pairing.close()
    assert ([each.sequence for each in passed], problems) == ([0, 1], [NO_ROUND])


def test_a_programs_viper_code_runs_on_cpython():
    @micropython.viper
    def total(a, b, c):
        return ptr8(a)[0] + ptr16(b)[0] + ptr32(c)[0] + const(8)

    assert total(bytearray([1]), array("H", [2]), array("i", [4])) == 15 and KERNELS[-1] is total


def test_a_fix_becomes_a_row_of_text():
    fix = array("i", [0] * layout.FIX_LOS + [1000, 25])
    assert header(["A", "B"]) == "t,x,y,vx,vy,sigma_x,sigma_y,rho,status,los_A,los_B"
    assert row(5, fix, (0, 0)) == "0.005,,,,,,,,acquiring,1.000,0.025"
    fix[: layout.FIX_RHO + 1] = array("i", [layout.TRACKING, 1500, 250, -30, 0, 80, 90, -500])
    line = "5000000.001,11.500,-0.750,-0.030,0.000,0.080,0.090,-0.500,tracking,1.000,0.025"
    assert row(5_000_000_001, fix, (10, -1)) == line


def test_none_of_this_is_in_the_firmware():
    python = bundle._parted().python
    assert "class Matcher" in python["uwbcore.uci.pairing"]
    assert not python.keys() & {"uwbcore.viper", "uwbcore.uci.adapters"}
    names = (
        r"if ON_HOST|adapters|address_size:|(class|def) (LayoutCheck|Log|Diagnostics|Pairing|header|row)\b"
    )
    assert [module for module, text in python.items() if re.search(names, text)] == []
