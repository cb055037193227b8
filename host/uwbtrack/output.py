"""Writing results so that a failed run destroys nothing."""

import errno
import io
import os
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from uwbtrack.errors import InputError, InputWarning

PathLike = str | os.PathLike[str]


@contextmanager
def open_output(
    path: PathLike | None, inputs: Iterable[PathLike | None] = (), *, keep_partial: bool = False
) -> Iterator[TextIO]:
    """A UTF-8 text stream to `path`, or to standard output for None and "-". Bytes go to its `buffer`.

    An existing file is replaced only when the block ends well.

    Args:
        inputs: The files being read; `path` is refused if it is one of them.
        keep_partial: For results that cannot be made again. A new file then grows in place, and whatever
            was written survives a failure: beside `path`, if that already exists.
    """
    if path is None or os.fspath(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        with _named("standard output"):
            yield sys.stdout
            sys.stdout.flush()
        return

    path = Path(path)
    check_output(path, inputs)
    with _named(str(path)):
        if _is_stream(path):
            with path.open("a", encoding="utf-8", newline="") as stream:
                yield stream
        else:
            with _replacing(path.resolve(), keep_partial) as stream:
                yield stream


def check_output(path: Path, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse an output path that cannot be written or is one of `inputs`, before any work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; the output needs a file name")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    for source in filter(None, inputs):
        with suppress(OSError):
            status = os.fstat(0) if os.fspath(source) == "-" else os.stat(source)
            if path.is_file() and os.path.samestat(status, path.stat()):
                raise InputError(f"{path} is also an input; choose another name for the output")


def _is_stream(path: Path) -> bool:
    """Pipes, devices and descriptors cannot be replaced, only written to."""
    descriptor = str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return descriptor or (path.exists() and not path.is_file())


@contextmanager
def _replacing(path: Path, keep_partial: bool) -> Iterator[TextIO]:
    in_place = keep_partial and not path.exists()
    draft = path if in_place else path.with_name(f"{path.name[:200]}.{os.urandom(3).hex()}.part")
    stream = draft.open("x", encoding="utf-8", newline="")
    try:
        with stream:
            yield stream
        if not in_place:
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
    except BaseException:
        if keep_partial and draft.stat().st_size:
            warnings.warn(f"the output so far is in {draft}", InputWarning, stacklevel=1)
        else:
            draft.unlink(missing_ok=True)
        raise


@contextmanager
def _named(name: str) -> Iterator[None]:
    """A failed write does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename:
            error.filename = name
        raise
