"""The options for watching a run, and the page that goes with it."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from uwbtrack import console
from uwbtrack.commands._options import option_group
from uwbtrack.errors import InputError
from uwbtrack.view.scene import Scene


@dataclass(frozen=True)
class Watching:
    """`speed` is that of a replay, in times real time; None if none was asked for."""

    view: bool = False
    port: int = 0
    speed: float | None = None


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Watching")


def _watching(
    view: Annotated[bool, _option("--view", "", "Show the run in a browser, as it goes.")] = False,
    view_port: Annotated[
        int | None, _option("--view-port", "PORT", "The page's port; by default any free one.")
    ] = None,
    speed: Annotated[
        float | None,
        _option(
            "--speed", "TIMES", "Replay at so many times real time. With --view it is 1; inf is no limit."
        ),
    ] = None,
) -> Watching:
    if speed is not None and not speed > 0:
        raise InputError(f"--speed is in times real time and above 0, not {speed:g}")
    if view_port is not None and not 0 <= view_port < 65536:
        raise InputError(f"--view-port is from 0 to 65535, not {view_port}")
    return Watching(view or view_port is not None, view_port or 0, speed)


# Gives a command these options, which reach it as its parameter `watching: Watching`.
can_be_watched = option_group("watching", _watching)


@contextmanager
def page(scene: Scene, port: int, *, replay: bool, open_browser: bool = True) -> Iterator[None]:
    """Serve `scene` with the warnings, and tell it how the block ended.

    On a terminal, the page of a `replay` is served until Ctrl-C. A script gets its exit code at once.
    """
    from uwbtrack.view.server import serve

    with serve(scene, port) as url, console.listening(scene.warn):
        console.say(f"the view is at {url}")
        if open_browser and console.is_terminal():
            _open_browser(url)
        try:
            yield
        except BaseException as error:
            failed = isinstance(error, InputError | OSError)
            scene.ending = f"The run has failed: {error}" if failed else "The run was stopped."
            raise
        scene.ending = "The replay has ended." if replay else "The records have ended."
        if replay and console.is_terminal():
            with suppress(KeyboardInterrupt):
                console.say("the replay has ended; the view stays until Ctrl-C")
                while True:
                    time.sleep(60)


def _open_browser(url: str) -> None:
    """Only on a desktop: elsewhere a text browser would take over the terminal."""
    if sys.platform in ("win32", "darwin") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        import webbrowser

        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
