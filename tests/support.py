"""Generated rasters, and slow but obvious versions of what the product computes."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio import features
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine
from scipy import ndimage

from finescale.core.base.errors import FinescaleError
from finescale.core.base.feedback import Feedback
from scripts.qgis_profile import ROOT

LEFT, TOP = 500_000.0, 4_000_000.0
UTM = "EPSG:32633"
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real rasters are absent")
needs_posix = pytest.mark.skipif(
    sys.platform == "win32", reason="it needs signals, limits or a shell"
)


class Log(Feedback):
    def __init__(self):
        self.lines, self.warnings, self.steps = [], [], []

    def info(self, message):
        self.lines.append(message)

    def warning(self, message):
        self.warnings.append(message)

    def progress(self, fraction):
        self.steps.append(fraction)

    @property
    def text(self):
        return "\n".join(self.lines + self.warnings)


def opened(path, *arguments, **profile):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path, *arguments, **profile)


def write(path, values, pixel=10.0, shift=(0.0, 0.0), dtype="float32", **profile):
    """`pixel` is a size or (width, height); `shift` moves the corner east and south."""
    values = np.asarray(values)
    values = values.reshape(-1, *values.shape[-2:])
    if np.dtype(dtype).kind != "f":
        values = np.rint(values)
    width, height = np.broadcast_to(pixel, 2)
    profile = {
        "driver": "GTiff",
        "crs": UTM,
        "transform": Affine(width, 0, LEFT + shift[0], 0, -height, TOP - shift[1]),
        **profile,
    }
    count, rows, columns = values.shape
    with opened(path, "w", count=count, height=rows, width=columns, dtype=dtype, **profile) as file:
        file.write(values.astype(dtype))
    return str(Path(path).absolute())


def read(path):
    """Scaled float64 values with NaN for nodata."""
    with opened(path) as file:
        values = file.read().astype(float)
        values[values == file.nodata] = np.nan
        return values * np.reshape(file.scales, (-1, 1, 1)) + np.reshape(file.offsets, (-1, 1, 1))


def field(shape, seed=0, smooth=2.0):
    """A standardised, smooth random image."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), smooth)
    return (noise - noise.mean()) / noise.std()


def scene(shape, bands=2, seed=0):
    """Fine bands, and a covariate that explains most of them."""
    pan = 1000 + 150 * field(shape, seed, 1.2) + 100 * field(shape, seed + 1, 5)
    truth = [(0.6 + 0.3 * b) * pan + 40 * field(shape, seed + 2 + b, 4) for b in range(bands)]
    return np.array(truth), pan


def block_mean(values, zoom):
    *rest, rows, columns = values.shape
    return values.reshape(*rest, rows // zoom, zoom, columns // zoom, zoom).mean(axis=(-3, -1))


def class_map(shape, classes, seed=0):
    """Patches of the classes 0, 1, 2 and so on."""
    return np.argmax([field(shape, 10 * seed + k, 3) for k in range(classes)], axis=0)


def shares_of(labels, codes, zoom):
    return np.array([block_mean(labels == code, zoom) for code in codes])


def write_pair(cells=(12, 14), zoom=4, bands=2, dtype="float32", seed=0):
    """coarse.tif and fine.tif on nested grids. Returns the truth."""
    truth, pan = scene((cells[0] * zoom, cells[1] * zoom), bands, seed)
    write("coarse.tif", block_mean(truth, zoom), 10 * zoom, dtype=dtype)
    write("fine.tif", pan, dtype=dtype)
    return truth


def record(truth, mtfs, shifts, deviation, zoom=4):
    """What an imperfect sensor makes of the truth. Shifts are in coarse pixels."""
    bands, pixels = [], np.arange(np.shape(truth)[-1]) + 0.5
    for band, mtf, shift in zip(truth, mtfs, shifts, strict=True):
        cells = (
            pixels / zoom - (np.arange(len(pixels) // zoom) + 0.5 + one)[:, None] for one in shift
        )
        down, across = (np.exp(np.pi**2 * one**2 / (4 * np.log(mtf))) + 1e-200 for one in cells)
        bands.append(down @ band @ across.T / np.outer(down.sum(axis=1), across.sum(axis=1)))
    noisy = bands + deviation * np.random.default_rng(0).normal(size=np.shape(bands))
    write("coarse.tif", noisy, 10 * zoom)


def rmse(first, second):
    return float(np.sqrt(np.nanmean((first - second) ** 2)))


def psf_weights(psf, centres, ratio, pixels):
    """Weights of (cell, pixel), with the cells' centres given in pixels."""
    distance = np.asarray(pixels) + 0.5 - np.asarray(centres)[:, None]
    cells = np.abs(distance / ratio)
    if psf == "box":
        return np.clip(ratio / 2 + 0.5 - np.abs(distance), 0, 1)
    if psf == "gaussian":
        sigma = np.sqrt(-2 * np.log(0.3)) / np.pi
        return np.exp(-0.5 * (cells / sigma) ** 2) * (cells <= 4 * sigma)
    near, far = 1.5 * cells**3 - 2.5 * cells**2 + 1, -0.5 * (cells - 1) * (cells - 2) ** 2
    return np.where(cells <= 1, near, far * (cells < 2))


def degraded_like(fine_path, coarse_path, psf="box", least_cover=0.75):
    """The fine file seen from the coarse file's pixels, from their geotransforms alone."""
    with opened(fine_path) as fine, opened(coarse_path) as coarse:
        f, c, fine_shape, coarse_shape = fine.transform, coarse.transform, fine.shape, coarse.shape
    matrices = []
    axes = (((c.f - f.f) / f.e, c.e / f.e), ((c.c - f.c) / f.a, c.a / f.a))
    for (origin, ratio), cells, pixels in zip(axes, coarse_shape, fine_shape, strict=True):
        centres = origin + (np.arange(cells) + 0.5) * ratio
        around = np.arange(int(centres.min() - 3 * abs(ratio)), centres.max() + 3 * abs(ratio))
        total = psf_weights(psf, centres, abs(ratio), around).sum(axis=1, keepdims=True)
        matrices.append(psf_weights(psf, centres, abs(ratio), np.arange(pixels)) / total)
    values = read(fine_path)
    cover, sums = (
        matrices[0] @ part @ matrices[1].T
        for part in (1.0 * ~np.isnan(values), np.nan_to_num(values))
    )
    return sums / np.where(cover >= least_cover, cover, np.nan)


def incoherence(fine_path, coarse_path, psf="box", least_cover=0.75):
    """The largest misfit of any band, as a share of its range."""
    coarse = read(coarse_path)
    misfit = np.abs(degraded_like(fine_path, coarse_path, psf, least_cover) - coarse)
    span = np.nanmax(coarse, axis=(1, 2)) - np.nanmin(coarse, axis=(1, 2))
    return float(np.max(np.nanmax(misfit, axis=(1, 2)) / span))


def files_here():
    return sorted(path.name for path in Path().iterdir())


def damaged(data):
    """A hypothesis strategy: these bytes, with some pieces cut out, replaced or repeated."""
    from hypothesis import strategies as st

    pieces = [b"", b"\n", b"-", b"1e999", b"nan", b"\xff", b"0", b",", b'"', b"<", b"=", b"\0"]
    edit = st.tuples(
        st.integers(0, len(data)),
        st.sampled_from([0, 1, 2, 9, 60, len(data)]),
        st.sampled_from([*pieces, data[:40]]) | st.binary(max_size=4),
    )

    def apply(edits):
        result = data
        for start, length, new in edits:
            result = result[:start] + new + result[start + length :]
        return result

    return st.lists(edit, min_size=1, max_size=4).map(apply)


def result_or_refusal(function, *arguments):
    try:
        return function(*arguments)
    except FinescaleError:
        return None


def voronoi(shape, count, seed=0):
    """Zones with the labels 0, 1, 2 and so on."""
    seeds = np.full(shape, -1)
    seeds.ravel()[np.random.default_rng(seed).choice(seeds.size, count, replace=False)] = range(
        count
    )
    return seeds[tuple(ndimage.distance_transform_edt(seeds < 0, None, False, True))]


def write_zones(path, shapes, values, crs=UTM):
    """GeoJSON with the field 'value'. `shapes` are geometries, or labels on the usual grid."""
    if isinstance(shapes, np.ndarray):
        parts = [[] for _ in values]
        transform = Affine(10, 0, LEFT, 0, -10, TOP)
        for shape, label in features.shapes(shapes.astype(np.int32), transform=transform):
            parts[int(label)].append(shape["coordinates"])
        shapes = [{"type": "MultiPolygon", "coordinates": one} for one in parts]
    items = [
        {"type": "Feature", "properties": {"value": value}, "geometry": shape}
        for shape, value in zip(shapes, np.array(values, object).tolist(), strict=True)
    ]
    named = {"type": "name", "properties": {"name": crs}}
    Path(path).write_text(
        json.dumps({"type": "FeatureCollection", "crs": named, "features": items})
    )
    return path
