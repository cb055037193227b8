"""One record's way through the passes."""

import sys

from uwbcore.tracker.association import weigh
from uwbcore.tracker.ceda import find_components
from uwbcore.tracker.estimate import estimate
from uwbcore.tracker.evidence import rate_components
from uwbcore.tracker.learning import learn
from uwbcore.tracker.motion import predict
from uwbcore.tracker.onset import drift_onset
from uwbcore.tracker.seeding import seed
from uwbcore.tracker.selection import select
from uwbcore.tracker.state import accept, age_links

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr32

# Copied from memory.py and layout.py by copy_constants.py.
_BANK = const(1)
_BANK_END = const(2)
_COMPONENTS_END = const(26)
_COMPONENTS = const(46)


@micropython.viper
def step(mem: object, record: object, taps: object, fix: object) -> int:
    """Take in a record and write the fix. Returns 0, with nothing changed, if the record makes no sense."""
    m = ptr32(mem)
    if int(accept(mem, record)) == 0:
        return 0
    find_components(mem, taps)
    age_links(mem)
    predict(mem)
    if m[_COMPONENTS_END] > _COMPONENTS:
        if m[_BANK_END] > m[_BANK]:
            rate_components(mem)
            drift_onset(mem)
            weigh(mem)
            select(mem)
            learn(mem)
        seed(mem)
    estimate(mem, fix)
    return 1
