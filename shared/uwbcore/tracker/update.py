"""One record's way through the passes."""

from uwbcore.integer import Halves, Words, kernel
from uwbcore.tracker.association import weigh
from uwbcore.tracker.ceda import find_components
from uwbcore.tracker.estimate import estimate
from uwbcore.tracker.evidence import rate_components
from uwbcore.tracker.learning import learn
from uwbcore.tracker.memory import BANK, BANK_END, COMPONENTS, COMPONENTS_END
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
    find_components(m, taps)
    age_links(m)
    predict(m)
    if m[COMPONENTS_END] > COMPONENTS:
        if m[BANK_END] > m[BANK]:
            rate_components(m)
            drift_onset(m)
            weigh(m)
            select(m)
            learn(m)
        seed(m)
    estimate(m, fix)
    return True
