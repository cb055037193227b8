"""The site file: its forms and its mistakes."""

from dataclasses import replace

import pytest
from saved_files import SAVED_AS, save

from uwbtrack import Anchor, InputError, InputWarning, Site, load_site
from uwbtrack.site.file import site_toml
from uwbtrack.site.radio import PROFILES, Pulse

pytestmark = pytest.mark.filterwarnings("error")

TEXT = """\
[tag]
height = 1.25
[radio]
profile = "dw3000"
range_offset = 0.12
[[anchor]]
id = "A1"
position = [0.0, 0.0, 2.1]
[[anchor]]
id = "Küche"
position = [8.5, 0.0, 2.1]
range_offset = -0.3
[[anchor]]
id = "0x0003"
position = [8.5, 6]
"""
EXPECTED = Site(
    (Anchor("A1", 0, 0, 2.1, 0.12), Anchor("Küche", 8.5, 0, 2.1, -0.3), Anchor("0x0003", 8.5, 6, 1.25, 0.12)),
    height=1.25,
    radio=PROFILES["dw3000"],
)
IN_A_LINE = TEXT.replace("[8.5, 6]", "[4, 0.05]")


@pytest.fixture
def load(tmp_path):
    return lambda content: load_site(save(tmp_path / "site.toml", content))


def anchors(count):
    return "".join(f'[[anchor]]\nid = "N{k}"\nposition = [{k}, {k % 2}]\n' for k in range(count))


@pytest.mark.parametrize("saved", SAVED_AS.values(), ids=SAVED_AS)
def test_however_it_was_saved(load, saved):
    assert load(saved(TEXT)) == EXPECTED


def test_any_letter_case_and_spacing(load):
    text = TEXT.replace("[tag]", "[ Tag ]").replace("[[anchor]]", "[[ANCHOR]]", 1).replace("dw3000", "DW3000")
    assert load(text.replace("range_offset =", "Range-Offset\xa0=")) == EXPECTED


def test_a_legacy_code_page_is_a_guess_and_says_so(load):
    with pytest.warns(InputWarning, match="line 10: it is not UTF-8"):
        assert load(TEXT.encode("cp1252")) == EXPECTED


@pytest.mark.parametrize("count", [3, 16])
def test_only_the_anchors_are_required(load, count):
    assert load(anchors(count)) == Site(tuple(Anchor(f"N{k}", k, k % 2) for k in range(count)))


def test_a_program_may_name_the_radio():
    assert Site(EXPECTED.anchors, 1.25, radio="DW3000") == EXPECTED
    assert replace(Site(EXPECTED.anchors), radio="nxp").radio is PROFILES["nxp"]
    with pytest.raises(InputError, match="unknown radio profile 'dw300'; choose from"):
        Site(EXPECTED.anchors, radio="dw300")


def test_the_origin_may_lie_anywhere(load):
    text = TEXT.replace("[0.0, ", "[500000.0, ").replace("[8.5, ", "[500200.0, ")
    assert [anchor.x for anchor in load(text).anchors] == [500_000, 500_200, 500_200]


def test_what_is_written_loads_as_it_was(load):
    radio = replace(
        EXPECTED.radio, range_sigma=0.03, offset_sigma=0.02, pulse=Pulse(-0.3, 0.15, (0.0, 0.5, 1.0, 0.2))
    )
    site = replace(EXPECTED, accel=0.5, radio=radio, start_area=(1, 1, 2, 3), particles=4)
    first, *others = site.anchors
    site = replace(site, anchors=(replace(first, measured=True), *others), vertical_accel=1.5)
    assert load(site_toml(site)) == site


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height", "hieght", r"\[tag\]: unknown key 'hieght'; did you mean 'height'"),
        ("[[anchor]]", "[[anchors]]", "unknown key 'anchors'; did you mean 'anchor'"),
        ("[[anchor]]", "[anchor]", "in double brackets"),
        ("dw3000", "dw300", "unknown profile 'dw300'; did you mean 'dw3000'"),
        ("1.25", "1,25", "line 2.*write decimals with a point"),
        ("[8.5, 6]", "[8,5; 6]", "write decimals with a point"),
        ("[8.5, 6]", "[8,5, 6,0]", r"anchor 3 \(0x0003\): .*not 4 numbers; write decimals with a point"),
        ("1.25", "125 cm", "write numbers in metres, without a unit"),
        ("1.25", '"1.25"', "height must be a number without quotes"),
        ('"A1"', "A1", "text needs quotes"),
        ('"A1"', "\u201cA1\u201d", "use plain quotes"),
        ('"0x0003"', "0x10", "id must be text in quotes"),
        ('id = "A1"', "", "anchor 1: id is missing"),
        ("position = [8.5, 6]", "", "position is missing"),
        ("[8.5, 6]", "[nan, 6]", "position is NaN or infinite"),
        ("8.5", "850", "850 m across, over the limit of 200 m; lengths must be in metres, not cm or mm"),
        ("8.5", "8500", "8500 m across.*not cm or mm"),
        ("1.25", "125", "from the tag's height.*not cm or mm"),
        ("[8.5, 6]", "[8.5, 0, 2.1]", r"anchors Küche and 0x0003 are in the same place, \(8.5, 0\)"),
        ('"Küche"', '"A1"', "two anchors have the id 'A1'"),
        ('"A1"', "3", "the ids '3' and '0x0003' name the same anchor"),
        ("height = 1.25", "height = 1\nvertical_accel = 0", "vertical_accel must be from 0.01 to 50"),
        ("[radio]", "[radio]\noffset_sigma = 5", "offset_sigma must be from 0 to 1 m"),
        ('id = "A1"', 'id = "A1"\nmeasured = "yes"', "measured must be true or false"),
        ('id = "A1"', 'id = "A1"\nmeasured = True', "true or false, in lower case"),
        ("height = 1.25", "accel = 0", "accel must be from 0.01 to 50"),
        ("height = 1.25", "start_area = [2, 0, 1, 1]", "each minimum below its maximum"),
        (
            "[radio]",
            "[radio]\npulse = {start = 0, step = 0.1, samples = [0, 1, -2]}",
            "strongest is positive",
        ),
        ("[radio]", "[tracker]\nparticles = 33\n[radio]", "particles must be a whole number from 1 to 32"),
        pytest.param(TEXT, anchors(2), "needs 3 to 16 anchors; this has 2", id="few"),
        pytest.param(TEXT, anchors(17), "needs 3 to 16 anchors; this has 17", id="many"),
        pytest.param(TEXT, '{"anchor": []}', "this is JSON", id="json"),
        pytest.param(TEXT, "#" * 1_000_001, "larger than 1,000,000 bytes", id="large"),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(InputError, match=f"site.toml.*{message}"):
        load(TEXT.replace(old, new))


def test_anchors_in_a_line_need_a_start_area_on_one_side(load):
    for area in ("", "start_area = [0, -5, 8, 5]"):
        with pytest.warns(InputWarning, match="the anchors lie in a line"):
            load(IN_A_LINE.replace("[tag]", f"[tag]\n{area}"))
    assert load(IN_A_LINE.replace("[tag]", "[tag]\nstart_area = [0, 1, 8, 5]")).start_area == (0, 1, 8, 5)


def test_an_offset_in_cm_is_doubted(load):
    with pytest.warns(InputWarning, match="range_offset of 12 m is unusual"):
        load(TEXT.replace("0.12", "12"))


def test_anchor_heights_call_for_the_tag_s(load):
    with pytest.warns(InputWarning, match="the anchors have heights but the tag has none"):
        assert load(TEXT.replace("height = 1.25", "")).height == 0
    assert load(TEXT.replace("1.25", "0")).height == 0
    assert load(TEXT.replace("height = 1.25", "").replace("2.1", "0")).height == 0


@pytest.mark.parametrize("line", ["height: 1.0", "Height 1.0", "range_offset: -0.3", "profile: dw3000"])
def test_a_mistyped_first_line_is_no_title(load, line):
    with pytest.raises(InputError, match="line 1"):
        load(f"{line}\n{TEXT}")
    assert load(f"Height of summer: lab 2\n{TEXT}") == EXPECTED
