"""Costs that a whole process would hide, measured through the Python API."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from scripts.checkout import load_finescale
from scripts.loopback import Loopback
from scripts.namespaces import Network

from .scenes import Scenes
from .tables import print_table
from .timing import Bench


def _least_seconds(bench: Bench, *jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, which spreads the machine's moods over them all."""

    def seconds(job: Callable[[], object]) -> float:
        bench.output.unlink(missing_ok=True)
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    rounds = [[seconds(job) for job in jobs] for _ in range(bench.repeats + 1)]
    return [min(times) for times in zip(*rounds, strict=True)]


def sample(bench: Bench, scenes: Scenes) -> None:
    """One more Gaussian sample against an FFT there and back, both on one thread."""
    load_finescale()
    from finescale.core import jobs

    image = np.random.default_rng(0).random((3, 4096, 4096), np.float32)
    draw = partial(jobs.gaussiansr, *scenes.texture(512), 8, bench.output, threads=1)
    single, double, box, four_box, bicubic, four_bicubic = _least_seconds(
        bench,
        lambda: fft.irfft2(fft.rfft2(image)),
        lambda: np.fft.irfft2(np.fft.rfft2(image.astype(float))),
        *(partial(draw, psf=psf, realizations=n) for psf in ("box", "bicubic") for n in (1, 4)),
    )
    seconds = {
        "SciPy's real FFT, float32": single,
        "NumPy's real FFT, float64": double,
        "one more sample, written (box)": (four_box - box) / 3,
        "one more sample, written (bicubic)": (four_bicubic - bicubic) / 3,
    }
    _print("4096 x 4096 x 3, zoom 8, one thread", seconds)


def cluster(bench: Bench, scenes: Scenes) -> None:
    """Two workers of one thread, each in a network namespace. It needs root."""
    load_finescale()
    from finescale.core import jobs

    sharpen = partial(jobs.pansharpen, *scenes.worldview())
    downloads, stacks = scenes.products(4), bench.folder / "stacks"
    with (
        tempfile.TemporaryDirectory() as folder,
        Network() as network,
        Loopback(Path(folder), network) as hosts,
    ):
        hosts.add_workers(2)
        remote: dict[str, Any] = {"scheduler": hosts.address}
        runs: dict[str, Callable[[], object]] = {
            "2 threads": partial(sharpen, bench.output, threads=2),
            "2 workers, to a GeoTIFF": partial(sharpen, bench.output, **remote),
            "2 workers, to a VRT": partial(sharpen, bench.output.with_suffix(".vrt"), **remote),
            "2 workers, a batch of 4 products": partial(
                jobs.sharpenproducts, downloads, stacks, replace=True, **remote
            ),
        }
        jobs.pansharpen(*scenes.worldview(320), bench.output, **remote)
        rows = []
        for name, job in runs.items():
            bench.output.unlink(missing_ok=True)
            before = _clocks(hosts)
            job()
            seconds, client, others = _clocks(hosts) - before
            rows.append(
                [name, f"{seconds:.1f}", f"{client:.1f}", f"{100 * client / (client + others):.1f}"]
            )
    print_table("On a cluster", ["", "seconds", "the client's CPU seconds", "its share %"], rows)


def _clocks(hosts: Loopback) -> NDArray[np.float64]:
    """The time, and the CPU time of this process and of the cluster."""
    import psutil

    times = (psutil.Process(one.pid).cpu_times() for one in (hosts.scheduler, *hosts.workers))
    return np.array(
        [time.perf_counter(), time.process_time(), sum(t.user + t.system for t in times)]
    )


def _print(title: str, seconds: dict[str, float]) -> None:
    peer = next(iter(seconds.values()))
    rows = ([name, f"{taken:.2f}", f"{taken / peer:.2f}"] for name, taken in seconds.items())
    print_table(title, ["", "seconds", "ratio"], rows)
