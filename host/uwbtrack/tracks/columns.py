"""The columns of a track, which CSV, JSON Lines and MQTT messages share."""

import json
import math

from uwbtrack.fix import Fix
from uwbtrack.site import Site

_STATE = ("x", "y", "vx", "vy", "sigma_x", "sigma_y", "rho")
_HEIGHT = ("z", "vz", "sigma_z")


class Columns:
    """The height's columns are there if `site` tracks it, and the column `tag` if `tagged`."""

    def __init__(self, site: Site, tagged: bool = False) -> None:
        self.site, self.tagged = site, tagged
        self._height = _HEIGHT if site.vertical_accel else ()
        sight = [f"los_{anchor.id}" for anchor in site.anchors]
        self.names = ["t", *_STATE, "status", *sight, *self._height, *["tag"] * tagged]

    def cells(self, fix: Fix) -> list[str]:
        """The row of `fix` as text. A cell is empty where there is no value."""
        state, height = ([_cell(getattr(fix, name)) for name in names] for names in (_STATE, self._height))
        tag = [fix.tag or ""] * self.tagged
        return [repr(float(fix.t)), *state, fix.status.value, *map(_cell, fix.los), *height, *tag]

    def json(self, fix: Fix) -> str:
        """The same row as a JSON object on one line, with null where there is no value."""
        row = {
            name: None if not cell else cell if name in ("status", "tag") else float(cell)
            for name, cell in zip(self.names, self.cells(fix), strict=True)
        }
        return json.dumps(row, ensure_ascii=False, separators=(",", ":"))


def _cell(value: float) -> str:
    return f"{value:z.3f}" if math.isfinite(value) else ""
