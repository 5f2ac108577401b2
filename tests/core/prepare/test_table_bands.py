"""An endmember table's rows find their bands by what both state."""

from pathlib import Path

import numpy as np
import pytest

from finescale.core import jobs
from support import Log, opened, read, write

CENTRES = [482, 561, 655, 865, 1609]
SPECTRA = np.array([[5, 9, 4, 45, 20], [21, 26, 33, 38, 51.0]])
SHARE = np.tile(np.linspace(0, 1, 8), (6, 1))
IMAGE = np.tensordot(SPECTRA.T, [SHARE, 1 - SHARE], 1)


def write_table(heading, labels, across=False):
    """Backwards, and with a spare row."""
    rows = [(label, *values) for label, values in zip(labels, (*SPECTRA.T, (7, 60)), strict=True)]
    rows = [(heading, "wood", "sand"), *reversed(rows)]
    rows = zip(*rows, strict=True) if across else rows
    Path("table.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))


def write_cube(image=IMAGE):
    with opened(write("cube.tif", image), "r+") as file:
        for index, centre in enumerate(CENTRES, start=1):
            file.update_tags(index, wavelength=centre / 1000, wavelength_units="Micrometers")
    return "cube.tif"


def write_delivered():
    name = "LC08_L2SP_008059_20191201_20200825_02_T1_SR_B{}.TIF"
    return [write(name.format(n), band) for n, band in enumerate(IMAGE, start=2)]


def assert_unmixed(image, **options):
    jobs.unmix(image, "out.tif", endmembers="table.csv", **options)
    np.testing.assert_allclose(read("out.tif")[0], SHARE, atol=1e-5)


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("write_image", [write_cube, write_delivered])
@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("wavelength", [490, 560, 665, 842, 1610, 2200]),
        ("µm", [0.48, 0.56, 0.655, 0.865, 1.61, 2.2]),
        ("band", ["blue", "green", "red", "NIR", "SWIR 1", "SWIR 2"]),
    ],
)
def test_rows_are_matched_in_any_order(write_image, heading, labels, across):
    write_table(heading, labels, across)
    assert_unmixed(write_image())


def test_delivered_file_names_state_their_bands():
    write_table("band", [f"SR_B{n}" for n in range(2, 8)])
    assert_unmixed(write_delivered()[::-1])


def test_a_band_without_a_row_is_named():
    write_table("nm", [482, 561, 655, 1200, 1609, 2200])
    with pytest.raises(jobs.FinescaleError, match=r"no row for band 'cube 4' \(865 nm\)"):
        assert_unmixed(write_cube())
    assert_unmixed("cube.tif", bands="1-3,5")


def test_a_table_of_all_bands_serves_for_some():
    np.savetxt("table.csv", SPECTRA.T, delimiter=",")
    assert_unmixed(write("plain.tif", IMAGE), bands="5,1,3")
    holed = IMAGE.copy()
    holed[1] = np.nan
    assert_unmixed(write("holed.tif", holed), feedback=(log := Log()))
    assert log.warnings == ["Empty bands of 'holed.tif' are left out: holed 2."]


def test_a_stack_that_is_named_for_one_band_is_taken_in_order():
    table = np.column_stack((CENTRES, SPECTRA.T))[::-1]
    np.savetxt("table.csv", table, "%g", ",", header="nm,wood,sand", comments="")
    assert_unmixed(write("LC08_L2SP_B6_to_B2.tif", IMAGE[::-1]))


def test_rows_that_only_count_are_taken_in_order_with_a_warning():
    table = np.column_stack((range(1, 6), SPECTRA.T))
    np.savetxt("table.csv", table, "%g", ",", header="band,wood,sand", comments="")
    assert_unmixed(write_delivered(), feedback=(log := Log()))
    assert "taken in order" in log.warnings[0]
