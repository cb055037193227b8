"""The scene on a terminal."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from uwbtrack.console import printable
from uwbtrack.view.scene import Scene, Tag

WORTH_A_WARNING = 5.0  # s without a record

_MAX_TAGS = 12
_LOOK = 0.25  # s
_COLOURS = {"clear": "green", "blocked": "yellow", "frozen": "magenta"}


def picture(scene: Scene, progress: float | None = None) -> RenderableType:
    """A line for each tag, the links if there is one tag, and the share of the logs that has been read."""
    if scene.ending:
        return Text(printable(scene.ending))
    with scene.lock:
        tags = [tag for tag in scene.tags.values() if tag.fix]
        lines = [_headline(scene, tag, named=len(tags) > 1) for tag in tags[:_MAX_TAGS]] or [scene.stage]
        if len(tags) > _MAX_TAGS:
            lines.append(f"and {len(tags) - _MAX_TAGS} more tags")
        parts: list[RenderableType] = [Text(printable(line)) for line in lines]
        if len(tags) == 1 and not scene.silence(tags[0]):
            parts.append(_links(tags[0]))
    if progress is not None:
        parts.append(bar := Table.grid(padding=(0, 1)))
        bar.add_row(ProgressBar(1, progress, width=40), f"{min(progress, 1):.0%}")
    return Group(*parts)


@contextmanager
def announcing_silence(scene: Scene, warn: Callable[[str], None]) -> Iterator[None]:
    """Meanwhile `warn` is told when a stream's records stop, and when they come again."""
    done = threading.Event()

    def watch() -> None:
        announced = 0.0
        while not done.wait(_LOOK):
            with scene.lock:
                silence = 0.0 if scene.busy else scene.stopped_for()
            if silence >= WORTH_A_WARNING and not announced:
                warn(f"the records have stopped: none has come for {silence:.0f} s")
            elif silence < announced and not scene.ending:
                warn(f"records are coming again, after {announced:.0f} s")
            announced = silence if silence >= WORTH_A_WARNING else 0.0

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _headline(scene: Scene, tag: Tag, named: bool) -> str:
    assert tag.fix
    fix, silence = tag.fix, scene.silence(tag)
    words = [f"tag {tag.name or 'without an id'}"] * named + [f"{fix.t - tag.start:.1f} s"]
    words.append(f"no record for {silence:.0f} s; the last fix:" if silence else fix.status.value)
    axes = ("x", fix.x, fix.sigma_x), ("y", fix.y, fix.sigma_y), ("z", fix.z, fix.sigma_z)
    place = [f"{name} {value:z.2f} +- {sigma:.2f} m" for name, value, sigma in axes if not math.isnan(value)]
    return "  ".join(words + (place or ["no position"]))


def _links(tag: Tag) -> Table:
    assert tag.fix
    table = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left", "left", "left"):
        table.add_column(justify=justify, no_wrap=True)
    for link, los in zip(tag.links.values(), tag.fix.los, strict=True):
        state, name = tag.state_of(link, los), Text(f"  {printable(link.anchor.id)}")
        if state == "silent":
            table.add_row(name, "", state)
        elif state == "heard":
            table.add_row(name, f"{link.rate():.1f} Hz")
        else:
            bar = ProgressBar(1, los, width=10, complete_style=_COLOURS[state], finished_style="green")
            table.add_row(name, f"{link.rate():.1f} Hz", f"LOS {los:4.0%}", bar, state)
    return table
