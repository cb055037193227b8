"""Tables as data sets and loggers save them, read with no option."""

import numpy as np
import pytest
from sample_logs import STEP
from saved_files import read

from uwbtrack import InputError
from uwbtrack.reading.problems import Severity

TAPS = [complex(k, -2 * k) for k in range(8)]


def notes(reading):
    return "\n".join(reading.told(Severity.NOTE))


@pytest.mark.parametrize(
    ("titles", "ids"),
    [
        ("0x6A11 Range,0x6a2f Range", ["0x6A11", "0x6a2f"]),
        ("dist_A1,dist_A2", ["A1", "A2"]),
        ("anchor_1_distance_m,anchor_2_distance_m", ["1", "2"]),
        ("distanceToAnchor1,distanceToAnchor2", ["1", "2"]),
        ("DISTANCETOANCHOR1,DISTANCETOANCHOR2", ["1", "2"]),
        ("Range A (m),Range B (m)", ["A", "B"]),
        ("field.dis_arr0,field.dis_arr1", ["0", "1"]),
        ("d1,d2", ["1", "2"]),
        ("A0,A1", ["A0", "A1"]),
        ("1A01,1B02", ["1A01", "1B02"]),
        ("Anchor 1,Anchor 2", ["1", "2"]),
    ],
)
def test_a_column_for_each_anchor(titles, ids):
    reading = read(f"Time (s),{titles}\n0,1.5,2.5\n1,NaN,2.6\n2,1.7,-1\n")
    assert reading.values == [(0, ids[0], 1.5), (0, ids[1], 2.5), (1, ids[1], 2.6), (2, ids[0], 1.7)]


def test_only_each_anchors_own_range_is_read():
    reading = read("Time,0x6a Range,0x6a Smoothed Range,0x6a Velocity,\n0,1.5,1.4,0.2,\n")
    assert reading.values == [(0, "0x6a", 1.5)]
    assert (
        notes(reading) == "columns that are not used: '0x6a Smoothed Range', '0x6a Velocity' (see --columns)"
    )


@pytest.mark.parametrize(
    "titles",
    [
        "anchor,distance,anchor2,distance2",
        "anchor,distance,anchor.1,distance.1",
        "id,range,id,range",
        "AN0_id,AN0_dist,AN1_id,AN1_dist",
        "field.nodes0.id,field.nodes0.dis,field.nodes1.id,field.nodes1.dis",
    ],
)
def test_repeated_columns(titles):
    reading = read(f"t_s,{titles}\n0,A,1.5,B,2.5\n1,B,2.6,,\n2,A,1.7\n")
    assert (reading.values, reading.problems) == (
        [(0, "A", 1.5), (0, "B", 2.5), (1, "B", 2.6), (2, "A", 1.7)],
        [],
    )


@pytest.mark.parametrize(
    "titles",
    [
        "gt_range,range,range_raw",
        "Filtered_Distance,Raw_Distance,range_error",
        "distance,estimated_range,distance_std",
        "true_distance,ss_distance,distance_ft",
    ],
)
def test_the_measured_range_is_chosen(titles):
    reading = read(f"timestamp,from_id,to_id,{titles}\n0,10,4,9,2.5,9\n")
    assert (reading.values, reading.records[0].tag) == ([(0, "4", 2.5)], "10")
    assert repr(titles.split(",")[0]) in notes(reading)


@pytest.mark.parametrize("titles", ["range_hall,range_door", "anchor,range1,range2"])
def test_ranges_that_cannot_be_told_apart_are_refused(titles):
    with pytest.raises(InputError, match="may each hold the range; give --columns"):
        read(f"t,{titles}\n0,1,2{',3' * ('anchor' in titles)}\n")


@pytest.mark.parametrize(
    ("cell", "anchor"),
    [("12.0", "12"), ("1.0e+000", "1"), ("1.2000e+01", "12"), ("1E03", "1E03"), ("1.5", "1.5")],
)
def test_ids_saved_as_floats(cell, anchor):
    assert read(f"t,anchor,range\n0,{cell},2\n").values == [(0, anchor, 2)]


@pytest.mark.parametrize(
    "forms", [("cir_real_{}", "cir_imag_{}"), ("I{}", "Q{}"), ("CIR {} re", "CIR {} im")]
)
def test_taps_in_alternating_columns(forms):
    titles = ",".join(form.format(k) for k in range(8) for form in forms)
    cells = ",".join(f"{tap.real},{tap.imag}" for tap in TAPS)
    assert read(f"t,id,range,{titles}\n0,A,2,{cells}\n").values == [(0, "A", 2, None, STEP, TAPS)]


@pytest.mark.parametrize(
    "cell",
    [
        "[(1+2j), -3j, (-40-0j)]",
        "[  1.+2.j   0. -3.j -40. +0.j]",
        "[np.complex128(1+2j), np.complex128(-3j), np.complex128(-40+0j)]",
        "1+2i 0-3i -40+0i",
        "[1 + 2i;0 - 3i;-40]",
        "1.0e+00+2.0e+00j,0+-3j,-4e1+0j",
    ],
)
def test_complex_taps_as_they_are_printed(cell):
    assert read(f't,cir\n0,"{cell}"\n').records[0].taps.tolist() == [1 + 2j, -3j, -40]


def test_complex_taps_in_columns_as_numpy_saves_them():
    row = " (1.0e+00+2.0e+00j), (0.0e+00-3.0e+00j)\n"
    assert read(row, columns={"mag": "1-"}).records[0].taps.tolist() == [1 + 2j, -3j]
    assert read("t,cir0,cir1\n0," + row).records[0].taps.tolist() == [1 + 2j, -3j]


def test_taps_that_numpy_left_out_are_not_read():
    with pytest.raises(InputError, match=r"left out with \.\.\."):
        read("t,cir\n0,[1.+2.j ... 3.+4.j]\n")


@pytest.mark.parametrize(
    ("first", "index", "place"), [(0, 3, 3), (740, 743.5, 3.5), (740, 743.5 * 64, 3.5), (0, 743, None)]
)
def test_the_chips_first_path_places_the_taps(first, index, place):
    titles = ",".join(f"CIR{first + k}" for k in range(8))
    (record,) = read(f"RANGE,FP_IDX,FP_AMP1,{titles}\n5,{index},9{',1' * 8}\n").records
    assert record.start == (place and pytest.approx(5 - place * STEP))


def test_unused_columns_are_listed_once_and_a_series_as_one():
    titles = ",".join(f"v{k}" for k in range(40))
    (problem,) = read(
        f"t,id,range,rssi,{titles}\n" + "".join(f"{k},A,2{',1' * 41}\n" for k in range(3))
    ).problems
    assert (
        str(problem)
        .removesuffix("; if those from 'v0' on are taps, give --columns mag=5-44 or iq=5-44")
        .endswith("board.log: columns that are not used: 'rssi', 'v0' to 'v39' (see --columns)")
    )


def test_one_column_of_ranges():
    assert read("Distance (cm)\n125\n130\n").values == [(0, "board", 1.25), (0.1, "board", 1.3)]


def test_an_unused_id_is_offered_as_the_tag():
    table = "t,id,range0,range1\n0,7,1.5,2.5\n"
    assert "if 'id' tells tags apart, give --columns tag=2" in notes(read(table))
    assert [record.tag for record in read(table, columns={"tag": "2"}).records] == ["7", "7"]


def test_a_spreadsheets_errors_and_totals_are_counted():
    reading = read("no,t,dist_A1,dist_A2\n#REF!,#REF!,1,2\n2,1,1.5,2.5\nTotal,1,2.5,4.5\n")
    assert reading.values == [(1, "A1", 1.5), (1, "A2", 2.5)]
    assert reading.told() == {"t is not a number": [2], "a row sums up the others": [4]}


@pytest.mark.parametrize("printed", [str, repr])
@pytest.mark.parametrize("form", ['{},2.5,"{}",A', '{},2.5,"{}"'])
def test_an_array_that_numpy_wraps_over_lines(printed, form):
    taps = np.arange(40) * (1.5 - 2j)
    rows = [form.format(k, printed(taps + k)) for k in range(3)]
    header = "t,range,cir" + ",anchor" * form.endswith("A")
    assert rows[0].count("\n") > 2
    reading = read("\n".join([header, *rows, ""]), strict=True)
    assert [record.taps.tolist() for record in reading.records] == [(taps + k).tolist() for k in range(3)]


def test_a_list_of_taps_that_is_cut_costs_its_row():
    reading = read('t,range,cir\n0,2.5,"[1, 2, 3]"\n1,2.5,"[4, 5\n2,2.5,"[7, 8, 9]"\n3,2.5,"[1, 2')
    assert [record.taps.tolist() for record in reading.records] == [[1, 2, 3], [7, 8, 9]]
    assert reading.told() == {"a list of taps lacks its end": [3, 5]}


def test_taps_of_which_one_part_has_an_unknown_title():
    def table(titles):
        header = ",".join(titles.format(k) for k in range(8))
        return f"t,anchor,range,{header}\n0,A,2.5,{','.join(f'{k},{-2 * k}' for k in range(8))}\n"

    assert read(table("real_{0},img_{0}")).records[0].taps.tolist() == TAPS
    with pytest.raises(InputError, match=r"need both re and im.* --columns re=TITLE,im=TITLE"):
        read(table("R{0},I{0}"))
    assert read(table("R{0},I{0}"), columns={"re": "R", "im": "I"}).records[0].taps.tolist() == TAPS
