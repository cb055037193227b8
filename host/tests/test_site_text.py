"""A calibrated site is the user's own file, with some values changed."""

from dataclasses import replace

import pytest

from uwbtrack.calibration.site_text import updated_toml
from uwbtrack.errors import InputWarning
from uwbtrack.site.file import load_site
from uwbtrack.site.radio import Pulse

TABLES = """\
# The hall
[tag]
height = 1  # on the trolley

[[anchor]]
id = "A1"
position = [0, 0, 2.1]  # by the door, für Gäste

# The ladder is needed for this one
[[anchor]]
id = "A2"
position = [8, 0]
Range-Offset = 0.5  # long cable

[[anchor]]
id = "A3"
position = [
  8,  # east
  6,
]
"""
INLINE = """\
radio.profile = "dw3000"  # The hall
anchor = [
  {id = "A1", position = [0, 0]},  # by the door
  {id = "A2", position = [8, 0]},
  {id = "A3", position = [8, 6]},
]
"""


def changed(site, offsets):
    pairs = zip(site.anchors, offsets, strict=True)
    anchors = tuple(replace(a, x=a.x + 0.25, range_offset=offset) for a, offset in pairs)
    radio = replace(site.radio, offset_sigma=0.05, pulse=Pulse(-0.3, 0.15, (0.0, 0.5, 1.0, 0.5, 0.0)))
    return replace(site, anchors=anchors, radio=radio)


def rewritten(tmp_path, data, offsets=(0.1, 0.2, 0.3)):
    path = tmp_path / "site.toml"
    path.write_bytes(data)
    old = load_site(path)
    text = updated_toml(path, old, new := changed(old, offsets))
    path.write_text(text, encoding="utf-8")
    assert load_site(path) == new
    return text


@pytest.mark.parametrize("offsets", [(0.1, 0.2, 0.3), (0.2, 0.2, 0.2)])
@pytest.mark.parametrize("text", [TABLES, TABLES.replace("Range-Offset = 0.5", ""), INLINE])
def test_comments_stay_in_their_order(tmp_path, text, offsets):
    def comments(toml):
        return [line.partition("#")[2] for line in toml.splitlines() if "#" in line]

    assert comments(rewritten(tmp_path, text.encode(), offsets)) == comments(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_windows_file_with_a_title(tmp_path, encoding):
    text = rewritten(tmp_path, f"Our site\n{TABLES}".replace("\n", "\r\n").encode(encoding))
    assert (
        text.startswith("# Our site\n# The hall\n") and "[0.25, 0.0, 2.1]  # by the door, für Gäste" in text
    )


def test_a_new_key_stays_clear_of_the_next_table_s_comment(tmp_path):
    assert "range_offset = 0.1\n\n# The ladder is needed for this one\n[[" in rewritten(
        tmp_path, TABLES.encode()
    )


def test_a_layout_that_cannot_be_edited_keeps_its_comments_on_top(tmp_path, monkeypatch):
    monkeypatch.setattr("uwbtrack.calibration.site_text._edited", lambda text, old, new: text)
    with pytest.warns(InputWarning, match="comments are now at the top"):
        text = rewritten(tmp_path, TABLES.encode())
    assert text.startswith("# The hall\n# on the trolley\n") and "# east\n[tag]" in text
