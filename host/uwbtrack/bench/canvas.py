"""What the pictures of `bench` and `demo` have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from uwbtrack.output import open_output

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31")
INK = "#24292f"
SOME_BLOCKED, ALL_BLOCKED = "#eceef1", "#d0d5db"
_DPI = 110
_LOOK: dict[Any, Any] = {"axes.grid": True, "grid.alpha": 0.3, "grid.linewidth": 0.5, "font.size": 10}
_LOOK |= {f"axes.spines.{side}": False for side in ("top", "right")}
_LOOK |= {"axes.titlelocation": "left", "axes.titlesize": 11, "legend.frameon": False}
_LOOK |= {"text.parse_math": False}


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of so many inches, saved at the block's end in the format that the suffix of `path` names."""
    with matplotlib.style.context(["default", _LOOK]):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with open_output(path) as stream:
            figure.savefig(stream.buffer, format=path.suffix[1:].lower(), dpi=_DPI)


def shade(axes: Axes, t: NDArray[Any], blocked: NDArray[Any], label: bool = True) -> None:
    """Grey behind the times at which the share `blocked` of the anchors is some, and darker where all."""
    for during, colour, text in (
        ((blocked > 0) & (blocked < 1), SOME_BLOCKED, "some anchors blocked"),
        (blocked == 1, ALL_BLOCKED, "all anchors blocked"),
    ):
        edges = np.flatnonzero(np.diff(during, prepend=False, append=False)).clip(max=len(t) - 1)
        for k, (start, end) in enumerate(t[edges].reshape(-1, 2)):
            axes.axvspan(start, end, color=colour, lw=0, zorder=0, label=text if label and not k else None)
    axes.margins(x=0)


def logarithmic(axes: Axes, which: str) -> None:
    """Make the axes named in `which`, "x", "y" or "xy", logarithmic, with plain numbers."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
