"""Trains the networks that judge and clean fractions: python -m scripts.train_fractions

Train the mapping networks again afterwards: they learn from cleaned fractions.
"""

from collections.abc import Sequence

import numpy as np

from .checkout import load_finescale

load_finescale()

from finescale.core.fractions import cleaning as fraction_cleaning  # noqa: E402
from finescale.core.fractions import flaws as fraction_flaws  # noqa: E402
from finescale.core.fractions.cleaning import GAIN, PASSES, Cleaner, Cleaning  # noqa: E402
from finescale.core.fractions.flaws import Flaws  # noqa: E402
from finescale.core.fractions.transitions import Transitions  # noqa: E402
from finescale.core.numerics.network import Network, save_networks  # noqa: E402

from .generated_maps import Image, flawed, generated_map, indicators, older_map, shares  # noqa: E402

_MAPS, _JUDGED_PER_MAP, _SAMPLES_PER_MAP, _STEPS = 700, 10, 4000, 100_000
_ZOOMS = (4, 4, 4, 2, 3, 5, 6, 8)


def observed(rng: np.random.Generator, truth: Image, zoom: int) -> tuple[Image, Flaws]:
    fractions, blur, noise, shared = flawed(rng, truth, zoom)
    return fractions, Flaws(blur, tuple(noise.tolist()), max(shared, 0))


def train_judge(rng: np.random.Generator, maps: Sequence[Image]) -> None:
    inputs, targets = [], []
    for labels in maps:
        truth = indicators(labels)
        for number in range(_JUDGED_PER_MAP):
            zoom = int(rng.choice(_ZOOMS))
            if number % 4:
                fractions, flaws = observed(rng, truth, zoom)
            else:
                # The slightest blur stands for areas that are not counts of pixels.
                zoom, blur = int(rng.choice([*_ZOOMS, 10, 12])), rng.choice([0, 0.003])
                fractions, flaws = shares(truth, zoom, blur), Flaws.none(len(truth))
            if rng.random() < 0.3:
                fractions = fractions.round(2) / fractions.round(2).sum(axis=0)
            side = int(rng.choice([20, 40, 60, 60]))
            if (rows := fraction_flaws.statistics([fractions[:, :side, :side]])) is not None:
                inputs.append(rows)
                targets.append(flaws.as_targets())
    network = Network.train(np.vstack(inputs), np.vstack(targets), _STEPS, 0.03, 0.5)
    save_networks(fraction_flaws.WEIGHTS, [network.scaled(np.ones(4))])


def train_cleaner(rng: np.random.Generator, maps: Sequence[Image], guided: bool) -> None:
    exercises = []
    for labels in maps:
        truth, zoom = indicators(labels), int(rng.choice(_ZOOMS[:3] + _ZOOMS[4:]))
        fractions, flaws = observed(rng, truth, zoom)
        # It learns to live with the judge's mistakes, and to use the truth where a user knows it.
        if rng.random() < 0.7:
            flaws = Flaws.estimate([fractions], suspect=True)
        wanted, guide = shares(truth, zoom), None
        if guided:
            old = shares(indicators(older_map(rng, labels), len(truth)), zoom)
            guide = Transitions.fit([old], [wanted], np.arange(len(old))).guide(old, fractions)
        exercises.append((wanted, Cleaning(Cleaner.fit([fractions], flaws), fractions, guide)))
    networks = []
    for _ in range(PASSES):
        inputs, misses = map(
            np.concatenate, zip(*(_drawn(rng, *one) for one in exercises), strict=True)
        )
        targets = GAIN * np.column_stack((misses, np.abs(misses)))
        networks.append(Network.train(inputs, targets, _STEPS, 0.005, GAIN).scaled(np.ones(2)))
        for _, state in exercises:
            state.correct(networks[-1])
    save_networks(
        fraction_cleaning.GUIDED_WEIGHTS if guided else fraction_cleaning.WEIGHTS, networks
    )


def _drawn(rng: np.random.Generator, wanted: Image, state: Cleaning) -> tuple[Image, Image]:
    chosen = rng.integers(wanted.size, size=_SAMPLES_PER_MAP)
    return np.hstack(list(state.features()))[:, chosen].T, (wanted - state.shares).ravel()[chosen]


def main() -> None:
    rng = np.random.default_rng(0)
    maps = [generated_map(rng) for _ in range(_MAPS)]
    train_judge(rng, maps)
    for guided in (False, True):
        train_cleaner(rng, maps, guided)


if __name__ == "__main__":
    main()
