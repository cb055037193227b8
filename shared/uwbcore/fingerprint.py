"""The hash that tells one version of the core from another. CPython only: a board is told its hash."""

import hashlib
from functools import cache
from pathlib import Path

from uwbcore.tracker import memory


@cache
def core_hash() -> str:
    """Twelve hex digits over the core's sources, whatever their line ends."""
    folder = Path(__file__).parent
    digest = hashlib.sha256()
    for name in sorted(source.relative_to(folder).as_posix() for source in folder.rglob("*.py")):
        digest.update(f"{name}\0{(folder / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()[:12]


@cache
def config_hash() -> str:
    """Eight hex digits over the names and the order of a config's words.

    Versions of the core that agree in it can use each other's stored sites. So a word whose unit or meaning
    changes must get a new name.
    """
    names = [name for name in vars(memory) if name.isupper()]
    config = names[names.index("CONFIG") : names.index("LINKS") + 1]
    anchor = names[names.index("L_X") : names.index("ANCHOR_WORDS")]
    places = [(name, getattr(memory, name) - memory.CONFIG) for name in config]
    return hashlib.sha256(repr((places, anchor)).encode()).hexdigest()[:8]
