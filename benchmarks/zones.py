"""People by district: the percent that `disaggregate` and its rivals put in the wrong place."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio import features
from scipy import ndimage

from finescale.core import jobs

from .scenes import Image, write_polygons
from .tables import print_table

COLUMNS = ("`disaggregate`", "even", "in proportion", "trial", "trial, even", "held %")


class Case(NamedTuple):
    name: str
    zones: Path
    fine: Path | None
    classes: Path | None
    labels: Image  # of the zones, from 1
    units: Image  # the labels of the truth's units
    truth: Image  # for each unit


def main(data: Path, folder: Path) -> None:
    rows = (
        [case.name, *("" if np.isnan(one) else f"{one:.2f}" for one in figures(case, folder))]
        for case in cases(data, folder)
    )
    print_table("Polygons", ["zones", *COLUMNS], rows)


def figures(case: Case, folder: Path) -> list[float]:
    output, variance = folder / "output.tif", folder / "variance.tif"
    result = jobs.disaggregate(
        case.zones, "people", output, fine=case.fine, fine_classes=case.classes, variance=variance
    )
    people, inside = np.nan_to_num(_read(output)[0]), case.labels > 0

    def misplaced(image: Image) -> float:
        found = np.bincount(case.units.ravel(), image.ravel(), len(case.truth))
        return float(50 * np.abs(found - case.truth).sum() / case.truth.sum())

    def in_proportion(weights: Image) -> float:
        weights = (np.nan_to_num(weights) + 1e-9) * inside
        totals = np.bincount(case.labels.ravel(), people.ravel())
        sums = np.bincount(case.labels.ravel(), weights.ravel()).clip(1e-30)
        return misplaced(weights * (totals / sums)[case.labels])

    held = np.nan
    if len(case.truth) == people.size:  # empty pixels would all be held
        truth = case.truth.reshape(people.shape)
        held = 100 * np.mean(((people - truth) ** 2 <= 1.645**2 * _read(variance)[0])[truth > 0])
    best = min(map(in_proportion, _read(case.fine))) if case.fine else np.nan
    trial = result.expected_error or np.nan, result.even_error or np.nan
    return [misplaced(people), in_proportion(1.0 * inside), best, *trial, held]


def cases(data: Path, folder: Path) -> Iterator[Case]:
    java, netherlands, reunion = (data / "zones" / n for n in ("java", "netherlands", "reunion"))
    yield _surveyed("Java, 30 regencies", java, java / "fine.tif", None)
    units, urbanity = _read(netherlands / "units.tif")[0], _column(netherlands, "urbanity")
    classes = _like(netherlands / "units.tif", urbanity[units.astype(int)], folder / "urban.tif")
    yield _surveyed("the Netherlands, 345 municipalities", netherlands, None, classes)
    poor, households = reunion / "poor.tif", reunion / "households.tif"
    burundi = data / "environment" / "burundi"
    for name, truth, fine, counts in (
        ("Réunion", poor, households, (25, 100, 1000)),
        ("Réunion without covariate", poor, None, (100,)),
        ("Burundi", burundi / "population.tif", burundi / "lights.tif", (120, 2000)),
    ):
        for count in counts:
            yield _made_up(f"{name}, {count} made up", truth, fine, count, folder / "zones.geojson")


def _surveyed(name: str, source: Path, fine: Path | None, classes: Path | None) -> Case:
    units = _read(source / "units.tif")[0].astype(int)
    labels = _column(source, "zone").astype(int)[units]
    truth = _column(source, "people")
    return Case(name, source / "zones.geojson", fine, classes, labels, units, truth)


def _made_up(name: str, source: Path, fine: Path | None, count: int, path: Path) -> Case:
    """Voronoi cells round random inhabited pixels, so that towns have the smaller zones."""
    truth = _read(source)[0]
    seeds = np.zeros(truth.shape, np.int32)
    chosen = np.random.default_rng(count).choice(np.flatnonzero(truth > 0), count, replace=False)
    seeds.ravel()[chosen] = np.arange(1, count + 1)
    nearest = ndimage.distance_transform_edt(
        seeds == 0, return_distances=False, return_indices=True
    )
    labels, truth = seeds[tuple(nearest)] * ~np.isnan(truth), np.nan_to_num(truth)
    totals = np.bincount(labels.ravel(), truth.ravel())
    parts: list[list[object]] = [[] for _ in totals]
    with rasterio.open(source) as file:
        for shape, label in features.shapes(labels, transform=file.transform):
            parts[int(label)].append(shape["coordinates"])
        write_polygons(path, file.crs.to_wkt(), parts[1:], totals[1:])
    units = np.arange(truth.size).reshape(truth.shape)
    plain = None if fine else _like(source, np.ones(truth.shape), path.with_name("plain.tif"))
    return Case(name, path, fine, plain, labels, units, truth.ravel())


def _column(source: Path, name: str) -> Image:
    """By unit, from 1. An empty cell is 0."""
    with (source / "units.csv").open() as file:
        return np.nan_to_num([0, *(float(row[name] or 0) for row in csv.DictReader(file))])


def _read(path: Path) -> Image:
    with rasterio.open(path) as file:
        return np.asarray(file.read(), float)


def _like(model: Path, image: Image, path: Path) -> Path:
    with rasterio.open(model) as given, rasterio.open(path, "w", **given.profile) as file:
        file.write(image.astype(given.dtypes[0]), 1)
    return path
