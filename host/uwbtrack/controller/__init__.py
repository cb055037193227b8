"""The host's side of the anchor controller: tracking on it, verifying it, flashing it and emulating it."""

from uwbtrack.controller.engine import DeviceEngine

__all__ = ["DeviceEngine"]
