"""UWB tracking that keeps the track when the line of sight is blocked.

    site = uwbtrack.load_site("site.toml")
    tracker = uwbtrack.Tracker(site)
    for fix in tracker.track(uwbtrack.read_records("records.jsonl", site=site)):
        print(fix.t, fix.x, fix.y, fix.status)

Each name is imported when it is first used, so `import uwbtrack` loads neither numpy nor numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uwbtrack.api import Tracker, smooth
    from uwbtrack.errors import InputError, InputWarning
    from uwbtrack.fix import Calibration, Fix, Status
    from uwbtrack.formats import read_records, site_from_logs
    from uwbtrack.reading.options import ReadOptions
    from uwbtrack.record import Record
    from uwbtrack.site import Anchor, Site
    from uwbtrack.site.file import load_site

__all__ = [
    "Anchor",
    "Calibration",
    "Fix",
    "InputError",
    "InputWarning",
    "ReadOptions",
    "Record",
    "Site",
    "Status",
    "Tracker",
    "load_site",
    "read_records",
    "site_from_logs",
    "smooth",
]

_MODULES = {
    "Anchor": "site",
    "Calibration": "fix",
    "Fix": "fix",
    "InputError": "errors",
    "InputWarning": "errors",
    "ReadOptions": "reading.options",
    "Record": "record",
    "Site": "site",
    "Status": "fix",
    "Tracker": "api",
    "load_site": "site.file",
    "read_records": "formats",
    "site_from_logs": "formats",
    "smooth": "api",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
