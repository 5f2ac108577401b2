"""Turns a class map into a covariate: the level that each class gives a band."""

from collections.abc import Sequence

import numpy as np

from ..numerics.filters import high_pass
from ..numerics.regression import REDUNDANCY, Moments, reciprocal
from ..numerics.tile import Array

_FEWEST_DETAILS = 25  # cells beyond the unknowns. With fewer, the values are used. Chosen by trial
_ROUNDS = 8  # of estimating the effects and their prior in turn. Chosen by trial


def class_effects(stacks: Sequence[Array], is_class: Array) -> Array:
    """What each class adds to a band, in its units, beside the other covariates.

    A stack is the band, then the covariates on the cells, with the classes' fractions where
    `is_class`. The band's high-pass y is regressed on theirs, X. The effects share one normal
    prior, whose variance v is estimated by empirical Bayes (MacKay 1992):

        b = (X'X + P s² / (n v))⁻¹ X'y,      v = Σ effects² / their effective number

    The products are means, P picks the classes, s² is the residual variance, and n counts the
    independent samples. So a class with little evidence stays near the others.
    """
    moments = Moments.of([high_pass(stack) for stack in stacks])
    if moments.count < _FEWEST_DETAILS + len(is_class):
        moments = Moments.of(stacks)
    if not moments.deviation[0]:
        return np.zeros(np.count_nonzero(is_class))
    scales = np.append(
        1 / moments.deviation[0], np.where(is_class, 1, reciprocal(moments.deviation[1:]))
    )
    products = moments.covariance * np.outer(scales, scales)
    normal, right, samples = products[1:, 1:], products[1:, 0], moments.count / REDUNDANCY
    prior, unexplained = 10.0, 1.0
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(normal + np.diag(is_class * unexplained / (samples * prior) + 1e-9))
        slopes = inverse @ right
        unexplained = max(1 - 2 * slopes @ right + slopes @ normal @ slopes, 1e-6)
        effective = np.sum(np.diag(inverse @ normal)[is_class])
        prior = max(np.sum(slopes[is_class] ** 2) / max(effective, 1e-6), 1e-9)
    return slopes[is_class] * moments.deviation[0]
