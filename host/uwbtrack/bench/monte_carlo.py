"""Many trials, on several cores."""

import os
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context

from uwbtrack.bench.contenders import Contender
from uwbtrack.bench.trial import Trial, run_trial, warm_up
from uwbtrack.errors import CheckFailed
from uwbtrack.sim import Scenario, simulate_in_parts


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_trials(
    scenario: Callable[[int], Scenario],
    seeds: range,
    contenders: Sequence[Contender],
    jobs: int = 1,
    states: bool = False,
) -> Generator[Trial, None, None]:
    """A trial for each seed, in order. But for the time taken, the results do not depend on `jobs`."""
    tasks = (
        (scenario(seed), seed, [c for c in contenders if c.runs is None or k < c.runs], states)
        for k, seed in enumerate(seeds)
    )
    if min(jobs, len(seeds)) == 1:
        yield from (run_trial(*task) for task in tasks)
        return

    first = next(simulate_in_parts(scenario(seeds[0]), seeds[0]))
    for contender in contenders:  # compiled once here, the workers find it in numba's cache
        warm_up(contender, first)
    for library in ("OMP", "OPENBLAS", "MKL"):  # each worker keeps to one core
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Ctrl-C ends a worker at once, and without a traceback.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        yield from pool.map(run_trial, *zip(*tasks, strict=True))
    except BrokenProcessPool:
        raise CheckFailed("a worker was killed, perhaps for lack of memory; try fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)
