"""Multiple-point simulation of images whose truth is known."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from finescale.core import jobs
from finescale.core.multipoint.drainage import count_pits
from finescale.core.multipoint.patterns import Patterns, stacked
from finescale.core.multipoint.reduction import intrinsic_dimension

from .scenes import Image, read, write
from .tables import print_table

COUNT = 19  # the fewest realizations that bound a 90 % interval
_BLURS = (0, 1, 4)  # in pixels
# The MTF of a Gaussian PSF, and the noise's deviation over that of the steps between cells.
SENSORS = {
    "exact": (None, 0.0),
    "MTF 0.3": (0.3, 0.0),
    "MTF 0.3, noise 0.15": (0.3, 0.15),
    "MTF 0.3, noise 0.4": (0.3, 0.4),
    "MTF 0.12, noise 0.1": (0.12, 0.1),
}
_PUBLISHED = ("mpsisomap", "mpsfiltersim", "mpsdispat")


class Case(NamedTuple):
    name: str
    training: Image
    truth: Image
    zoom: int = 8


def main(data: Path, folder: Path) -> None:
    maps, fields = class_cases(data), value_cases(data)
    columns = [
        "case",
        "method",
        "intervals hold %",
        "CRPS",
        "spread",
        "variogram error %",
        "pits",
        "grid",
    ]
    print_table("Measurements", columns, (r for c in fields.values() for r in _values(folder, c)))
    others = other_value_cases(data)
    rows = (untold(folder, case) for case in (*fields.values(), *others))
    print_table("Untold sensors: held %", ["measurements", *SENSORS], rows)
    columns = ["map", "method", "spread", "Brier x 100", "bodies", "true bodies"]
    print_table("Classes", columns, (r for c in maps.values() for r in _classes(folder, c)))
    columns = ["other map", "zoom", "spread", "Brier x 100"]
    print_table("Classes, other maps", columns, (_spread(folder, c) for c in other_maps(data)))
    print_table("Bodies", ["meanders", "`mps`", "`mpsisomap`"], _flawed(folder, maps["meanders"]))
    columns = ["`REFINE=false`", "method", "mean", "correlation", "variogram error %"]
    pan = read(data / "pansharpen/worldview2/pan.tif")
    like_paper = Case("PAN, 512 x 512", pan[:, :600, :800], pan[:, 700:1212, 300:812])
    cases = maps["Strebelle"], maps["Lena delta"], like_paper
    print_table("As published", columns, (r for c in cases for r in _published(folder, c)))
    columns = ["intervals in", "`LOCAL_ROUGHNESS`", "smoothest third", "roughest third"]
    rows = (r for c in fields.values() for r in by_roughness(folder, c))
    print_table("gaussiansr: held %", columns, rows)
    columns = ["patterns of", *(f"blurred by {sigma}" for sigma in _BLURS)]
    print_table("Dimension", columns, map(_dimensions, (maps["Strebelle"], like_paper)))


def class_cases(data: Path) -> dict[str, Case]:
    channels, delta, meanders, ellipses, concrete = (
        read(data / "mps" / name / f"{name}.tif")
        for name in ("strebelle", "lena_delta", "meanders", "ellipses", "concrete")
    )
    cases = (
        Case("Strebelle", channels, channels[:, ::-1, ::-1][:, 50:200, 50:200], 15),
        Case("Lena delta", delta[..., :299], delta[:, :200, -200:]),
        Case("meanders", meanders[..., :290], meanders[:, 150:350, 300:]),
        Case("ellipses", ellipses[..., :290], ellipses[:, 150:350, 300:]),
        Case("concrete", concrete[..., :156], concrete[:, 60:220, 164:]),
    )
    return {case.name: case for case in cases}


def value_cases(data: Path) -> dict[str, Case]:
    dem, lake, pan = (
        read(data / name).astype(np.float32)
        for name in (
            "mps/andes_dem/dem.tif",
            "mps/walker_lake/walker_lake.tif",
            "pansharpen/worldview2/pan.tif",
        )
    )
    cases = (
        Case("Andes", dem[:, 8:240, 8:328], dem[:, 240:400, 200:360]),
        Case("Walker Lake", lake[..., :230], lake[:, 120:280, 240:]),
        Case("WorldView-2 PAN", pan[:, :600, :800], pan[:, 800:1000, 500:700]),
    )
    return {case.name: case for case in cases}


def other_value_cases(data: Path) -> list[Case]:
    """Those with a star played no part in setting any constant."""
    andes, flood, malmo, gulf, pamplona, yanco, fields, wood, example = (
        read(data / name).astype(np.float32)
        for name in (
            "mps/andes_dem/dem.tif",
            "landcover/flood/dem.tif",
            "sentinel2/malmo/10m.tif",
            "pansharpen/landsat8_gulf/l8_B5.tif",
            "pansharpen/landsat8_pamplona/pan_example.tif",
            "variables/yanco/landsat_0308.tif",
            "variables/cia_october/landsat_1017.tif",
            "texture/wood5/HR.png",
            "texture/wood5/Reference.png",
        )
    )
    vineyard = read(data / "variables/vineyard/truth.tif")
    return [
        Case("Andes, zoom 4", andes[:, 8:408, 200:372], andes[:, 60:220, 16:176], 4),
        Case("flood plain", flood[:, :190], flood[:, 200:, 100:260]),
        Case("Malmö, infrared", malmo[3:, :300], malmo[3:, 380:540, 200:360]),
        Case("Gulf, clouds", gulf[..., :300], gulf[:, 200:360, 400:560], 4),
        Case("Pamplona *", pamplona[:, 20:-20, 20:400], pamplona[:, 200:380, 500:680], 6),
        Case("Yanco *", yanco[:, :220], yanco[:, 240:, 100:260], 5),
        Case("Coleambally *", fields[3:4, :130], fields[3:4, 130:, 25:225], 5),
        Case("vineyard *", vineyard[:, :300], vineyard[:, 304:], 5),
        Case("wood *", example[1:2], wood[1:2, :160, :160]),
    ]


def other_maps(data: Path) -> list[Case]:
    """Those with a star played no part in setting any constant."""
    meanders, delta, wet, augusta, island, podlasie = (
        read(data / name)
        for name in (
            "mps/meanders/meanders.tif",
            "mps/lena_delta/lena_delta.tif",
            "landcover/flood/wet.tif",
            "landcover/augusta_nlcd/augusta_nlcd.tif",
            "landcover/plum_island/1999.tif",
            "landcover/podlasie/map.tif",
        )
    )
    rondonia = read(next((data / "landcover/rondonia").glob("*.tif")))
    broad = np.where(np.isin(augusta // 10, (2, 4)), augusta // 10, 8).astype(np.uint8)
    forest, built = (
        ((podlasie >= 50) & (podlasie < 100)).astype(np.uint8),
        (island == 2).astype("u1"),
    )
    rivers = np.isin(augusta, (11, 90, 95)).astype(np.uint8)
    return [
        Case("meanders", meanders[:, 260:], meanders[:, 20:220, 100:300], 4),
        Case("meanders", meanders[..., 220:], meanders[:, 200:404, :204], 12),
        Case("Lena delta", delta[:, 300:], delta[:, 60:260, 100:300], 5),
        Case("flood", wet[:, :200], wet[:, 200:, 120:280]),
        Case("Rondônia", rondonia[:, :400, :400], rondonia[:, 200:400, 500:700]),
        Case("Augusta", broad[..., :300], broad[:, 100:260, 400:560], 5),
        Case("Augusta's wetlands *", rivers[..., :380], rivers[:, 150:390, 400:640], 6),
        Case("Plum Island, built *", built[:, :230, 100:400], built[:, 240:400, 120:280], 4),
        Case("Podlasie, forest *", forest[..., :250], forest[:, 100:292, 260:452], 6),
    ]


class Trial:
    """A case as files. Classes are whole numbers with few values."""

    def __init__(self, folder: Path, case: Case) -> None:
        self.case, self.output, self.report = case, folder / "output.tif", folder / "report.html"
        self.training = write(folder / "training.tif", case.training, 1)
        self.truth = write(folder / "truth.tif", case.truth, 1)
        self.coarse, self.is_map = folder / "coarse.tif", len(np.unique(case.truth)) < 10
        if self.is_map:
            jobs.classfractions(self.truth, self.coarse, zoom=case.zoom)
        else:
            jobs.degrade(self.truth, self.coarse, zoom=case.zoom)

    def true_bodies(self) -> float:
        variable: Any = "categorical"
        return jobs.assesssimulation(self.truth, self.truth, self.report, variable=variable).bodies

    def draw(self, method: str, count: int = COUNT, **options: object) -> Image:
        inputs = self.coarse, self.training, self.case.zoom
        getattr(jobs, method)(*inputs, self.output, realizations=count, **options)
        return read(self.output)

    def scores(self) -> Any:
        return jobs.assesssimulation(self.output, self.training, self.report, reference=self.truth)


def _values(folder: Path, case: Case) -> Iterator[list[str]]:
    trial = Trial(folder, case)
    yield [case.name, "the truth", "", "", "", "", *_relief(case.truth, case.zoom)]
    for method in ("mps", "mpsisomap", "gaussiansr"):
        drawn, s = trial.draw(method), trial.scores()
        figures = f"{s.coverage:.0f} {s.crps:.3g} {s.spread_ratio:.2f} {s.variogram_error:.0f}"
        yield [case.name, f"`{method}`", *figures.split(), *_relief(drawn, case.zoom)]


def untold(folder: Path, case: Case) -> list[str]:
    """How often the 90 % intervals of `mps` hold, where it is told nothing of the sensor."""
    trial, row = Trial(folder, case), [case.name]
    for mtf, noise in SENSORS.values():
        psf: Any = "gaussian" if mtf else "box"
        cells = read(jobs.degrade(trial.truth, trial.coarse, zoom=case.zoom, psf=psf, mtf=mtf))
        deviation = noise * np.nanstd(np.diff(cells))
        cells = cells + deviation * np.random.default_rng(0).standard_normal(cells.shape)
        write(trial.coarse, cells.astype(np.float32), case.zoom)
        drawn = trial.draw("mps")
        held = (drawn.min(axis=0) <= case.truth) & (case.truth <= drawn.max(axis=0))
        row.append(f"{100 * held[~np.isnan(case.truth)].mean():.0f}")
    return row


def _spread(folder: Path, case: Case) -> list[str]:
    trial = Trial(folder, case)
    trial.draw("mps", 10)
    scores = trial.scores()
    return [case.name, str(case.zoom), f"{scores.spread_ratio:.2f}", f"{100 * scores.brier:.2f}"]


def _relief(images: Image, zoom: int) -> list[str]:
    """Pits, and how much larger the steps across coarse pixels' borders are than the others."""
    steps = np.abs(np.diff(images)).mean(axis=(0, 1))
    grid = steps[zoom - 1 :: zoom].mean() / steps.mean()
    return [f"{np.mean([count_pits(one) for one in images]):.0f}", f"{grid:.2f}"]


def _classes(folder: Path, case: Case) -> Iterator[list[str]]:
    trial = Trial(folder, case)
    for method in ("mps", "mpsisomap"):
        trial.draw(method)
        s = trial.scores()
        figures = f"{s.spread_ratio:.2f} {100 * s.brier:.2f} {s.bodies:.1f}"
        yield [case.name, f"`{method}`", *figures.split(), f"{trial.true_bodies():.0f}"]


def _flawed(folder: Path, case: Case) -> Iterator[list[str]]:
    trial = Trial(folder, case)
    exact, shown = read(trial.coarse)[1:], (case.truth > case.truth.min()).astype(np.float32)
    blurred = jobs.degrade(
        write(folder / "shown.tif", shown, 1), folder / "b.tif", zoom=case.zoom, psf="gaussian"
    )
    noisy = exact + np.random.default_rng(0).normal(0, 0.05, exact.shape)
    for name, shares in (("exact", exact), ("MTF 0.3", read(blurred)), ("noise 0.05", noisy)):
        write(trial.coarse, shares.clip(0, 1).astype(np.float32), case.zoom)
        bodies = []
        for method in ("mps", "mpsisomap"):
            trial.draw(method, 10)
            bodies.append(f"{trial.scores().bodies:.1f}")
        yield [name, *bodies]


def _published(folder: Path, case: Case) -> Iterator[list[str]]:
    """The mean is the second class's share, and the correlation that with the coarse data."""
    trial = Trial(folder, case)
    coarse = read(trial.coarse)[-1]
    yield [case.name, "the truth", f"{coarse.mean():.3g}", "", ""]
    for method in _PUBLISHED:
        drawn = trial.draw(method, 10, refine=False)
        drawn = drawn == case.truth.max() if trial.is_map else drawn
        cells = drawn.reshape(10, len(coarse), case.zoom, -1, case.zoom).mean(axis=(2, 4))
        correlation = np.mean([np.corrcoef(one.ravel(), coarse.ravel())[0, 1] for one in cells])
        figures = f"{cells.mean():.3g} {correlation:.3f} {trial.scores().variogram_error:.0f}"
        yield [case.name, f"`{method}`", *figures.split()]


def by_roughness(folder: Path, case: Case) -> Iterator[list[str]]:
    """Thirds are by the truth's own detail, which no method sees."""
    trial, truth = Trial(folder, case), case.truth[0]
    detail = np.abs(truth - ndimage.gaussian_filter(truth, case.zoom / 2))
    detail = ndimage.gaussian_filter(detail, case.zoom)
    low, high = np.quantile(detail, (1 / 3, 2 / 3))
    for follows in (False, True):
        drawn = trial.draw("gaussiansr", local_roughness=follows)
        held = (drawn.min(axis=0) <= truth) & (truth <= drawn.max(axis=0))
        shares = (f"{100 * held[part].mean():.0f}" for part in (detail < low, detail > high))
        yield [case.name, str(follows).lower(), *shares]


def _dimensions(case: Case) -> list[str]:
    images = (ndimage.gaussian_filter(case.training / 1.0, (0, s, s)) for s in _BLURS)
    landmarks = (Patterns.scan(stacked([one]), 17).landmarks(1000) for one in images)
    return [case.name, *(f"{intrinsic_dimension(one):.1f}" for one in landmarks)]
