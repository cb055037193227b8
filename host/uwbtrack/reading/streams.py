"""An earlier import path of `uwbtrack.text.streams`."""

from uwbtrack.text.streams import *  # noqa: F403
