"""A saved copy of what a controller printed, given to a command that wants ranges."""

import pytest

from uwbtrack.errors import InputError
from uwbtrack.formats import read_records
from uwbtrack.reading.controller_text import reports
from uwbtrack.reading.parser import POSITIONS_ONLY

HEADER = "t,x,y,vx,vy,sigma_x,sigma_y,rho,status,los_1,los_2,los_3,z,vz,sigma_z\r\n"
ROW = "{}.100,4.000,-3.000,0.000,0.000,0.100,0.100,0.000,tracking,1.000,1.000,1.000,1.200,0.000,0.300\r\n"
ROWS = "".join(map(ROW.format, range(300)))
WARNING = "# site: the ranges keep contradicting the site\r\n"


def refusal(folder, text):
    (folder / "console.txt").write_text(text)
    with pytest.raises(InputError) as caught:
        list(read_records(folder / "console.txt"))
    return str(caught.value)


@pytest.mark.parametrize("start", [HEADER, "", "000,1.000\r\n"], ids=["boot", "later", "mid-row"])
def test_its_refusal_passes_on_what_the_controller_reported(tmp_path, start):
    said = refusal(tmp_path, start + ROWS + WARNING + ROWS)
    assert "a controller's track" in said and "the ranges keep contradicting the site" in said


def test_without_a_report_it_is_a_track_like_any_other(tmp_path):
    assert POSITIONS_ONLY in refusal(tmp_path, ROWS)


def test_a_report_counts_once_however_often_it_is_printed():
    text = f"# radio: no anchor answers\r\n{WARNING}# radio: no anchor answers (10 times)\r\n# site: cut o"
    assert reports(text) == [
        ("radio", "no anchor answers"),
        ("site", "the ranges keep contradicting the site"),
    ]
