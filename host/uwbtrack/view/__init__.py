"""Watching a run as it goes.

records and fixes -> `scene` (the latest of everything) -> `terminal`, or `snapshot` -> `server` -> page/

The tracking only ever stores into the scene. Whatever shows it reads at its own pace, in its own thread.
"""
