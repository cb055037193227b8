"""Messages and progress, all on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import RenderableType

_listeners: list[Callable[[str], None]] = []


def is_terminal() -> bool:
    """Whether someone is watching standard error."""
    return sys.stderr.isatty()


def say(message: str) -> None:
    """Print `message` as it is, but for control characters, which may come from a log."""
    with suppress(OSError):  # nowhere is left to complain
        print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Print a warning."""
    say(f"warning: {message}")
    for listener in _listeners:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Meanwhile `listener` is told every warning too."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def progress(label: str, total: float | None, *, show: bool = True) -> Iterator[Callable[[float], None]]:
    """A progress bar on a terminal, and nothing elsewhere. Call the result with the amount done so far."""
    if not (show and is_terminal()):
        yield lambda done: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def status(*, show: bool = True) -> Iterator[Callable[[str], None]]:
    """Text that is redrawn in place on a terminal, below all that is printed. Call the result with it."""
    if not (show and is_terminal()):
        yield lambda text: None
        return

    from rich.text import Text

    text = Text()

    def replace(new: str) -> None:
        nonlocal text
        text = Text(printable(new))

    with redrawn(lambda: text):
        yield replace


@contextmanager
def redrawn(picture: "Callable[[], RenderableType]") -> Iterator[None]:
    """Keep what `picture` returns below all that is printed. Another thread asks it 4 times a second."""
    from rich.console import Console
    from rich.live import Live

    with Live(
        console=Console(stderr=True, soft_wrap=True),
        get_renderable=picture,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ):
        yield


def printable(text: str) -> str:
    """`text` with its control characters, other than line ends, spelt out."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
