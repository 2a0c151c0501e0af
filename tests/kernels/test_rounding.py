"""The same numbers give the same result to the last bit, wherever they lie in memory."""

import numpy as np

from mfcast.kernels.jit import kernel


@kernel
def copy_and_sum(source, copy):
    total = 0.0
    for i in range(source.size):
        copy[i] = source[i]
        total += source[i] * source[i]
    return total


def test_a_kernel_rounds_alike_for_near_and_distant_arrays():
    memory = np.random.default_rng(0).normal(size=1000)

    for size in range(2, 70):
        near, distant = memory[size : 2 * size], memory[-size:]
        assert copy_and_sum(memory[:size], near) == copy_and_sum(memory[:size], distant)
