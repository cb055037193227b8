"""Compiling with numba once, for all commands and all copies of the same sources.

numba's own cache goes by one source file's path and date, and trusts what it finds. Here each compilation
has a folder that is named by the sources' contents, is locked while in use, and lists its files' hashes.
"""

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from filelock import FileLock, Timeout

from uwbtrack import console
from uwbtrack.cache import cache_folder

_KEPT = 30 * 86_400  # s for which an unused compilation stays
_SEAL = "hashes.txt"
_BRIEF = 2.0  # s for which another process may hold the lock unannounced


def compiled(function: Any, signature: Any, sources: str, prepare: Callable[[], None]) -> Callable[..., Any]:
    """`function` as machine code. `sources` is all the text that it depends on.

    `prepare` is called only if there is something to compile, and tells numba of the function's callees.
    """
    machine = sys.implementation.cache_tag, numba.__version__, llvm.get_host_cpu_name()
    folder = cache_folder() / hashlib.sha256(f"{machine}{sources}".encode()).hexdigest()[:16]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock"))
        try:
            lock.acquire(_BRIEF)
        except Timeout:
            console.say("waiting for another process, which is compiling the tracker")
            lock.acquire()
        try:
            return _load(function, signature, folder) or _compile(function, signature, folder, prepare)
        finally:
            lock.release()
    except OSError as error:
        console.say(
            f"compiling the tracker. Each run has to, because {folder.parent} cannot be used "
            f"({error.strerror}): set NUMBA_CACHE_DIR to a folder that can"
        )
        prepare()
        return numba.njit(signature)(function)


def _load(function: Any, signature: Any, folder: Path) -> Callable[..., Any] | None:
    with suppress(Exception):  # whatever is wrong with a cache, compiling again mends it
        if (folder / _SEAL).read_bytes() == _hashes(folder):
            os.utime(folder)
            return _through_cache(function, signature, folder)
    return None


def _compile(function: Any, signature: Any, folder: Path, prepare: Callable[[], None]) -> Callable[..., Any]:
    for other in folder.parent.glob("?" * len(folder.name)):
        with suppress(OSError):
            if other == folder or other.stat().st_mtime < time.time() - _KEPT:
                shutil.rmtree(other)
    folder.mkdir(exist_ok=True)
    (folder / "tracker.py").write_text("# numba needs a source file to file its cache under.\n")
    console.say("compiling the tracker, which takes about half a minute. Later runs start at once")
    prepare()
    code = _through_cache(function, signature, folder)
    (folder / _SEAL).write_bytes(_hashes(folder))
    return code


def _through_cache(function: Any, signature: Any, folder: Path) -> Callable[..., Any]:
    moved = function.__code__.replace(co_filename=str(folder / "tracker.py"), co_firstlineno=1)
    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(signature, cache=True)(FunctionType(moved, function.__globals__))
    finally:
        numba.config.CACHE_DIR = chosen


def _hashes(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb?"))
    return "".join(
        f"{hashlib.sha256(file.read_bytes()).hexdigest()} {file.name}\n" for file in files
    ).encode()
