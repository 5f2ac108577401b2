"""Speed and memory through qgis_process: python -m benchmarks.speed [SUITE ...]"""

import argparse
import shlex
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from scripts.qgis_profile import ROOT, Profile

from .marginal import cluster, sample
from .scenes import Scenes
from .timing import Bench

_CLASSICAL = (
    "pca", "gs", "gsa", "pracs", "hpf", "sfim", "indusion", "atwt", "awlp", "atwtm2", "atwtm3",
    "mtfglp", "mtfglphpm", "bdsdpc", "broveyhaze",
)  # fmt: skip


def worldview(bench: Bench, scenes: Scenes) -> None:
    (coarse, fine), (small_coarse, small_fine) = scenes.worldview(), scenes.worldview(810)
    pair, tenth = {"COARSE": coarse, "FINE": fine}, {"COARSE": small_coarse, "FINE": small_fine}
    bench.compare(
        "4 bands of 2560 x 2560, PAN of 10240 x 10240",
        {
            "gdal:pansharp": bench.qgis("gdal:pansharp", SPECTRAL=coarse, PANCHROMATIC=fine),
            "pansharpen (a tenth of the pixels)": bench.qgis("pansharpen", **tenth),
            "pansharpen": bench.qgis("pansharpen", **pair),
            "pansharpen (exact)": bench.qgis("pansharpen", **pair, COHERENCE="exact"),
            "atprk (auto)": bench.qgis("atprk", **pair, COHERENCE="auto"),
            "atprk (exact, box)": bench.qgis("atprk", **pair, PSF="box"),
        },
    )


def others(bench: Bench, scenes: Scenes) -> None:
    coarse, fine = scenes.worldview()
    pair = {"COARSE": coarse, "FINE": fine}
    bench.compare(
        "The other methods, on 10240 x 10240",
        {
            "gdal:pansharp": bench.qgis("gdal:pansharp", SPECTRAL=coarse, PANCHROMATIC=fine),
            "atprk (exact, Gaussian)": bench.qgis("atprk", **pair, PSF="gaussian"),
            **{name: bench.qgis(name, **pair) for name in ("aatprk", "ked", "dsck", *_CLASSICAL)},
        },
    )


def small(bench: Bench, scenes: Scenes) -> None:
    """First runs have an empty cache of compiled code, or one that the check filled."""
    coarse, fine = scenes.worldview(320)
    sharpen = bench.qgis("pansharpen", COARSE=coarse, FINE=fine)
    cold, checked, first = (bench.folder / name for name in ("cold", "checked", "first"))
    shutil.rmtree(checked, ignore_errors=True)
    check = ["env", f"NUMBA_CACHE_DIR={checked}", *bench.profile.command("checkinstall", {})]
    subprocess.run(check, env=bench.profile.environment, check=True, capture_output=True)

    def with_cache(preparation: str, cache: Path) -> list[str]:
        script = f'rm -rf "$0" && {preparation} && NUMBA_CACHE_DIR="$0" exec "$@"'
        return ["sh", "-c", script, str(cache), *sharpen]

    bench.compare(
        "4 bands of 320 x 320, PAN of 1280 x 1280",
        {
            "gdal:pansharp": bench.qgis("gdal:pansharp", SPECTRAL=coarse, PANCHROMATIC=fine),
            "pansharpen": sharpen,
            "pansharpen, the first run after the installation check": with_cache(
                f'cp -r {shlex.quote(str(checked))} "$0"', first
            ),
            "pansharpen, the first run without it": with_cache("true", cold),
        },
    )


def sentinel(bench: Bench, scenes: Scenes) -> None:
    coarse, fine = scenes.sentinel()
    stack = bench.folder / "sentinel.vrt"
    options = ["-separate", "-tr", "10", "10", "-r", "cubic", "-q"]
    subprocess.run(["gdalbuildvrt", *options, stack, *coarse], check=True)
    bench.compare(
        "A Sentinel-2 tile: eight coarse bands to 10980 x 10980",
        {
            "gdal:translate, cubic": bench.qgis("gdal:translate", INPUT=stack),
            "pansharpen": bench.qgis("pansharpen", COARSE=coarse, FINE=fine),
        },
    )


def landsat(bench: Bench, scenes: Scenes) -> None:
    bands, pan = scenes.landsat()
    stack = scenes.stacked("landsat", bands)  # GDAL's algorithm takes one layer
    bench.compare(
        "Landsat layout: 4 files of 7700 x 7800, half-pixel offset, slanted collar",
        {
            "gdal:pansharp": bench.qgis("gdal:pansharp", SPECTRAL=stack, PANCHROMATIC=pan),
            "atprk (exact)": bench.qgis("atprk", COARSE=bands, FINE=pan),
            "pansharpen": bench.qgis("pansharpen", COARSE=bands, FINE=pan),
        },
    )


def variable(bench: Bench, scenes: Scenes) -> None:
    coarse, fine = scenes.variable()
    enlarge = "-r cubic -outsize 1000% 1000%"
    bench.compare(
        "Temperature to 10000 x 10000, from four covariates",
        {
            "gdal:translate, cubic": bench.qgis("gdal:translate", INPUT=coarse, EXTRA=enlarge),
            "downscale": bench.qgis("downscale", COARSE=coarse, FINE=fine),
        },
    )


def zones(bench: Bench, scenes: Scenes) -> None:
    (polygons, fine), finer = scenes.census(3000), scenes.census(9500)[1]
    spread = partial(bench.qgis, "disaggregate", ZONES=polygons, FIELD="people")
    burn = {"FIELD": "people", "UNITS": 0, "WIDTH": 3000, "HEIGHT": 3000}
    extent = "500000,800000,3700000,4000000 [EPSG:32633]"
    bench.compare(
        "50,000 polygons on 3000 x 3000",
        {
            "gdal:rasterize": bench.qgis("gdal:rasterize", INPUT=polygons, EXTENT=extent, **burn),
            "disaggregate": spread(FINE=fine),
            "disaggregate (no covariate)": spread(PIXEL_SIZE=100),
            "disaggregate (ten times the pixels)": spread(FINE=finer),
        },
    )


def mapping(bench: Bench, scenes: Scenes) -> None:
    fractions = scenes.fractions()
    enlarge = "-r cubic -outsize 400% 400%"
    bench.compare(
        "8 classes, 2000 x 2000, zoom 4",
        {
            "gdal:translate, cubic": bench.qgis("gdal:translate", INPUT=fractions, EXTRA=enlarge),
            "spmrbf": bench.qgis("spmrbf", FRACTIONS=fractions, ZOOM=4),
            "spm (auto)": bench.qgis("spm", FRACTIONS=fractions, ZOOM=4, COHERENCE="auto"),
        },
    )


def _simulating(
    bench: Bench, scenes: Scenes, cells: int, realizations: int, method: str, **options: str
) -> list[str]:
    coarse, training = scenes.patterns(cells)
    parameters = {"ZOOM": 8, "REALIZATIONS": realizations, **options}
    return bench.qgis(method, COARSE=coarse, TRAINING=training, **parameters)


def simulation(bench: Bench, scenes: Scenes) -> None:
    command = partial(_simulating, bench, scenes)
    bench.compare(
        "Zoom 8, a training image of 800 x 600",
        {
            "mpsisomap, 512 x 512": command(64, 1, "mpsisomap"),
            "mps, 512 x 512": command(64, 1, "mps"),
        },
    )


def ensembles(bench: Bench, scenes: Scenes) -> None:
    command = partial(_simulating, bench, scenes)
    bench.compare(
        "More and larger realizations",
        {
            "mps, 512 x 512": command(64, 1, "mps"),
            "mpsisomap, 100 realizations, REFINE=false": command(
                64, 100, "mpsisomap", REFINE="false"
            ),
            "mps, 100 realizations": command(64, 100, "mps"),
            "mps, 2048 x 2048": command(256, 1, "mps"),
            "mps, 4096 x 4096": command(512, 1, "mps"),
        },
    )


def texture(bench: Bench, scenes: Scenes) -> None:
    coarse, reference = scenes.texture(1024)
    enlarge = ["gdal_translate", "-r", "cubic", "-outsize", "800%", "800%"]
    bench.compare(
        "An output of 8192 x 8192 x 3, zoom 8",
        {
            "gdal_translate -r cubic": [*enlarge, str(coarse), str(bench.output)],
            "gaussiansr": bench.qgis("gaussiansr", COARSE=coarse, REFERENCE=reference, ZOOM=8),
        },
    )


_ALL = (
    worldview,
    small,
    sentinel,
    landsat,
    others,
    variable,
    zones,
    mapping,
    simulation,
    ensembles,
    texture,
    sample,
    cluster,
)
SUITES = {suite.__name__: suite for suite in _ALL}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=list(SUITES), help=", ".join(SUITES))
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--folder", type=Path, help="keeps the large scenes between runs")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="*", default=(), help="algorithm ids")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        bench = Bench(Profile(Path(temporary)), folder, arguments.repeats, arguments.only)
        for name in arguments.suites:
            SUITES[name](bench, Scenes(arguments.data, folder))


if __name__ == "__main__":
    main()
