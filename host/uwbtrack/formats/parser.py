"""An earlier import path of `uwbtrack.reading.parser`."""

from uwbtrack.reading.parser import *  # noqa: F403
