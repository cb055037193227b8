"""An earlier import path of `uwbtrack.text.lines`."""

from uwbtrack.text.lines import *  # noqa: F403
