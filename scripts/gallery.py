"""Runs the gallery's commands on the demo data, and draws the results."""

import json
import re
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from matplotlib.figure import Figure
from numpy.typing import NDArray
from rasterio import features

from .qgis_profile import ROOT, Profile

GALLERY = ROOT / "docs" / "gallery"
Image = NDArray[Any]
Reader = Callable[..., Image]


@dataclass(frozen=True)
class Panel:
    """`values` is (band, row, column): one band on a colour map, or three from 0 to 1."""

    values: Image
    colours: str | None = None
    limits: tuple[float, float] | None = None
    unit: str = ""  # gives it a colour bar


Panels = Mapping[str, Panel]


def pansharpening(read: Reader) -> Panels:
    files = {"Before: 20 m": "coarse", "After: 5 m": "sharpened", "Truth": "truth"}
    return {
        title: Panel((read(name, 1, 2, 3) / 2300).clip(0, 1) ** 0.8)
        for title, name in files.items()
    }


def sentinel2(read: Reader) -> Panels:
    def given(band: str) -> Image:
        return (read(f"sentinel2.SAFE/**/*_{band}_*") - 1000) / 1e4

    before = np.concatenate([given(band) for band in ("B12", "B8A", "B05")])
    after, white = (
        (read("stack", 12, 9, 5, 10) - 1000) / 1e4,
        np.array([0.3, 0.5, 0.25])[:, None, None],
    )
    return {
        "B12, B8A, B05: 20 m": Panel(before / white),
        "After: 10 m": Panel(after[:3] / white),
        "B09: 60 m": Panel(given("B09"), "gray", (0, 0.45)),
        "After: 10 m ": Panel(after[3:], "gray", (0, 0.45)),
    }


def temperature(read: Reader) -> Panels:
    files = {
        "Before: 40 m": "temperature",
        "After: 5 m": "fine_temperature",
        "Truth": "temperature_truth",
    }
    panels = {
        t: Panel(read(n), "inferno", (292, 310), "K" * (t == "Truth")) for t, n in files.items()
    }
    return {**panels, "Expected error": Panel(np.sqrt(read("variance")), "viridis", None, "K")}


def dates(read: Reader) -> Panels:
    files = {
        "Earlier: 5 m": "truth",
        "Later: 40 m": "later",
        "After: 5 m": "fine_later",
        "Truth": "later_truth",
    }
    white = np.array([4500, 2300, 2300])[:, None, None]
    return {title: Panel(read(name, 4, 1, 2) / white) for title, name in files.items()}


def population(read: Reader) -> Panels:
    return {
        "Before: 80 m": Panel(read("people") / 0.64, "magma_r", (0, 600)),
        "After: 5 m": Panel(read("fine_people") * 400, "magma_r", (0, 600)),
        "Truth": Panel(read("people_truth") * 400, "magma_r", (0, 600), "people per hectare"),
    }


def polygons(read: Reader) -> Panels:
    titles = "Spread evenly", "After: 5 m", "Truth"
    images = read("districts"), read("spread"), read("people_truth")
    return {
        title: Panel(400 * image, "magma_r", (0, 600), "people per hectare" * (title == "Truth"))
        for title, image in zip(titles, images, strict=True)
    }


def land_cover(read: Reader) -> Panels:
    from finescale.core.prepare.demo.landscape import CLASS_COLOURS

    maps = {
        "Largest class: 20 m": read("shares").argmax(axis=0),
        "After: 5 m": read("map")[0] - 1,
        "Truth": read("landcover")[0] - 1,
    }
    return {
        t: Panel(np.array(CLASS_COLOURS).T[:, one.astype(int)] / 255) for t, one in maps.items()
    }


def flood(read: Reader) -> Panels:
    return {
        "Share of water: 160 m": Panel(read("flood"), "Blues", (0, 1)),
        "Without elevation": Panel(read("outline"), "Blues", (0, 1)),
        "With elevation: 5 m": Panel(read("flooded"), "Blues", (0, 1)),
        "Truth": Panel(read("flood_truth"), "Blues", (0, 1)),
    }


def simulation(read: Reader) -> Panels:
    files = {
        "Coarse shares": "channels",
        "One realization": "realizations",
        "Truth": "channels_truth",
    }
    panels = {title: Panel(read(name, 1), "Blues", (0, 1)) for title, name in files.items()}
    return {**panels, "Entropy": Panel(read("entropy"), "viridis", (0, 1), "bits")}


def texture(read: Reader) -> Panels:
    files = {
        "Before": "texture",
        "Estimate": "smooth",
        "Realization": "grainy",
        "Truth": "texture_truth",
    }
    return {title: Panel(read(name) / 255) for title, name in files.items()}


def priors(read: Reader) -> Panels:
    files = {"Before": "texture", **{name: name for name in ("gaussiansr", "wpp", "ddrm", "dps")}}
    files["Truth"] = "texture_truth"
    return {title: Panel(read(name) / 255) for title, name in files.items()}


PAGES = {
    page.__name__: page
    for page in (
        pansharpening,
        sentinel2,
        temperature,
        dates,
        population,
        polygons,
        land_cover,
        flood,
        simulation,
        texture,
        priors,
    )
}


def run_page(name: str, profile: Profile, folder: Path) -> str:
    """Returns the log."""
    (script,) = re.findall(r"```sh\n(.*?)```", (GALLERY / f"{name}.md").read_text("utf-8"), re.S)
    command = ["sh", "-ec", script.replace("qgis_process", profile.program)]
    return subprocess.check_output(command, cwd=folder, env=profile.environment, text=True)


def _spread_evenly(districts: Path, like: Path) -> Image:
    items = json.loads(districts.read_text())["features"]
    with rasterio.open(like) as file:
        shapes = ((one["geometry"], number) for number, one in enumerate(items))
        labels = features.rasterize(shapes, file.shape, transform=file.transform)
    people = np.array([one["properties"]["people"] for one in items])
    return np.asarray((people / np.bincount(labels.ravel()))[labels][None])


def draw_page(name: str, folder: Path, picture: Path) -> None:
    def read(pattern: str, *bands: int) -> Image:
        if (path := folder / f"{pattern}.geojson").exists():
            return _spread_evenly(path, folder / "people_truth.tif")
        with rasterio.open(next(folder.glob(f"{pattern}.tif"))) as file:
            return file.read(list(bands) or None).astype(float)

    panels = PAGES[name](read)
    figure = Figure(figsize=(11, 0.45 + 10.9 / len(panels)), layout="constrained")
    for number, (title, panel) in enumerate(panels.items(), start=1):
        axes, (low, high) = figure.add_subplot(1, len(panels), number), panel.limits or (None, None)
        values = panel.values[0] if panel.colours else np.dstack(list(panel.values)).clip(0, 1)
        image = axes.imshow(
            values, panel.colours, vmin=low, vmax=high, extent=(0, 1, 1, 0), interpolation="none"
        )
        axes.set(title=title)
        if name != "flood":  # whose cells are few, and shown whole
            axes.set(xlim=(0.3, 0.8), ylim=(0.7, 0.2))
        axes.set_axis_off()
        if panel.unit:
            figure.colorbar(image, label=panel.unit, shrink=0.8)
    figure.savefig(picture, dpi=90)
