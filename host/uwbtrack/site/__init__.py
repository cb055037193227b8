"""A site: where the anchors are, how the tag moves and which radio they use."""

from dataclasses import dataclass

from uwbtrack.errors import InputError
from uwbtrack.site.radio import PROFILES, Radio

MAX_SITE_SPAN = 200.0  # m, along x and along y, start area included
MAX_PARTICLES = 32


@dataclass(frozen=True)
class Anchor:
    """An anchor's id and position in metres.

    Attributes:
        range_offset: Is subtracted from its ranges and CIR axes.
        measured: Its position is known well, so a survey leaves it where it is.
    """

    id: str
    x: float
    y: float
    z: float = 0.0
    range_offset: float = 0.0
    measured: bool = False


class _RadioField:
    """A field that holds a `Radio`, and may be given the name of a profile."""

    def __get__(self, site: object, owner: type) -> Radio:
        return PROFILES["dw1000"] if site is None else vars(site)["radio"]

    def __set__(self, site: object, radio: Radio | str) -> None:
        if isinstance(radio, str):
            if (name := radio.strip().lower()) not in PROFILES:
                raise InputError(f"unknown radio profile {radio!r}; choose from {', '.join(PROFILES)}")
            radio = PROFILES[name]
        vars(site)["radio"] = radio


@dataclass(frozen=True)
class Site:
    """Everything an engine needs to know beforehand.

    Attributes:
        height: The tag's height in metres.
        accel: Standard deviation of the motion model's acceleration in m/s^2, drawn anew each 0.1 s.
        radio: A `Radio`, or the name of a profile such as "dw3000".
        start_area: (x_min, y_min, x_max, y_max) in which the tag is first looked for.
        particles: Size of the `fixed` and `float` engines' filter; None for the default.
        vertical_accel: As `accel`, for the height, which is then tracked from `height` on. None: it is fixed.
    """

    anchors: tuple[Anchor, ...]
    height: float = 0.0
    accel: float = 2.0
    radio: _RadioField = _RadioField()
    start_area: tuple[float, float, float, float] | None = None
    particles: int | None = None
    vertical_accel: float | None = None

    def index(self, anchor_id: str) -> int:
        """The place of an anchor in `anchors`."""
        return [anchor.id for anchor in self.anchors].index(anchor_id)
