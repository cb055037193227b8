"""An earlier import path of `uwbtrack.text.toml_file`."""

from uwbtrack.text.toml_file import *  # noqa: F403
