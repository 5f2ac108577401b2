"""Tells a collar of zeros from zeros that were measured."""

import numpy as np

from ..numerics.tile import Array

# These were chosen by trial.
_FEWEST_VALUES = 9  # distinct ones. With fewer, zero is taken for a class
_LEAST_STEP = 0.3  # of the median: rain fades out, and a collar is cut off
_MOST_GAPS = 0.25  # inner runs of zeros, for each run at an end


def zeros_are_fill(rows: Array) -> bool:
    """Whether the zeros in some rows of a band, as (row, column), are a collar of fill.

    They are if they lie at the rows' ends, and the values beside them are not small. Dry land or an
    absent class is no fill.
    """
    data = (rows != 0) & ~np.isnan(rows)
    if len(np.unique(rows[data])) < _FEWEST_VALUES:
        return False
    gaps = np.maximum(np.count_nonzero(np.diff(data, prepend=False) & data, axis=1) - 1, 0).sum()
    if gaps > _MOST_GAPS * np.count_nonzero(~data[:, [0, -1]]) + 1:
        return False
    beside = np.concatenate(
        (rows[:, 1:][data[:, 1:] & ~data[:, :-1]], rows[:, :-1][data[:, :-1] & ~data[:, 1:]])
    )
    values = np.abs(rows[data])
    edge = np.median(np.abs(beside)) if len(beside) else np.quantile(values, 0.1)
    return bool(edge > _LEAST_STEP * np.median(values))
