"""The lanes' own logarithm and exponential, against NumPy's."""

import numpy as np
import pytest

from vbdecomp._kernels.runtime import elementary
from vbdecomp._kernels.runtime.lanes import WIDTH, Lanes
from vbdecomp._kernels.runtime.sweep import Sweep, kernel
from vbdecomp._kernels.runtime.tiles import Tiling


@kernel
def both(values: Lanes) -> None:
    values[1], values[2] = elementary.log(values[0]), elementary.exp(values[0])


def computed(numbers):
    tiling = Tiling(len(numbers), 1)
    values = tiling.stored(3)
    values.array[:, 0] = numbers.reshape(-1, WIDTH)
    Sweep(tiling, [both(values)]).run()
    return values.array[:, 1].ravel(), values.array[:, 2].ravel()


def test_they_are_right_to_rounding():
    rng = np.random.default_rng(0)
    positive = np.r_[10 ** rng.uniform(-300, 300, 800), 1 + rng.normal(size=800) * 1e-9]
    assert computed(positive)[0] == pytest.approx(np.log(positive), rel=1e-15, abs=0)
    exponents = np.r_[rng.uniform(-700, 700, 800), rng.normal(size=800) * 1e-3]
    assert computed(exponents)[1] == pytest.approx(np.exp(exponents), rel=1e-15, abs=0)


def test_a_point_outside_has_no_finite_logarithm():
    assert not np.isfinite(computed(np.r_[0, -1, -1e-300, np.nan, -np.ones(4)])[0]).any()
