"""Numba costs time and memory, so only a kernel that is called may load it, and no more of it."""

import subprocess
import sys

EVERY_KIND = """
import sys
from mfcast.models.registry import KINDS, model_class
for kind in KINDS:
    model_class(kind)
print({"numba", "llvmlite", "scipy.linalg"} & sys.modules.keys())
"""
SHAPES = """
import numpy as np
from numba.core.runtime import rtsys
from mfcast.kernels.midas_shapes import ShapeProblem, best_shapes
lags, u = np.random.default_rng(0).normal(size=(4, 9)), np.arange(4.0)
features, y = np.column_stack((u, u**2)), np.exp(-u) @ lags
problem, theta = ShapeProblem(lags, features, np.array([0, 4]), lags[:0], y), np.zeros(2)
best_shapes(problem, theta, (-9.0, 9.0))
print(np.allclose(theta, [-1, 0], atol=1e-6), rtsys._init)
"""


def printed(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_reading_the_kinds_loads_no_compiler():
    assert printed(EVERY_KIND) == "set()"


def test_a_kernel_that_allocates_nothing_is_loaded_without_the_allocator():
    printed(SHAPES)  # which may have to compile

    assert printed(SHAPES) == "True False"
