"""UWB tracking that keeps the track when the line of sight is blocked."""
