"""Temperature, rain and people: errors beside cubic interpolation and a random forest."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from scipy import ndimage
from sklearn.ensemble import RandomForestRegressor

from finescale.core import jobs

from .scenes import Image, write
from .sharpening import spline
from .tables import print_table

COLUMNS = ("over cubic", "promised", "forest", "held %", "in the highest tenth")
_QUESNEL, _BURUNDI = "environment/quesnel", "environment/burundi"
# The truth, its covariates, and the ratios by which it is averaged.
_DEGRADED = {
    "Landsat 7 July": ("thermal/landsat7_july/temperature.tif", "covariates.tif", (5,)),
    "Quesnel rain": (f"{_QUESNEL}/rain_january.tif", "elevation.tif", (5, 10)),
    "Quesnel temperature": (f"{_QUESNEL}/tmin_january.tif", "elevation.tif", (5, 10)),
    "Burundi people": (f"{_BURUNDI}/population.tif", "lights.tif", (5, 10)),
    "Burundi lights": (f"{_BURUNDI}/lights.tif", "population.tif", (5, 10)),
}


class Case(NamedTuple):
    name: str
    coarse: Path
    fine: list[Path]
    truth: Image
    zoom: int
    independent: bool = False  # the truth is from another sensor, so its mean differs

    def errors(self, result: Image) -> Image:
        errors = result - self.truth
        return (
            errors - np.nanmean(errors, axis=(1, 2), keepdims=True) if self.independent else errors
        )

    def rmse(self, result: Image) -> float:
        return float(np.sqrt(np.nanmean(self.errors(result) ** 2, axis=(1, 2))).mean())


def main(data: Path, folder: Path) -> None:
    modis = np.array([figures(case, folder) for case in modis_cases(data)])
    cases = (*two_days(data), madrid(data), *block_means(data), *degraded_cases(data, folder))
    rows = {"MODIS and ASTER: mean": modis.mean(axis=0), "its worst": modis[modis[:, 0].argmax()]}
    rows |= {case.name: figures(case, folder) for case in cases}
    cells = (
        [
            name,
            *("" if np.isnan(v) else f"{v:.2f}" for v in own[:3]),
            *(f"{v:.0f}" for v in own[3:]),
        ]
        for name, own in rows.items()
    )
    print_table("Variables", ["set", *COLUMNS], cells)


def figures(case: Case, folder: Path) -> Image:
    path = folder / "variance.tif"
    result = jobs.downscale(case.coarse, case.fine, folder / "output.tif", variance=path)
    errors = case.errors(sharp := masked(result.output))
    held, valid = errors**2 <= 1.645**2 * masked(path), ~np.isnan(errors)
    top = valid & (case.truth >= np.nanquantile(case.truth, 0.9, axis=(1, 2), keepdims=True))
    plain = case.rmse(np.where(valid, cubic(case), np.nan))
    return np.array(
        [
            case.rmse(sharp) / plain,
            (result.expected_error or np.nan) / (result.interpolation_error or np.nan),
            case.rmse(forest(case)) / plain if len(sharp) == 1 else np.nan,
            100 * held[valid].mean(),
            100 * held[top].mean(),
        ]
    )


def two_days(data: Path) -> Iterator[Case]:
    """MODIS of one day, with Landsat of another. The truth is Landsat of the first."""
    for name, place, day, other in (
        ("Coleambally, 17 October", "cia_october", "1017", "1008"),
        ("Coleambally, 2 November", "cia_october", "1102", "1008"),
        ("Yanco", "yanco", "0205", "0308"),
    ):
        files = (f"modis_{day}", f"landsat_{other}", f"landsat_{day}")
        coarse, fine, truth = (data / "variables" / place / f"{one}.tif" for one in files)
        yield Case(name, coarse, [fine], masked(truth), 10, True)


def block_means(data: Path) -> Iterator[Case]:
    names = {"vineyard": "Vineyard", "amazon_tm": "Amazon", "alps_temp": "Alpine temperature"}
    for place, name in (names | {"alps_rain": "Alpine rain"}).items():
        coarse, fine, truth = (
            data / "variables" / place / f"{one}.tif" for one in ("coarse", "fine", "truth")
        )
        values = masked(truth)
        yield Case(name, coarse, [fine], values, values.shape[1] // masked(coarse).shape[1])


def degraded_cases(data: Path, folder: Path) -> Iterator[Case]:
    for name, (path, covariates, zooms) in _DEGRADED.items():
        for zoom in zooms:
            truth, fine = masked(data / path), masked((data / path).with_name(covariates))
            rows, columns = (size // zoom * zoom for size in truth.shape[1:])
            truth, fine = truth[:, :rows, :columns], fine[:, :rows, :columns]
            coarse = _means(truth + 0 * fine[:1], zoom)
            outside = 0 * _enlarged(coarse, zoom)
            files = [write(folder / f"{name} {zoom} fine.tif", fine + outside, 1)]
            yield Case(
                f"{name}, ratio {zoom}",
                write(folder / f"{name} {zoom}.tif", coarse, zoom),
                files,
                truth + outside,
                zoom,
            )


def madrid(data: Path) -> Case:
    scene = data / "thermal/madrid_desirex"
    fine = [scene / "NDBI_20m.img", scene / "Albedo_20m.img"]
    return Case("Madrid", scene / "LST_100m.img", fine, masked(scene / "LST_20m.img"), 5)


def modis_cases(data: Path) -> Iterator[Case]:
    for path in sorted((data / "thermal/modis_aster").glob("*_lst.tif")):
        ndvi, aster = (path.with_name(path.name.replace("lst", one)) for one in ("ndvi", "aster"))
        yield Case(path.stem, path, [ndvi], masked(aster), 4, True)


def cubic(case: Case) -> Image:
    return _smooth(masked(case.coarse), case.zoom)


def forest(case: Case) -> Image:
    """Trained on the coarse pixels, with its residuals interpolated and added."""
    coarse, fine = masked(case.coarse), np.concatenate([masked(one) for one in case.fine])
    means = _means(fine, case.zoom)
    known, valid = ~np.isnan(coarse[0] + means.sum(axis=0)), ~np.isnan(fine).any(axis=0)
    model = RandomForestRegressor(100, min_samples_leaf=5, random_state=0)
    trend = np.full(fine[:1].shape, np.nan)
    trend[0, valid] = model.fit(means[:, known].T, coarse[0, known]).predict(fine[:, valid].T)
    return trend + _smooth(coarse - _means(trend, case.zoom), case.zoom)


def masked(path: Path) -> Image:
    with rasterio.open(path) as file:
        return file.read(masked=True).astype(np.float32).filled(np.nan)


def _means(values: Image, zoom: int) -> Image:
    return values.reshape(len(values), -1, zoom, values.shape[2] // zoom, zoom).mean(axis=(2, 4))


def _enlarged(values: Image, zoom: int) -> Image:
    return values.repeat(zoom, axis=1).repeat(zoom, axis=2)


def _smooth(coarse: Image, zoom: int) -> Image:
    nearest = ndimage.distance_transform_edt(
        np.isnan(coarse), return_distances=False, return_indices=True
    )
    return spline(coarse[tuple(nearest)], zoom)
