"""The truth file: its forms and its mistakes."""

import io

import pytest
from saved_files import SAVED_AS, SITE, save

from uwbtrack import InputError, InputWarning
from uwbtrack.tracks.truth import load_truth, write_truth

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "t,x,y,anchors_in_sight\n0.0,1.2500,-0.5000,3\n0.5,1.5000,0.2500,0\n"
FORMS = {name: saved(TEXT) for name, saved in SAVED_AS.items()} | {
    "case and spaces": TEXT.replace("t,x,y,anchors_in_sight", " Time , X , Y ,Anchors in sight"),
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "a title that reads as a header": "t x y of the tag\n" + TEXT,
    "a title that says a word twice": "Time of the walk in real time\n" + TEXT,
    "a row of units": "t;x;y;n_los\n(ms);mm;cm;\n0;1250;-50;3\n500;1500;25;0\n",
    "units": "y (cm),t [ms],x_mm,n_los\n-50,0,1250,3\n25,500,1500,0\n",
}


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: load_truth(save(tmp_path / "truth.csv", content), **options)


def walk(per_second=1, per_metre=1, origin=0):
    rows = (f"{origin + k / 10 * per_second},{k / 10 * per_metre:.2f},0.00\n" for k in range(60))
    return "t,x,y\n" + "".join(rows)


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms_give_the_same_truth(load, content):
    write_truth(stream := io.StringIO(), load(content))
    assert stream.getvalue() == TEXT


def test_unix_time_in_ms_is_known_by_its_size(load):
    assert load(walk(per_second=1000, origin=1.7e12)).t - 1.7e9 == pytest.approx(load(walk()).t, abs=1e-6)


def test_the_count_of_anchors_is_optional(load):
    assert load(walk()).n_los is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (walk(per_metre=100), "the positions look like cm or mm"),
        (walk(per_metre=1000), "the positions look like cm or mm"),
        (walk(per_second=1000), "the times look like milliseconds"),
        (walk(per_second=1 / 86400, origin=45000), "the times look like a spreadsheet's days"),
        (walk() + "1.0,0,0\n", "line 62: time runs backwards"),
        ("t,x,z\n0,0,0\n", "needs a header with the columns t, x and y"),
        ("t,x,X,y\n0,0,0,0\n", "line 1: 2 columns are named 'x'"),
    ],
    ids=lambda value: value[:12],
)
def test_mistakes_are_named(load, content, message):
    with pytest.raises(InputError, match=f"truth.csv.*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("6.0,NaN,0.00\n", "x is NaN or infinite"),
        ("6.0,,0.00\n", "a row has no position"),
        ("6.0,6.0", "the last line is cut short"),
        ("6.0,6.00,0.", "the last line is cut short"),
    ],
)
def test_one_bad_row_is_skipped_and_strict_stops_there(load, row, reason):
    with pytest.warns(InputWarning, match=f"line 62: {reason}.*1 skipped"):
        assert len(load(walk() + row).t) == 60
    with pytest.raises(InputError, match=f"line 62: {reason}"):
        load(walk() + row, strict=True)


def test_a_file_with_no_good_row_names_the_cause(load):
    with pytest.warns(InputWarning), pytest.raises(InputError, match="no usable rows: y is not a number"):
        load("t,x,y\n0,1,(2)\n")


def test_a_short_file_in_ms_is_doubted_but_stops_timed_by_hand_are_not(load):
    with pytest.warns(InputWarning, match="look like milliseconds"):
        load("t,x,y\n" + "".join(f"{100 * k},1,2\n" for k in range(20)))
    assert len(load("t,x,y\n" + "".join(f"{40 * k},{k},2\n{40 * k + 30},{k},2\n" for k in range(8))).t) == 16


def test_a_standing_tag_in_cm_shows_against_the_site(load):
    with pytest.raises(InputError, match=r"about 351 m from the nearest anchor.*x_cm"):
        load("t,x,y\n0,200,300\n1,200,300\n", site=SITE)
    assert load("t,x_m,y_m\n0,200,300\n1,200,300\n", site=SITE).x[0] == 200


def test_the_height_is_optional_and_survives_writing(load):
    assert load(TEXT).z is None
    assert load("t,x,y,z\n0,1,2,\n1,1,2,\n").z is None
    write_truth(stream := io.StringIO(), load("t,x,y,Z (cm)\n0,1,2,120\n1,1,2,150\n"))
    assert load(stream.getvalue()).z.tolist() == [1.2, 1.5]


@pytest.mark.parametrize("gap", ["", "NaN", "hidden"])
def test_a_row_without_a_height_is_kept(load, gap):
    assert load(f"t,x,y,z\n0,1,2,1.0\n1,1,2,{gap}\n2,1,2,2.0\n", strict=True).z.tolist() == [1.0, 1.5, 2.0]


def test_a_height_whose_unit_is_in_doubt_is_left_out(load):
    with pytest.warns(InputWarning, match="z is left out"):
        assert load("t,x_cm,y_cm,z\n0,100,200,120\n").z is None
