"""What goes into `Tracker` and what comes out: word indices, units and limits.

Every word is signed and smaller than 2**30 in size, so that MicroPython handles it without allocating.
"""

MAX_ANCHORS = 16
MAX_TAPS = 1016
MIN_TAPS = 16
MAX_CONFIG_WORDS = 512
MAX_DISTANCE_MM = 1_000_000  # the core clamps `range` and `start` to plus or minus this
MIN_STEP_UM = 100_000
MAX_STEP_UM = 600_000
TIME_MASK = 0x3FFFFFFF

# Tracker.record
REC_TIME = 0  # ms, any origin, modulo TIME_MASK + 1
REC_ANCHOR = 1  # index in the site
REC_FLAGS = 2
REC_RANGE = 3  # mm, before the site's range offset
REC_START = 4  # mm, the distance of tap 0, before the site's range offset
REC_STEP = 5  # micrometres from tap to tap
REC_TAPS = 6  # number of taps; 0 without a CIR
REC_WORDS = 7

HAS_RANGE = 1
COMPLEX = 2  # Tracker.taps holds int16 I, Q pairs; otherwise one magnitude (0..32767) a tap

# Tracker.fix
FIX_STATUS = 0
FIX_X = 1  # mm from the site's origin
FIX_Y = 2
FIX_VX = 3  # mm/s
FIX_VY = 4
FIX_SIGMA_X = 5  # mm
FIX_SIGMA_Y = 6
FIX_RHO = 7  # thousandths
FIX_Z = 8  # mm, in the site's own frame. These three are 0 unless the height is tracked
FIX_VZ = 9
FIX_SIGMA_Z = 10
FIX_OFFSET = 11  # mm: what has been learnt. A range in sight is (1 + scale) * distance + offset
FIX_OFFSET_SIGMA = 12
FIX_SCALE = 13  # millionths
FIX_SCALE_SIGMA = 14
FIX_ACCEL = 15  # mm/s^2
FIX_FROZEN = 16  # a bit for each anchor that is left out because its range stands still
FIX_LOS = 17  # thousandths, one word for each anchor
FIX_NAMES = (
    "status",
    "x",
    "y",
    "vx",
    "vy",
    "sigma_x",
    "sigma_y",
    "rho",
    "z",
    "vz",
    "sigma_z",
    "offset",
    "offset_sigma",
    "scale",
    "scale_sigma",
    "accel",
    "frozen",
)

ACQUIRING = 0
TRACKING = 1
OBSTRUCTED = 2
LOST = 3
