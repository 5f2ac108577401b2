"""How inputs are lined up. These rules are the runner's, so ATPRK stands for every method."""

from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
from rasterio import warp
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import Affine

import support
from finescale.core import jobs
from support import LEFT, TOP, UTM, Log, field, incoherence, opened, read, scene, write, write_pair

SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m"


def sharpened(coarse="coarse.tif", fine="fine.tif", **options):
    jobs.atprk(coarse, fine, "out.tif", **{"psf": "box", **options})
    return read("out.tif")


def observe(truth, cells, pixel, shift=(0, 0), psf="box"):
    """coarse.tif: what a sensor with these pixels sees of a truth file."""
    write("coarse.tif", np.zeros(cells), pixel, shift)
    return write("coarse.tif", support.degraded_like(truth, "coarse.tif", psf, 1e-3), pixel, shift)


def test_the_output_is_the_fine_grid_over_the_overlap():
    write("coarse.tif", field((10, 10)), 40, (80, -40))
    write("fine.tif", field((50, 44)))
    assert sharpened().shape == (1, 36, 36)
    with opened("out.tif") as file:
        assert (file.transform, file.crs) == (Affine(10, 0, LEFT + 80, 0, -10, TOP), UTM)


@pytest.mark.parametrize("helpful", [True, False])
def test_landsats_half_pixel_offset_is_coherent_and_moves_nothing(helpful):
    y, x = np.mgrid[:120, :120] * 7.5 + 3.75
    blob = np.exp(-((y - 431) ** 2 + (x - 468) ** 2) / (2 * 40**2))
    write("coarse.tif", support.block_mean(blob, 4), 30)
    pan = support.block_mean(blob[1:-1, 1:-1], 2)
    write("fine.tif", pan if helpful else np.ones_like(pan), 15, (7.5, 7.5))
    result = sharpened()[0]
    assert result.shape == (59, 59)
    assert incoherence("out.tif", "coarse.tif", least_cover=0.55) < 1e-4
    centres = 15 + 15 * np.arange(59)
    centroid = np.array([result.sum(1) @ centres, result.sum(0) @ centres]) / result.sum()
    assert np.abs(centroid - (431, 468)).max() < 0.05 * 15


@pytest.mark.parametrize("psf", ["box", "gaussian", "bicubic"])
@pytest.mark.parametrize(
    ("cells", "pixels", "pixel", "shift"),
    [
        ((32, 32), (129, 131), 40, (0, 0)),
        ((32, 32), (125, 127), 40, (0, 0)),
        ((20, 20), (39, 39), 20, (-10, -10)),
        ((12, 3000), (24, 6000), 19.998, (0, 0)),
        ((20, 21), (66, 70), 33.3, (0, 0)),
        ((7, 8), (216, 247), 309, (3, 2)),
        ((20, 12), (40, 60), (50, 20), (0, 0)),
    ],
)
def test_grids_that_do_not_nest_are_coherent_without_drift(cells, pixels, pixel, shift, psf):
    pan = 50 + 10 * field(pixels, smooth=np.min(pixel) / 20)
    observe(write("truth.tif", 3 * pan + 7), cells, pixel, shift, psf)
    write("fine.tif", pan)
    result = sharpened(psf=psf)[0]
    assert incoherence("out.tif", "coarse.tif", psf) < 1e-4
    # Any error in the footprints would leave residuals, and spoil this exact relation.
    rows, columns = result.shape
    margin = 1 if np.min(pixel) > 100 else min(rows // 3, 16)
    errors = np.abs(result - (3 * pan + 7)[:rows, :columns])[margin:-margin, margin:-margin]
    assert errors.max() < (0.02 if psf == "box" else 3)


def test_a_partly_covered_nested_cell_keeps_its_value_as_the_mean_of_its_pixels():
    write("coarse.tif", field((8, 8)), 40)
    write("fine.tif", field((29, 30), 1))
    assert sharpened()[0, 28:, 28:].mean() == pytest.approx(read("coarse.tif")[0, 7, 7], abs=1e-5)


def plane(path):
    """A tilted plane in UTM, at the centres of the file's pixels."""
    with opened(path) as file:
        t, (rows, columns) = file.transform, np.indices(file.shape) + 0.5
        x, y = t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f
        x, y = np.array(warp.transform(file.crs, UTM, x.ravel(), y.ravel()))
    return (0.01 * (x - LEFT) + 0.02 * (TOP - y)).reshape(rows.shape)


@pytest.mark.parametrize("kind", ["sinusoidal", "rotated"])
def test_another_crs_or_a_rotation_keeps_a_plane_and_is_logged(kind):
    if kind == "sinusoidal":
        (x,), (y,) = warp.transform(UTM, SINUSOIDAL, [LEFT], [TOP])
        place = {"crs": SINUSOIDAL, "transform": Affine(40, 0, x - 600, 0, -40, y + 600)}
    else:
        place = {"transform": Affine(38, 12, LEFT - 900, 12, -38, TOP + 300)}
    write("coarse.tif", plane(write("coarse.tif", np.zeros((50, 50)), **place)), **place)
    write("fine.tif", np.ones((60, 60)))
    log = Log()
    result = sharpened(feedback=log)
    assert np.abs(result[0] - plane("out.tif"))[8:-8, 8:-8].max() < 0.05
    assert "Coherence holds on those pixels" in log.text
    assert sharpened(tile_size=17) == pytest.approx(result, abs=1e-4)


@pytest.mark.parametrize("flipped", [["coarse.tif"], ["fine.tif"], ["coarse.tif", "fine.tif"]])
def test_south_up_gives_the_same_result(flipped):
    write_pair()
    expected = sharpened()
    for name in flipped:
        values, size = read(name), 40 if name == "coarse.tif" else 10
        write(name, values[:, ::-1], transform=Affine(size, 0, LEFT, 0, size, TOP - 480))
    assert np.array_equal(sharpened(), expected)


def test_degrees_give_the_same_result_as_metres():
    write_pair()
    expected = sharpened()
    for name, size in (("coarse.tif", 4 / 3600), ("fine.tif", 1 / 3600)):
        write(name, read(name), crs="EPSG:4326", transform=Affine(size, 0, 11.1, 0, -size, 47.3))
    assert np.array_equal(sharpened(), expected)


def test_separate_files_a_stack_and_a_vrt_give_the_same_result():
    write_pair()
    expected = sharpened()
    separate = [write(f"{n}.tif", band, 40) for n, band in enumerate(read("coarse.tif"))]
    rasterio.shutil.copy("coarse.tif", "coarse.vrt", driver="VRT")
    assert np.array_equal(sharpened(separate), expected)
    assert np.array_equal(sharpened("coarse.vrt"), expected)


def test_coarse_files_on_differing_grids_each_stay_coherent_and_in_order():
    truth, pan = scene((72, 72), 3)
    names = [
        write(f"{n}.tif", support.block_mean(truth[n], zoom), 10 * zoom)
        for n, zoom in enumerate((2, 6, 2))
    ]
    together = sharpened(names, write("fine.tif", pan))
    for band, name in zip(together, names, strict=True):
        assert np.array_equal(sharpened(name)[0], band)
        assert incoherence("out.tif", name) < 1e-4


def test_covariates_on_differing_grids_are_aligned():
    truth = write_pair()
    other = field((60, 70), 9, 4)
    write("coarse.tif", support.block_mean(truth + 90 * other[6:54, 4:60], 4), 40)
    write("other.tif", support.block_mean(other, 2), 20, (-40, -60))
    result = sharpened(fine=["other.tif", "fine.tif"])
    assert support.rmse(result, truth + 90 * other[6:54, 4:60]) < 5


def test_plain_pictures_are_taken_to_cover_the_same_extent():
    truth, pan = scene((40, 48), 1)
    for name, values in (("coarse.png", support.block_mean(truth, 4)), ("fine.png", pan)):
        write(name, values, dtype="uint16", driver="PNG", crs=None, transform=None)
    log = Log()
    result = sharpened("coarse.png", "fine.png", feedback=log)
    assert np.abs(support.block_mean(result, 4) - read("coarse.png")).max() <= 0.5
    assert "taken to cover the same extent" in log.warnings[0]


def rpcs():
    ones, scales = [1.0] + [0.0] * 19, ("height", "lat", "line", "long", "samp")
    return RPC(
        **{f"{name}_{part}": 1.0 for name in scales for part in ("off", "scale")},
        **{f"{a}_{b}_coeff": ones for a in ("line", "samp") for b in ("num", "den")},
    )


GCPS = [GroundControlPoint(r, c, LEFT + 40 * c, TOP - 40 * r) for r, c in [(0, 0), (9, 0), (0, 9)]]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"pixel": 5}, "'bad.tif' has smaller pixels.*Swap"),
        ({"pixel": 10}, "'bad.tif' has about the same resolution.*Choose"),
        ({"pixel": 5000}, "'bad.tif' spans 500 x 500 .* limit is 128"),
        ({"pixel": 40, "shift": (9000, 0)}, "'bad.tif' does not overlap.*Choose"),
        ({"pixel": 40, "crs": None}, "'bad.tif' has no CRS.*Give it"),
        ({"transform": None, "crs": None}, "'bad.tif' has no georeferencing.*Give it"),
        ({"transform": None, "gcps": GCPS}, "'bad.tif' is placed by ground control.*Warp"),
        ({"transform": None, "rpcs": rpcs()}, "'bad.tif' is placed by RPCs.*Warp"),
        ({"pixel": 40, "dtype": "complex64"}, "'bad.tif' holds complex.*Convert"),
    ],
)
def test_an_unusable_layer_is_named_with_the_cause_and_the_fix(profile, message):
    write("fine.tif", field((48, 48)))
    write("bad.tif", field((12, 12)), **profile)
    with pytest.raises(jobs.FinescaleError, match=message):
        sharpened("bad.tif")
    assert support.files_here() == ["bad.tif", "fine.tif"]


def test_netcdf_is_refused_whole_but_a_subdataset_works():
    write_pair()
    expected = sharpened()
    rasterio.shutil.copy("coarse.tif", "coarse.nc", driver="netCDF")
    with pytest.raises(jobs.FinescaleError, match=r"'coarse.nc' holds subdatasets.*Band1"):
        sharpened("coarse.nc")
    assert sharpened('NETCDF:"coarse.nc":Band2')[0] == pytest.approx(expected[1])


def test_a_web_map_is_refused_without_being_read():
    write_pair()
    Path("map.xml").write_text(
        '<GDAL_WMS><Service name="TMS"><ServerUrl>file:///${z}/${x}/${y}.png</ServerUrl></Service>'
        "<DataWindow><UpperLeftX>0</UpperLeftX><UpperLeftY>9</UpperLeftY><LowerRightX>9"
        "</LowerRightX><LowerRightY>0</LowerRightY><TileLevel>1</TileLevel><TileCountX>1"
        "</TileCountX><TileCountY>1</TileCountY></DataWindow></GDAL_WMS>"
    )
    with pytest.raises(jobs.FinescaleError, match=r"'map.xml' is a web map.*Download"):
        sharpened("map.xml")
