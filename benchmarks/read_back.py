"""What reading an output back costs, as a share of a large run: python -m benchmarks.read_back"""

import argparse
import inspect
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from scripts.checkout import load_finescale
from scripts.qgis_profile import ROOT

from .scenes import Scenes
from .tables import print_table

_OUTPUTS = (
    ("out.tif", ""),
    ("out.tif", "COMPRESS=DEFLATE"),
    ("out.cog.tif", ""),
    ("out.vrt", ""),
    ("out.img", ""),
    ("out.nc", ""),
    ("out.nc", "COMPRESS=DEFLATE"),
)


def clock(owner: object, name: str, spent: list[float]) -> None:
    """Has a function add its thread's CPU seconds to `spent`. A generator is run through."""
    function: Callable[..., Any] = getattr(owner, name)

    def clocked(*arguments: Any) -> Iterator[object]:
        start = time.thread_time()
        result = function(*arguments)
        steps = list(result) if inspect.isgenerator(result) else []
        spent.append(time.thread_time() - start)
        return iter(steps)

    setattr(owner, name, clocked)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--method", default="hpf", help="by default one of the fastest")
    arguments = parser.parse_args()
    load_finescale()
    from finescale.core import jobs
    from finescale.core.raster import mosaic, netcdf_file, read_back, writer

    spent: list[float] = []
    clock(read_back.Sample, "note", spent)
    clock(writer.Writer, "_check", spent)
    clock(writer.Writer, "_check_draft", spent)
    clock(netcdf_file.NetcdfFile, "_check", spent)
    clock(mosaic, "_check", spent)
    job = getattr(jobs, arguments.method)

    def row(scenes: Scenes, name: str, options: str) -> list[str]:
        pair = scenes.worldview()
        with tempfile.TemporaryDirectory() as folder:
            spent.clear()
            start = time.process_time()
            job(*pair, Path(folder, name), creation_options=options)
            whole = time.process_time() - start
        figures = f"{whole:.1f}", f"{sum(spent):.3f}", f"{100 * sum(spent) / whole:.2f}"
        return [f"{name} {options}".strip(), *figures]

    with tempfile.TemporaryDirectory() as folder:
        scenes = Scenes(arguments.data, Path(folder))
        job(*scenes.worldview(320), Path(folder, "compiled.tif"))
        print_table(
            f"`{arguments.method}`, 4 bands of 10240 x 10240",
            ["output", "CPU seconds", "of which reading back", "share, %"],
            (row(scenes, *output) for output in _OUTPUTS),
        )


if __name__ == "__main__":
    main()
