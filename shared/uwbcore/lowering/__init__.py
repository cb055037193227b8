"""From integer Python to code for each machine. This runs on CPython only, and needs no other package.

`reader` turns functions into the few statements of `tree`, and `viper`, `c` and `llvm` print those.
`modules` parts a module's kernels from the rest of it, in which `constants` folds what is imported.
"""

from uwbcore.lowering.reader import Unsupported, lower
from uwbcore.lowering.tree import Function

__all__ = ["Function", "Unsupported", "lower"]
