"""A small neural network that maps a pixel's features to a correction of each band.

It has two hidden layers, is trained on the scene in hand, and ships no weights. The loops are
written out because matrix products are very slow inside QGIS.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..jit import kernel
from ..separable import Separable
from ..tile import Array

_HIDDEN = 32
# Pixels go through in batches, held as flat (unit, pixel) arrays that stay in the CPU's cache.
_BATCH = 256
# Features are standardised. Beyond this many deviations, the network would be guessing.
LIMIT = 8
_RATE, _DECAY, _OUTLIER = 0.01, 0.1, 2.0


@dataclass(frozen=True)
class Network:
    """Each layer is (output, input), padded to whole blocks. Its last input is a constant one."""

    layers: tuple[Array, Array, Array]

    @classmethod
    def train(cls, inputs: Array, targets: Array, steps: int) -> "Network":
        """From (sample, feature) and (sample, output), by AdamW on the Huber loss."""
        rng = np.random.default_rng(0)
        width = _padded(inputs.shape[1] + 1, 8)
        first = rng.normal(0, inputs.shape[1] ** -0.5, (_HIDDEN, width))
        second = rng.normal(0, _HIDDEN**-0.5, (_HIDDEN, _HIDDEN))
        last = np.zeros((_padded(targets.shape[1], 8), _HIDDEN))
        first[:, inputs.shape[1] :] = 0
        layers = first.astype(np.float32), second.astype(np.float32), last.astype(np.float32)
        batches = rng.integers(len(inputs), size=(steps, _BATCH), dtype=np.uint32)
        samples = np.ascontiguousarray(inputs.clip(-LIMIT, LIMIT), np.float32)
        _train(samples, np.ascontiguousarray(targets, np.float32), batches, *layers)
        return cls(layers)

    def scaled(self, factors: Array) -> "Network":
        """With each output multiplied by its factor."""
        last = self.layers[2][: _padded(len(factors), 4)].copy()
        last[: len(factors)] *= factors[:, None]
        return Network((self.layers[0], self.layers[1], last))

    def add_to(self, images: Array, sharp: Array, smooth: Array, bilinear: Separable) -> None:
        """Add the outputs to `images`. The features are `sharp`, then `smooth` interpolated."""
        rows = bilinear.rows
        above, below = rows.indptr[:-1], rows.indptr[1:] - 1
        blend = rows.indices[above], rows.indices[below], rows.data[above].astype(np.float32)
        _apply(sharp, bilinear.widen(smooth), *blend, *self.layers, images)

    def predict(self, inputs: Array, outputs: int) -> Array:
        """From (sample, feature) to (sample, output)."""
        sharp = np.ascontiguousarray(inputs.T[:, None], np.float32)
        result = np.zeros((outputs, 1, len(inputs)), np.float32)
        rows = np.zeros(1, np.int32)
        _apply(sharp, sharp[:0], rows, rows, np.ones(1, np.float32), *self.layers, result)
        return result[:, 0].T


def _padded(count: int, block: int) -> int:
    return -(-count // block) * block


@kernel
def _dense(weights: Array, source: Array, target: Array) -> None:
    """target = weights @ source, in blocks of 4 x 8 whose sums stay in registers."""
    for (x,) in np.ndindex(len(weights) * _BATCH):
        target[x] = 0
    for o in range(0, weights.shape[0], 4):
        for i in range(0, weights.shape[1], 8):
            a, b, c, d = (
                _eight(weights, o, i),
                _eight(weights, o + 1, i),
                _eight(weights, o + 2, i),
                _eight(weights, o + 3, i),
            )
            s, t = source[i * _BATCH :], target[o * _BATCH :]
            for (x,) in np.ndindex(_BATCH):
                v = (
                    s[x], s[x + _BATCH], s[x + 2 * _BATCH], s[x + 3 * _BATCH],
                    s[x + 4 * _BATCH], s[x + 5 * _BATCH], s[x + 6 * _BATCH], s[x + 7 * _BATCH],
                )  # fmt: skip
                t[x] += _dot(a, v)
                t[x + _BATCH] += _dot(b, v)
                t[x + 2 * _BATCH] += _dot(c, v)
                t[x + 3 * _BATCH] += _dot(d, v)


@kernel
def _eight(w: Array, o: int, i: int) -> tuple[float, ...]:
    return (
        w[o, i],
        w[o, i + 1],
        w[o, i + 2],
        w[o, i + 3],
        w[o, i + 4],
        w[o, i + 5],
        w[o, i + 6],
        w[o, i + 7],
    )


@kernel
def _dot(a: tuple[float, ...], v: tuple[Any, ...]) -> float:
    first = a[0] * v[0] + a[1] * v[1] + a[2] * v[2] + a[3] * v[3]
    return first + a[4] * v[4] + a[5] * v[5] + a[6] * v[6] + a[7] * v[7]


@kernel
def _activate(units: Array) -> None:
    """A ramp with a rounded corner. A sharp one would let rounding errors steer the training."""
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for (x,) in np.ndindex(len(units)):
        z: Any = units[x]
        slope = half * z + half
        slope = slope if slope > zero else zero
        units[x] = z if z > one else slope * slope
    for (x,) in np.ndindex(_BATCH):
        units[(_HIDDEN - 1) * _BATCH + x] = one


@kernel
def _forward(
    first: Array, second: Array, last: Array, inputs: Array, lower: Array, upper: Array, out: Array
) -> None:
    _dense(first, inputs, lower)
    _activate(lower)
    _dense(second, lower, upper)
    _activate(upper)
    _dense(last, upper, out)


@kernel
def _buffer(units: int) -> Array:
    return np.zeros(units * _BATCH, np.float32)


@kernel
def _apply(
    sharp: Array, smooth: Array, above: Array, below: Array, shares: Array,
    first: Array, second: Array, last: Array, images: Array,
) -> None:  # fmt: skip
    inputs, out = _buffer(first.shape[1]), _buffer(len(last))
    lower, upper = _buffer(_HIDDEN), _buffer(_HIDDEN)
    inputs[-_BATCH:] = 1
    limit = np.float32(LIMIT)
    for y in range(images.shape[1]):
        for left in range(0, images.shape[2], _BATCH):
            count = min(_BATCH, images.shape[2] - left)
            for k in range(len(sharp) + len(smooth)):
                if k < len(sharp):
                    a = b = sharp[k, y, left:]
                else:
                    a, b = (
                        smooth[k - len(sharp), above[y], left:],
                        smooth[k - len(sharp), below[y], left:],
                    )
                share, unit = shares[y], inputs[k * _BATCH :]
                for (x,) in np.ndindex(count):
                    value = b[x] + share * (a[x] - b[x])
                    value = value if value < limit else limit
                    unit[x] = value if value > -limit else -limit
            _forward(first, second, last, inputs, lower, upper, out)
            for band in range(len(images)):
                row, unit = images[band, y, left:], out[band * _BATCH :]
                for (x,) in np.ndindex(count):
                    row[x] += unit[x]


@kernel
def _train(
    samples: Array, targets: Array, batches: Array, first: Array, second: Array, last: Array
) -> None:
    inputs, error = _buffer(first.shape[1]), _buffer(len(last))
    lower, upper = _buffer(_HIDDEN), _buffer(_HIDDEN)
    lower_error, upper_error = _buffer(_HIDDEN), _buffer(_HIDDEN)
    memory = np.zeros((3, 2, max(_HIDDEN, len(last)), max(_HIDDEN, first.shape[1])))
    inputs[-_BATCH:] = 1
    for step in range(len(batches)):
        for x in range(_BATCH):
            for k in range(samples.shape[1]):
                inputs[k * _BATCH + x] = samples[batches[step, x], k]
        _forward(first, second, last, inputs, lower, upper, error)
        for x in range(_BATCH):
            for k in range(targets.shape[1]):
                miss = error[k * _BATCH + x] - targets[batches[step, x], k]
                error[k * _BATCH + x] = min(max(miss, -_OUTLIER), _OUTLIER)
        _backward(last, error, upper, upper_error)
        _backward(second, upper_error, lower, lower_error)
        rate = _RATE * min(1, (step + 1) / 30) * (1 - step / len(batches))
        _descend(first, lower_error, inputs, memory[0], rate, step)
        _descend(second, upper_error, lower, memory[1], rate, step)
        _descend(last, error, upper, memory[2], rate, step)


@kernel
def _backward(weights: Array, error: Array, units: Array, unit_error: Array) -> None:
    _dense(weights.T.copy(), error, unit_error)
    one = np.float32(1)
    for (x,) in np.ndindex(len(units)):
        unit_error[x] *= np.sqrt(units[x] if units[x] < one else one)  # the ramp's slope
    unit_error[-_BATCH:] = 0


@kernel
def _descend(
    weights: Array, error: Array, source: Array, memory: Array, rate: float, step: int
) -> None:
    unbias = 1 / (1 - 0.99 ** (step + 1))
    for o in range(weights.shape[0]):
        errors = error[o * _BATCH :]
        for i in range(weights.shape[1]):
            values, total = source[i * _BATCH :], np.float32(0)
            for (x,) in np.ndindex(_BATCH):
                total += errors[x] * values[x]
            gradient = total / _BATCH
            memory[0, o, i] += 0.1 * (gradient - memory[0, o, i])
            memory[1, o, i] += 0.01 * (gradient**2 - memory[1, o, i])
            move = memory[0, o, i] / (np.sqrt(memory[1, o, i] * unbias) + 1e-4)
            weights[o, i] -= rate * (move + _DECAY * weights[o, i])
