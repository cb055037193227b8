"""One record's way through the passes."""

from uwbcore.integer import Halves, Words, kernel
from uwbcore.tracker.alignment import align
from uwbcore.tracker.arithmetic import has
from uwbcore.tracker.association import weigh
from uwbcore.tracker.calibration import calibrate, drift_bias
from uwbcore.tracker.ceda import find_components
from uwbcore.tracker.estimate import estimate
from uwbcore.tracker.evidence import rate_components
from uwbcore.tracker.frozen import watch_repeats
from uwbcore.tracker.learning import learn
from uwbcore.tracker.memory import (
    ANCHOR,
    BANK,
    BANK_END,
    CHIP,
    COMPONENTS,
    COMPONENTS_END,
    FROZEN,
    RANGED,
    TAPS,
)
from uwbcore.tracker.mirror import mirror
from uwbcore.tracker.motion import predict
from uwbcore.tracker.onset import drift_onset
from uwbcore.tracker.seeding import seed
from uwbcore.tracker.selection import select
from uwbcore.tracker.state import accept, age_links


@kernel
def step(m: Words, record: Words, taps: Halves, fix: Words) -> bool:
    """Take in a record and write the fix. Returns False, with nothing changed, if it makes no sense."""
    if not accept(m, record):
        return False
    if m[RANGED] and (m[CHIP] or m[TAPS] == 0):
        watch_repeats(m)
    m[COMPONENTS_END] = COMPONENTS
    if not has(m[FROZEN], m[ANCHOR]):
        find_components(m, taps)
        align(m)
    age_links(m)
    predict(m)
    if m[COMPONENTS_END] > COMPONENTS:
        if m[BANK_END] > m[BANK]:
            rate_components(m)
            drift_bias(m)
            drift_onset(m)
            weigh(m)
            select(m)
            learn(m)
            calibrate(m)
            mirror(m)
        seed(m)
    estimate(m, fix)
    return True
