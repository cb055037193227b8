"""Refresh each pass's copies of the constants in memory.py and layout.py: `python shared/copy_constants.py`.

Viper folds a `const` only in the module that defines it. An imported name would cost a look-up at each use.
"""

import re
import runpy
from pathlib import Path

CORE = Path(__file__).parent / "uwbcore"
_BLOCK = re.compile(r"(# Copied from memory\.py and layout\.py by copy_constants\.py\.\n)(?:.+\n)*")


def refreshed(source: str) -> str:
    """`source` with a block of copies that holds just the constants it uses."""
    known = runpy.run_path(str(CORE / "layout.py")) | runpy.run_path(str(CORE / "tracker" / "memory.py"))
    used = set(re.findall(r"\b_([A-Z][A-Z0-9_]*)\b", _BLOCK.sub("", source)))
    copies = "".join(f"_{name} = const({value})\n" for name, value in known.items() if name in used)
    return _BLOCK.sub(lambda block: block[1] + copies, source)


if __name__ == "__main__":
    for path in (CORE / "tracker").glob("*.py"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
