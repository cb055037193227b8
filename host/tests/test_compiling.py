"""The cache of compiled code: shared by all processes, announced, and mended when it is damaged."""

import pytest
from numba import types

from uwbtrack.engines.compiling import compiled


def double(x):
    return 2 * x


@pytest.fixture
def compiles(tmp_path, monkeypatch, capsys):
    """Gets `double` for these sources, and tells whether that took a compilation, which must be announced."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def get(sources="one"):
        prepared = []
        function = compiled(double, (types.int64,), sources, lambda: prepared.append(True))
        assert function(21) == 42
        assert ("compiling the tracker" in capsys.readouterr().err) == bool(prepared)
        assert bool(function.stats.cache_hits) != bool(prepared)
        return bool(prepared)

    return get


def test_the_same_sources_are_compiled_once(compiles):
    assert [compiles(), compiles(), compiles("two"), compiles()] == [True, False, True, False]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "*.txt"])
def test_a_damaged_cache_is_mended(pattern, compiles, tmp_path):
    compiles()
    (file,) = tmp_path.rglob(pattern)
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert [compiles(), compiles()] == [True, False]


def test_without_a_cache_folder_it_still_runs(compiles, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert [compiles(), compiles()] == [True, True]
