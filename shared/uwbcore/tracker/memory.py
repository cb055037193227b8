"""The map of the tracker's one array of 32-bit words. docs/numbers.md explains the formats.

Lengths are mm, variances mm^2 and times ms unless a comment says otherwise. Qn has n fraction bits.
"""

from uwbcore.layout import MAX_ANCHORS, MAX_TAPS

ONE = 1 << 15  # a probability of 1
NEVER = 60_000  # ages stop here
YOUNG = 1000  # for so long a cold start is not trusted
IMPOSSIBLE = 1 << 20  # a cost
SATURATED = 1 << 24  # the variance of a velocity or a bias stops growing here
MAX_VARIANCE = 1 << 26  # of any state
OFFSET_BITS = 3  # the offset counts in eighths of a millimetre
SCALE_BITS = 17  # the scale in units of 2^-17
OUTWARD_BITS = 11  # fraction bits of a particle's outward vector
LN_ONE = 2662  # ln 32768 in Q8: what `ln` adds for a probability
LN_Q8 = 1420  # ln 256 in Q8: what `ln` adds for an argument in Q8

MAX_PARTICLES = 32
MAX_COMPONENTS = 6
MAX_PARTNERS = 4  # links whose circles are crossed with the record's
COLD_SEEDS = 4
RIVALS = 2
THRESHOLD = 4 << 8  # gamma^2
STRONG = 10 << 8  # u^2 that noise hardly ever reaches
ONSET_LEAD = 300  # by which the onset precedes the first echo
PULSE_WORDS = 257
PULSE_SHIFT = 14  # the template has a sample each 2^14 micrometres
FIT_REACH = 800_000  # micrometres either side of a peak, over which the template is fitted
PAD = 24  # taps either side of the search window
WINDOW_TAPS = 152  # the longest window with its padding

# How a child explains the record.
CLEAR = 0  # a component is the LOS
HOLD = 1  # a component is the first echo, where the onset is expected
JUMP = 2  # the first strong component is an echo at a new bias
MISS = 3  # the record is an outlier


class _Words:
    """Hands out consecutive indices."""

    def __init__(self) -> None:
        self.size = 0

    def __call__(self, count: int = 1) -> int:
        self.size += count
        return self.size - count


# The state of a particle's Kalman filter, in the order of its mean and its covariance. A range is
# |p - (1 + s) a_j| + c + o_j + b_j, so p is in the radios' millimetres: (1 + s) times the true position.
_state = _Words()
X = _state()  # from the site's origin
Y = _state()
VX = _state()  # mm/s
VY = _state()
OFFSET = _state()  # c
SCALE = _state()  # s
BIAS = _state.size  # b of the first link. The other links' follow, and then z and vz if they are tracked
MAX_STATES = BIAS + MAX_ANCHORS + 2

# A link: what all particles share about one anchor. The first four words come from the site.
_word = _Words()
L_X = _word()  # from the site's origin
L_Y = _word()
L_Z = _word()  # from the site's `height`
L_OFFSET = _word()  # subtracted from its ranges
ANCHOR_WORDS = _word.size
L_AGE = _word()
L_GAP = _word()  # between its last two records
L_RANGE = _word()  # of the last first path, in true millimetres
L_LEVEL = _word()  # Q8: and its ln u^2
L_NOISE = _word()  # variance of its ranges beyond the profile's
L_STEADY = _word()  # Q12: its own offset o, which is the part of its bias that lasts
L_FADE = _word()  # Q16: variance of its LOS's ln u^2
L_DOUBT = _word()  # for how long the best particle has not explained it
L_EARLY = _word()  # records in a row that came before the predicted range
L_ONSET = _word()  # Q4: the bias b of its multipath
L_RATE = _word()  # Q4: b's change in a second
L_ONSET_VAR = _word()
L_CROSS_VAR = _word()
L_RATE_VAR = _word()
L_SCATTER = _word()  # variance of the first echo round the onset
L_SEEN = _word()  # echoes that have confirmed the onset
L_MISSED = _word()
L_DNR = _word()  # Q8: omega^2
L_FALL = _word()  # Q4
L_RISE = _word()  # Q4
L_REPORTED = _word()  # its last range
L_FORMER = _word()  # and the last one that differed from it
L_REPEATS = _word()
L_MOVERS = _word()  # mask of the links whose range has changed in this lap
L_MOVED = _word()  # how many they are
L_LAPS = _word()  # since its range last changed; a lap ends when most other links' ranges have
LINK_WORDS = _word.size

# A component of the CIR. A bare range has no power.
_word = _Words()
C_DISTANCE = _word()
C_POWER = _word()  # Q8: u^2
C_LEVEL = _word()  # Q8: ln u^2
C_VARIANCE = _word()  # of its distance
C_COST = _word()  # Q8: of all candidates' amplitudes, if this one is the first true path
COMPONENT_WORDS = _word.size

# A particle: one association history, with a Gaussian over the state. Masks have a bit for each link.
_word = _Words()
P_COST = _word()  # Q8: negative log-weight
P_LINEAGE = _word()  # the seed that it stems from
P_BLOCKED = _word()  # mask: no LOS
P_JUMPED = _word()  # mask: blocked, with a bias of its own instead of the link's onset
P_ODD = _word()  # mask: the link's last record was left unexplained
P_CLEARED = _word()  # mask: the link came back into sight with its last record
P_RANGE = _word()  # to the record's anchor, with the offset
P_GZ = _word()  # Q14: that range's gradient along z
P_OUTWARD = _word(2)  # g, along x and y: see outward.py
P_MEAN = _word(MAX_STATES)  # Q4
P_COV = _word.size  # the lower triangle by rows, as long as the site needs. LEVELS and SHARED follow

# A child: a particle with one explanation, before its Kalman update.
_word = _Words()
K_COST = _word()  # Q8
K_RANK = _word()  # Q8: the cost by which it is picked
K_PARENT = _word()  # address
K_KIND = _word()
K_COMPONENT = _word()  # address
K_ERROR = _word()  # the innovation
K_VARIANCE = _word()  # and its variance
CHILD_WORDS = _word.size

# A seed: a position that two ranges allow.
_word = _Words()
S_COST = _word()  # Q8
S_X = _word()
S_Y = _word()
S_AGREEING = _word()  # mask
SEED_WORDS = _word.size

# The array itself. Thumb code reaches its first 32 words in one instruction, so the busiest come first.
_word = _Words()
STATES = _word()  # in the Kalman filter of this site
LEVELS = _word()  # where a particle has the ln u^2 (Q8) of each link's LOS
SHARED = _word()  # and where each state's covariance with P_RANGE
STRIDE = _word()  # words of a particle
BANK = _word()  # address of the particles; the first explained the last record best
BANK_END = _word()
SPARE_BANK = _word()
CHILDREN_END = _word()
FRESH = _word()  # mask of the links that still answer
Z = _word()  # the index of the state z, which vz follows; 0 if the height is not tracked

# The record in hand.
ANCHOR = _word()
LINK = _word()  # address
DT = _word()
INTERVAL = _word()  # its link's gap, as far as the models of a link hold
STEP = _word()  # micrometres
TAPS = _word()
PARTS = _word()  # numbers in a tap: 1 or 2
RANGED = _word()  # 1 if it has a range
RANGE = _word()  # the chip's own, less the offset
START = _word()  # of tap 0, less the offset

# The CEDA's.
GAIN = _word()  # taps are shifted left by this and right by 4, which leaves 12 bits
PEAK = _word()  # of the pairs
NOISE = _word()  # power
UNIT = _word()  # power of the highest tap of a path with u = 1
WINDOW = _word()  # the first tap that is searched
WINDOW_END = _word()  # behind the last, as an index of the residual
FIT_RE = _word()  # the last fit's amplitude
FIT_IM = _word()
COMPONENTS_END = _word()

# The filter's.
FIRST = _word()  # address of the first strong component
CANDIDATES = _word()  # address of the first component that may be the first true path
CANDIDATES_END = _word()
BEST = _word()  # address of the best child
SEEDS_END = _word()
TIME = _word()  # of the last record
LINEAGES = _word()
AGE = _word()  # since the last cold start
TURNED = _word()  # time since the outward vectors were last turned
RESTARTS = _word()  # records on which the cold start is still made again
FOUND = _word()  # 1 once a position has been reported
RECENT = _word()  # mask of the links that have answered since the last silence
FROZEN = _word()  # mask
CROSSED = _word()  # mask of two links: the track has touched their line while no other was clear
SHIFT = _word()  # Q8: of our first path behind the chip's
COMPARED = _word()  # records from which that was learnt
BIAS_VAR = _word()  # of a clear link
PACE = _word(2)  # Q12: ln of the horizontal and vertical accelerations over the site's
TREND = _word(3)  # Q8: where the corrections of the velocity have pointed
PULL = _word()  # Q4: the mean square of the velocity's gain, per standard deviation of an innovation
KNOWN_OFFSET = _word()  # Q4. A new particle inherits this word and the next five
KNOWN_SCALE = _word()  # Q4
KNOWN_OFFSET_VAR = _word()
KNOWN_CROSS_VAR = _word()
KNOWN_SCALE_VAR = _word()
KNOWN_Z = _word()
F_GAIN = _word()  # Q14 s: the prediction along an axis is x += gain v, v -= fade v
F_FADE = _word()  # Q14
Q_XX = _word()  # and its noise
Q_XV = _word()
Q_VV = _word()
TRANSITIONS = _word(6)  # Q8: costs of CLEAR, HOLD and JUMP for a clear link, then for a blocked one
FOLLOWING = _word()  # Q8: cost of CLEAR for a blocked link, when another has just cleared
COMPONENTS = _word(MAX_COMPONENTS * COMPONENT_WORDS)
GAINS = _word(MAX_STATES)
SEEDS = _word(2 * MAX_PARTNERS * SEED_WORDS)
WEIGHTS = _word(MAX_PARTICLES + RIVALS)  # Q15

# A site's config is these words. Only those from SIGNED on may be negative.
CONFIG = _word.size
ANCHORS = _word()
PARTICLES = _word()
ACCEL = _word()  # mm/s^2
VERTICAL_ACCEL = _word()  # 0 if the height is not tracked
START_OFFSET_SIGMA = _word()  # in the state's unit
OUTSIDE = _word()  # distance from the origin beyond which the tag is outside the anchors
CHIP = _word()  # 1: paths are timed by their leading edge
RANGE_VAR = _word()
DYNAMIC_RANGE = _word()  # the strongest tap's power over the least noise that is believed
PULSE_EDGE = _word()  # micrometres from the half height to the peak
PULSE_WIDTH = _word()  # micrometres: the integral of its square
TIMING_VAR = _word()  # of the distance of a path with u = 1
# The priors. `uwbtrack.engines.model.Priors` says what each means.
BLOCK = _word()  # Q15
UNBLOCK = _word()  # Q15
TOGETHER = _word()  # Q15
REJUMP = _word()  # Q15
SMOOTH = _word()  # Q15
JUMP_MEAN = _word()
JUMP_VAR = _word()
JUMP_WALK = _word()  # variance in a second
JUMP_SCATTER = _word()  # variance
MIN_BIAS = _word()
LATE_COST = _word()  # Q8
EARLY_COST = _word()  # Q8
OUTLIER = _word()  # Q8
FIRST_POWER = _word()  # Q8
FADE_VAR = _word()  # Q16
FADE_GAIN = _word()  # Q8
FADE_LIMIT = _word()  # Q8
NOISE_START = _word()  # variance
NOISE_RATE = _word()  # Q15
ONSET_WALK = _word()  # variance in a second
ONSET_DRIFT = _word()  # variance
ONSET_SWEEP = _word()  # Q15
ONSET_TURN = _word()  # Q8
SHARP = _word()  # variance
SHADOW_GROWTH = _word()  # Q8
MIN_SCATTER = _word()  # variance
SCATTER_RATE = _word()  # Q15
PATIENCE = _word()
CHALLENGE_COST = _word()  # Q8
SEED_VAR = _word()
SHADOW_SPREAD = _word()  # Q8
OFFSET_SIGMA = _word()  # in the state's unit, as is the next word
SCALE_SIGMA = _word()
OFFSET_WALK = _word()  # variance in a second
MIN_BIAS_VAR = _word()
JUMP_GROWTH = _word()  # Q15
ACCEL_RATE = _word()  # Q15
SIGNED = _word.size
START_PACE = _word()  # Q12
HEIGHT = _word()  # the site's
PULSE_PEAK = _word()  # from a path's distance to its peak
START_AREA = _word(4)  # x_min, y_min, x_max, y_max
PULSE = _word(PULSE_WORDS)  # Q12, with the peak in the middle
LINKS = _word(MAX_ANCHORS * LINK_WORDS)  # the config has only ANCHOR_WORDS of each

# The rest of the fixed words are scratch, which three steps use in turn: the CIR's pairs of taps,
PAIRS = _word.size
# the residual, whose POWER lies clear of the pairs,
RE = PAIRS
IM = RE + WINDOW_TAPS
POWER = PAIRS + MAX_TAPS
# and the children.
CHILDREN = PAIRS
FIXED_WORDS = max(POWER + WINDOW_TAPS, CHILDREN + (MAX_PARTICLES + RIVALS) * (MISS + 1) * CHILD_WORDS)
# The two banks of particles follow, whose size depends on the site.
