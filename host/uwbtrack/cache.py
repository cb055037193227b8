"""Where compiled code is kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """The user's cache folder for uwbtrack, or one below NUMBA_CACHE_DIR if that is set."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) / "uwbtrack" if chosen else user_cache_path("uwbtrack", appauthor=False)
