"""What is refused before a TOML file is parsed, and what counts as its title."""

import pytest
from saved_files import save

from uwbtrack import InputError
from uwbtrack.text.toml_file import load_toml

BODY = "[tag]\nheight = 1.5\n"


@pytest.mark.parametrize("part", ["a", '"a b"', " 'a' "])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{ y = 1, {} = 1 }}"])
def test_a_key_of_very_many_parts_is_refused_unparsed(tmp_path, monkeypatch, part, form):
    monkeypatch.delattr("tomllib.loads")
    with pytest.raises(InputError, match="line 3: a key has over 16 dotted parts"):
        load_toml(save(tmp_path / "site.toml", BODY + form.format(".".join([part] * 40_000))))


def test_many_decimals_are_no_key(tmp_path):
    assert (
        len(load_toml(save(tmp_path / "site.toml", f"tag.samples = {[0.5] * 500}"))["tag"]["samples"]) == 500
    )


@pytest.mark.parametrize("line", ["height: 1.0", "Height 1.2", "height 1", "profile: dw3000", "tag:"])
def test_a_mistyped_first_line_is_no_title(tmp_path, line):
    with pytest.raises(InputError, match=r"line 1.*write key = value"):
        load_toml(save(tmp_path / "site.toml", f"{line}\n{BODY}"), ["height"])


@pytest.mark.parametrize("title", ["Hall 2", "Date: 2025-01-31", "Site: hall 2, second try", "# height: 1.0"])
def test_a_title_is_passed_over(tmp_path, title):
    assert load_toml(save(tmp_path / "site.toml", f"{title}\n{BODY}")) == {"tag": {"height": 1.5}}
