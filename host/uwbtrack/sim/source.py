"""From what a user names, a built-in scenario or a file, to the scenario of each seed."""

from dataclasses import replace
from pathlib import Path

from uwbtrack.errors import InputError
from uwbtrack.sim.builtin import SCENARIOS
from uwbtrack.sim.model import MAX_DURATION, Scenario
from uwbtrack.sim.scenario_file import read_scenario
from uwbtrack.text.toml_file import suggest


class ScenarioSource:
    """Call it with a seed. A built-in name comes before a file of that name.

    Attributes:
        files: Those that were read.
    """

    def __init__(self, name: str, duration: float | None = None) -> None:
        if duration is not None and not 0 < duration <= MAX_DURATION:
            raise InputError(f"--duration must be over 0 and at most {MAX_DURATION:g} s, not {duration:g}")
        self._duration = duration
        self.files: list[Path] = []
        if name.lower() in SCENARIOS:
            self.name, self._make = name.lower(), SCENARIOS[name.lower()]
            return
        path = Path(name)
        if not (path.exists() or path.suffix or path.name != name):
            raise InputError(
                f"{name!r} is neither a file nor a built-in scenario; {suggest(name, SCENARIOS)}"
            )
        loaded, self.files = read_scenario(path)
        self.name, self._make = path.name, lambda _: loaded

    def __call__(self, seed: int) -> Scenario:
        scenario = self._make(seed)
        return replace(scenario, duration=self._duration or scenario.duration)
