"""Multiple-point simulation of images whose truth is known, with each reduction."""

from collections.abc import Iterator
from pathlib import Path

from finescale.core import jobs

from .scenes import Image, read, write
from .tables import print_table


def main(data: Path, folder: Path) -> None:
    header = [
        "case",
        "method",
        "`REFINE`",
        "coarse misfit",
        "variogram error %",
        "bodies",
        "diversity",
    ]
    print_table("10 realizations", header, _rows(data, folder))


def _cases(data: Path) -> Iterator[tuple[str, Image, Image, int, bool]]:
    """Name, training image, truth, zoom, and whether it holds classes."""
    channels = read(data / "mps/strebelle/strebelle.tif")
    yield "Strebelle", channels, channels[:, ::-1, ::-1][:, 50:200, 50:200], 15, True
    delta = read(data / "mps/lena_delta/lena_delta.tif")
    yield "Lena delta", delta[..., :299], delta[:, :200, -200:], 8, True
    pan = read(data / "pansharpen/worldview2/pan.tif")
    yield "WorldView-2 PAN", pan[:, :600, :800], pan[:, 800:1000, 500:700], 8, False


def _rows(data: Path, folder: Path) -> Iterator[list[str]]:
    output, report = folder / "output.tif", folder / "report.html"
    for case, example, values, zoom, is_map in _cases(data):
        training, truth = (
            write(folder / "training.tif", example, 1),
            write(folder / "truth.tif", values, 1),
        )
        coarse = (jobs.classfractions if is_map else jobs.degrade)(
            truth, folder / "coarse.tif", zoom=zoom
        )
        variable = "categorical" if is_map else "continuous"
        own = jobs.assesssimulation(truth, truth, report, variable=variable)
        yield [case, "the truth", "", "", "", f"{own.bodies:.0f}", ""]
        for refine in (True, False):
            for name in ("mpsisomap", "mpsfiltersim", "mpsdispat"):
                getattr(jobs, name)(coarse, training, zoom, output, realizations=10, refine=refine)
                s = jobs.assesssimulation(output, training, report, coarse=coarse, reference=truth)
                figures = (s.coherence_error, s.variogram_error, s.bodies, s.diversity)
                texts = (f"{one:.{n}f}" for one, n in zip(figures, (2, 1, 1, 2), strict=True))
                yield ["", f"`{name}`", str(refine).lower(), *texts]
