"""What each class looks like in a fine image, learned from the fractions alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.filters import zeroed
from ..numerics.regression import Moments, mixed
from ..numerics.tile import Array, Tile, pooled
from .probabilities import rescale

_PIXELS = 300_000  # of the sample. It bounds the time
# These were chosen by trial.
_MOST_COMPONENTS = 8  # principal components of the fine image
_ROUNDS = 6  # of expectation-maximisation
_DEGREES = 6  # of Student's t, whose tails keep one odd pixel from overruling its neighbours


@dataclass(frozen=True)
class Appearance:
    """A multivariate Student's t for each class, over the image's whitened principal components."""

    whitening: Array
    centre: Array
    means: Array  # (class, component)
    factors: Array  # (class, component, component): each whitens its class

    @classmethod
    def fit(cls, tiles: Sequence[Tile], zoom: int) -> "Appearance | None":
        """Expectation-maximisation, held to the fractions. None if the image is flat.

        In each round, the pixels' likelihoods are rescaled until each cell has its fractions. They
        then weigh the pixels in each class's mean and covariance.
        """
        tiles = _leading(tiles, _PIXELS // zoom**2)
        moments = Moments.of([tile.fine for tile in tiles])
        whitening = moments.whitening()[:_MOST_COMPONENTS]
        if not len(whitening):
            return None
        images = [mixed(whitening, tile.fine, moments.mean).astype(np.float32) for tile in tiles]
        values = pooled(images)
        valid = ~np.isnan(values[0])
        model = None
        for _ in range(_ROUNDS):
            shares = []
            for tile in tiles:
                shape = (len(tile.coarse), *tile.fine.shape[1:])
                own = model.likelihoods(tile.fine) if model else np.ones(shape, np.float32)
                rescale(own, zeroed(tile.coarse.astype(np.float32)))
                shares.append(own)
            weights = pooled(shares)[:, valid]
            model = cls(whitening, moments.mean, *_class_statistics(values[:, valid], weights))
        return model

    def likelihoods(self, fine: Array) -> Array:
        """Each class's likelihood at the pixels of `fine`, as (class, row, column).

            p_k(x) ∝ det(L_k) (1 + |L_k (x - mean_k)|² / 6)^(-(6 + d) / 2)

        x holds a pixel's d components, and L_k is the class's `factors`. The result is relative to
        each pixel's best class, and all one where `fine` is missing.
        """
        image = mixed(self.whitening, fine, self.centre).astype(np.float32, copy=False)
        logs = np.empty((len(self.means), *image.shape[1:]), np.float32)
        for target, mean, factor in zip(logs, self.means, self.factors, strict=True):
            distances = np.square(mixed(factor, image, mean)).sum(axis=0)
            target[:] = -(_DEGREES + len(mean)) / 2 * np.log1p(distances / _DEGREES)
            target += np.log(np.diag(factor)).sum()
        logs -= logs.max(axis=0)
        return np.exp(zeroed(logs), out=logs)


def _class_statistics(values: Array, weights: Array) -> tuple[Array, Array]:
    """Each class's mean, and the inverse of its covariance's Cholesky factor.

        mean = Σ w x / (Σ w + n),      covariance = (Σ w (x - mean) (x - mean)' + n I) / (Σ w + n)

    `values` x are (component, pixel), and `weights` w are (class, pixel). So a rare class leans on
    the whole image's mean and covariance, as if from n = 2 d + 4 pixels, for d components.
    """
    means, factors, identity = [], [], np.eye(len(values))
    prior = 2 * len(values) + 4
    for own in weights:
        members = own > 1e-3
        points, own = values[:, members].astype(float), own[members]
        total = own.sum() + prior
        means.append(points @ own / total)
        points -= means[-1][:, None]
        covariance = (points * own @ points.T + prior * identity) / total
        factors.append(np.linalg.inv(np.linalg.cholesky(covariance + 1e-4 * identity)))
    return np.array(means), np.array(factors)


def _leading(tiles: Sequence[Tile], cells: int) -> list[Tile]:
    """The first tiles that together hold about this many cells."""
    before = np.cumsum([0, *(tile.coarse[0].size for tile in tiles[:-1])])
    return list(tiles[: int(np.count_nonzero(before < cells))])
