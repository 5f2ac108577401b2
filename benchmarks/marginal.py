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
    load_finescale()
    from finescale.core import jobs

    sharpen = partial(jobs.sharpen, *scenes.worldview(), bench.output)
    with tempfile.TemporaryDirectory() as folder, Loopback(Path(folder)) as loopback:
        loopback.add_workers(2)
        remote = partial(sharpen, scheduler=loopback.address)
        threads, workers = _least_seconds(bench, partial(sharpen, threads=2), remote)
        start = time.process_time()
        remote()
        client = time.process_time() - start
        pairs = {"a tenth of the pixels": scenes.worldview(810), "all pixels": scenes.worldview()}
        bench.compare(
            "The client alone, through qgis_process",
            {
                name: bench.qgis("sharpen", COARSE=coarse, FINE=fine, SCHEDULER=loopback.address)
                for name, (coarse, fine) in pairs.items()
            },
        )
    _print(
        "sharpen, 4 bands of 10240 x 10240",
        {"2 threads": threads, "2 Dask workers": workers, "of which the client's CPU time": client},
    )


def _print(title: str, seconds: dict[str, float]) -> None:
    peer = next(iter(seconds.values()))
    rows = ([name, f"{taken:.2f}", f"{taken / peer:.2f}"] for name, taken in seconds.items())
    print_table(title, ["", "seconds", "ratio"], rows)
