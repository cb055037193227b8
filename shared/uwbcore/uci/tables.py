"""The words in which a round and its reports are held, so that decoding allocates nothing."""

NOTHING = -(1 << 29)  # in place of a distance, a first path, a sender or a report's number

# A CIR, wherever one is described. Its taps are signed little-endian I, Q pairs among a report's bytes.
CIR_TAPS = 0  # how many; 0 without a CIR
CIR_AT = 1
CIR_WIDTH = 2  # bytes of an I or a Q
CIR_PATH = 3  # the chip's first path, in 64ths of a tap from tap 0
CIR_GUESSED = 4  # CIR_PATH rests on a reading of the bytes that the signal must bear out
CIR_WORDS = 5

# A round
ROUND_ROOM = 0  # for measurements
ROUND_COUNT = 1  # of measurements
ROUND_SUCCESSES = 2  # how many of them have a distance
ROUND_SESSION = 3  # `session_key` of the handle
ROUND_HANDLE = 4  # two words of 16 bits
ROUND_SEQUENCE = 6  # modulo 2**24
ROUND_INTERVAL = 7  # ms
MEASUREMENTS = 8

# A measurement. It starts with its CIR.
ADDRESS = CIR_WORDS  # four words of 16 bits; a short address has only the first
STATUS = ADDRESS + 4
DISTANCE = STATUS + 1  # mm
SLOT = DISTANCE + 1  # of the peer's frame in NXP's logs
MEASUREMENT_WORDS = SLOT + 1

# A report that waits for its round: Qorvo's diagnostics, or one of NXP's logs
REPORT_KIND = 0
REPORT_SESSION = 1
REPORT_SEQUENCE = 2
REPORT_AT = 3
REPORT_SIZE = 4
REPORT_WORDS = 5

# The work space of the kernels that give a round its CIRs. What follows WORK is each vendor's own.
WORK_WORDS = 0  # its length
WINDOW_VOTES = 1  # for the layout of short CIRs; see `taps.accepts`
WHOLE_VOTES = 2  # and for that of NXP's CIR logs
WORK = 3
