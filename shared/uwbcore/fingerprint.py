"""The hash that tells one version of the core from another. CPython only: a board is told its hash."""

import hashlib
from importlib.resources import files


def core_hash() -> str:
    """Twelve hex digits over the core's sources, whatever their line ends."""
    digest = hashlib.sha256()
    for source in sorted(files("uwbcore").iterdir(), key=lambda source: source.name):
        if source.name.endswith(".py"):
            digest.update(f"{source.name}\0{source.read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()[:12]
