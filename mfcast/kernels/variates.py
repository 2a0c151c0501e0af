"""Random variates for kernels, each a pure function of its address.

An address is an int64: a chain's seed plus an offset that the sampler uses once. There is no
state, and a rejection loop takes its further bits from a hash of its own address. So two runs on
slightly different data use the same numbers for the same purpose to the end, whatever branches
they take. The bits are those of SplitMix64 at that position.
"""

import math

import numpy as np

from mfcast.arrays import Floats
from mfcast.kernels.jit import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

# A ziggurat of 256 layers of equal area under exp(-x^2 / 2); the lowest includes the tail.
_TAIL = 3.6541528853610088


def _layer_widths() -> Floats:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < 256:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


@kernel
def bits(at: int) -> int:
    """64 random bits. They also serve as the first address of a fresh run of addresses."""
    z = np.uint64(at) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST_MIX
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MIX
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@kernel
def uniform(at: int) -> float:
    """Draw a uniform variate strictly between 0 and 1."""
    return ((bits(at) >> 12) + 0.5) * 2.0**-52 + 0.5


@kernel
def normal(at: int) -> float:
    word = bits(at)
    layer = word & 255
    x = (word >> 11) * 2.0**-52 * _WIDTHS[layer]
    return x if abs(x) < _WIDTHS[layer + 1] else _normal_at_the_edge(word, layer, x)


@kernel
def fill_normals(at: int, out: Floats) -> None:
    """Set out[i] to `normal(at + i)`, with the usual case in a loop that vectorises."""
    for i in range(out.size):
        word = bits(at + i)
        x = (word >> 11) * 2.0**-52 * _WIDTHS[word & 255]
        out[i] = x if abs(x) < _WIDTHS[(word & 255) + 1] else 0.0
    for i in range(out.size):
        if out[i] == 0:
            out[i] = normal(at + i)


@kernel
def _normal_at_the_edge(at: int, layer: int, x: float) -> float:
    """Finish a normal draw for the 1.5% of points that do not lie under the next layer."""
    while abs(x) >= _WIDTHS[layer + 1]:
        at += 2
        if layer == 0:
            beyond = -math.log(uniform(at)) / _TAIL
            if -2 * math.log(uniform(at + 1)) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x)
        else:
            height = _HEIGHTS[layer] + uniform(at) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
            if height < math.exp(-0.5 * x * x):
                break
            word = bits(at + 1)
            layer = word & 255
            x = (word >> 11) * 2.0**-52 * _WIDTHS[layer]
    return x


@kernel
def gamma(at: int, shape: float) -> float:
    """Gamma(shape, 1), by Marsaglia and Tsang's method; divide it by a rate."""
    at, factor = bits(at), 1.0
    if shape < 1:
        factor = math.exp(math.log(uniform(at - 1)) / shape)
        shape += 1
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x, u = normal(at), uniform(at + 1)
        at += 2
        root = 1 + c * x
        v, square = root * root * root, x * x
        if v > 0 and (
            u < 1 - 0.0331 * square * square or math.log(u) < square / 2 + d * (1 - v + math.log(v))
        ):
            return factor * d * v


@kernel
def beta(at: int, a: float, b: float) -> float:
    """Beta(a, b), which takes two addresses."""
    first = gamma(at, a)
    return first / (first + gamma(at + 1, b))
