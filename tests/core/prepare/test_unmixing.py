import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import warp
from scipy.optimize import minimize

from finescale.core import jobs
from finescale.core.prepare.endmember_table import read_endmembers
from finescale.core.prepare.unmixing import unmix_pixels
from support import LEFT, TOP, UTM, Log, opened, read, write

SPECTRA = np.array([[0.5, 2.25, 3.0], [4.5, 1.0, 0.75]])
CLEAN = "band,wood,sand\nb1,0.5,4.5\nb2,2.25,1\nb3,3,0.75\n"


@settings(max_examples=60)
@given(st.integers(2, 7), st.integers(0, 5), st.integers(0, 999))
def test_fractions_agree_with_a_general_constrained_solver(classes, spare, seed):
    rng = np.random.default_rng(seed)
    endmembers = rng.random((classes, classes - 1 + spare))
    pixel = rng.dirichlet(np.ones(classes)) @ endmembers + rng.normal(0, 0.2, endmembers.shape[1])
    fractions, error = unmix_pixels(pixel[:, None, None], endmembers)
    best = minimize(
        lambda shares: np.mean((shares @ endmembers - pixel) ** 2),
        np.full(classes, 1 / classes),
        bounds=[(0, 1)] * classes,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        tol=1e-15,
    )
    assert fractions.ravel() == pytest.approx(best.x, abs=2e-3)
    assert error.item() ** 2 == pytest.approx(best.fun, abs=1e-7)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode(),
        f"Endmembers of 2024,,\n\n{CLEAN},,\nSource: field survey\n".encode(),
        b"wavelength (nm),wood,sand\n490,0.5,4.5\n560,2.25,1\n665,3,0.75",
        CLEAN.replace("sand\n", "sand\n,-,-\n").encode(),
        b"wood,sand\n0.5,4.5\n2.25,1\n3,0.75",
        b"class,B1,B2,B3\nwood,0.5,2.25,3\nsand,4.5,1,0.75",
        b"B3,B2,B1,class\n0.5,2.25,3,wood\n4.5,1,0.75,sand",
        b"name,490,560,665\nwood,0.5,2.25,3\nsand,4.5,1,0.75",
        b'"wood","sand"\n"0,5","4,5"\n"2,25",1\n3,"0,75"',
    ],
)
def test_a_table_is_read_however_it_was_saved(data):
    Path("table.csv").write_bytes(data)
    names, spectra = read_endmembers(Path("table.csv"), "xyz", Log())
    assert (names, spectra.tolist()) == (["wood", "sand"], SPECTRA.tolist())


def write_mixtures():
    share = np.tile(np.linspace(-0.5, 1.5, 20).clip(0, 1), (10, 1))
    image = np.tensordot(SPECTRA.T, [share, 1 - share], 1)
    image[1, 0, 0] = share[0, 0] = np.nan
    write("image.tif", image)
    return share


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.25", "n/a"), "'n/a' for a number in data row 2"),
        (CLEAN + "b4,1,1\n", "4 rows of 2 numbers, but the image has 3 bands"),
        ("a,b\n1,1\n5,5\n3,3\n", "a copy or a mixture"),
        ("no numbers here", "no table of numbers"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message):
    write_mixtures()
    Path("table.csv").write_text(text)
    with pytest.raises(jobs.FinescaleError, match=message):
        jobs.unmix("image.tif", "out.tif", endmembers="table.csv")


def test_exact_mixtures_are_recovered_and_wrong_units_are_noticed():
    share, log = write_mixtures(), Log()
    Path("table.csv").write_text(CLEAN)
    jobs.unmix("image.tif", "out.tif", endmembers="table.csv", rmse="rmse.tif", tile_size=7)
    np.testing.assert_allclose(read("out.tif"), [share, 1 - share], atol=1e-6)
    assert np.nanmax(read("rmse.tif")) < 1e-6
    jobs.unmix("image.tif", "out.tif", endmembers="table.csv", scale=1e-4, feedback=log)
    assert "different units" in log.warnings[0]


def test_polygons_in_another_crs_give_the_endmembers():
    share, features = write_mixtures(), []
    for name, left in (("wood", 160), ("sand", 0)):
        corners = [
            (LEFT + left + x, TOP - y) for x, y in ((0, 0), (40, 0), (40, 90), (0, 90), (0, 0))
        ]
        shape = warp.transform_geom(UTM, "OGC:CRS84", {"type": "Polygon", "coordinates": [corners]})
        features.append({"properties": {"id": left, "cover": name}, "geometry": dict(shape)})
    Path("training.geojson").write_text(json.dumps({"features": features}))
    jobs.unmix("image.tif", "out.tif", training="training.geojson")
    np.testing.assert_allclose(read("out.tif")[1], share, atol=1e-6)
    with opened("out.tif") as file:
        assert file.descriptions == ("sand", "wood")


LARGE = [[500, 1400, 3250], [850, 620, 4100]]


@pytest.mark.parametrize(
    "text",
    [
        "band;wood;sand\nb1;500;850\nb2;1.400;620\nb3;3.250;4.100",
        'band,wood,sand\nb1,500,850\nb2,"1,400",620\nb3,"3,250","4,100"',
        "band;wood;sand\nb1;500,0;850\nb2;1 400;620\nb3;3.250,0;4.100,0",
        "band,wood,sand\nb1,500,850\nb2,1400,620\nb3,3250,4100\nTotal,5150,5570",
        "band,wood,sand\nb3,3250,4100\nb1,500,850\nb2,1400,620",
    ],
)
def test_thousands_totals_and_the_order_of_bands(text):
    Path("table.csv").write_text(text)
    assert read_endmembers(Path("table.csv"), ["B1", "B2", "B3"], Log())[1].tolist() == LARGE


@pytest.mark.parametrize("factor", [1, 1000])
def test_the_image_tells_decimals_from_thousands(factor):
    spectra = np.array([[1.5, 2.25, 3.125], [4.5, 1.25, 1.75]])
    write("image.tif", np.tile(factor * spectra.mean(axis=0)[:, None, None], (1, 4, 4)))
    np.savetxt("table.csv", spectra.T, "%.3f", ";")
    jobs.unmix("image.tif", "out.tif", endmembers="table.csv")
    np.testing.assert_allclose(read("out.tif"), 0.5, atol=1e-5)


def test_a_legacy_encoding_keeps_its_accents_and_is_warned_of():
    Path("table.csv").write_bytes(CLEAN.replace("wood", "forêt").encode("cp1252"))
    log = Log()
    assert read_endmembers(Path("table.csv"), "xyz", log)[0] == ["forêt", "sand"]
    assert "legacy encoding" in log.warnings[0]


def test_a_product_offset_is_taken_and_its_absence_noticed():
    share, log = write_mixtures(), Log()
    write("image.tif", 1000 * read("image.tif") + 1000)
    Path("table.csv").write_text(CLEAN)
    jobs.unmix("image.tif", "out.tif", endmembers="table.csv", scale=1000, feedback=log)
    assert "OFFSET near 1000" in log.warnings[0]
    jobs.unmix("image.tif", "out.tif", endmembers="table.csv", scale=1000, offset=1000)
    np.testing.assert_allclose(read("out.tif")[0], share, atol=1e-6)


def test_the_recorded_error_is_about_the_real_one():
    rng = np.random.default_rng(0)
    spectra, shares = rng.random((3, 12)), rng.dirichlet(np.ones(3), (40, 40)).transpose(2, 0, 1)
    write("image.tif", np.tensordot(spectra.T, shares, 1) + rng.normal(0, 0.03, (12, 40, 40)))
    np.savetxt("table.csv", spectra.T, delimiter=",")
    errors = read(jobs.unmix("image.tif", "out.tif", endmembers="table.csv").output) - shares
    with opened("out.tif") as file:
        recorded = [float(file.tags(band)["CLASS_RMSE"]) for band in file.indexes]
    assert recorded == pytest.approx(errors.std(axis=(1, 2)), rel=0.2)
