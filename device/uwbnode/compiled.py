"""The core as machine code under CPython, built by the system's C compiler and kept for the next start."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
from array import array
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import uwbcore.tracker
from uwbcore.lowering import lower
from uwbcore.lowering.c import c_source
from uwbcore.tracker.update import step

_OPTIONS = ("-std=c99", "-O2", "-shared", "-fPIC")
_HASH_BYTES = 32  # a library ends with the SHA-256 of what comes before


class NotCompiled(Exception):
    """The core stays interpreted. The message says why."""


def use_compiled_core(folder: Path, meanwhile: Callable[[], None]) -> None:
    """Make every `Tracker` run machine code, kept in `folder`. Calls `meanwhile` while it compiles."""
    kernel = lower(step)
    source = c_source([kernel], exported=True)
    key = hashlib.sha256(f"{platform.machine()}{_OPTIONS}{source}".encode()).hexdigest()[:16]
    path = folder / f"core-{key}.so"
    try:
        if not _is_whole(path):
            _build(source, path, meanwhile)
        # From memory, since a service's state folder may be mounted so that nothing in it can be run.
        with open(os.memfd_create(path.name), "wb", buffering=0) as copy:
            copy.write(path.read_bytes())
            function = ctypes.CDLL(f"/proc/self/fd/{copy.fileno()}")[kernel.name]
    except OSError as error:
        raise NotCompiled(str(error)) from error
    function.argtypes = [ctypes.c_void_p] * len(kernel.parameters)

    def compiled_step(*buffers: "array[int]") -> bool:
        return bool(function(*(buffer.buffer_info()[0] for buffer in buffers)))

    vars(uwbcore.tracker)["step"] = compiled_step


def _is_whole(path: Path) -> bool:
    """Loading a library that a power cut has left half written would crash the process."""
    with suppress(FileNotFoundError):
        content = path.read_bytes()
        return content[-_HASH_BYTES:] == hashlib.sha256(content[:-_HASH_BYTES]).digest()
    return False


def _build(source: str, path: Path, meanwhile: Callable[[], None]) -> None:
    command = shlex.split(os.environ.get("CC") or "cc")
    command += [*_OPTIONS, *shlex.split(os.environ.get("CFLAGS", ""))]
    if not shutil.which(command[0]):
        raise NotCompiled(f"there is no C compiler `{command[0]}`")
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as name:
        text, draft, log = (Path(name) / each for each in ("core.c", "core.so", "log"))
        text.write_text(source, encoding="utf-8")
        with log.open("wb") as output:
            compiler = subprocess.Popen([*command, text, "-o", draft], stdout=output, stderr=output)
        while compiler.returncode is None:
            meanwhile()
            with suppress(subprocess.TimeoutExpired):
                compiler.wait(1)
        if compiler.returncode:
            raise NotCompiled(f"{command[0]} failed: {log.read_text(errors='replace').strip()[:300]}")
        code = draft.read_bytes()
        draft.write_bytes(code + hashlib.sha256(code).digest())
        for old in path.parent.glob("core-*.so"):
            old.unlink()
        draft.replace(path)
