"""Copies a finished draft into a format that GDAL cannot write piece by piece."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import rasterio
import rasterio.shutil

from .complaints import raising_failed_writes
from .creation_options import Options
from .opening import gdal_environment

_POLL_SECONDS = 0.1


def copy(source: Path, target: Path, driver: str, options: Options) -> Iterator[None]:
    """On a thread of its own. This yields meanwhile, so that the caller can cancel."""

    def work() -> None:
        with gdal_environment(), internal_masks(), raising_failed_writes():
            rasterio.shutil.copy(str(source), str(target), driver=driver, **options)

    executor = ThreadPoolExecutor(1)
    future = executor.submit(work)
    executor.shutdown(wait=False)
    while not wait([future], _POLL_SECONDS).done:
        yield
    future.result()


def internal_masks() -> rasterio.Env:
    """Before version 3.9, GDAL would put a GeoTIFF's mask in a file beside it."""
    return rasterio.Env(GDAL_TIFF_INTERNAL_MASK="YES")
