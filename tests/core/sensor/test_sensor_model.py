"""COHERENCE=auto: the estimate of blur, shift and noise, and what is done with it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from finescale.core import jobs
from finescale.core.geostat.psf import Psf
from finescale.core.numerics.tile import Geometry, Tile
from finescale.core.sensor.fit import fit_sensor
from finescale.core.sensor.known import Recognised, recognise
from finescale.core.sensor.prior import Known
from support import (
    Log,
    block_mean,
    field,
    opened,
    read,
    record,
    rmse,
    scene,
    write,
    write_pair,
)


def real_pair(deviation=12, size=256):
    truth, pan = scene((size, size), 3)
    record(truth, (0.22, 0.3, 0.38), ((0.2, -0.1), (0, 0.3), (-0.25, 0)), deviation)
    write("fine.tif", pan)
    return truth


def run(method=jobs.sharpen, **options):
    return method("coarse.tif", "fine.tif", "out.tif", **{"coherence": "auto", **options}), read(
        "out.tif"
    )


def test_each_bands_blur_shift_and_noise_are_recovered():
    real_pair()
    tile = Tile(read("coarse.tif"), read("fine.tif"), Geometry.of_zoom((64, 64), 4))
    model = fit_sensor([tile], Known(imagery=True)).model
    assert [psf.mtf for psf in model.stated] == pytest.approx([0.22, 0.3, 0.38], abs=0.07)
    assert model.stated[0].mtf < model.stated[1].mtf < model.stated[2].mtf
    shifts = [one.shift for one in model.restoration.registration.footprints]
    assert shifts == pytest.approx(np.array([(0.2, -0.1), (0, 0.3), (-0.25, 0)]), abs=0.04)
    assert model.restoration.noise.deviations == pytest.approx([12] * 3, rel=0.35)


@pytest.mark.parametrize("method", [jobs.sharpen, jobs.atprk, jobs.aatprk])
def test_auto_beats_exact_on_a_real_sensor_and_exact_says_so(method):
    truth, log = real_pair(size=160), Log()
    result, exact = run(method, coherence="exact", feedback=log)
    assert "COHERENCE=auto" in log.warnings[0]
    held = {"psf": result.used_psf, "mtf": result.used_mtf}
    again = jobs.degrade("out.tif", "again.tif", like="coarse.tif", **held)
    assert read(again) == pytest.approx(read("coarse.tif"), abs=0.1)
    log = Log()
    assert rmse(run(method, lower=0, feedback=log)[1], truth) < 0.7 * rmse(exact, truth)
    assert (log.warnings, "beside noise of" in log.text) == ([], True)


def test_exact_warns_that_a_given_gaussian_will_ring():
    real_pair(size=160)
    run(jobs.atprk, coherence="exact", mtf=0.3, feedback=(log := Log()))
    assert "will ring" in log.warnings[0]


@pytest.mark.parametrize("psf", ["box", "gaussian"])
def test_auto_is_exact_on_exact_data(psf):
    truth, pan = scene((128, 128))
    jobs.degrade(write("truth.tif", truth), "coarse.tif", zoom=4, psf=psf)
    write("fine.tif", pan)
    result, auto = run()
    assert (result.used_psf, result.coherence_error < 1e-4) == (psf, True)
    np.testing.assert_array_equal(auto, run(coherence="exact")[1])


@settings(max_examples=60)
@given(
    cells=st.integers(4, 60),
    zoom=st.sampled_from([2, 3, 8]),
    ragged=st.booleans(),
    relation=st.sampled_from([np.abs, np.exp, np.negative, np.zeros_like]),
    smooth=st.sampled_from([0.3, 1.2, 3]),
    own=st.sampled_from([0.02, 0.3, 1.5]),
    seed=st.integers(0, 99),
)
def test_block_means_are_never_taken_for_a_real_sensor(
    cells, zoom, ragged, relation, smooth, own, seed
):
    pan = field((cells * zoom,) * 2, seed, smooth)
    coarse = block_mean(relation(pan) + own * field(pan.shape, seed + 100, 2), zoom)
    coarse[ragged & (field(coarse.shape, seed, cells / 10) > 0.5)] = np.nan
    model = fit_sensor(
        [Tile(coarse[None], pan[None], Geometry.of_zoom(coarse.shape, zoom))], Known()
    ).model
    assert (model.is_exact, model.psfs[0].kind) == (True, "box")


def test_bands_of_exact_data_get_their_own_psfs_where_those_clearly_differ():
    truth, pan = scene((256, 256), 3)
    record(truth, (0.2, 0.4, 0.4), [(0, 0)] * 3, 0)
    write("fine.tif", pan)
    run(jobs.atprk)
    with opened("out.tif") as file:
        mtfs = [Psf.parse(one).mtf for one in file.tags()["FINESCALE_PSF"].split("; ")]
    assert mtfs == pytest.approx([0.2, 0.4, 0.4], abs=0.03)


@pytest.mark.parametrize("coherence", ["exact", "auto"])
@pytest.mark.parametrize("pixels", [3, 16])
def test_a_large_shift_is_found_and_each_mode_keeps_its_own_geometry(coherence, pixels):
    truth = write_pair((64, 64), 2)
    write("fine.tif", np.roll(read("fine.tif"), pixels, 2))
    result, sharp = run(coherence=coherence)
    assert (result.shift_x, result.shift_y) == pytest.approx((pixels, 0), abs=0.1)
    wanted = np.roll(truth, pixels * (coherence == "auto"), 2)
    assert rmse(sharp[..., 20:-20], wanted[..., 20:-20]) < 0.05 * truth.std()


@pytest.mark.parametrize(
    ("pixels", "warning"), [(28, "14 east and 0 north"), (70, "none of the detail")]
)
def test_a_shift_beyond_reach_is_warned_of(pixels, warning):
    write_pair((80, 80), 2)
    write("fine.tif", np.roll(read("fine.tif"), pixels, 2))
    run(jobs.atprk, feedback=(log := Log()))
    assert warning in log.warnings[0]


def test_parallax_is_followed_at_any_tiling():
    truth, pan = scene((320, 320), 2)
    y, x = np.indices(pan.shape)
    bent = [
        ndimage.map_coordinates(one, [y + 2 * np.sin(x / 30), x], mode="nearest") for one in truth
    ]
    record(np.array(bent), (0.3, 0.3), [(0, 0)] * 2, 4)
    write("fine.tif", pan)
    whole = run(feedback=(log := Log()))[1]
    assert "The shifts drift" in log.text
    assert rmse(whole, truth) < 0.5 * rmse(run(align=False)[1], truth)
    assert run(tile_size=80)[1] == pytest.approx(whole, abs=1e-4 * np.ptp(whole))


def test_shifts_that_hold_only_for_clouds_leave_the_ground_in_place():
    truth, pan = scene((256, 256), 3)
    cloudy = np.arange(256) > 70
    moved = [np.where(cloudy, np.roll(one, 3 * band, 0), one) for band, one in enumerate(truth)]
    record(np.array(moved), [0.3] * 3, [(0, 0)] * 3, 4)
    write("fine.tif", pan)
    errors = (run()[1] - truth)[:, 16:-16]
    assert max(errors[..., :56].std(), errors[..., 90:].std()) < 0.15 * truth[0].std()


@pytest.mark.parametrize("method", [jobs.sharpen, jobs.atprk])
def test_holes_stay_as_they_are_at_any_tiling(method):
    real_pair()
    coarse, pan = read("coarse.tif"), read("fine.tif")
    coarse[0, field((64, 64), 3, 3) > 0.9] = coarse[1, :4] = pan[0, 200:, 180:] = np.nan
    write("coarse.tif", coarse, 40, (3, -4))
    write("fine.tif", pan)
    holes, whole = np.isnan(run(method, coherence="exact")[1]), run(method)[1]
    np.testing.assert_array_equal(np.isnan(whole), holes)
    np.testing.assert_allclose(run(method, tile_size=64)[1], whole, atol=1e-4 * np.nanmax(whole))


def test_known_noise_is_filtered_even_from_block_means():
    truth = 500 + 100 * field((160, 160), 0, 12)
    write("coarse.tif", block_mean(truth, 4) + 20 * field((40, 40), 1, 0.1), 40)
    errors = {}
    for deviation in (None, 0, 20):
        jobs.atpk("coarse.tif", 4, "out.tif", noise=deviation)
        errors[deviation] = rmse(read("out.tif"), truth)
    assert errors[20] < 0.5 * errors[0] == 0.5 * errors[None]
    for bad, cause in (("1,2", "2 values for 1 bands"), (-1, "out of range")):
        with pytest.raises(jobs.FinescaleError, match=cause):
            jobs.atpk("coarse.tif", 4, "out.tif", noise=bad)


def test_enlarged_bands_are_taken_at_their_true_resolution():
    write_pair((30, 30))
    expected, coarse = run(jobs.atprk)[1], read("coarse.tif")
    write("coarse.tif", coarse.repeat(2, 1).repeat(2, 2)[:, 1:], 20, (0, 20))
    assert run(jobs.atprk)[1] == pytest.approx(expected, abs=1e-3)
    run(jobs.atprk, coherence="exact", feedback=(log := Log()))
    assert "repeats each pixel 2 x 2" in log.warnings[0]
    write("coarse.tif", np.rint(1.5 * field((30, 30), 0, 3)), 40)
    run(jobs.atprk, feedback=(log := Log()))
    assert "repeats" not in log.text


@pytest.mark.parametrize(
    ("text", "bands", "metres", "expected"),
    [
        (
            "T33UUB_20170527T102031_B11.jp2",
            ["T33UUB_20170527T102031_B11.jp2"],
            20,
            ("Sentinel-2", (0.205,), True),
        ),
        ("stack.tif", ["B05", "B8A"], 40, ("Sentinel-2", (0.365, 0.32), False)),
        (
            "LC09_L2SP_008059_SR_B4.TIF",
            ["LC09_L2SP_008059_SR_B4.TIF"],
            30,
            ("Landsat 8 or 9", (0.3,), True),
        ),
        (
            "ms.tif QB02",
            ["ms 1", "ms 2", "ms 3", "ms 4"],
            2.4,
            ("QuickBird", (0.34, 0.32, 0.3, 0.22), True),
        ),
        ("wv2_ms.tif", [""] * 4, 2, ("WorldView-2", (0.35,) * 4, True)),
        ("LC08_L1TP_B10.TIF", ["LC08_L1TP_B10.TIF"], 30, None),
        ("ms.tif", ["B2", "B3"], 30, None),
    ],
)
def test_sensors_are_recognised(text, bands, metres, expected):
    assert recognise(text, bands, metres) == (expected and Recognised(*expected))


def test_a_sensor_in_the_metadata_is_named_in_the_log():
    real_pair(size=64)
    write("coarse.tif", read("coarse.tif")[[0, 1, 2, 2]], 40)
    with opened("coarse.tif", "r+") as file:
        file.update_tags(ns="IMAGERY", SATELLITEID="GE01")
    run(jobs.atprk, feedback=(log := Log()))
    assert "Sensor: GeoEye-1" in log.text
