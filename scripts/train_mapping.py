"""Trains the networks of `spm` on generated maps: python -m scripts.train_mapping"""

from collections.abc import Iterator, Sequence

import numpy as np

from .checkout import load_finescale

load_finescale()

from finescale.core.fractions.cleaning import Cleaner  # noqa: E402
from finescale.core.fractions.flaws import Flaws  # noqa: E402
from finescale.core.mapping.probabilities import GAIN, Probabilities, class_affinity  # noqa: E402
from finescale.core.mapping.shapes import PASSES, weights_for  # noqa: E402
from finescale.core.numerics.network import Network, save_networks  # noqa: E402

from .generated_maps import SIZE, Image, flawed, generated_map, indicators, shares  # noqa: E402

_MAPS, _SAMPLES_PER_MAP, _STEPS = 300, 10_000, 100_000
_HIDDEN = 16  # twice as many, and a fifth pass, gain a tenth of a point
_ZOOMS = (4, 8, 2, 4, 6, 3, 4, 5, 8)


def exercises(truth: Image, state: Probabilities) -> Iterator[Image]:
    """Features, and in a last row the correction that would be right."""
    near, certainty = state.surroundings()
    for k, missed in enumerate(truth - state.values):
        cells = missed.reshape(SIZE // state.zoom, state.zoom, -1, state.zoom).swapaxes(1, 2)
        for rows, columns, features in state.features(k, near, certainty):
            yield np.vstack((features, GAIN * cells[rows, columns].ravel()))


def train(rng: np.random.Generator, maps: Sequence[Image], exact: bool) -> None:
    states, networks = [], []
    for number, labels in enumerate(maps):
        truth, zoom = indicators(labels), _ZOOMS[number % len(_ZOOMS)]
        seen = shares(truth, zoom) if exact else flawed(rng, truth, zoom)[0]
        flaws = Flaws.none(len(seen)) if exact else Flaws.estimate([seen], suspect=True)
        fractions, doubt = Cleaner.fit([seen], flaws)(seen)
        start = Probabilities.start(fractions, doubt, zoom, class_affinity([fractions]))
        states.append((truth > 0, start))
    for _ in range(PASSES):
        samples = np.concatenate(
            [rng.choice(np.hstack(list(exercises(*one))).T, _SAMPLES_PER_MAP) for one in states]
        )
        network = Network.train(
            samples[:, :-1], samples[:, -1:], _STEPS, 0.005, 2.0 * GAIN, _HIDDEN
        )
        networks.append(network.scaled(np.ones(1)))
        for _, state in states:
            state.correct(networks[-1])
    save_networks(weights_for(exact), networks)


def main() -> None:
    rng = np.random.default_rng(0)
    maps = [generated_map(rng) for _ in range(_MAPS)]
    for exact in (True, False):
        train(rng, maps, exact)


if __name__ == "__main__":
    main()
