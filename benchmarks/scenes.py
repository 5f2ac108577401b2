"""Full-size scenes, made by mirroring small real ones. Each is written once per folder."""

import json
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine
from scipy import ndimage, spatial

Image = NDArray[Any]


def read(path: Path) -> Image:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        file = rasterio.open(path)
    with file:
        return file.read()


def write(path: Path, values: Image, pixel: float, inset: float = 0, **profile: object) -> Path:
    count, height, width = values.shape
    transform = Affine(pixel, 0, 500_000 + inset, 0, -pixel, 4_000_000 - inset)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:32633", transform, values.dtype, **profile
    ) as file:
        file.write(values)
    return path


def write_polygons(path: Path, crs: str, parts: Sequence[Any], people: Iterable[float]) -> Path:
    """`parts` are the coordinates of each multipolygon."""
    shapes = ({"type": "MultiPolygon", "coordinates": one} for one in parts)
    features = [
        {"type": "Feature", "properties": {"people": float(value)}, "geometry": shape}
        for value, shape in zip(people, shapes, strict=True)
    ]
    named = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": named, "features": features}))
    return path


def mirrored(values: Image, height: int, width: int) -> Image:
    values = values[:, :height, :width]
    margins = ((0, 0), (0, height - values.shape[1]), (0, width - values.shape[2]))
    return np.pad(values, margins, "symmetric")


class Scenes:
    def __init__(self, data: Path, folder: Path) -> None:
        self.data, self.folder = data, folder

    def _file(self, name: str, make: Callable[[], Image], pixel: float, **profile: Any) -> Path:
        path = self.folder / f"{name}.tif"
        return path if path.exists() else write(path, make(), pixel, **profile)

    def stacked(self, name: str, bands: Sequence[Path]) -> Path:
        def make() -> Image:
            return np.concatenate([read(band) for band in bands])

        return self._file(name, make, 30, tiled=True, nodata=0)

    def worldview(self, cells: int = 2560) -> tuple[Path, Path]:
        """Four bands, and a PAN band four times finer."""
        source = self.data / "pansharpen" / "worldview2"
        bands, pan = read(source / "ms.tif")[[1, 2, 4, 6]], read(source / "pan.tif")
        return (
            self._file(f"ms{cells}", lambda: mirrored(bands, cells, cells), 2, tiled=True),
            self._file(f"pan{cells}", lambda: mirrored(pan, 4 * cells, 4 * cells), 0.5, tiled=True),
        )

    def sentinel(self) -> tuple[list[Path], list[Path]]:
        """A whole tile's band files: the eight coarse ones, and the four of 10 m."""
        names = {10: "B02 B03 B04 B08", 20: "B05 B06 B07 B8A B11 B12", 60: "B01 B09"}

        def band(name: str, metres: int) -> Path:
            size, place = 109_800 // metres, names[metres].split().index(name)
            source = self.data / "sentinel2" / "malmo" / f"{metres}m.tif"
            return self._file(
                f"S2A_MSIL1C_{name}",
                lambda: mirrored(read(source)[[place]], size, size),
                metres,
                tiled=True,
            )

        fine, *coarse = (
            [band(one, metres) for one in own.split()] for metres, own in names.items()
        )
        return [*coarse[0], *coarse[1]], fine

    def products(self, count: int) -> Path:
        """A folder of Landsat products of 2100 x 2100 pixels at 15 m: the demo's, mirrored."""
        from finescale.core import jobs

        folder = self.folder / "downloads"
        for number in range(0 if folder.exists() else count):
            product = jobs.demodata(self.folder / "demo", seed=number).product
            for file in product.glob("*.TIF"):
                with rasterio.open(file) as band:
                    values, metres = band.read(), band.res[0]
                file.unlink()  # else GDAL would delete the MTL file with it
                write(file, mirrored(values, *[int(31_500 / metres)] * 2), metres, nodata=0)
            shutil.move(product, folder / f"product{number}")
        return folder

    def fractions(self) -> Path:
        """Eight classes on 2000 x 2000 pixels. NLCD's codes start with their broad class."""

        def make() -> Image:
            broad = read(self.data / "landcover/augusta_nlcd/augusta_nlcd.tif")[0, :, :676] // 10
            indicators = broad == np.unique(broad)[:, None, None]
            shares = indicators.reshape(-1, 110, 4, 169, 4).mean(axis=(2, 4), dtype=np.float32)
            return mirrored(shares, 2000, 2000)

        return self._file("fractions", make, 120, tiled=True)

    def variable(self, side: int = 10_000) -> tuple[Path, Path]:
        """Temperature through a blurring, noisy sensor, and four covariates ten times finer."""
        source = self.data / "thermal" / "landsat7_july"

        def coarse() -> Image:
            truth = mirrored(read(source / "temperature.tif").astype(np.float32), side, side)
            seen = ndimage.gaussian_filter(truth, (0, 4, 4))
            cells = seen.reshape(1, side // 10, 10, side // 10, 10).mean(axis=(2, 4))
            return cells + np.random.default_rng(0).normal(0, 0.1, cells.shape).astype(np.float32)

        def fine() -> Image:
            covariates = read(source / "covariates.tif")[[2, 3, 4, 6]].astype(np.float32)
            return mirrored(covariates, side, side)

        return (
            self._file(f"temperature{side}", coarse, 300, tiled=True),
            self._file(f"covariates{side}", fine, 30, tiled=True),
        )

    def census(self, side: int, count: int = 50_000) -> tuple[Path, Path]:
        """Voronoi cells of 300 km square, and building counts on `side` pixels each way."""
        width, path = 300_000, self.folder / f"census{count}.gpkg"
        buildings = np.nan_to_num(read(self.data / "zones/java/fine.tif")[:1, 100:300, 150:550])
        if not path.exists():
            rng = np.random.default_rng(0)
            points = rng.random((count, 2))
            frame = 10 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
            cells = spatial.Voronoi(np.concatenate((points, frame)))
            corners = cells.vertices.clip(0, 1) * (width, -width) + (500_000, 4_000_000)
            rings = (cells.regions[region] for region in cells.point_region[:count])
            parts = [[[corners[[*ring, ring[0]]].tolist()]] for ring in rings]
            near = ndimage.gaussian_filter(mirrored(buildings, 3000, 3000)[0], 5)
            people = rng.poisson(20 + 50 * near[tuple((3000 * points.T[::-1]).astype(int))])
            text = write_polygons(self.folder / "census.geojson", "EPSG:32633", parts, people)
            subprocess.run(["ogr2ogr", path, text], check=True)

        def make() -> Image:
            places = np.arange(side) * 3000 // side
            return mirrored(buildings, 3000, 3000)[:, places[:, None], places]

        return path, self._file(f"buildings{side}", make, width / side, tiled=True)

    def patterns(self, cells: int) -> tuple[Path, Path]:
        """A degraded PAN band, and 800 x 600 pixels from elsewhere in it."""
        pan = read(self.data / "pansharpen/worldview2/pan.tif")
        return (
            self._file(
                f"patterns{cells}", lambda: mirrored(_by_eight(pan[:, 640:]), cells, cells), 8
            ),
            self._file("training", lambda: pan[:, :600, :800], 1),
        )

    def texture(self, cells: int) -> tuple[Path, Path]:
        truth, example = (read(self.data / "texture/wall" / n) for n in ("HR.png", "Reference.png"))
        return (
            self._file(f"texture{cells}", lambda: mirrored(_by_eight(truth), cells, cells), 8),
            self._file("reference", lambda: example, 1),
        )

    def landsat(self) -> tuple[list[Path], Path]:
        """Four band files of 7700 x 7800, PAN half a pixel inside, and slanted collars."""
        source = self.data / "pansharpen" / "landsat8_gulf"
        profile = {"tiled": True, "nodata": 0}

        def band(number: int) -> Image:
            values = mirrored(read(source / f"l8_B{number}.tif")[:, :600, :600], 7800, 7700)
            return _with_collar(values, number * 4e-4)

        def pan() -> Image:
            # Reflecting about the edge pixel's centre keeps the half-pixel offset in step.
            values = read(source / "l8_B8.tif")[:, :1201, :1201]
            values = np.pad(values, ((0, 0), (0, 14400), (0, 14200)), "reflect")
            return _with_collar(values[:, 1:-1, 1:-1], 0)

        bands = [self._file(f"B{n}", lambda n=n: band(n), 30, **profile) for n in (2, 3, 4, 5)]  # type: ignore[misc]
        return bands, self._file("B8", pan, 15, inset=7.5, **profile)


def _by_eight(values: Image) -> Image:
    count, height, width = values.shape
    return values.reshape(count, height // 8, 8, width // 8, 8).mean(axis=(2, 4), dtype=np.float32)


def _with_collar(values: Image, shift: float) -> Image:
    """Zero outside a square that is turned by 12 degrees."""
    x = np.linspace(-1, 1, values.shape[2]) + shift
    for row, y in zip(values[0], np.linspace(-1, 1, values.shape[1]), strict=True):
        row[np.maximum(np.abs(0.978 * x + 0.208 * y), np.abs(0.978 * y - 0.208 * x)) > 0.84] = 0
    return values
