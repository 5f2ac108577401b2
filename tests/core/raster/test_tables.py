"""Tables as people save them: read rightly, or refused with the cause."""

from pathlib import Path

import pytest
from rasterio.transform import Affine

from finescale.core import jobs
from finescale.core.base.text_table import split_rows
from finescale.core.raster.point_table import parse_points
from support import Log, block_mean, field, read, write


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("51,2.650\n91,2.412", ["2.65", "2.412"]),
        ("51 2.650\n91 2.412", ["2.65", "2.412"]),
        ("51;2,650\n91;2,412", ["2.65", "2.412"]),
        ("51;2.650\n91.5;2.412", ["2.65", "2.412"]),
        ("51;2.650\n91,5;2.412", ["2650", "2412"]),
        ("51;2.650\n91;850", ["2650", "850"]),
        ("51\t2.650\n91\t1850", ["2.65", "1850"]),
        ('51,"2,650"\n91,850', ["2650", "850"]),
        ("51;2.5\n91;3,5", ["2.5", "3.5"]),
        ("51;(2,5)\n91;3,5-", ["-2.5", "-3.5"]),
        ("version;1.2\n51;2.650\n91;850", ["2650", "850"]),
    ],
)
def test_the_decimal_mark_follows_from_the_numbers_and_the_separator(text, values):
    assert [row[1] for row in split_rows(text)[-2:]] == values


def test_two_readings_are_named_unless_a_typical_size_chooses():
    text = "51;2.650\n91;2.412"
    with pytest.raises(jobs.FinescaleError, match=r"'a' has 2.650, which may be 2.65 or 2650"):
        split_rows(text, "a")
    assert [split_rows(text, "a", size)[0][1] for size in (4, 1500)] == ["2.65", "2650"]


@pytest.mark.parametrize(
    "text",
    [
        "fid,xcoord,ycoord,v\n1,10,20,3\n2,40,50,6",
        "v,POINT_Y,POINT_X\n3,20,10\n6,50,40",
        "v;x error;Hochwert;Rechtswert\n3;1;20;10\n6;1;50;40",
        "Nr.,a,b,v\n7,10,20,3\n9,40,50,6",
        '"x","y","v"\n"1",10,20,3\n"2",40,50,6',
        ",x,y,v\n0,10,20,3\n1,40,50,6",
        "# wells\n# v y x\n3 20 10\n# 1 1 1\n6 50 40",
        "Survey,2019,2020\nx,y,v\nm,m,-\n10,20,3\n40,50,6\nSource: us",
        "name,x,y,v\na,10,20,3\nb,40,50,6\nTotal,50,70,9",
        "name,x,y,v\na,10,20,3\nb,40,50,6\nMittelwert,,,4.5",
        "```\n| x | y | v |\n|---|---|---|\n| 10 | 20 | 3 |\n| 40 | 50 | 6 |\n```",
    ],
)
def test_coordinates_are_found_by_name_among_other_rows_and_columns(text):
    items = parse_points(text.encode(), "a").items
    found = [[*shape["coordinates"], values["v"]] for values, shape in items]
    assert found == [[10, 20, 3], [40, 50, 6]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,v\n,20,\n40,50,6", "'' for a number in the column 'x'"),
        ("x,y,v\n10,5,20,5,3,5", "more than its 3 columns"),
        ("x,y,v\n1,1,1\n2,2,2\nabout 3,3,3", "'about 3' for a number"),
    ],
)
def test_a_broken_row_is_named(text, cause):
    with pytest.raises(jobs.FinescaleError, match=cause):
        parse_points(text.encode(), "a")


def test_the_coarse_data_tell_what_hard_data_mean():
    placed = {"crs": "EPSG:4326", "transform": Affine(0.04, 0, 9, 0, -0.04, 46)}
    write("coarse.tif", block_mean(2.5 + 0.2 * field((32, 32)), 4), **placed)
    placed["transform"] = Affine(0.01, 0, 9, 0, -0.01, 46)
    write("training.tif", 2.5 + 0.2 * field((48, 48), 1), **placed)
    rows = ["Well;Lat;Lon;Density (t/m3)", "a;45.995;9.015;2.650", "b;45.895;9.015;-999.000"]
    Path("wells.csv").write_text("\n".join([*rows, "c;45.795;9.015;26.500"]))
    given = {"hard_data": "wells.csv", "hard_field": "density", "feedback": (log := Log())}
    jobs.mps("coarse.tif", "training.tif", 4, "out.tif", **given)
    assert read("out.tif")[0, [0, 10], 1] == pytest.approx([2.65, 2.5], abs=0.9)
    assert read("out.tif")[0, 0, 1] == pytest.approx(2.65)
    assert "of -999 are left out" in log.text
    assert "far outside the range of the coarse data, such as 26.5" in log.text
