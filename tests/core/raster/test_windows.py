"""The rules of Windows's files. They are imitated, so that these run on any system."""

import io
import os
import pickle
import shutil
import sys
from pathlib import Path, PurePath

import numpy as np
import pytest
import rasterio.shutil
from products import write_sentinel2

from finescale.core import jobs
from finescale.core.base.layer import Layer
from finescale.core.engine.runner import Run
from finescale.core.raster import ascii_names
from finescale.core.raster.opening import as_seen_here
from finescale.core.raster.source import Source
from support import Log, class_map, files_here, opened, read, shares_of, write, write_pair


@pytest.fixture
def held(monkeypatch):
    """The names of files that are open, and so cannot be replaced."""
    write_pair()
    Path("out.tif").write_text("older")
    names, replace = set(), Path.replace

    def refusing(source, target):
        if Path(target).name in names:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    return names


def test_an_open_output_is_noticed_before_the_work(held):
    held.add("out.tif")
    with pytest.raises(jobs.FinescaleError, match="remove its layer from QGIS"):
        jobs.atprk("coarse.tif", "fine.tif", "out.tif", feedback=(log := Log()))
    assert (log.steps, files_here()) == ([], ["coarse.tif", "fine.tif", "out.tif"])


@pytest.mark.parametrize("more", [set(), {"out (2).tif"}])
def test_a_finished_result_is_kept_if_its_name_was_taken_meanwhile(held, more):
    class Opening(Log):
        def progress(self, fraction):
            held.update({"out.tif", *more})

    with pytest.raises(jobs.FinescaleError, match="The result is whole") as error:
        jobs.atprk("coarse.tif", "fine.tif", "out.tif", trend="trend.tif", feedback=Opening())
    assert read(str(error.value).split("'")[3]).shape == read("trend.tif").shape == (2, 48, 56)
    assert Path("out.tif").read_text() == "older"


def test_a_draft_asks_for_no_permissions_of_its_own_and_a_refusal_is_final(monkeypatch):
    write_pair()
    modes, make = [], os.mkdir

    def forbidding(path, mode=0o777):
        if ".finescale-" not in str(path):
            return make(path, mode)
        modes.append(mode)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", forbidding)
    with pytest.raises(jobs.FinescaleError, match="Access is denied"):
        jobs.atprk("coarse.tif", "fine.tif", "out.tif")
    assert modes == [0o777]


@pytest.mark.parametrize(
    ("there", "here"),
    [
        (r"z:\Data\a\b.tif", "/mnt/data/a/b.tif"),
        ('NETCDF:"Z:/data/b.nc":rain', 'NETCDF:"/mnt/data/b.nc":rain'),
        ("/vsizip/Z:/data/a.zip/b.tif", "/vsizip//mnt/data/a.zip/b.tif"),
        (r"\\server\share\b.tif", "/srv/b.tif"),
        ("Z:/database/b.tif", "Z:/database/b.tif"),
    ],
)
def test_a_worker_maps_a_root(monkeypatch, there, here):
    monkeypatch.setenv("FINESCALE_ROOTS", r"Z:\data=/mnt/data/; \\server\share=/srv")
    assert as_seen_here(there) == here


def test_a_worker_reads_an_input_under_another_root(monkeypatch, tmp_path):
    write_pair()
    source = Source(Layer("fine.tif"))
    sent, values = pickle.dumps(source), source.read(source.grid.window, float)
    source.close()
    Path("mounted").mkdir()
    shutil.move("fine.tif", "mounted")
    monkeypatch.setenv("FINESCALE_ROOTS", f"{tmp_path}={tmp_path}/mounted")
    np.testing.assert_array_equal(pickle.loads(sent).read(source.grid.window, float), values)


class PathsRefused(pickle.Pickler):
    def reducer_override(self, value):
        assert not isinstance(value, PurePath), f"a worker on another system cannot load {value!r}"
        return NotImplemented


def test_paths_reach_the_workers_as_text(monkeypatch):
    write("truth.tif", write_pair())
    write("fractions.tif", shares_of(class_map((48, 56), 3), range(3), 4), 40)
    mask = Path(write("mask.tif", np.eye(12, 14), 40))
    write_sentinel2()
    sent, send = [], Run.map

    def checking(run, task, items, *others, **options):
        PathsRefused(io.BytesIO()).dump((task, items, run._sources))
        sent.append(task)
        return send(run, task, items, *others, **options)

    monkeypatch.setattr(Run, "map", checking)
    coarse, options = Path("coarse.tif"), {"output": Path("out.vrt"), "mask": mask}
    jobs.pansharpen(coarse, Path("fine.tif"), **options)
    jobs.spmrbf(Path("fractions.tif"), 4, **options)
    jobs.gaussiansr(coarse, Path("truth.tif"), 4, **options)
    jobs.sharpenproducts(Path(), Path("stacks"), bands="B05", mask=mask)
    assert len(sent) > 8


@pytest.mark.parametrize("has_short_names", [True, False])
@pytest.mark.parametrize("name", ["Müller/a.nc", "数据/雨.nc"])
def test_netcdf_is_read_and_written_under_any_name(monkeypatch, name, has_short_names):
    """Off Windows no folder has a short name, and GDAL is watched for one that it could not use."""
    if not has_short_names:
        monkeypatch.setattr(ascii_names, "_shortened", lambda folder: folder)
    elif sys.platform != "win32":
        pytest.skip("only Windows has short names")
    write_pair(bands=1)
    jobs.atpk("coarse.tif", 2, "expected.tif")
    rasterio.shutil.copy("coarse.tif", "plain.nc", driver="netCDF", format="NC4")
    given, output = Path(name).absolute(), Path(name).with_stem("résultat")
    given.parent.mkdir()
    shutil.copy("plain.nc", given)
    monkeypatch.setattr(ascii_names, "_IS_LIMITED", True)
    for module, function in ((rasterio, "open"), (rasterio.shutil, "copy")):
        monkeypatch.setattr(module, function, only_ascii_netcdf(getattr(module, function)))
    for source in (given, f'NETCDF:"{given}":Band1'):
        jobs.atpk(source, 2, output)
        shutil.copy(output, "result.nc")
        np.testing.assert_array_equal(read("result.nc"), read("expected.tif"))
        with opened("result.nc") as found, opened("expected.tif") as expected:
            assert (found.bounds, found.crs) == (expected.bounds, expected.crs)
    assert {one.name for one in given.parent.iterdir()} == {given.name, output.name}


def only_ascii_netcdf(function):
    def watched(*arguments, **options):
        assert all(str(one).isascii() for one in arguments if ".nc" in str(one)[-12:]), arguments
        return function(*arguments, **options)

    return watched


def test_a_vrt_never_shows_netcdf_that_is_out_of_reach(monkeypatch):
    write_pair(bands=1)
    rasterio.shutil.copy("coarse.tif", "plain.nc", driver="netCDF", format="NC4")
    rasterio.shutil.copy("plain.nc", "a.vrt", driver="VRT")
    Path("plain.nc").rename("é.nc")
    Path("a.vrt").write_text(Path("a.vrt").read_text().replace("plain.nc", "é.nc"), "utf-8")
    monkeypatch.setattr(ascii_names, "_IS_LIMITED", True)
    with pytest.raises(jobs.FinescaleError, match="not ASCII"):
        jobs.atpk("a.vrt", 2, "out.tif")
