"""Coherence and independence of tiling, over drawn grids, masks and data types."""

import numpy as np
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import support
from finescale.core import jobs
from support import field, read, write

ratios = st.sampled_from([2.0, 3.0, 4.0, 1.9998, 1.5, 3.33]) | st.floats(1.6, 7)
offsets = st.sampled_from([0.0, 0.5, -0.5, 1.0]) | st.floats(-3, 3)
masks = st.sampled_from(["none", "collar", "clouds", "specks"])


def holes(kind, shape, seed):
    y, x = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    return {
        "none": y < 0,
        "collar": y + 3 * x < 0.9 + seed % 3 / 10,
        "clouds": field(shape, seed, shape[0] / 15) > 0.6,
        "specks": np.random.default_rng(seed).random(shape) < 0.08,
    }[kind]


@settings(max_examples=120, phases=[Phase.explicit, Phase.generate])
@example(
    method=jobs.aatprk, ratio=(1.9, 2.0), offset=(0, 0), masked=("none", "none"),
    dtype="float32", psf="box", tile_size=24, seed=0,
)  # fmt: skip
@given(
    method=st.sampled_from([jobs.atprk, jobs.aatprk, jobs.sharpen, jobs.ked, jobs.dsck]),
    ratio=st.tuples(ratios, ratios),
    offset=st.tuples(offsets, offsets),
    masked=st.tuples(masks, masks),
    dtype=st.sampled_from(["float32", "float64", "uint16", "int16"]),
    psf=st.sampled_from(["box", "box", "gaussian", "bicubic"]),
    tile_size=st.integers(24, 90),
    seed=st.integers(0, 99),
)
def test_any_pair_is_coherent_whatever_the_tiling(
    method, ratio, offset, masked, dtype, psf, tile_size, seed
):
    cells, pixel, shift = (17, 48), 10 * np.array(ratio), 10 * np.array(offset)
    pixels = (round(cells[0] * ratio[1]), round(cells[1] * ratio[0]))
    truth, pan = support.scene(pixels, 1, seed)
    write("coarse.tif", np.zeros(cells), pixel, shift)
    coarse = support.degraded_like(write("truth.tif", truth + 9000), "coarse.tif", psf, 0.05)
    coarse[:, holes(masked[0], cells, seed)] = np.nan
    write("coarse.tif", np.nan_to_num(coarse), pixel, shift, dtype, nodata=0)
    write("fine.tif", np.where(holes(masked[1], pixels, seed + 1), np.nan, pan))

    method("coarse.tif", "fine.tif", "whole.tif", psf=psf, coherence="exact", threads=1)
    method(
        "coarse.tif",
        "fine.tif",
        "tiled.tif",
        psf=psf,
        coherence="exact",
        threads=3,
        tile_size=tile_size,
    )

    span, rounding = np.nanmax(coarse) - np.nanmin(coarse), float("int" in dtype)
    least_cover = min(max(0.6, 1.15 / min(ratio), 2.3 / np.prod(ratio)), 0.9999)
    seen = support.degraded_like("tiled.tif", "coarse.tif", psf, least_cover)
    assert np.nanmax(np.abs(seen - read("coarse.tif"))) <= 1e-4 * span + 0.8 * rounding
    np.testing.assert_allclose(
        read("tiled.tif"), read("whole.tif"), rtol=0, atol=1e-4 * span + rounding
    )
