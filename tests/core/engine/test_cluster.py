"""Jobs on a real scheduler and two worker processes."""

import shutil
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from products import write_sentinel2

from finescale.core import jobs
from scripts.loopback import Loopback, wait_until
from scripts.namespaces import Network
from support import (
    Log,
    block_mean,
    class_map,
    field,
    files_here,
    read,
    shares_of,
    voronoi,
    write,
    write_pair,
    write_zones,
)

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Each worker has a network namespace of its own, where this user may make one."""
    with ExitStack() as stack:
        try:
            network = stack.enter_context(Network())
        except (OSError, subprocess.CalledProcessError):
            network = None
        cluster = stack.enter_context(Loopback(tmp_path_factory.mktemp("cluster"), network))
        cluster.add_workers(2)
        yield cluster


class AtProgress(Log):
    """Calls `action` once, when the run is that far. It cancels if that returns true."""

    def __init__(self, share, action):
        super().__init__()
        self.share, self.action, self.stop = share, action, False

    def progress(self, fraction):
        super().progress(fraction)
        if self.action and fraction > self.share:
            self.stop, self.action = self.action(), None

    def cancelled(self):
        return bool(self.stop)


FAMILIES = {
    "sharpen": lambda **o: jobs.sharpen("coarse.tif", "fine.tif", "out.tif", **o),
    "classical": lambda **o: jobs.mtfglphpm("coarse.tif", "fine.tif", "out.tif", **o),
    "zones": lambda **o: jobs.disaggregate(
        write_zones("zones.geojson", voronoi((120, 120), 9), range(9)),
        "value",
        "out.tif",
        fine="fine.tif",
        **o,
    ),
    "spm": lambda **o: jobs.spm("fractions.tif", 4, "out.tif", **o),
    "mps": lambda **o: jobs.mpsdispat(
        "fractions.tif", "map.tif", 4, "out.tif", realizations=3, **o
    ),
    "texture": lambda **o: jobs.gaussiansr(
        "coarse.tif", "truth.tif", 4, "out.tif", realizations=2, **o
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_output_equals_the_threaded_one(cluster, family):
    write("truth.tif", write_pair((30, 30)))
    write("map.tif", labels := class_map((80, 80), 3), dtype="uint8")
    write("fractions.tif", shares_of(labels, range(3), 4), 40)
    FAMILIES[family](tile_size=48)
    expected, log = read("out.tif"), Log()
    Path("out.tif").unlink()
    FAMILIES[family](tile_size=48, scheduler=cluster.address, feedback=log)
    np.testing.assert_array_equal(read("out.tif"), expected)
    assert log.steps == sorted(log.steps)


@pytest.mark.parametrize("output", ["out.tif", "out.vrt"])
def test_killing_a_worker_loses_nothing(cluster, output):
    write_pair((60, 60))
    jobs.atprk("coarse.tif", "fine.tif", "expected.tif", tile_size=24)
    feedback = AtProgress(0.3, cluster.kill_worker)
    jobs.atprk(
        "coarse.tif",
        "fine.tif",
        output,
        tile_size=24,
        scheduler=cluster.address,
        feedback=feedback,
    )
    assert len(cluster.workers) == 1
    cluster.add_workers(1)
    np.testing.assert_array_equal(read(output), read("expected.tif"))
    assert not list(Path().glob(".*"))


def test_a_batch_outlives_a_worker_and_a_bad_product(cluster):
    product = write_sentinel2()[0]
    jobs.sharpenproduct(product, "expected.tif", bands="B05")
    for name in "abc":
        shutil.copytree(product, f"downloads/{name}.SAFE")
    Path("downloads/cut.zip").write_text("PK")
    log = AtProgress(0.02, cluster.kill_worker)
    with pytest.raises(jobs.FinescaleError, match="1 of 4 products failed: cut"):
        jobs.sharpenproducts(
            "downloads", "stacks", bands="B05", scheduler=cluster.address, feedback=log
        )
    cluster.add_workers(1)
    assert "truncated or damaged" in log.text
    assert sorted(one.name for one in Path("stacks").iterdir()) == ["a.tif", "b.tif", "c.tif"]
    for stack in Path("stacks").iterdir():
        np.testing.assert_array_equal(read(stack), read("expected.tif"))
    Path("downloads/cut.zip").unlink()
    assert jobs.sharpenproducts("downloads", "stacks", bands="B05").written == 0


def test_a_long_task_reports_progress_and_stops_when_cancelled(cluster):
    write("training.tif", field((60, 60)))
    write("coarse.tif", block_mean(field((1600, 1600)), 8), 80)
    with pytest.raises(jobs.Cancelled):
        jobs.mpsfiltersim(
            "coarse.tif", "training.tif", 8, "out.tif",
            scheduler=cluster.address, feedback=AtProgress(0.16, lambda: True),
        )  # fmt: skip
    assert files_here() == ["coarse.tif", "training.tif"]
    with cluster.client() as client:
        wait_until(
            lambda: (
                not any(client.run(lambda dask_worker: len(dask_worker.state.executing)).values())
            ),
            8,
        )


def test_a_path_that_workers_cannot_see_is_named(cluster):
    from rasterio.io import MemoryFile

    write_pair()
    with (
        MemoryFile(Path("coarse.tif").read_bytes()) as private,
        pytest.raises(jobs.FinescaleError, match=r"cannot see '/vsimem/.*every machine"),
    ):
        jobs.atpk(private.name, 2, "out.tif", scheduler=cluster.address)


def test_an_unreachable_scheduler_is_named():
    write_pair()
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(jobs.FinescaleError, match=f"'{address}' cannot be reached"):
            jobs.atpk("coarse.tif", 2, "out.tif", scheduler=address)


@pytest.mark.parametrize(
    ("source", "message"),
    [("VERSION = '0.0.1'", "has Finescale 0.0.1"), ("raise ImportError", "has no Finescale")],
)
def test_a_worker_without_this_version_is_named(tmp_path, source, message):
    write_pair()
    (tmp_path / "other/finescale/core").mkdir(parents=True)
    (tmp_path / "other/finescale/__init__.py").touch()
    (tmp_path / "other/finescale/core/version.py").write_text(source)
    with Loopback(tmp_path) as cluster:
        cluster.add_workers(1, tmp_path / "other")
        with pytest.raises(jobs.FinescaleError, match=message):
            jobs.atpk("coarse.tif", 2, "out.tif", scheduler=cluster.address)
