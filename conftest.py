"""Fixtures for every test folder."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The recorded and simulated cases, which are not part of the repository."""
    path = Path(os.environ.get("UWBTRACK_DATA") or Path(__file__).parent.parent / "shared" / "data")
    if not path.is_dir():
        pytest.skip(f"no test data at {path}; set UWBTRACK_DATA")
    return path
