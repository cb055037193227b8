"""Why a message or a CIR is refused. Kernels return these numbers, and REASONS puts them into words."""

NONE = 0
RANGES_CUT_SHORT = 1
NOT_TWO_WAY = 2
RANGES_MISFIT = 3
DIAGNOSTICS_MISFIT = 4
TAP_SIZE = 5
CIRS_UNMATCHED = 6
NO_FIRST_PATH = 7
LOG_CUT_SHORT = 8
FRAME_SIZE = 9
NO_PAIRS = 10
RUN_TOGETHER = 11
NO_FRAME_LOG = 12
CIR_LOGS_UNMATCHED = 13
CIR_LOG_MISPLACED = 14
FRAME_MISPLACED = 15
FRAMES_UNMATCHED = 16
NO_ROUND = 17
LOST_BYTES = 18
INCOMPLETE = 19
NO_ROOM = 20

REASONS = (
    "",
    "a range notification is cut short",
    "a range notification is not from two-way ranging",
    "a range notification does not fit its layout",
    "a diagnostics notification does not fit its layout",
    "a CIR's taps are not of 4, 6 or 8 bytes",
    "the CIRs of a round cannot be matched to its anchors",
    "a CIR's window does not hold its first path, so it has no distance axis",
    "an NXP log is cut short",
    "an NXP frame log does not hold records of 91 or 100 bytes",
    "an NXP CIR log does not hold 16-bit I, Q pairs",
    "NXP's logs of two rounds have run together",
    "an NXP CIR log has no frame log to give its first path",
    "NXP's CIR logs cannot be matched to the frames of their round",
    "an NXP CIR log's signal does not begin at its first path",
    "an NXP frame log's signal does not begin at its first path",
    "the frames of an NXP log cannot be matched to the round's anchors",
    "a CIR report belongs to neither the round before it nor the one after it",
    "bytes that form no UCI packet: some were lost or damaged",
    "a round's CIRs are incomplete: the board had more to send than its link carries, or lost bytes",
    "a round holds more measurements or taps than there is room for",
)
