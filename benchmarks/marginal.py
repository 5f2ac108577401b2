"""Costs that a whole process would hide, measured through the Python API."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft

from scripts.checkout import load_finescale
from scripts.loopback import Loopback

from .scenes import Scenes
from .tables import print_table
from .timing import Bench


def _least_seconds(job: Callable[[], object], bench: Bench) -> float:
    times = []
    for _ in range(bench.repeats + 1):
        bench.output.unlink(missing_ok=True)
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def sample(bench: Bench, scenes: Scenes) -> None:
    """One more Gaussian sample against an FFT there and back, both on one thread."""
    load_finescale()
    from finescale.core import jobs

    image = np.random.default_rng(0).random((3, 4096, 4096), np.float32)
    draw = partial(jobs.gaussiansr, *scenes.texture(512), 8, bench.output, threads=1)
    seconds = {
        "SciPy's real FFT, float32": _least_seconds(lambda: fft.irfft2(fft.rfft2(image)), bench),
        "NumPy's real FFT, float64": _least_seconds(
            lambda: np.fft.irfft2(np.fft.rfft2(image.astype(float))), bench
        ),
    }
    for psf in ("box", "bicubic"):
        one, four = (_least_seconds(partial(draw, psf=psf, realizations=n), bench) for n in (1, 4))
        seconds[f"one more sample, written ({psf})"] = (four - one) / 3
    _print("4096 x 4096 x 3, zoom 8, one thread", seconds)


def cluster(bench: Bench, scenes: Scenes) -> None:
    load_finescale()
    from finescale.core import jobs

    sharpen = partial(jobs.sharpen, *scenes.worldview(), bench.output)
    seconds = {"2 threads": _least_seconds(partial(sharpen, threads=2), bench)}
    with tempfile.TemporaryDirectory() as folder, Loopback(Path(folder)) as loopback:
        loopback.add_workers(2)
        seconds["2 Dask workers"] = _least_seconds(
            partial(sharpen, scheduler=loopback.address), bench
        )
        start = time.process_time()
        sharpen(scheduler=loopback.address)
        seconds["of which the client's CPU time"] = time.process_time() - start
    _print("sharpen, 4 bands of 10240 x 10240", seconds)


def _print(title: str, seconds: dict[str, float]) -> None:
    peer = next(iter(seconds.values()))
    rows = ([name, f"{taken:.2f}", f"{taken / peer:.2f}"] for name, taken in seconds.items())
    print_table(title, ["", "seconds", "ratio"], rows)
