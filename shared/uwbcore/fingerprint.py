"""The hash that tells one version of the core from another. CPython only: a board is told its hash."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def core_hash() -> str:
    """Twelve hex digits over the core's sources, whatever their line ends."""
    folder = Path(__file__).parent
    digest = hashlib.sha256()
    for name in sorted(source.relative_to(folder).as_posix() for source in folder.rglob("*.py")):
        digest.update(f"{name}\0{(folder / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()[:12]
