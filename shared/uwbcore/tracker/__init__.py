"""The integer tracker: a record in, a fix out, and nothing allocated in between.

`update.step` lists the passes in order. Each has a twin of the same name in `uwbtrack.engines.reference`.
"""

from array import array

from uwbcore import layout
from uwbcore.tracker import memory as at
from uwbcore.tracker.update import step

_MAX_SETTING = 1 << 23
_MAX_COORDINATE = 1 << 18  # mm, of an anchor or its offset
_DIVISORS = (at.OUTSIDE, at.DYNAMIC_RANGE, at.JUMP_MEAN, at.FADE_VAR, at.NOISE_START)
_SQUARED = (at.START_OFFSET_SIGMA, at.OFFSET_SIGMA, at.SCALE_SIGMA)
_NEW_LINK = (
    (at.L_AGE, at.NEVER),
    (at.L_GAP, at.NEVER),
    (at.L_FADE, 1 << 16),
    (at.L_SCATTER, 200 * 200),
    (at.L_DNR, 40 << 8),
    (at.L_FALL, 6000 << 4),
    (at.L_RISE, 500 << 4),
)


def _zeros(code: str, count: int) -> "array[int]":
    # A range has a length, so MicroPython allocates the array once and needs no second buffer.
    words = array(code, range(count))
    for k in range(count):
        words[k] = 0
    return words


def _sizes(config: "array[int]") -> "tuple[int, int]":
    """The numbers of anchors and particles in `config`, once all of it has been checked."""
    anchor_words = len(config) - (at.LINKS - at.CONFIG)
    if anchor_words < 0 or anchor_words != config[at.ANCHORS - at.CONFIG] * at.ANCHOR_WORDS:
        raise ValueError("the config has the wrong length")
    anchors, particles = config[at.ANCHORS - at.CONFIG], config[at.PARTICLES - at.CONFIG]
    if not 3 <= anchors <= layout.MAX_ANCHORS:
        raise ValueError("the config needs 3 to 16 anchors")
    if not 1 <= particles <= at.MAX_PARTICLES:
        raise ValueError("the config needs 1 to 32 particles")
    for k, word in enumerate(config, at.CONFIG):
        high = _MAX_COORDINATE if k >= at.LINKS else 8191 if k in _SQUARED else _MAX_SETTING
        low = -high if k >= at.SIGNED else int(k in _DIVISORS)
        if not low <= word <= high:
            raise ValueError("word %d of the config is out of range" % (k - at.CONFIG))
    return anchors, particles


class Tracker:
    """Tracks one tag. Fill `record` and `taps`, call `update`, and read `fix`; `layout` names their words.

    Args:
        config: The site in words, as `uwbtrack.engines.quantise.site_config` makes them.

    Raises:
        ValueError: If `config` is no such site.
    """

    def __init__(self, config: "array[int]") -> None:
        self.anchors, particles = _sizes(config)
        self._z = at.BIAS + self.anchors if config[at.VERTICAL_ACCEL - at.CONFIG] else 0
        self._states = states = at.BIAS + self.anchors + (2 if self._z else 0)
        slots = max(particles + at.RIVALS, at.COLD_SEEDS)
        self._levels = at.P_COV + states * (states + 1) // 2
        self._stride = self._levels + self.anchors + states
        self._spare_bank = at.FIXED_WORDS + slots * self._stride

        self.memory = memory = _zeros("i", self._spare_bank + slots * self._stride)
        self.record = _zeros("i", layout.REC_WORDS)
        self.taps = _zeros("H", 2 * layout.MAX_TAPS)
        self.fix = _zeros("i", layout.FIX_LOS + self.anchors)
        for k in range(at.CONFIG, at.LINKS):
            memory[k] = config[k - at.CONFIG]
        for k in range(self.anchors * at.ANCHOR_WORDS):
            j, word = divmod(k, at.ANCHOR_WORDS)
            memory[at.LINKS + j * at.LINK_WORDS + word] = config[at.LINKS - at.CONFIG + k]
        self.reset()

    def reset(self) -> None:
        """Forget the tag and all that was learnt."""
        memory = self.memory
        for link in range(at.LINKS, at.LINKS + self.anchors * at.LINK_WORDS, at.LINK_WORDS):
            for k in range(at.ANCHOR_WORDS, at.LINK_WORDS):
                memory[link + k] = 0
            for k, word in _NEW_LINK:
                memory[link + k] = word
            memory[link + at.L_NOISE] = memory[at.NOISE_START]
        for k in range(at.CONFIG):
            memory[k] = 0
        memory[at.STATES] = self._states
        memory[at.Z] = self._z
        memory[at.BIAS_VAR] = memory[at.MIN_BIAS_VAR]
        memory[at.PACE] = memory[at.PACE + 1] = memory[at.START_PACE]
        memory[at.KNOWN_OFFSET_VAR] = memory[at.START_OFFSET_SIGMA] ** 2
        memory[at.KNOWN_SCALE_VAR] = memory[at.SCALE_SIGMA] ** 2
        memory[at.LEVELS] = self._levels
        memory[at.SHARED] = self._levels + self.anchors
        memory[at.STRIDE] = self._stride
        memory[at.BANK] = memory[at.BANK_END] = at.FIXED_WORDS
        memory[at.SPARE_BANK] = self._spare_bank
        for k in range(len(self.fix)):
            self.fix[k] = 0

    def update(self) -> bool:
        """Take in `record` and `taps`. Returns False, with nothing changed, if they make no sense."""
        return bool(step(self.memory, self.record, self.taps, self.fix))
