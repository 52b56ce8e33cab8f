"""The few operations that the policies are written in, so that they run in NumPy and train in PyTorch."""

from typing import Any

import numpy as np

from abp_gym.utils import Floats32, Ints, compiled

Array = Any  # a float32 array, or a tensor in training
Weights = dict[str, Array]


class Operations:
    """In NumPy. Training overrides each one. Arguments annotated as NumPy arrays carry no gradient."""

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = lanes

    def constant(self, x: Floats32) -> Array:
        return x

    def value(self, x: Array) -> Floats32:
        return x

    def exp(self, x: Array) -> Array:
        return np.exp(x)

    def bounded(self, x: Array) -> Array:
        return x.clip(-1, 1)

    def stacked(self, *matrices: Array) -> Array:
        return np.concatenate(matrices)

    def dense(self, x: Array, matrix: Array) -> Array:
        """x @ matrix, one product for each lane, so that a lane's result does not depend on the others."""
        return (x.reshape(self._lanes, -1, x.shape[-1]) @ matrix).reshape(len(x), *matrix.shape[1:])

    def take(self, x: Array, index: Ints) -> Array:
        return x.take(index, axis=0)

    def total(self, x: Array, index: Ints, size: int) -> Array:
        """(size,) the sum of the entries of x that have each index."""
        return total(x, index, size)

    def pool(self, x: Array, weight: Floats32, index: Ints, size: int) -> Array:
        """(size, width) the weighted sum of the rows of x that have each index."""
        pooled = np.zeros((size, x.shape[1]), dtype=np.float32)
        _pool(x, weight, index, pooled)
        return pooled

    def layer(self, x: Array, *terms: tuple[Array, Ints]) -> Array:
        """relu(x + the sum of rows[index] over the terms), written over x."""
        for number, (rows, index) in enumerate(terms, start=1):
            _add_rows(x, rows, index, np.float32(0 if number == len(terms) else -np.inf))
        return x


def total(x: Floats32, index: Ints, size: int) -> Floats32:
    return np.bincount(index, x, size).astype(np.float32)


def squash(x: Array) -> Array:
    """From [0, inf) to [0, 1)."""
    return x / (1 + x)


@compiled
def _pool(x: Floats32, weight: Floats32, index: Ints, pooled: Floats32) -> None:
    for row in range(len(x)):
        target, factor = np.uint64(index[row]), weight[row]
        for column in range(x.shape[1]):
            pooled[target, column] += factor * x[row, column]


@compiled
def _add_rows(x: Floats32, rows: Floats32, index: Ints, floor: np.float32) -> None:
    for row in range(len(x)):
        source = np.uint64(index[row])
        for column in range(x.shape[1]):
            x[row, column] = max(x[row, column] + rows[source, column], floor)
