"""Fixtures for every test folder."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def missing():
    """Call it with the reason when an emulator, a program or data is absent: CI fails, other runs skip."""
    return pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip


@pytest.fixture(scope="session")
def data_dir(missing):
    """The recorded and simulated cases, which are not part of the repository."""
    path = Path(os.environ.get("UWBTRACK_DATA") or Path(__file__).parent.parent / "shared" / "data")
    if not path.is_dir():
        missing(f"no test data at {path}; set UWBTRACK_DATA")
    return path
