"""A site: where the anchors are, how the tag moves and which radio they use."""

from dataclasses import dataclass

from uwbtrack.site.radio import PROFILES, Radio

MAX_SITE_SPAN = 200.0  # m, along x and along y, start area included
MAX_PARTICLES = 32


@dataclass(frozen=True)
class Anchor:
    """An anchor's id and position in metres. `range_offset` is subtracted from its ranges and CIR axes."""

    id: str
    x: float
    y: float
    z: float = 0.0
    range_offset: float = 0.0


@dataclass(frozen=True)
class Site:
    """Everything an engine needs to know beforehand.

    Attributes:
        height: The tag's height in metres.
        accel: Standard deviation of the motion model's acceleration in m/s^2, drawn anew each 0.1 s.
        start_area: (x_min, y_min, x_max, y_max) in which the tag is first looked for.
        particles: Size of the `fixed` and `float` engines' filter; None for the default.
        vertical_accel: As `accel`, for the height, which is then tracked from `height` on. None: it is fixed.
    """

    anchors: tuple[Anchor, ...]
    height: float = 0.0
    accel: float = 2.0
    radio: Radio = PROFILES["dw1000"]
    start_area: tuple[float, float, float, float] | None = None
    particles: int | None = None
    vertical_accel: float | None = None

    def index(self, anchor_id: str) -> int:
        """The place of an anchor in `anchors`."""
        return [anchor.id for anchor in self.anchors].index(anchor_id)
