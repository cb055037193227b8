"""The simulator: a scenario and a seed give a site, its records and the truth.

>>> from uwbtrack.sim import scenario, simulate
>>> run = simulate(scenario("dense", 7), 7)
>>> len(run.records)
570
"""

from uwbtrack.sim.builtin import SCENARIOS, scenario
from uwbtrack.sim.faults import NO_FAULTS
from uwbtrack.sim.model import Faults, Scenario
from uwbtrack.sim.simulation import Simulation, simulate, simulate_in_parts

__all__ = [
    "NO_FAULTS",
    "SCENARIOS",
    "Faults",
    "Scenario",
    "Simulation",
    "scenario",
    "simulate",
    "simulate_in_parts",
]
