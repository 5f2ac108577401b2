"""What a band's name, tags and side files state."""

from pathlib import Path

import numpy as np
import pytest

from finescale.core import jobs
from finescale.core.base.band import Band
from finescale.core.base.dates import as_text
from finescale.core.base.time_axis import moment
from support import opened, write_pair

LANDSAT = "LC08_L2SP_008059_20191201_20200825_02_T1_SR_B4"


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("LST_2020-01-05", (2020, 1, 5)),
        (LANDSAT, (2019, 12, 1)),
        ("T33UUB_20170527T102031_B04", (2017, 5, 27, 10, 20)),
        ("rain_2020010506", (2020, 1, 5, 6, 0)),
        ("MOD11A1.A2020123.h18v04", (2020, 5, 2)),
        ("chirps-v2.0.2020.03", (2020, 3)),
        ("map_2020-06-04_2021-08-26", (2020, 6, 4)),
        ("05.01.2020", (2020, 1, 5)),
        ("5 January 2020", (2020, 1, 5)),
        ("Jan 5, 2020", (2020, 1, 5)),
        ("Sep 2021", (2021, 9)),
        ("rain_March", (0, 3)),
        ("people_2020_100m", (2020,)),
        ("market", ()),
        ("2015 nm", ()),
        ("band 150 (2001.10 Nanometers)", ()),
    ],
)
def test_dates_are_read_from_names(name, date):
    assert Band(name).date == date


@pytest.mark.parametrize(
    ("value", "units", "calendar", "date"),
    [
        ("17927", "days since 1950-01-01 00:00:00", "standard", "1999-01-31"),
        ("17067072", "hours since 1-1-1 00:00:0.0", "standard", "1948-01-01"),
        ("1.5", "hours since 2000-01-01T23:00:00Z", "gregorian", "2000-01-02 00:30"),
        ("24", "Hours since 2000-1-1", "", "2000-01-02"),
        ("6", "hr since 2000-01-01 00:00 -6:00", "", "2000-01-01 12:00"),
        ("2", "d since 2000-01-01 02:00:00+0200", "", "2000-01-03"),
        ("59", "days since 2000-01-01", "noleap", "2000-03-01"),
        ("59", "days since 2001-01-01", "all_leap", "2001-02-29"),
        ("419", "days since 2000-01-01", "360_day", "2001-02-30"),
        ("13.5", "months since 1960-01-01", "360", "1961-02-01"),
        ("20200105.5", "day as %Y%m%d.%f", "", "2020-01-05"),
    ],
)
def test_a_time_axis_gives_dates(value, units, calendar, date):
    assert as_text(moment(value, units, calendar)) == date


@pytest.mark.parametrize("units", ["days since 2000-01-01", "furlongs since 2000-01-01", "days"])
def test_a_time_that_cannot_be_read_gives_no_date(units):
    assert moment("1e300", units, "standard") == ()


@pytest.mark.parametrize(
    ("band", "stated"),
    [
        (Band(LANDSAT), ("4", "red", 655)),
        (Band("my layer", file_name="T33UUB_20170527T102031_B8A.jp2"), ("8a", "nir", 865)),
        (Band("Band 12 (0.485 Micrometers)"), ("12", "blue", 485)),
        (Band("x", tags={"": {"Wavelength": "1610"}}), ("", "swir1", 1610)),
        (Band("Near infrared"), ("", "nir", None)),
        (Band("red edge 2"), ("", "rededge", None)),
        (Band("cube 4"), ("", "", None)),
    ],
)
def test_a_spectral_band_is_identified(band, stated):
    assert (band.designation, band.common_name, band.wavelength) == stated


@pytest.mark.parametrize(("order", "product"), [("BGRN", "Multi"), ("RGB", "RGB")])
def test_maxars_names_and_calibration_reach_the_output(order, product):
    write_pair(bands=len(order))
    groups = (
        f"BEGIN_GROUP = BAND_{band}\n\tabsCalFactor = 0.0{n};\nEND_GROUP = BAND_{band}\n"
        for n, band in enumerate(order, start=1)
    )
    Path("coarse.IMD").write_text(f'bandId = "{product}";\n{"".join(groups)}END;\n')
    jobs.gsa("coarse.tif", "fine.tif", "out.tif", bands="R,B")
    with opened("out.tif") as file:
        assert file.descriptions == ("R", "B")
        assert file.tags(ns="IMD")["BAND_G.absCalFactor"] == "0.02"
        factors = [float(file.tags(index)["absCalFactor"]) for index in file.indexes]
    np.testing.assert_allclose(factors, [0.01 * (order.index(band) + 1) for band in "RB"])
