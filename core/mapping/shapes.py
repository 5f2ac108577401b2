"""Where each class probably lies, from the shapes that the fractions alone suggest."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.cancelling import checkpoint
from ..numerics.filters import cubic, filled, interpolator
from ..numerics.network import load_networks
from ..numerics.tile import Array, Axis, Geometry, Window
from .probabilities import PASS_REACH, START_REACH, Probabilities, rescale

PASSES = 4  # each has its own trained network
REACH = 2 * START_REACH + PASS_REACH * PASSES  # in cells
# Beyond this zoom the probabilities hold no finer detail, so they are interpolated.
FINEST_ZOOM = 8
WEIGHTS = Path(__file__).with_name("weights") / "shapes.json"


def from_shapes(
    fractions: Array, mean_errors: Array, affinity: Array, geometry: Geometry, part: Window
) -> Probabilities:
    """The probabilities in a `part` of the geometry's cells: kriging, then the networks' passes.

    The fractions and their mean errors are (class, row, column), and `affinity` is (class, class).
    """
    zoom, cells = int(geometry.rows.ratio), geometry.cells
    fractions = np.array([filled(image, START_REACH, 0) for image in fractions], np.float32)
    state = Probabilities.start(fractions, mean_errors, min(zoom, FINEST_ZOOM), affinity)
    for number, network in enumerate(load_networks(WEIGHTS)):
        checkpoint()
        # The passes to come need less and less of the halo.
        kept = geometry.around(part, PASS_REACH * (PASSES - number)).cells
        state, cells = state.part(cells, kept), kept
        state.correct(network)
    state = state.part(cells, part)
    return state if zoom <= FINEST_ZOOM else _enlarged(state, zoom)


def _enlarged(state: Probabilities, zoom: int) -> Probabilities:
    geometry = Geometry(
        *(
            Axis(zoom / FINEST_ZOOM, 0, range(n * FINEST_ZOOM), range(n * zoom))
            for n in state.fractions.shape[1:]
        )
    )
    values = interpolator(cubic, geometry).each(state.values)
    rescale(np.maximum(values, 1e-6, out=values), state.fractions)
    return replace(state, values=values)
