"""Which end of a fine layer's range each class takes within a cell, as water takes the low ground.

Appearance cannot say that: the same height is wet upstream and dry downstream. Here

    P(class k at a pixel) is proportional to  L(k) exp(slopes[k] · ranks + a[k]).

L is the appearance's likelihood, ranks are those of the pixel's values among its neighbours, and
a is whatever gives each class its share of the cell. Within a cell the truth is unknown. So the
slopes are fitted one scale up: in blocks of 2 x 2 cells, they must tell which cells hold a class.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ..base.cancelling import checkpoint
from ..numerics.jit import kernel
from ..numerics.regression import mixed
from ..numerics.tile import Array, Tile
from .appearance import Appearance
from .probabilities import rescale

ROUNDS = 25  # of Sinkhorn's scaling, which steep slopes slow down
_MOST_VALUES = 300_000  # pixels times classes, that the slopes are fitted to
_MOST_BANDS = 8  # an image of more is known well enough by its appearance
_PRIOR_SLOPE = 5.0  # a deviation, in log odds between the median and the extreme of a cell
_STEEPEST = 20.0  # likewise. It keeps the odds within float32
_STEPS = 25  # of the optimiser
_NOTABLE = 0.2  # an explained share that is worth a line in the log
_PURE = 0.98  # a share at which a block shows no order
_MOST_UNSORTED = 64  # values, up to which comparing all pairs is quicker than sorting


@dataclass(frozen=True)
class Order:
    slopes: Array  # (class, band)
    explained: float  # of what the appearance leaves unknown within the blocks, from 0 to 1

    @classmethod
    def fit(cls, tiles: Sequence[Tile], zoom: int, appearance: Appearance) -> "Order | None":
        """Maximises the log chance of the cells' shares, given their blocks':

            gain(slopes) = fit(cells) - fit(blocks),   with gradient  sum of ranks (q - p),

        where p and q are the probabilities that keep the blocks' and the cells' shares, and fit is
        the sum of their expected log odds and their entropy. None if there is nothing to learn.
        """
        if len(tiles[0].fine) > _MOST_BANDS:
            return None
        shares, image = _mixed_blocks(tiles, zoom)
        if not shares.size:
            return None
        ranks, likelihoods = ranks_within(image, 2 * zoom), appearance.likelihoods(image)
        totals = shares.reshape(len(shares), -1, 4).mean(axis=2, keepdims=True)
        shape = len(shares), len(image)

        def cost(flat: Array) -> tuple[float, Array]:
            checkpoint()
            odds = (likelihoods + 1e-12) * np.exp(mixed(flat.reshape(shape), ranks.astype(float)))
            (within_cells, q), (within_blocks, p) = (_held(odds, one) for one in (shares, totals))
            # A cell is one observation, however many pixels it has.
            gain = (within_cells - within_blocks) / zoom**2
            gradient = np.einsum("kyx,byx->kb", q - p, ranks).ravel() / zoom**2
            return flat @ flat / (2 * _PRIOR_SLOPE**2) - gain, flat / _PRIOR_SLOPE**2 - gradient

        start = np.zeros(shape).ravel()
        at_start = cost(start)[0]
        best = optimize.minimize(
            cost, start, jac=True, method="L-BFGS-B", options={"maxfun": _STEPS, "ftol": 1e-4},
            bounds=[(-_STEEPEST, _STEEPEST)] * len(start),
        )  # fmt: skip
        # The cost is zero if the cells' shares are foretold exactly.
        explained = np.clip((at_start - best.fun) / (at_start + 1), 0, 1)
        return cls(best.x.reshape(shape).round(2), round(float(explained), 3))

    @property
    def weight_left(self) -> float:
        """For the shapes and the appearance, which hint at the same lie of the land.

        The square was set on the benchmark's flood, where blocks understate the order in cells.
        """
        return (1 - self.explained) ** 2

    def discount(self, values: Array, fractions: Array) -> None:
        """Raises probabilities to the power of the weight that is left for them, in place."""
        np.power(values, np.float32(self.weight_left), out=values)
        rescale(values, fractions)

    def describe(self, names: Sequence[str]) -> Iterator[str]:
        if self.explained >= _NOTABLE:
            band = int(np.ptp(self.slopes, axis=0).argmax())
            low, *_, high = (names[k] for k in self.slopes[:, band].argsort().tolist())
            yield (
                f"Within a coarse pixel, '{low}' takes the low values of fine band {band + 1}, "
                f"and '{high}' the high ones."
            )

    def likelihoods(self, fine: Array, zoom: int) -> Array:
        """(class, row, column), relative to each pixel's best."""
        logs = mixed(self.slopes, ranks_within(fine, zoom))
        logs -= logs.max(axis=0)
        return np.exp(logs, out=logs)


def ranks_within(images: Array, side: int) -> Array:
    """Each value's rank in its square of `side` pixels, from -1 to 1. Ties share it; NaN has 0."""
    ranks = np.empty(images.shape, np.float32)
    for image, target in zip(images, ranks, strict=True):
        _rank(image, side, target)
    return ranks


@kernel
def _rank(image: Array, side: int, ranks: Array) -> None:
    """(pixels below - pixels above) / valid pixels,  for each pixel within its block of `side`."""
    values = np.empty(side * side, image.dtype)
    for row, column in np.ndindex(image.shape[0] // side, image.shape[1] // side):
        count = 0
        for i, j in np.ndindex(side, side):
            values[count] = image[row * side + i, column * side + j]
            count += not np.isnan(values[count])
        known = values[:count]
        if count > _MOST_UNSORTED:
            known.sort()
        for i, j in np.ndindex(side, side):
            own, lead = image[row * side + i, column * side + j], 0
            if count <= _MOST_UNSORTED:
                for other in known:
                    lead += int(other < own) - int(other > own)
            elif not np.isnan(own):
                lead = np.searchsorted(known, own) + np.searchsorted(known, own, "right") - count
            ranks[row * side + i, column * side + j] = lead / max(count, 1)


def _held(odds: Array, shares: Array) -> tuple[float, Array]:
    """The probabilities p that keep the shares, after the sum of p log(odds / p)."""
    chances = odds.copy()
    rescale(chances, shares, ROUNDS)
    return float(np.sum(special.entr(chances) + chances * np.log(odds))), chances


def _mixed_blocks(tiles: Sequence[Tile], zoom: int) -> tuple[Array, Array]:
    """An even sample of the whole blocks that hold several classes, one below the other.

    Their shares as (class, 2 x block, 2), and their image as (band, row, 2 x zoom).
    """
    shares, images = [], []
    for tile in tiles:
        cells, pixels = _as_blocks(tile.coarse, 2), _as_blocks(tile.fine, 2 * zoom)
        is_mixed = cells.mean(axis=(2, 3)).max(axis=0) < _PURE
        usable = np.flatnonzero(is_mixed & ~np.isnan(pixels).any(axis=(0, 2, 3)))
        shares.append(cells[:, usable])
        images.append(pixels[:, usable])
    cells, pixels = np.concatenate(shares, axis=1), np.concatenate(images, axis=1)
    step = cells.size * zoom**2 // _MOST_VALUES + 1
    return (
        cells[:, ::step].reshape(len(cells), -1, 2).astype(np.float32),
        pixels[:, ::step].reshape(len(pixels), -1, 2 * zoom),
    )


def _as_blocks(images: Array, side: int) -> Array:
    """(image, block, row, column), without what is left over at the edges."""
    count, rows, columns = len(images), images.shape[1] // side, images.shape[2] // side
    blocks = images[:, : rows * side, : columns * side].reshape(count, rows, side, columns, side)
    return blocks.swapaxes(2, 3).reshape(count, rows * columns, side, side)
