"""The command line: finds the commands, and turns what they raise into a message and an exit code."""

import atexit
import functools
import gc
import io
import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from uwbtrack import commands, console
from uwbtrack.errors import CheckFailed, InputError, InputWarning

CHECK_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# The order of `--help`: try it, set up boards, record, check the site, track, go to a controller, study.
ORDER = "demo doctor record analyze calibrate track convert flash verify export simulate bench"


def main(args: Sequence[str] | None = None) -> int:
    """Run the command that `args` name (by default the process's own) and return its exit code."""
    if args is None:
        args = sys.argv[1:]
        _prepare_process()
    names = [module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_"]
    names.sort(key=lambda name: [*ORDER.split(), name].index(name))
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    # Importing only the command that runs keeps the start short.
    for name in [args[0]] if args and args[0] in names else names:
        app.command(name)(_guarded(getattr(import_module(f"{commands.__name__}.{name}"), name)))
    try:
        app(list(args), prog_name="uwbtrack")
    except SystemExit as end:
        return int(end.code or 0)
    except OSError as error:  # the help or the version cannot be written
        _say_last(f"error: standard output: {error.strerror}")
        return BAD_INPUT
    return 0


def _prepare_process() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed, as by a service manager
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an anchor's id may not fit the locale
    # Unwind on `kill` too, so that boards are stopped and temporary files removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # A third of a short run would go on BLAS threads that spin with no large matrix to work on,
    # and on searching numba's modules for garbage, as they load and again at exit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("uwbtrack", version("uwbtrack"), flush=True)
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_print_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """UWB tracking that keeps the track when the line of sight is blocked.

    Example: uwbtrack track records.jsonl --site site.toml --out track.csv
    """


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
                command(**options)
            sys.stdout.flush()
        except BrokenPipeError:
            _end(0)  # the reader has all it wants, as with `| head`
        except KeyboardInterrupt:
            _end(INTERRUPTED, "interrupted")
        except CheckFailed as error:
            _end(CHECK_FAILED, f"failed: {error}")
        except InputError as error:
            _end(BAD_INPUT, f"error: {error}")
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _end(BAD_INPUT, f"error: {place}{error.strerror or error}")

    return run


def _end(code: int, message: str = "") -> None:
    _say_last(message)
    raise typer.Exit(code)


def _say_last(message: str) -> None:
    try:
        sys.stdout.flush()
    except OSError:
        # Otherwise the interpreter tries again as it exits, and prints a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if message:
        console.say(message)
