"""Threads, cancelling, failures and output files."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from rasterio.env import get_gdal_config

from finescale.core import jobs
from scripts.qgis_profile import ROOT
from support import Log, files_here, needs_posix, opened, read, write, write_pair

OLDER = b"the older output"


@pytest.fixture
def older():
    write_pair((100, 100))
    Path("out.tif").write_bytes(OLDER)


def assert_untouched():
    assert Path("out.tif").read_bytes() == OLDER
    assert files_here() == ["coarse.tif", "fine.tif", "out.tif"]


def in_another_process(code):
    start = "from scripts.checkout import load_finescale as load; load()\n"
    start += "from finescale.core import jobs\n"
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", start + code]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_threads_change_no_bit_and_progress_only_rises():
    write_pair((40, 40))
    log = Log()
    jobs.atprk("coarse.tif", "fine.tif", "one.tif", threads=1, tile_size=32)
    jobs.atprk("coarse.tif", "fine.tif", "many.tif", threads=5, tile_size=32, feedback=log)
    assert np.array_equal(read("one.tif"), read("many.tif"))
    assert log.steps == sorted(log.steps)
    assert (len(log.steps) > 25, log.steps[-1]) == (True, 1)


@pytest.mark.parametrize("at", [0, 0.5, 0.98])
def test_cancelling_leaves_the_older_output(older, at):
    class Impatient(Log):
        def cancelled(self):
            return max(self.steps, default=0) >= at

    log = Impatient()
    with pytest.raises(jobs.Cancelled):
        jobs.atprk("coarse.tif", "fine.tif", "out.tif", trend="t.tif", tile_size=64, feedback=log)
    assert sum(step >= at for step in log.steps) <= 1
    assert_untouched()


def test_a_killed_run_leaves_the_older_output_and_its_draft_is_reclaimed(older):
    process = in_another_process(
        "import os\n"
        "class Fatal(jobs.Feedback):\n"
        "    def progress(self, fraction):\n"
        "        if fraction > 0.6: os._exit(9)\n"
        "jobs.atprk('coarse.tif', 'fine.tif', 'out.tif', tile_size=64, feedback=Fatal())"
    )
    assert process.returncode == 9
    assert Path("out.tif").read_bytes() == OLDER
    (draft,) = Path().glob(".out.tif.finescale-*")
    for path in (*draft.iterdir(), draft):
        os.utime(path, (0, 0))
    jobs.atprk("coarse.tif", "fine.tif", "out.tif")
    assert files_here() == ["coarse.tif", "fine.tif", "out.tif"]


@needs_posix
@pytest.mark.parametrize("name", ["out.tif", "out.img"])
def test_failed_writes_leave_the_older_output(older, name):
    jobs.atprk("coarse.tif", "fine.tif", f"whole{name}")
    size = Path(f"whole{name}").stat().st_size
    for path in Path().glob("whole*"):
        path.unlink()
    process = in_another_process(
        "import resource\n"
        f"for limit in (100, {size // 2}, {size - 2000}):\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))\n"
        f"    try: jobs.atprk('coarse.tif', 'fine.tif', '{name}')\n"
        "    except jobs.FinescaleError as error: print(error)"
    )
    assert process.stdout.count(f"Output '{name}' could not be written") == 3, process.stderr
    assert_untouched()


def test_a_truncated_input_is_named(older):
    os.truncate("fine.tif", 300_000)
    with pytest.raises(jobs.FinescaleError, match=r"'fine.tif' cannot be read.*truncated"):
        jobs.atprk("coarse.tif", "fine.tif", "out.tif")
    assert_untouched()


def test_an_output_larger_than_the_free_disk_is_refused(older, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(jobs.FinescaleError, match=r"needs 0.00128 GB.* free disk space is 0.001"):
        jobs.atprk("coarse.tif", "fine.tif", "out.tif")
    assert_untouched()


@pytest.mark.parametrize("zoom", [10_000, 1, 0, -2, 2.5])
def test_an_absurd_zoom_is_refused_with_the_limit(older, zoom):
    with pytest.raises(jobs.FinescaleError, match="from 2 to the limit of 128"):
        jobs.atpk("coarse.tif", zoom, "out.tif")
    assert_untouched()


def test_an_input_is_never_overwritten():
    write_pair()
    link = os.link if os.name == "nt" else os.symlink  # Windows's symbolic ones need a privilege
    link("fine.tif", "link.tif")
    before = Path("fine.tif").read_bytes()
    for output in ("fine.tif", "./fine.tif", "link.tif"):
        with pytest.raises(jobs.FinescaleError, match="is a file of the input 'fine"):
            jobs.atprk("coarse.tif", "fine.tif", output)
    with pytest.raises(jobs.FinescaleError, match="Two outputs are named"):
        jobs.atprk("coarse.tif", "fine.tif", "out.tif", trend="out.tif")
    assert Path("fine.tif").read_bytes() == before


def test_two_jobs_at_once_in_folders_with_spaces_and_other_scripts():
    write_pair((60, 60))
    cache = get_gdal_config("GDAL_CACHEMAX")
    jobs.atprk("coarse.tif", "fine.tif", "alone.tif", tile_size=32)
    source = shutil.copy("coarse.tif", "粗い 画像.tif")
    outputs = ["мои снимки/résultat 1.tif", "мои снимки/結果 2.tif"]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda name: jobs.atprk(source, "fine.tif", name, tile_size=32), outputs))
    assert all(np.array_equal(read(name), read("alone.tif")) for name in outputs)
    assert get_gdal_config("GDAL_CACHEMAX") == cache


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from finescale.core.numerics.jit import kernel

    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(2) == 3


def test_geotiff_is_tiled_and_takes_creation_options():
    write_pair((80, 80))
    jobs.atprk("coarse.tif", "fine.tif", "out.tif", creation_options="COMPRESS=DEFLATE|BIGTIFF=YES")
    with opened("out.tif") as file:
        assert (file.block_shapes[0], file.compression.name) == ((256, 256), "deflate")
    assert Path("out.tif").read_bytes()[2] == 43


def test_an_img_output_is_erdas_imagine():
    write_pair(dtype="uint16")
    for name in ("out.tif", "out.img"):
        jobs.atprk("coarse.tif", "fine.tif", name)
    with opened("out.img") as file:
        assert (file.driver, file.tags()["FINESCALE_METHOD"]) == ("HFA", "atprk")
    assert np.array_equal(read("out.img"), read("out.tif"))


@pytest.mark.parametrize("suffix", [".gpkg", ".png", ""])
def test_other_formats_are_refused_before_the_work_starts(suffix):
    write_pair()
    log = Log()
    with pytest.raises(jobs.FinescaleError, match=f"the format '{suffix}' is not supported"):
        jobs.atprk("coarse.tif", "fine.tif", f"out{suffix}", feedback=log)
    assert log.steps == []


def test_an_older_outputs_statistics_do_not_outlive_it():
    write_pair()
    Path("out.tif.aux.xml").write_text("<PAMDataset/>")
    jobs.atprk("coarse.tif", "fine.tif", write("out.tif", np.ones((2, 2))))
    assert files_here() == ["coarse.tif", "fine.tif", "out.tif"]
