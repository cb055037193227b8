"""What the report's figures have in common."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.tables import printable, time_unit

WIDTH = 10.0  # inches
GREY = "#59636e"
CHIP = "#00a6ed"
OURS = "#d55e00"
TRACK = "#00c853"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # an anchor's id is text, whatever it holds
    "svg.fonttype": "none",
    "svg.hashsalt": "uwbtrack",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "legend.handletextpad": 0.4,
}


def svg(draw: Callable[[Figure], None]) -> bytes:
    """The figure that `draw` makes, whatever the user's own matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        figure, image = Figure(figsize=(WIDTH, 4), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(image, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return image.getvalue()


def label(name: str) -> str:
    """An anchor's id, short enough for a figure."""
    text = printable(name)
    return text if len(text) <= 18 else f"{text[:8]}…{text[-9:]}"


def dots(axes: Axes, x: Any, y: Any, shade: str, size: float = 3, **style: Any) -> Any:
    """Scattered points, stored as pixels so that thousands of them stay small."""
    size = size if len(x) > 100 else size * 1.5
    return axes.plot(x, y, ".", color=shade, ms=size, rasterized=True, **style)[0]


class TimeAxis:
    """Call it to turn the log's times into those of the figures."""

    def __init__(self, summary: LogSummary) -> None:
        self._origin = summary.origin
        self._size, self._unit = time_unit(summary.end - summary.start)
        margin = 0.01 * (summary.end - summary.start) or 0.5
        self._limits = summary.start - margin, summary.end + margin

    def __call__(self, t: float | NDArray[Any]) -> Any:
        return (t - self._origin) / self._size

    def put_under(self, axes: Axes) -> None:
        axes.set_xlim(*map(self, self._limits))
        axes.set_xlabel(f"Time, {self._unit}")
