"""Running quantiles of many quantities, in memory that does not grow with the draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Floats
from mfcast.kernels.jit import kernel

_BINS = 128


class Histograms(NamedTuple):
    """One row of equal bins per quantity, which widen to cover whatever they are given.

    Draws that are exactly zero, as in a spike, need not be counted: `quantiles` infers them.
    """

    counts: NDArray[np.int32]
    low: Floats
    width: Floats

    @classmethod
    def empty(cls, size: int) -> "Histograms":
        return cls(np.zeros((size, _BINS), dtype=np.int32), np.zeros(size), np.zeros(size))

    def quantiles(self, probabilities: tuple[float, ...], draws: int) -> Floats:
        """Of shape (probabilities, quantities), out of `draws` draws with the zeros."""
        rows = np.arange(self.low.size)
        through = self.counts.cumsum(axis=1)
        before, zeros = through - self.counts, draws - through[:, -1]
        position = np.where(self.low < 0, float(_BINS), 0.0)  # where zero lies, in bins
        position = np.divide(-self.low, self.width, position, where=self.width > 0).clip(0, _BINS)
        at = np.minimum(position.astype(np.int64), _BINS - 1)
        negative = before[rows, at] + (position - at) * self.counts[rows, at]
        result = np.empty((len(probabilities), rows.size))
        for row, probability in zip(result, probabilities, strict=True):
            wanted = probability * draws
            rank = np.where(wanted < negative, wanted, wanted - zeros)
            at = np.minimum((through < rank[:, None]).sum(axis=1), _BINS - 1)
            inside = (rank - before[rows, at]) / np.maximum(self.counts[rows, at], 1)
            in_spike = (negative <= wanted) & (wanted <= negative + zeros) & (zeros > 0)
            row[:] = np.where(in_spike, 0.0, self.low + (at + inside) * self.width)
        return result


@kernel
def count(histograms: Histograms, first: int, values: Floats, size: int) -> None:
    """Count `values[:size]` as one draw each of the quantities from `first` on."""
    counts, low, width = histograms
    for i in range(size):
        row, value = np.uint64(first + i), values[i]
        if not 0 < abs(value) < np.inf:
            continue
        if width[row] == 0:  # `low` holds the one value so far; the next sets the first width
            if low[row] == 0 or low[row] == value:
                low[row] = value
                counts[row, _BINS // 2] += 1
                continue
            width[row] = abs(value - low[row]) / (_BINS // 4)
            low[row] -= (_BINS + 1) / 2 * width[row]
        position = (value - low[row]) / width[row]
        while not 0 <= position < _BINS:
            # Merge neighbours into the half of the row that is further from the value.
            downwards = position < 0
            for b in range(1, _BINS):
                source, target = (_BINS - 1 - b, _BINS - 1 - b // 2) if downwards else (b, b // 2)
                counts[row, target] += counts[row, source]
                counts[row, source] = 0
            if downwards:
                low[row] -= _BINS * width[row]
            width[row] *= 2
            position = (value - low[row]) / width[row]
        counts[row, np.uint64(position)] += 1
