"""Replacing an output removes what we wrote for it, and nothing else."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio

from finescale.core import jobs
from finescale.core.base.drafts import Draft, new_owner, owned_by, remove_drafts
from support import Log, field, files_here, opened, read, write


def make(output, level=0.0, **options):
    jobs.degrade(write("fine.tif", level + field((32, 32))), output, zoom=2, **options)


def erdas_pyramids(path):
    with rasterio.Env(USE_RRD="YES", TIFF_USE_OVR="YES"), opened(path, "r+") as file:
        file.build_overviews([2])


def test_an_older_mosaics_tiles_go_but_not_the_users_files_among_them():
    make("a.vrt", tile_size=8)
    (folder,) = Path().glob("a.parts-*")
    for name in ("mine.tif", "99_99_0.tif", "0_0_0.tif.aux.xml"):
        (folder / name).write_text("<PAMDataset/>")
    make("a.vrt", feedback=(log := Log()))
    assert sorted(one.name for one in folder.iterdir()) == ["99_99_0.tif", "mine.tif"]
    assert "holds other files" in log.text


def test_tiles_stay_while_an_input_or_a_copy_rests_on_them():
    make("a.vrt")
    before = read("a.vrt")
    shutil.copy("a.vrt", "copy.vrt")
    make("a.vrt", 5)
    np.testing.assert_array_equal(read("copy.vrt"), before)
    Path("far").mkdir()
    Path("far/b.vrt").write_text(Path("a.vrt").read_text().replace('">a.parts', '">../a.parts'))
    jobs.degrade("far/b.vrt", "a.vrt", zoom=2)
    np.testing.assert_allclose(read("far/b.vrt"), before + 5, atol=1e-5)


def test_a_vrt_of_the_users_own_costs_no_tiles():
    make("a.vrt")
    (tile,) = Path().glob("a.parts-*/*")
    Path("a.vrt").write_text(Path("a.vrt").read_text().replace("FINESCALE", "MINE"))
    make("a.vrt")
    assert tile.exists()


def test_pyramids_of_every_kind_go_with_their_raster():
    make("out.tif")
    erdas_pyramids("out.tif")
    assert "out.aux" in files_here()
    for end in (".OVR", ".ovr.ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux.xml", ".bak"):
        Path(f"out.tif{end}").touch()
    make("out.tif", 100)
    assert files_here() == ["fine.tif", "out.tif", "out.tif.bak"]


def test_a_neighbours_pyramids_and_other_aux_files_stay():
    make("map.tiff")
    erdas_pyramids("map.tiff")
    Path("paper.aux").write_text("\\relax")
    for name in ("map.tif", "paper.tif"):
        make(name)
    assert {"map.aux", "paper.aux"} <= set(files_here())


def test_an_input_that_is_named_like_a_sidecar_is_not_removed():
    write("out.tif.ovr", field((8, 8)))
    with pytest.raises(jobs.FinescaleError, match=r"read together with 'out.tif.ovr'"):
        jobs.degrade("out.tif.ovr", "out.tif", zoom=2)
    assert files_here() == ["out.tif.ovr"]


def test_an_output_that_cannot_be_replaced_keeps_its_sidecars_and_tiles(monkeypatch):
    make("a.vrt")
    Path("a.vrt.ovr").touch()
    before, rename = read("a.vrt"), Path.replace

    def held(source, target):
        if Path(target).name == "a.vrt" and source != target:
            raise PermissionError(13, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", held)
    with pytest.raises(jobs.FinescaleError, match=r"whole, at '.*a \(2\).vrt'"):
        make("a.vrt", 5)
    assert Path("a.vrt.ovr").exists()
    np.testing.assert_allclose(read("a (2).vrt"), read("a.vrt") + 5, atol=1e-5)
    np.testing.assert_array_equal(read("a.vrt"), before)


def test_no_run_removes_a_live_or_a_kept_draft_however_old():
    output, owner = Path("out.tif").absolute(), new_owner()
    live = Draft(output)
    with owned_by(owner):
        kept, own = Draft(output), Draft(output)
    kept.keep()
    (notes := Path(".out.tif.finescale-notes")).mkdir()
    for folder in (live.folder, kept.folder, notes):
        for path in (*folder.iterdir(), folder):
            os.utime(path, (0, 0))
    make(output)
    own.discard()
    remove_drafts(output, owner)
    assert all(folder.exists() for folder in (live.folder, kept.folder, notes))
    live.discard()
