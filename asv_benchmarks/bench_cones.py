"""Very many small cones in one stage, one long cone, and matrix variables."""

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import problems

from .bench_solve import _Solve

VARIABLES = 10


def small_lmis(count: int) -> vb.Problem:
    """Every LMI has every variable, so there are no scenarios to find."""
    rng = np.random.default_rng(0)
    matrices = rng.standard_normal((count, VARIABLES, 2, 2))
    lmis = [vb.LMI(each + each.mT, np.eye(2)) for each in matrices]
    return vb.Problem(vb.Stage(rng.standard_normal(VARIABLES), lmis))


def second_order_cones(count: int, length: int) -> vb.Problem:
    """Each cone is ``norm(A u + b) <= 2 norm(b)``, on the same few variables."""
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((count, length, VARIABLES))
    constant = rng.standard_normal((count, length))
    matrix[:, 0], constant[:, 0] = 0, 2 * np.linalg.norm(constant[:, 1:], axis=1)
    cones = vb.SOC(matrix.reshape(-1, VARIABLES), constant.ravel(), sizes=[length] * count)
    return vb.Problem(vb.Stage(rng.standard_normal(VARIABLES), [cones]))


def ball(size: int) -> vb.Problem:
    """A linear cost over the nonnegative part of the unit ball: one cone on all the variables."""
    cone = vb.SOC(sp.eye_array(size + 1, size, k=-1), np.eye(1, size + 1)[0])
    return vb.Problem(vb.Stage(np.random.default_rng(0).standard_normal(size), [cone], lower=0))


class SmallLmis(_Solve):
    params, param_names, timeout = ((2000, 20_000),), ("LMIs",), 600

    def case(self, count):
        return small_lmis(count), {}


class MatrixVariables(_Solve):
    """`ssdp_primal` with 8 scenarios."""

    params, param_names, timeout = ((30, 45, 60),), ("order",), 600

    def case(self, order):
        return problems.primal_ssdp(8, order), {}


class SecondOrderCones(_Solve):
    params, param_names, timeout = (("many_short", "one_long", "one_wide"),), ("cones",), 600

    def case(self, name):
        if name == "one_wide":
            return ball(2000), {}
        return second_order_cones(*((5000, 4) if name == "many_short" else (1, 20_000))), {}
