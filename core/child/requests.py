"""What QGIS may ask for. Each takes and gives only what a message can carry."""

from collections.abc import Sequence
from typing import Any

from .. import jobs
from ..base.errors import FinescaleError
from ..base.feedback import Feedback
from ..base.layer import Area, Inputs, Layer
from ..base.tool import error_for, packages
from ..setup.requirements import faulty_packages


def perform(request: str, arguments: Sequence[Any], feedback: Feedback) -> Any:
    with packages():
        return _REQUESTS[request](feedback, *arguments)


def prepare() -> None:
    """Load what every job needs. numba sets itself up at its first kernel."""
    import numpy as np

    from ..engine import runner  # noqa: F401
    from ..numerics.filters import blurred

    blurred(np.ones((3, 3), np.float32), 1)


def _job(feedback: Feedback, name: str, values: dict[str, Any]) -> dict[str, Any]:
    job = getattr(jobs, name)
    feedback.begin_stage("Loading the libraries")
    result = job(**values, feedback=feedback)
    if name == "checkinstall" and result.problems:  # so that qgis_process exits with an error
        _require_packages()
        raise FinescaleError(f"The installation does not work: {result.status}. See the log.")
    return {
        key: getattr(result, key) if declared.type == "number" else str(getattr(result, key))
        for key, declared in job.tool.results.items()
    }


def _require_packages() -> None:
    if faulty := faulty_packages():
        raise error_for(faulty)


def _verify(feedback: Feedback) -> None:
    """Loads the packages, and compiles a first kernel. A job compiles the rest as it needs them."""
    feedback.begin_stage("Checking the packages")
    _require_packages()
    prepare()
    feedback.info("The packages work. Finescale is ready.")


def _check_pair(feedback: Feedback, coarse: Inputs, fine: Inputs) -> None:
    from ..raster.pairs import check_pair

    check_pair(coarse, fine)


def _can_open(feedback: Feedback, layers: Sequence[Layer]) -> list[bool]:
    feedback.begin_stage("Loading the libraries")
    from ..raster.pairs import can_open

    return [can_open(layer) for layer in layers]


def _area(feedback: Feedback, layers: Sequence[Layer], extent: Area | None) -> Area | None:
    from ..raster.pairs import area_read

    return area_read(layers, extent)


_REQUESTS: dict[str, Any] = {
    "area": _area,
    "job": _job,
    "check_pair": _check_pair,
    "can_open": _can_open,
    "verify": _verify,
}
