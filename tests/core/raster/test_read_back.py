"""An output is what was computed, or the user is told."""

import logging
from pathlib import Path

import numpy as np
import pytest

from finescale.core import jobs
from finescale.core.base.layer import Band
from finescale.core.base.tool import Call
from finescale.core.engine.runner import Run
from finescale.core.raster import writer
from finescale.core.raster.encoding import Encoding
from finescale.core.raster.grid import Grid
from finescale.core.raster.read_back import Sample
from support import LEFT, TOP, UTM, Log, block_mean, field, files_here, opened, read, write

GRID = Grid.north_up_at(LEFT, TOP, 10, (48, 64), UTM)
COLLAR = np.add(*np.indices(GRID.shape)) < 30
PICTURE = (120 + 30 * field((3, *GRID.shape))).astype(np.uint8)


def store(name, values, options, nodata=None, may_lose=True):
    """Returns the warnings."""
    log, bands = Log(), [Band(f"b{n}") for n in range(len(values))]
    with Run(Call("test", {}, {"creation_options": options, "feedback": log})) as run:
        encoding = Encoding(values.dtype.name, nodata)
        run.create_raster(name, GRID, bands, encoding, may_lose).write(GRID.window, values)
    return log.warnings


@pytest.mark.parametrize("name", ["out.tif", "out.img", "out.cog.tif", "out.nc"])
def test_pixels_that_are_lost_without_a_word_are_noticed(name, monkeypatch):
    close = writer.Writer._close

    def wipe(path):
        with opened(path, "r+") as file:
            file.write(np.zeros((8, 8), "uint8"), 3, window=((40, 48), (56, 64)))

    def closing(self):
        yield from close(self)
        wipe(self._draft)

    monkeypatch.setattr(writer.Writer, "_close", closing)
    Path(name).write_text("older")
    with pytest.raises(jobs.FinescaleError, match="part of the file is missing"):
        store(name, PICTURE, "")
    assert (files_here(), Path(name).read_text()) == ([name], "older")


def test_the_sample_is_small_and_spread_over_tiles_and_bands():
    sample, whole = Sample(), Grid.north_up_at(0, 0, 1, (2560, 2560), "").window
    for window in whole.split(64):
        sample.note(window, np.zeros((4, 64, 64)), 0)
    assert 16 <= len(sample.patches) <= 34
    assert {patch.band for patch in sample.patches} == {0, 1, 2, 3}
    assert {patch.window.rows.start // 640 for patch in sample.patches} == {0, 1, 2, 3}


@pytest.mark.parametrize(
    "options", ["COMPRESS=JPEG", "COMPRESS=JPEG|PHOTOMETRIC=YCBCR", "COMPRESS=JPEG|DRIVER=COG"]
)
def test_jpeg_keeps_the_holes_in_place_and_states_its_loss(options):
    (warning,) = store("out.tif", np.where(COLLAR, 0, PICTURE).astype(np.uint8), options, 0)
    with opened("out.tif") as file:
        stored, structure = file.read(masked=True), file.tags(ns="IMAGE_STRUCTURE")
    change = np.abs(stored.astype(int) - PICTURE).max()
    assert (stored.mask == COLLAR).all()
    assert 0 < change < 40  # a step at the collar would ring far more
    assert f"changed by up to {change}." in warning
    assert "JPEG" in structure["COMPRESSION"]
    assert "out.tif.msk" not in files_here()


def test_too_few_bits_are_warned_of_only_if_values_need_more():
    values = PICTURE.astype(np.uint16) * 4
    assert store("out.tif", values, "NBITS=12") == []
    assert f"up to {values.max() - 511}." in store("out.tif", values, "NBITS=9")[0]


@pytest.mark.parametrize(("name", "may_lose"), [("a.tif", False), ("a.vrt", True), ("b.tif", True)])
def test_loss_is_forgone_where_it_would_do_harm(name, may_lose):
    values = PICTURE.copy()
    values[0, COLLAR] = 0  # a mask cannot hold a hole in one band
    (warning,) = store(name, values, "COMPRESS=JPEG", 0, may_lose)
    assert "compressed without loss instead" in warning
    np.testing.assert_array_equal(np.nan_to_num(read(name)), values)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("BIGTIFF=YES|COMPRESS=JPEG", "COMPRESS=JPEG"),
        ("COMPRESS=LZW|BLOCKXSIZE=100", "BLOCKXSIZE=100"),
        ("DRIVER=COG|TARGET_SRS=EPSG:4326", "TARGET_SRS=EPSG:4326"),
    ],
)
def test_an_option_that_cannot_work_is_refused_by_name_before_the_work(options, named):
    write("fine.tif", field((16, 16)))
    with pytest.raises(jobs.FinescaleError, match=f"CREATION_OPTIONS: {named} does not suit"):
        jobs.degrade(
            "fine.tif", "out.tif", zoom=2, creation_options=options, feedback=(log := Log())
        )
    assert (log.steps, files_here()) == ([], ["fine.tif"])


def test_gdal_is_heard_and_kept_quiet_when_its_logger_is_silenced(caplog):
    caplog.set_level(logging.CRITICAL, "rasterio")
    caplog.handler.setLevel(logging.NOTSET)
    assert "COMPRES, so it is ignored" in store("out.tif", PICTURE, "COMPRES=LZW")[0]
    assert (caplog.records, logging.getLogger("rasterio._env").level) == ([], logging.NOTSET)


@pytest.mark.parametrize("options", ["COMPRESS=JPEG", "COMPRESS=JPEG|DRIVER=COG", "NBITS=7"])
def test_the_reported_coherence_is_the_files(options):
    write("coarse.tif", np.where(COLLAR, 0, PICTURE), 40, dtype="uint8", nodata=0)
    result = jobs.atpk("coarse.tif", 4, "out.tif", creation_options=options, tile_size=64)
    with opened("out.tif") as file:
        stored = file.read(masked=True).astype(float).filled(np.nan)
    given = read("coarse.tif")
    misfits = np.nanmax(abs(block_mean(stored, 4) - given), (1, 2))
    spans = np.nanmax(given, (1, 2)) - np.nanmin(given, (1, 2))
    assert result.coherence_error == pytest.approx(max(misfits / spans), rel=1e-4)
    assert result.coherence_error > 0.005
