"""NXP's logs, in both generations: 16 taps round each frame's first path, and whole CIRs.

No capture confirms these layouts, so their CIRs must pass `taps.accepts`.
"""

from uwbcore.integer import ON_HOST, ReadOnlyBytes, Words, kernel
from uwbcore.uci import faults
from uwbcore.uci import messages as uci
from uwbcore.uci import tables as t
from uwbcore.uci.fields import u16
from uwbcore.uci.header import is_cir_log, is_frame_log
from uwbcore.uci.range_data import measurement, succeeded
from uwbcore.uci.taps import SUBTAPS, accepts, describe

FRAME_TAPS = 16
SEQUENCE_AT = 4  # in a newer frame log; that it is the round's number is likely, no more
SLOTS = 64

_OLD_FRAME, _OLD_TAPS_AT = 91, 27  # the size of a frame's record, and where its taps are
_NEW_FRAME, _NEW_TAPS_AT = 100, 29
_FIRST_PATH_AT = 3
_FIRST_PATH_TAP = 8
_FIRST_RESPONSE_SLOT = 2  # after the control message and the poll

# The work space has four words for each slot. Each is a place, or -1.
_FRAME = t.WORK  # the record of the slot's frame
_WINDOW = _FRAME + SLOTS  # that record's taps
_IN_LOG = _WINDOW + SLOTS  # the slot's record in the log in hand
_WHOLE = _IN_LOG + SLOTS  # the slot's CIR log, among the reports' words
WORK_WORDS = _WHOLE + SLOTS


def _records_at(kind: int) -> int:
    return 12 if kind == uci.NXP_FRAME_LOG else 5


def _record_count(kind: int, data: ReadOnlyBytes, start: int) -> int:
    return data[start + (9 if kind == uci.NXP_FRAME_LOG else 4)]


def _record_size(kind: int, data: ReadOnlyBytes, start: int, size: int) -> int:
    return (
        _OLD_FRAME
        if size - _records_at(kind) == _record_count(kind, data, start) * _OLD_FRAME
        else _NEW_FRAME
    )


def _taps_at(kind: int) -> int:
    return 8 if kind == uci.NXP_CIR_LOG else 4


def _is_decoded(data: ReadOnlyBytes, record: int) -> bool:
    """Decode status 5 says that no data came, and a ranging frame has none."""
    return 4 <= data[record + 1] <= 5


def _has_decoded(data: ReadOnlyBytes, work: Words, slot: int) -> bool:
    return slot < SLOTS and work[_FRAME + slot] >= 0 and _is_decoded(data, work[_FRAME + slot])


@kernel
def check(kind: int, data: ReadOnlyBytes, start: int, size: int) -> int:
    """Whether a log fits its layout, as one of `faults`."""
    if size < _records_at(kind):
        return faults.LOG_CUT_SHORT
    if is_frame_log(kind):
        records = _record_count(kind, data, start) * _record_size(kind, data, start, size)
        return faults.NONE if _records_at(kind) + records == size else faults.FRAME_SIZE
    taps = size - _taps_at(kind)
    if taps < 4 * FRAME_TAPS or taps % 4 or (kind == uci.NXP_CIR_LOG and taps != 4 * u16(data, start + 6)):
        return faults.NO_PAIRS
    return faults.NONE


@kernel
def note_decoded(kind: int, data: ReadOnlyBytes, start: int, size: int, marks: Words, mark: int) -> int:
    """Put `mark` on each slot whose frame a frame log has decoded. Returns how many did not have it yet."""
    count = 0
    for at in range(start + _records_at(kind), start + size, _record_size(kind, data, start, size)):
        if _is_decoded(data, at) and marks[data[at] % SLOTS] != mark:
            marks[data[at] % SLOTS] = mark
            count += 1
    return count


@kernel
def match(ranging: Words, data: ReadOnlyBytes, reports: Words, end: int, work: Words) -> int:
    """Give each measurement the longest CIR of its peer that passes the checks. `reports` go up to `end`."""
    for k in range(_FRAME, WORK_WORDS):
        work[k] = -1
    cir_logs = 0
    for report in range(0, end, t.REPORT_WORDS):
        if is_cir_log(reports[report + t.REPORT_KIND]):
            cir_logs += 1
        elif not _list_frames(data, reports, report, work):
            return faults.RUN_TOGETHER
    if not ranging[t.ROUND_SUCCESSES]:
        return faults.NONE
    frames, decoded = 0, 0
    for slot in range(SLOTS):
        if work[_FRAME + slot] >= 0:
            frames += 1
            decoded += _is_decoded(data, work[_FRAME + slot])
    if not frames:
        return faults.NO_FRAME_LOG if cir_logs else faults.NONE
    if not _find_slots(ranging, data, work, frames, decoded):
        return faults.FRAMES_UNMATCHED

    fault = (
        faults.NONE if _list_whole(data, reports, end, work, frames, decoded) else faults.CIR_LOGS_UNMATCHED
    )
    for index in range(ranging[t.ROUND_COUNT]):
        if not succeeded(ranging, index):
            continue
        m = measurement(index)
        slot = ranging[m + t.SLOT]
        path, report = u16(data, work[_FRAME + slot] + _FIRST_PATH_AT), work[_WHOLE + slot]
        if report >= 0:
            skip = _taps_at(reports[report + t.REPORT_KIND])
            taps = (reports[report + t.REPORT_SIZE] - skip) // 4
            describe(ranging, m, taps, reports[report + t.REPORT_AT] + skip, 2, path)
            if accepts(data, ranging, m, work, t.WHOLE_VOTES):
                continue
            fault = faults.CIR_LOG_MISPLACED
        describe(ranging, m, FRAME_TAPS, work[_WINDOW + slot], 2, _FIRST_PATH_TAP * SUBTAPS + path % SUBTAPS)
        if not accepts(data, ranging, m, work, t.WINDOW_VOTES):
            ranging[m + t.CIR_TAPS], fault = 0, faults.FRAME_MISPLACED
    return fault


def _list_frames(data: ReadOnlyBytes, reports: Words, report: int, work: Words) -> bool:
    """Add a frame log's records: of several receivers, the first that decoded the frame.

    False if an earlier log has the same slot and receiver.
    """
    kind, start = reports[report + t.REPORT_KIND], reports[report + t.REPORT_AT]
    size = _record_size(kind, data, start, reports[report + t.REPORT_SIZE])
    first, end = start + _records_at(kind), start + reports[report + t.REPORT_SIZE]
    for at in range(first, end, size):
        slot = data[at] % SLOTS
        if work[_IN_LOG + slot] < first or not _is_decoded(data, work[_IN_LOG + slot]):
            work[_IN_LOG + slot] = at
    for at in range(first, end, size):
        slot = data[at] % SLOTS
        earlier = work[_FRAME + slot]
        if work[_IN_LOG + slot] != at:
            continue
        if earlier >= 0 and data[earlier] == data[at]:
            return False
        if earlier < 0 or _is_decoded(data, at):
            work[_FRAME + slot] = at
            work[_WINDOW + slot] = at + (_OLD_TAPS_AT if size == _OLD_FRAME else _NEW_TAPS_AT)
    return True


def _find_slots(ranging: Words, data: ReadOnlyBytes, work: Words, frames: int, decoded: int) -> bool:
    """Give each successful measurement the slot of its peer's frame. Peers answer in their listed order."""
    count, first, last = ranging[t.ROUND_COUNT], 0, SLOTS - 1
    while work[_FRAME + first] < 0:
        first += 1
    while work[_FRAME + last] < 0:
        last -= 1
    if not frames == count == last - first + 1:
        first = _FIRST_RESPONSE_SLOT
    counted = decoded > 0 and (count == 1 or decoded == ranging[t.ROUND_SUCCESSES])
    slot = -1
    for index in range(count):
        if succeeded(ranging, index):
            slot = slot + 1 if counted else first + index
            while counted and not _has_decoded(data, work, slot):
                slot += 1
            if not _has_decoded(data, work, slot):
                return False
            ranging[measurement(index) + t.SLOT] = slot
    return True


def _list_whole(
    data: ReadOnlyBytes, reports: Words, end: int, work: Words, frames: int, decoded: int
) -> bool:
    """Note each slot's CIR log. The older ones go by their order: False if that leaves a doubt."""
    kind = uci.NXP_OLD_CIR0_LOG if _count(reports, end, uci.NXP_OLD_CIR0_LOG) else uci.NXP_OLD_CIR1_LOG
    old = _count(reports, end, kind)
    if old and old != decoded and old != frames:
        return False
    slot = -1
    for report in range(0, end, t.REPORT_WORDS):
        if reports[report + t.REPORT_KIND] != (kind if old else uci.NXP_CIR_LOG):
            continue
        slot = slot + 1 if old else data[reports[report + t.REPORT_AT] + 4] % SLOTS
        while old and (work[_FRAME + slot] < 0 or (old == decoded and not _has_decoded(data, work, slot))):
            slot += 1
        if work[_WHOLE + slot] < 0:
            work[_WHOLE + slot] = report
    return True


def _count(reports: Words, end: int, kind: int) -> int:
    count = 0
    for report in range(0, end, t.REPORT_WORDS):
        count += reports[report + t.REPORT_KIND] == kind
    return count


if ON_HOST:
    from array import array

    from uwbcore.uci.adapters import Tabled, require, work_space
    from uwbcore.uci.cir import LayoutCheck
    from uwbcore.uci.ranging import Round

    class Log:
        """A frame log or a CIR log as an object. Raises Implausible for one that does not fit the layout.

        Attributes:
            frames: A frame log's records by slot: of several receivers, the first that decoded the frame.
            taps: A CIR log's bytes.
            slot: A CIR log's slot; the older generation does not say.
        """

        numbered = False  # that `sequence` is the round's is likely, no more

        def __init__(self, kind: int, payload: "uci.Bytes") -> None:
            require(check(kind, payload, 0, len(payload)))
            self.kind, self.payload, self.handle = kind, bytes(payload), bytes(payload[:4])
            self.sequence = (uci.u24(payload, SEQUENCE_AT) or None) if kind == uci.NXP_FRAME_LOG else None
            self.slot = payload[4] % SLOTS if kind == uci.NXP_CIR_LOG else None
            self.taps = b"" if is_frame_log(kind) else payload[_taps_at(kind) :]
            self.frames: dict[int, uci.Bytes] = {}
            if is_frame_log(kind):
                work, size = array("i", [-1] * WORK_WORDS), _record_size(kind, payload, 0, len(payload))
                _list_frames(payload, _rows([self]), 0, work)
                places = enumerate(work[_FRAME:_WINDOW])
                self.frames = {slot: payload[at : at + size] for slot, at in places if at >= 0}

    def attach(ranging: Round, logs: list[Log], frame_check: LayoutCheck, whole_check: LayoutCheck) -> None:
        """`match` for objects. Raises Implausible if it refuses a CIR; the others are attached even so."""
        table, data, rows = Tabled(ranging), b"".join(log.payload for log in logs), _rows(logs)
        work = work_space(WORK_WORDS)
        work[t.WINDOW_VOTES], work[t.WHOLE_VOTES] = frame_check.votes, whole_check.votes
        fault = match(table.words, data, rows, len(rows), work)
        frame_check.votes, whole_check.votes = work[t.WINDOW_VOTES], work[t.WHOLE_VOTES]
        table.with_cirs(data)
        require(fault)

    def decoded_slots(frames: "dict[int, uci.Bytes]") -> list[int]:
        """The slots whose frame was received whole, in order."""
        return sorted(slot for slot in frames if _is_decoded(frames[slot], 0))

    def _rows(logs: list[Log]) -> Words:
        """The words of logs whose payloads lie end to end."""
        rows, at = array("i", [0] * (len(logs) * t.REPORT_WORDS)), 0
        for index, log in enumerate(logs):
            row = index * t.REPORT_WORDS
            rows[row + t.REPORT_KIND], rows[row + t.REPORT_AT] = log.kind, at
            rows[row + t.REPORT_SIZE] = len(log.payload)
            at += len(log.payload)
        return rows
